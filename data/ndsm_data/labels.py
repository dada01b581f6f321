"""What row labels such as `Offtake Night`, `GG` or `Gas` mean for a household's series."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from ndsm_data.column_choice import TOLERANCE, choose, size
from ndsm_data.options import ReadOptions
from ndsm_data.plausibility import looks_solar
from ndsm_data.series import Choice, Floats, Flow, Ints, ReadReport, Series, excerpt, listed
from ndsm_data.words import Meaning, meaning, plain, spaced


@dataclass(slots=True)
class Labelled:
    labels: tuple[str, ...]
    spelled: dict[str, str]  # labels as the file has them
    meter: str
    series: Series

    @property
    def label(self) -> str:
        return " ".join(self.labels)


def names(labels: tuple[str, ...], wanted: tuple[str, ...] | None) -> bool:
    """Whether one of the labels that the user gave is this one, or whole words of it."""
    text = f" {' '.join(labels).replace('#', ' ')} "
    joined = [label.replace(" ", "") for label in labels]
    whole = any(plain(each).replace(" ", "") in joined for each in wanted or ())
    return whole or any(f" {spaced(each).replace('#', ' ')} " in text for each in wanted or ())


def flow_of(labels: tuple[str, ...], said: list[Meaning], column: Flow, options: ReadOptions) -> Flow | None:
    """None for rows that are not wanted."""
    if names(labels, options.export_channel):
        return "export"
    if names(labels, options.channel):
        return column
    if any(it.other or (it.price and not it.flow and not it.part) for it in said):
        return None
    if column == "export" or any(it.flow == "export" for it in said):
        return "export"
    return None if options.channel else "import"


def settled(found: list[Labelled], options: ReadOptions, account: ReadReport) -> list[Series]:
    """The series that count. Where a household has several at one time, they must be parts of one load."""
    rivals: dict[tuple[str | None, Flow], list[Labelled]] = {}
    for each in found if options.channel else _by_letter(found, account):
        rivals.setdefault((each.series.household, each.series.flow), []).append(each)
    kept = []
    for (household, flow), group in rivals.items():
        if len(group) == 1 and not _is_part(group[0].labels):
            kept.append(group[0].series)
        elif len({(each.label, each.meter) for each in group}) == 1:
            # Two downloads may label one channel differently. Only a part's label tells it from another.
            kept += [_named(each) if _is_part(each.labels) else each.series for each in group]
        elif _at_one_time(group) or (flow == "import" and any(map(_may_be_export, group))):
            kept += map(_named, _parts(group, (household, "export") in rivals, options, account))
        else:
            kept += _in_turns(group)
    return kept


@lru_cache(maxsize=1_024)
def _is_part(labels: tuple[str, ...]) -> bool:
    return bool(meaning(" ".join(labels)).part)


def _named(each: Labelled) -> Series:
    return replace(each.series, channel=" ".join(filter(None, [each.series.channel, each.label, each.meter])))


def _may_be_export(each: Labelled) -> bool:
    said = meaning(each.label)
    return not (said.flow or said.part) and looks_solar(each.series.clock, each.series.values)


def _by_letter(found: list[Labelled], account: ReadReport) -> list[Labelled]:
    """I is import beside E or X in some markets, and injection in others. The values show which."""
    labelled = [each for each in found if each.labels]
    coded = {code: group for code in "eix" if (group := [each for each in labelled if code in each.labels])}
    for code, group in coded.items() if len(coded) == 2 and "i" in coded else ():
        if all(each.series.flow == "import" and _may_be_export(each) for each in group):
            account.warn(f"took the rows labelled {code.upper()} as export, because they follow the sun.")
            for each in group:
                each.series.flow = "export"
    return found


def _parts(group: list[Labelled], exports: bool, options: ReadOptions, account: ReadReport) -> list[Labelled]:
    flow = group[0].series.flow
    if not (options.channel if flow == "import" else options.export_channel):
        group = _narrowed(group, exports, account)
    if flow == "import" and len({each.meter for each in group}) > 1:
        warning = "added up several meters of {count} household(s), such as {first}."
        account.tally(warning, 1, listed([group[0].series.household or ""]))
    return group


def _in_turns(group: list[Labelled]) -> list[Series]:
    """Labels that take turns, such as day and night, are one series, unless each has its own register."""
    parts = [each.series for each in group]
    if len({(part.channel, part.unit, part.offset is None) for part in parts}) > 1:
        return [_named(each) for each in group]
    clock, values = (np.concatenate([getattr(part, it) for part in parts]) for it in ("clock", "values"))
    if all(_only_rises(part.clock, part.values) for part in parts) and not _only_rises(clock, values):
        return [_named(each) for each in group]
    offsets = [part.offset for part in parts if part.offset is not None]
    seconds = [part.seconds for part in parts if part.seconds is not None]
    offset = np.concatenate(offsets) if offsets else None
    lengths = np.concatenate(seconds) if seconds else None
    return [replace(parts[0], clock=clock, values=values, offset=offset, seconds=lengths)]


def _only_rises(clock: Ints, values: Floats) -> bool:
    steps = np.diff(values[np.argsort(clock, kind="stable")])
    return bool(np.count_nonzero(steps < 0) <= len(steps) / 200)


def _at_one_time(group: list[Labelled]) -> bool:
    pairs = [(a, b) for a, b in combinations(group, 2) if (a.label, a.meter) != (b.label, b.meter)]
    return any(_interleaved(a.series, b.series) for a, b in pairs)


def _interleaved(a: Series, b: Series) -> bool:
    if np.isin(a.clock, b.clock).sum() > min(len(a.clock), len(b.clock)) / 20:
        return True
    # Loggers stamp each sensor's readings apart, so those never share a stamp.
    off_minute = all(len(np.unique(each.clock % 60)) > 1 for each in (a, b))
    return bool(off_minute and a.clock.min() < b.clock.max() and b.clock.min() < a.clock.max())


def _narrowed(group: list[Labelled], exports: bool, account: ReadReport) -> list[Labelled]:
    rivals = {each.label: each for each in group}

    def values(label: str) -> Floats:
        series = rivals[label].series
        order, times = np.argsort(series.clock), np.sort(group[0].series.clock)[:2_000]
        scale = 1e3 if series.unit in ("W", "Wh") else 1
        return np.interp(times, series.clock[order], series.values[order]) / scale

    def option(label: str) -> str:
        """The part of a label that no other has."""
        each, others = rivals[label], {part for it in group if it.label != label for part in it.labels}
        own = [part for part in each.labels if part not in others][:1] or each.labels
        return excerpt(" ".join(each.spelled[part] for part in own), 200)

    said = {label: replace(meaning(label), energy=True) for label in rivals}
    kept, doubtful = choose(said, values, exports)
    total = sum(size(each.series.values) for each in group if each.label in kept) if doubtful else 0
    if sum(size(each.series.values) for each in group if each.label in doubtful) > TOLERANCE * total:
        flow, sets = group[0].series.flow, [kept, *([label] for label in doubtful[:6]), kept + doubtful]
        key = "channel" if flow == "import" else "export_channel"
        choices: list[Choice] = [{key: tuple(map(option, each))} for each in sets if len(each) <= 12]
        if flow == "import" and any(map(_may_be_export, group)):
            choices.pop()  # the sum of import and export
        elif not any(meaning(label).flow or meaning(label).appliance for label in rivals):
            choices += [each for each in account.alternatives if "household_column" in each]
        labels = listed(map(option, kept + doubtful))
        raise account.error(f"the rows labelled {labels} could each be the {flow}, or part of it.", *choices)
    for label in sorted(rivals.keys() - set(kept)):
        account.warn(f"skipped the rows labelled {listed([label])} in favour of {listed(kept)}.")
    return [each for each in group if each.label in kept]
