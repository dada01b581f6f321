"""All the sources together: who the households are, and which have enough readings."""

import gc
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import translate
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ndsm.errors import InputError
from ndsm.topics import RESERVED_PREFIX
from ndsm_data import limits
from ndsm_data.advice import advice
from ndsm_data.files import File, find_files
from ndsm_data.formats import Part, read_file
from ndsm_data.homes import MOST_UNSEEN_HOURS, HouseholdReadings, build_home, merged, unseen_hours
from ndsm_data.options import ReadOptions, setting
from ndsm_data.series import DAY, EnergySeries, NoReadingsError, ReadReport, listed, moment

# Leaves room, within 48 characters, for the number of a resampled copy.
_ID_LENGTH = 38


@dataclass(frozen=True)
class Dataset:
    name: str
    homes: list[HouseholdReadings]  # sorted by id
    export_kwh: float  # also of meters that only export
    accounts: list[ReadReport]
    warnings: list[str]


def read_dataset(sources: Sequence[str], options: ReadOptions, base: Path) -> Dataset:
    name = ", ".join(sources[:3]) + (" and more" if len(sources) > 3 else "")

    def read(options: ReadOptions) -> Dataset:
        return _assemble(*_read_parts(sources, options, base, name), options, name)

    collecting = gc.isenabled()
    gc.disable()  # which would go through every household's objects again and again
    try:
        return read(options)
    except InputError as refusal:
        raise InputError(f"{refusal}{advice(refusal, options, lambda it: _outcome(read(it)))}") from None
    finally:
        if collecting:
            gc.enable()


def _outcome(dataset: Dataset) -> tuple[str, str]:
    homes = dataset.homes
    first, last = (moment(pick(pick(it.days) for it in homes) * DAY)[:10] for pick in (min, max))
    outcome = f"{sum(it.total_kwh for it in homes):,.3f} kWh, {len(homes):,} household(s), {first} to {last}"
    return outcome, max(account.implausible for account in dataset.accounts)


def _trial(file: File, options: ReadOptions) -> tuple[str, str]:
    """On the start of a large file, if that is enough."""
    if file.kind == "text" and file.stored_bytes > 2 * limits.TRIAL_BYTES and not options.select:
        parts = read_file(replace(file, most_bytes=limits.TRIAL_BYTES), options)
        with suppress(NoReadingsError):
            outcome, doubt = _outcome(_assemble(parts, [], options, file.name))
            return f"{outcome} in the first {limits.TRIAL_BYTES // limits.MB} MB", doubt
    return _outcome(_assemble(read_file(file, options), [], options, file.name))


def _assemble(parts: list[Part], passed_over: list[str], options: ReadOptions, name: str) -> Dataset:
    overall = ReadReport(name)
    owned = _by_household(parts, options, overall)
    ids = _ids(owned)
    homes, export_kwh = [], 0.0
    left_out: dict[str, list[str]] = {}
    for owner in _selected(ids, options, overall):
        runs = _channels(ids[owner], owned.pop(owner), overall)
        chosen = _within_dates(runs, options)
        export_kwh += _export_kwh(chosen)
        if home := _home(ids[owner], chosen, overall):
            homes.append(home)
        else:
            left_out.setdefault(_why_left_out(runs, chosen), []).append(ids[owner])
    reasons = [f"left out {listed(names, 20)}: {cause}." for cause, names in left_out.items()]
    if not homes:
        remedy = "Give at least one whole day of a household's consumption."
        problem = " ".join(["no household has enough readings:", *reasons, remedy])
        raise overall.no_readings(problem, *parts[0].account.as_import)
    overall.warnings += reasons
    warnings = [*passed_over, *(each for part in parts for each in part.account.all_warnings())]
    homes.sort(key=lambda home: home.id)
    accounts = [part.account for part in parts]
    return Dataset(name, homes, export_kwh, accounts, warnings + overall.all_warnings())


def _read_parts(
    sources: Sequence[str], options: ReadOptions, base: Path, name: str
) -> tuple[list[Part], list[str]]:
    parts: list[Part] = []
    problems: list[str] = []
    passed_over: list[str] = []
    for file in find_files(sources, base):
        try:
            parts += read_file(file, options)
        except InputError as error:
            if isinstance(error, NoReadingsError) and not file.named:
                passed_over.append(str(error))
                continue
            # The chosen households may be in another file.
            alone = options.model_copy(update={} if file.named and len(sources) == 1 else {"select": None})
            problems.append(f"{error}{advice(error, alone, partial(_trial, file))}")
            if len(problems) >= 10:
                break
    if problems or not parts:
        problems = problems or passed_over[:10] or ["no file was given. Name a meter file."]
        raise InputError(problems[0]) if len(problems) == 1 else InputError.listing(name, problems)
    return parts, [f"skipped {refusal}" for refusal in passed_over]


def _by_household(
    parts: list[Part], options: ReadOptions, overall: ReadReport
) -> dict[str, list[list[EnergySeries]]]:
    """Each household's runs, file by file. A file that names no household is one of its own."""
    owned: dict[str, list[list[EnergySeries]]] = {}
    taken = {run.household for part in parts for run in part.runs}
    spans = []
    for part in parts:
        stem = part.stem
        if nameless := [run.start for run in part.runs if run.household is None and len(run.start)]:
            numbered = (f"{stem}-{n}" for n in range(2, len(taken) + 3))
            stem = next(each for each in numbered if each not in taken) if stem in taken else stem
            taken.add(stem)
            spans.append((min(each.min() for each in nameless), max(each.max() for each in nameless)))
        several = options.one_household and len({run.household for run in part.runs}) > 1
        here: dict[str, list[EnergySeries]] = {}
        for run in part.runs:
            if several:
                run.channel = f"{run.household} {run.channel}"
            here.setdefault(parts[0].stem if options.one_household else run.household or stem, []).append(run)
        for owner, runs in here.items():
            owned.setdefault(owner, []).append(runs)
        part.runs = []
    if len(spans) > 1 and not options.one_household:
        apart = all(a[1] <= b[0] + DAY < b[1] + DAY and a[0] < b[0] for a, b in pairwise(sorted(spans)))
        overall.warn(
            f"{len(spans)} files or sheets name no household, so each is taken as one"
            f"{', although their dates follow one another' if apart else ''}. "
            f"If they are one household's, give {setting('one_household', True)}."
        )
    return owned


