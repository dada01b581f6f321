"""Reads a scenario file, however its editor saved it, and lists all its problems at once."""

import codecs
import copy
import logging
import re
import unicodedata
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ndsm.errors import InputError
from ndsm_lab.scenario.fleet import try_to_resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.nesting import TooDeep, parse_toml
from ndsm_lab.scenario.problems import describe, locate
from ndsm_lab.scenario.run_inputs import with_saved_code
from ndsm_lab.scenario.user_code import user_modules

_MAX_BYTES = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

log = logging.getLogger(__name__)


def load_scenario(path: str | Path) -> Scenario:
    """The scenario of a TOML file. Raises `InputError`."""
    return with_saved_code(read_scenario(Path(path)))


def read_scenario(path: Path) -> Scenario:
    """As it is written, even where its behaviours have changed since it was played."""
    document = _parse(path)
    if not document:
        log.warning("warning: %s has no keys, so the default scenario is used.", path)
    try:
        return anchored(Scenario.model_validate(document), path.resolve().parent)
    except ValidationError as error:
        raise InputError.listing(path, _all_problems(document, error, path)) from None


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give a scenario file; `ndsm init` writes one to start from."
        ) from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path}: a scenario has at most 64 MiB. Give meter readings with --data.")
    text = re.sub(r"\r+\n?", "\n", _decoded(content)).lstrip("\ufeff")
    try:
        return parse_toml(text)
    except TooDeep as error:
        raise InputError.listing(path, [str(error)]) from None
    except ValueError as error:
        raise InputError.listing(path, [_syntax_problem(str(error), text, path)]) from None


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content.startswith(b"\0") else "utf-16-le"
    # Keys and choices are ASCII, so a byte of a legacy code page can only be in a comment, a name or a path.
    return content.decode(encoding or "utf-8", errors="replace")


def _syntax_problem(message: str, text: str, path: Path) -> str:
    if path.suffix.lower() in (".csv", ".tsv", ".xml", ".xlsx", ".zip", ".gz"):
        return "this looks like meter data, not a scenario. Give it with --data."
    found = re.search(r" \(at line (\d+), column \d+\)", message)
    if not found:
        return f"not TOML: {message}. Close every bracket and quote."
    line = text.split("\n")[int(found[1]) - 1].strip(" \t")
    # Pasted from a web page or a word processor. Between quotes and in a comment they do no harm.
    bare = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
    if unseen := [
        letter for letter in bare if unicodedata.category(letter) in ("Zs", "Cf") and letter != " "
    ]:
        name = unicodedata.name(unseen[0]).lower() + f" (U+{ord(unseen[0]):04X})"
        return f"line {found[1]}: {line[:80]!r} has a {name}. Type a plain space in its place."
    remedy = "Write key = value, with text in straight double quotes and a point in numbers."
    if "\\" in line:
        remedy = "Write a path with / or in 'single quotes'."
    elif "overwrite" in message or "twice" in message:
        remedy = "Give each key and each [table] once; repeat [[households]] with double brackets."
    return f"line {found[1]}: {message[: found.start()]} in {line[:80]!r}. {remedy}"


def anchored(scenario: Scenario, folder: Path) -> Scenario:
    """With its paths, which are relative to `folder`, made absolute, so that they hold in the run's copy."""

    def absolute(name: str) -> str:
        return str(folder / Path(name).expanduser())

    groups = tuple(
        group.model_copy(update={"data": tuple(map(absolute, group.data))})
        if group.data
        else group.model_copy(update={"device": group.device.with_files(absolute)})
        if group.device
        else group
        for group in scenario.households
    )
    update: dict[str, Any] = {"households": groups}
    if scenario.saved_inputs is not None:
        update["saved_inputs"] = str(folder / scenario.saved_inputs)
    if user_modules(scenario):
        update["behaviour_folder"] = str(folder / (scenario.behaviour_folder or ""))
    return scenario.model_copy(update=update)


def _all_problems(document: dict[str, Any], error: ValidationError, path: Path) -> list[str]:
    """A bad key hides the checks that span several keys, so leave it out and look again."""
    problems, rest = describe(error, Scenario), copy.deepcopy(document)
    places = [locate(detail["loc"], Scenario)[0] for detail in error.errors()]
    for keys in places:
        _remove(rest, keys)
    try:
        scenario = anchored(Scenario.model_validate(rest), path.resolve().parent)
    except ValidationError as further:
        known = [problem.partition(":")[0] for problem in problems]
        more = describe(further, Scenario)
        return problems + [problem for problem in more if problem.partition(":")[0] not in known]
    later = try_to_resolve(scenario, {})[1]
    if any(keys[:1] == ["households"] and keys[-1] not in ("shiftable", "type", "omega") for keys in places):
        # The ids and loads are not the ones that were meant.
        later = [problem for problem in later if problem.startswith("seasons")]
    return problems + later


def _remove(document: dict[str, Any], keys: list[int | str]) -> None:
    """Remove the innermost named key on the way to a problem, unless that is a whole list of tables."""
    named = [number for number, key in enumerate(keys) if isinstance(key, str)]
    if not named or (named == [0] and len(keys) > 1):
        return
    table: Any = document
    try:
        for key in keys[: named[-1]]:
            table = table[key]
        del table[keys[named[-1]]]
    except (LookupError, TypeError):
        pass  # It was missing, or went with an earlier problem.
