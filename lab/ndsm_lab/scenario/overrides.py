"""Changes a scenario by `KEY=VALUE` texts, as `--set` and `--sweep` take them."""

import copy
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from ndsm.errors import InputError
from ndsm.tariff import GOALS
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.nesting import MOST_LEVELS, TooDeep, parse_toml
from ndsm_lab.scenario.problems import describe
from ndsm_utility.mechanism_settings import switched

_KEY = re.compile(r"\w+(\[(\d{1,9}|\*)\])*(\.\w+(\[(\d{1,9}|\*)\])*)*")
_EXAMPLES = "tariff.peak_price=0.6, or households[0].shiftable=0.2"


class _Unusable(Exception):
    """Its text is a problem's place, cause and remedy."""


def overridden(scenario: Scenario, texts: Sequence[str]) -> Scenario:
    """With one value for each key. Raises `InputError` with all the problems."""
    given, problems = parse_overrides(texts)
    for key in (key for key, values in given.items() if len(values) > 1):
        problems.append(f"{key}: a run takes one value. Put a list in [brackets], and a point in a number.")
    if not problems:
        scenario, problems = try_to_override(scenario, {key: value for key, (value,) in given.items()})
    if problems:
        raise InputError.listing("--set", problems)
    return scenario


def parse_overrides(texts: Sequence[str]) -> tuple[dict[str, list[Any]], list[str]]:
    """The values of each `KEY=A,B`, and the problems."""
    given: dict[str, list[Any]] = {}
    problems = []
    for each in texts:
        key, _, text = (part.strip() for part in each.partition("="))
        if not _KEY.fullmatch(key) or key.count(".") >= MOST_LEVELS:
            problems.append(f"{key!r:.60}: not a key. Write {_EXAMPLES}.")
        elif not all(items := list(_items(text))):
            problems.append(f"{key}: a value is missing. Write {_EXAMPLES}.")
        elif key in given:
            problems.append(f"{key}: it is given twice. Give it once.")
        else:
            try:
                given[key] = [_value(item) for item in items]
            except _Unusable as problem:
                problems.append(f"{key}: {problem}")
    return given, problems


def try_to_override(scenario: Scenario, values: dict[str, Any]) -> tuple[Scenario, list[str]]:
    """The changed scenario, or else the given one and the problems."""
    named = {key.partition(".")[0] for key in values}
    document = scenario.model_dump(mode="json", include=named, exclude_none=True) | scenario.open_document()
    try:
        return Scenario.model_validate(_changed(document, values)), []
    except ValidationError as error:
        return scenario, describe(error, Scenario)
    except _Unusable as problem:
        return scenario, [str(problem)]


def _items(text: str) -> Iterator[str]:
    """Split at the commas that are outside brackets and quotes."""
    depth, start = 0, 0
    for token in re.finditer(r""""[^"]*"|'[^']*'|[][{},]""", text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "," and depth == 0:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _value(text: str) -> Any:
    """As in TOML, except that words need no quotes, which a shell would remove."""
    try:
        return parse_toml(f"value = {text}")["value"]
    except TooDeep as error:
        raise _Unusable(error) from None
    except ValueError:
        if re.fullmatch(r"\[[^][]*\]", text):
            return [_value(item) for item in _items(text[1:-1])]
        return float(text) if re.fullmatch(r"\.\d+|\d+\.", text) else text


def _changed(document: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    document = copy.deepcopy(document)
    if "mechanism.kind" in values:
        document["mechanism"] = switched(document["mechanism"], values["mechanism.kind"])
    places = {key: list(_places(document, key)) for key in values}
    # A goal replaces the scenario's. Two goals both stay, and are refused as in a file.
    for table, last in itertools.chain.from_iterable(places.values()):
        for goal in GOALS if last in GOALS else ():
            table.pop(goal, None)
    taken: dict[tuple[int, int | str], str] = {}
    for key, value in values.items():
        for table, last in places[key]:
            if (other := taken.setdefault((id(table), last), key)) != key:
                raise _Unusable(f"{key}: {other} sets it too. Keep one.")
            table[last] = copy.deepcopy(value)
    for outer, inner in itertools.permutations(values, 2):
        if inner.startswith((f"{outer}.", f"{outer}[")):
            raise _Unusable(f"{inner}: {outer} sets it too. Keep one.")
    return document


def _places(document: dict[str, Any], key: str) -> Iterator[tuple[Any, int | str]]:
    """Each table or list that `key` points into, and the last step."""
    steps = list(re.finditer(r"\[[^]]+\]|\w+", key))
    holders: list[Any] = [document]
    for step in steps:
        before = key[: step.start()].rstrip(".")
        places = [(holder, each) for holder in holders for each in _steps(holder, step[0], before, key)]
        if step is steps[-1]:
            yield from places
        else:
            holders = [h.setdefault(each, {}) if isinstance(h, dict) else h[each] for h, each in places]


def _steps(holder: Any, step: str, before: str, key: str) -> Sequence[int | str]:
    if not step.startswith("["):
        if isinstance(holder, list):
            raise _Unusable(
                f"{key}: {before} is a list. Write {before}[0] for its first, or {before}[*] for all."
            )
        if not isinstance(holder, dict):
            raise _Unusable(f"{key}: {before} is a value, not a table. Set {before} itself.")
        return [step]
    if not isinstance(holder, list) or not holder:
        raise _Unusable(
            f"{key}: the scenario has no list {before}. Check the name, or add it to the scenario."
        )
    if step == "[*]":
        return range(len(holder))
    if (number := int(step[1:-1])) >= len(holder):
        raise _Unusable(f"{key}: {before} ends at [{len(holder) - 1}]. Count from 0.")
    return [number]
