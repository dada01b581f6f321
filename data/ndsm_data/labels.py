"""What row labels such as `Offtake Night`, `GG` or `Gas` mean for a household's series."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ndsm_data.column_choice import add_up, narrowed
from ndsm_data.options import ReadOptions, setting
from ndsm_data.series import Floats, Flow, Ints, ReadReport, Series, listed
from ndsm_data.words import meaning, plain


@dataclass
class Labelled:
    labels: tuple[str, ...]
    meter: str
    series: Series

    @property
    def label(self) -> str:
        return " ".join(self.labels)


def names(labels: tuple[str, ...], wanted: tuple[str, ...] | None) -> bool:
    """Whether one of the labels that the user gave is this one, or whole words of it."""
    text = f" {' '.join(labels).replace('#', ' ')} "
    return any(f" {plain(each).replace('#', ' ')} " in text for each in wanted or ())


def flow_of(labels: tuple[str, ...], column_flow: Flow, options: ReadOptions) -> Flow | None:
    """None for rows that are not wanted."""
    if names(labels, options.export_channel):
        return "export"
    if names(labels, options.channel):
        return column_flow
    said = [meaning(label) for label in labels]
    if any(it.other or (it.price and not it.flow and not it.part) for it in said):
        return None
    if column_flow == "export" or any(it.flow == "export" for it in said):
        return "export"
    return None if options.channel else "import"


def settled(found: list[Labelled], options: ReadOptions, account: ReadReport) -> list[Series]:
    """The series that count. Where a household has several at one time, they must be parts of one load."""
    rivals: dict[tuple[str | None, Flow], list[Labelled]] = {}
    for each in found:
        rivals.setdefault((each.series.household, each.series.flow), []).append(each)
    kept = []
    for (_, flow), group in rivals.items():
        if len({(each.label, each.meter) for each in group}) == 1:
            # Two downloads may label one channel differently. Only a part's label tells it from another.
            kept += [_named(each) if meaning(each.label).part else each.series for each in group]
        elif _at_one_time(group):
            kept += map(_named, _parts(group, flow, options, account))
        else:
            kept += _in_turns(group)
    return kept


def _named(each: Labelled) -> Series:
    return replace(each.series, channel=" ".join(filter(None, [each.series.channel, each.label, each.meter])))


def _parts(group: list[Labelled], flow: Flow, options: ReadOptions, account: ReadReport) -> list[Labelled]:
    if not (options.channel if flow == "import" else options.export_channel):
        group = _narrowed(group, flow, account)
    if flow == "import" and len({each.meter for each in group}) > 1:
        account.tally(
            "added up several meters of {count} household(s), such as {first}. If each meter is a "
            f"household, give {setting('household_column', 'NAME')}.",
            1,
            listed([group[0].series.household or ""]),
        )
    return group


def _in_turns(group: list[Labelled]) -> list[Series]:
    """Labels that take turns, such as day and night, are one series, unless each has its own register."""
    parts = [each.series for each in group]
    if len({(part.channel, part.unit, part.offset is None) for part in parts}) > 1:
        return [_named(each) for each in group]
    clock, values = (
        np.concatenate([part.clock for part in parts]),
        np.concatenate([part.values for part in parts]),
    )
    if all(_only_rises(part.clock, part.values) for part in parts) and not _only_rises(clock, values):
        return [_named(each) for each in group]
    offsets = [part.offset for part in parts if part.offset is not None]
    seconds = [part.seconds for part in parts if part.seconds is not None]
    offset, lengths = (
        np.concatenate(offsets) if offsets else None,
        np.concatenate(seconds) if seconds else None,
    )
    return [replace(parts[0], clock=clock, values=values, offset=offset, seconds=lengths)]


def _only_rises(clock: Ints, values: Floats) -> bool:
    steps = np.diff(values[np.argsort(clock, kind="stable")])
    return bool(np.count_nonzero(steps < 0) <= len(steps) / 200)


def _at_one_time(group: list[Labelled]) -> bool:
    pairs = (
        (a.series, b.series) for a, b in combinations(group, 2) if (a.label, a.meter) != (b.label, b.meter)
    )
    return any(
        np.isin(a.clock, b.clock).sum() > min(len(a.clock), len(b.clock)) / 20 or _interleaved(a, b)
        for a, b in pairs
    )


def _interleaved(a: Series, b: Series) -> bool:
    """Loggers stamp each sensor's readings apart, so those never share a stamp."""
    off_minute = all(len(np.unique(each.clock % 60)) > 1 for each in (a, b))
    return bool(off_minute and a.clock.min() < b.clock.max() and b.clock.min() < a.clock.max())


def _narrowed(group: list[Labelled], flow: Flow, account: ReadReport) -> list[Labelled]:
    said = {each.label: meaning(each.label) for each in group}
    kept = narrowed(said)
    if not add_up(kept):
        key = "channel" if flow == "import" else "export_channel"
        raise account.error(
            f"rows labelled {listed(kept)} cover the same times, and each could be the {flow}. Choose with "
            f"{setting(key, next(iter(kept)))}, or give several to add them up. If each is a household, "
            f"give {setting('household_column', 'NAME')}."
        )
    for label in sorted(said.keys() - kept.keys()):
        account.warn(
            f"skipped the rows labelled {listed([label])} in favour of {listed(kept)}. "
            f"To choose, give {setting('channel', 'LABEL')}."
        )
    return [each for each in group if each.label in kept]