def _ids(owners: Iterable[str]) -> dict[str, str]:
    """An id for each name that can stand in an MQTT topic. Names that already can keep theirs."""
    safe = {owner: _safe(owner) for owner in owners}
    taken = {owner for owner, id_ in safe.items() if owner == id_}
    copies: Counter[str] = Counter()
    for owner in sorted(safe.keys() - taken):
        stem = safe[owner]
        while safe[owner] in taken:
            copies[stem] += 1
            safe[owner] = f"{stem[: _ID_LENGTH - 8]}_{copies[stem] + 1}"
        taken.add(safe[owner])
    return safe


def _safe(name: str) -> str:
    if name.isascii() and name.isalnum() and name[0] != RESERVED_PREFIX[0]:
        return name[:_ID_LENGTH]
    ascii_only = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    id_ = re.sub(r"[^A-Za-z0-9_-]+", "_", ascii_only).lstrip("_-") or "home"
    # A copy's number would turn "ndsm" into a reserved name too.
    return (f"home-{id_}" if f"{id_}-".startswith(RESERVED_PREFIX) else id_)[:_ID_LENGTH]


def _selected(ids: dict[str, str], options: ReadOptions, overall: ReadReport) -> list[str]:
    chosen: set[str] = set()
    for pattern in options.select or ():
        fits = re.compile(translate(pattern), re.IGNORECASE).match
        matches = {owner for owner, id_ in ids.items() if fits(owner) or fits(id_)}
        if not matches:
            known = f"The households are {listed(sorted(ids.values()))}."
            raise overall.error(f"no household matches {setting('select', pattern)}. {known}")
        chosen |= matches
    return [owner for owner in ids if owner in chosen or not options.select]


def _within_dates(runs: list[EnergySeries], options: ReadOptions) -> list[EnergySeries]:
    if not options.first_day and not options.last_day:
        return runs
    first, last = _day(options.first_day or date.min), _day(options.last_day or date.max)
    chosen = (run[(run.start >= first * DAY) & (run.start < (last + 1) * DAY)] for run in runs)
    return [run for run in chosen if len(run.start)]


def _home(id_: str, runs: list[EnergySeries], overall: ReadReport) -> HouseholdReadings | None:
    built = build_home(id_, [run for run in runs if run.flow == "import"])
    if built and runs[0].step and len(runs) == 1 and len(runs[0].kwh) == built[0].kwh.size:
        return built[0]
    if not built or (unseen := unseen_hours(built[0].kwh)) > MOST_UNSEEN_HOURS:
        return None
    if unseen:
        warning = "{count} household(s), such as {first}, have no reading on any day for some time of day."
        overall.tally(f"{warning} The mean day bridges it from its neighbours.", 1, listed([id_]))
    warning = "{count} interval(s) lack one of a household's channels and count as gaps, first in {first}."
    overall.tally(warning, built[1], id_)
    return built[0]


def _why_left_out(runs: list[EnergySeries], chosen: list[EnergySeries]) -> str:
    if not any(run.flow == "import" for run in runs):
        return "only export, and no readings of imported energy" if runs else "no readings"
    if not chosen:
        first, last = min(run.start.min() for run in runs), max(run.start.max() for run in runs)
        return f"no readings in the chosen dates, only from {moment(first)[:10]} to {moment(last)[:10]}"
    return f"too little data, with no reading on any day for over {MOST_UNSEEN_HOURS} hours of the day"


def _export_kwh(runs: list[EnergySeries]) -> float:
    """A channel of export says the same as the negative part of a net one."""
    if not (exports := [run for run in runs if run.flow == "export"]):
        return 0.0
    stated = sum(float(run.kwh.sum()) for run in exports if not run.from_net)
    return stated or sum(float(run.kwh.sum()) for run in exports)


def _day(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def _channels(id_: str, files: list[list[EnergySeries]], overall: ReadReport) -> list[EnergySeries]:
    if len(files) == len(files[0]) == 1 and len(files[0][0].start):
        return files[0]
    by_channel: dict[tuple[str, str, bool], list[EnergySeries]] = {}
    for run in (run for runs in files for run in runs if len(run.start)):
        by_channel.setdefault((run.flow, run.channel, run.from_net), []).append(run)
    channels = []
    for runs in by_channel.values():
        run, changed = merged(runs)
        warning = "{count} reading(s) stand twice with different values, first in {first}."
        overall.tally(f"{warning} The later file counts.", changed, id_)
        channels.append(run)
    kinds = {frozenset(run.channel for run in runs if run.flow == "import") for runs in files} - {frozenset()}
    if len(kinds) > 1 and (starts := [run.start for run in channels if run.flow == "import"]):
        together = sum(map(len, starts)) > len(np.unique(np.concatenate(starts))) * 1.01
        warning = "the files give {count} household(s), such as {first}, different channels for the same "
        remedy = "times, which were added up. If they are the same energy, give only one of the files."
        overall.tally(warning + remedy, int(together), id_)
    return channels
