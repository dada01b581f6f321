"""Which columns of a table hold energy, and whose."""

import re
from dataclasses import dataclass

import numpy as np

from ndsm_data import timestamps, words
from ndsm_data.column_choice import add_up, narrowed
from ndsm_data.header import Column, Head
from ndsm_data.options import ReadOptions, Stamp, setting
from ndsm_data.series import DAY, MINUTE, Flow, Ints, NoReadingsError, ReadReport, commonest, listed
from ndsm_data.timing import period_seconds
from ndsm_data.words import Meaning, meaning

_CODE = re.compile(r"[a-z]\d{1,3}|max")


@dataclass(frozen=True)
class Source:
    column: Column
    flow: Flow
    channel: str = ""
    household: str | None = None  # where each household has its column


@dataclass(frozen=True)
class DayColumns:
    """The columns of a table with a row for each day."""

    columns: list[Column]
    seconds: Ints  # of the day, at which each starts
    step: int
    numbered: bool
    stamp: Stamp


def day_columns(head: Head, options: ReadOptions, account: ReadReport) -> DayColumns | None:
    columns = [column for column in head.columns if column.kind not in ("date", "time")]
    names = [words.without_quantity(column.name) for column in columns[:3_000]]
    if any(re.fullmatch(r"22h? ?- ?23h?", name) for name in names):
        names = [re.sub(r"^(\d\d?)h? ?- ?(\d\d?)h?$", r"\1:00-\2:00", name) for name in names]
    names = [re.sub(r"^[^\W\d]+[\s_]*(?=\d\d?:\d\d)", "", name) for name in names]
    if sum(bool(re.fullmatch(r"\d\d?[03]0|\d\d?[14]5", name)) for name in names) >= 23 and "2300" in names:
        names = [re.sub(r"^(\d{0,2}?)(\d\d?)$", lambda m: f"{m[1] or 0}:{m[2]:0>2}", name) for name in names]
    parsed = timestamps.parse(names, "dmy")
    timed = np.flatnonzero(parsed.has_time & ~parsed.has_date)
    if len(timed) >= 4:
        shape = timestamps.shape_of(names[timed[0]])
        stamp = "start" if shape and shape.is_range else options.stamp
        return _timed([columns[n] for n in timed], parsed.second[timed], stamp, account)
    return _numbered(columns)


def _timed(columns: list[Column], seconds: Ints, stamp: Stamp | None, account: ReadReport) -> DayColumns:
    if np.median(np.diff(seconds)) < 0:
        columns, seconds = columns[::-1], seconds[::-1]
    step = commonest(np.diff(seconds) % DAY)
    if not step or step % MINUTE:
        raise account.error(
            "the header's times of day repeat or are not whole minutes. Keep one set of them."
        )
    if seconds[0] % step == step - MINUTE and step > MINUTE:  # 00:29, 00:59
        seconds = seconds + MINUTE
    stamp = stamp or ("end" if seconds[-1] % DAY == 0 and seconds[0] == step else "start")
    # A day that starts at 06:00 runs on into the next date.
    seconds = seconds + DAY * np.r_[0, np.cumsum(np.diff(seconds) < -DAY / 2)]
    return DayColumns(columns, seconds - (step if stamp == "end" else 0), step, False, stamp)


def _numbered(columns: list[Column]) -> DayColumns | None:
    families: dict[str, list[tuple[int, Column]]] = {}
    for column in columns:
        if match := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", column.said):
            families.setdefault(f"{match[1]}#{match[3]}", []).append((int(match[2]), column))
    for name, family in families.items():
        numbers = np.array([number for number, _ in family])
        step = period_seconds(len(family))
        holds_values = any(column.kind == "number" for _, column in family)
        is_other = words.household_rank(name) is not None or meaning(name).price or words.REMARK.search(name)
        if step and holds_values and not is_other and numbers[0] <= 1 and (np.diff(numbers) == 1).all():
            seconds = (numbers - numbers[0]) * step
            return DayColumns([column for _, column in family], seconds, step, True, "start")
    return None


def value_sources(
    head: Head, free: list[Column], has_ids: bool, options: ReadOptions, account: ReadReport
) -> list[Source]:
    """`free` are the columns that tell neither the time nor the household."""
    numeric = [column for column in free if column.kind in ("number", "empty")]
    imports = [head.find(name, "column", account) for name in options.column or ()]
    exports = [head.find(name, "export_column", account) for name in options.export_column or ()]
    rest = [column for column in numeric if column not in imports + exports]
    codes_are_names = not has_ids and not imports and _codes_are_names(rest)
    said = {
        each: meaning("" if codes_are_names and _CODE.fullmatch(each.said) else each.name) for each in rest
    }
    usable = {column: it for column, it in said.items() if not _is_other(column, it)}
    exporting = [column for column, it in usable.items() if it.flow == "export" and not it.both_ways]
    importing = [column for column in usable if column not in exporting]
    wide = not options.layout and not has_ids and not imports and _are_households(importing, said)
    if wide or options.layout == "wide":
        sources = _wide(imports or importing, exports or exporting, account)
        _warn_of_unused([] if imports else [each for each in rest if each not in usable], account)
        return sources
    if not any(column.kind == "number" for column in (*imports, *exports, *usable)):
        raise _no_energy(head, numeric, account)
    imports = imports or _chosen(importing, "column", has_ids, account)
    exports = exports or _chosen(exporting, "export_column", has_ids, account)
    flows: dict[Flow, list[Column]] = {"import": imports, "export": exports}
    return [
        Source(column, flow, f"{column.said} ({column.index + 1})" if len(columns) > 1 else "")
        for flow, columns in flows.items()
        for column in columns
    ]


def _codes_are_names(columns: list[Column]) -> bool:
    """B1 is export beside E1, and a flat beside A1. Max is a peak beside kWh, and a person beside Ana."""
    codes = [column.said for column in columns if _CODE.fullmatch(column.said)]
    others = [meaning(column.name) for column in columns if not _CODE.fullmatch(column.said)]
    channels = "e1" in codes and all(code[0] in "ebqk" for code in codes)
    parts = len(codes) <= 3 and all(code[0] in "tlp" for code in codes)
    return not (channels or parts or any(it.says_energy or it.quantity for it in others))


def _is_other(column: Column, said: Meaning) -> bool:
    unnamed_and_empty = column.kind == "empty" and column.name.startswith("column ")
    remark = words.REMARK.search(column.said) and not said.says_energy
    return bool(said.price or said.other or unnamed_and_empty or remark)


def _warn_of_unused(columns: list[Column], account: ReadReport) -> None:
    if names := [column.name for column in columns if column.kind == "number"]:
        account.warn(
            f"did not use the numbers in {listed(names)}. To choose the columns, give "
            f"{setting('column', 'NAME')}, with {setting('layout', 'wide')} if each is a household."
        )


def _are_households(columns: list[Column], meanings: dict[Column, Meaning]) -> bool:
    """Several columns, named by ids or by anything but what they measure."""
    columns = [column for column in columns if not meanings[column].total]
    if len(columns) < 2 or any(column.name.startswith("column ") for column in columns):
        return False
    owners = [words.plain(words.without_quantity(column.name)) for column in columns]
    if _name_households(owners):
        return True
    said = [meanings[column] for column in columns]
    measured = any(it.says_energy or it.quantity or it.register for it in said)
    return not measured and not all(it.part for it in said)


def _name_households(owners: list[str]) -> bool:
    """Long ids, or one word for a household with a number or a letter."""
    stems = {re.sub(r"[\s#-]*(\d+|\b[a-z])$", "", owner) for owner in owners}
    one_word = len(stems) == 1 and (stems <= {"h", "hh"} or words.household_rank(min(stems)) is not None)
    return len(set(owners)) > 1 and (one_word or all(re.search(r"\d{3}", owner) for owner in owners))


def _wide(imports: list[Column], exports: list[Column], account: ReadReport) -> list[Source]:
    flows: dict[Flow, list[Column]] = {"import": imports, "export": exports}
    sources = [
        Source(column, flow, household=words.without_quantity(column.name) or column.name)
        for flow, columns in flows.items()
        for column in columns
        if not meaning(column.name).total
    ]
    owners = [source.household for source in sources if source.flow == "import"]
    if len(set(owners)) < len(owners):
        twice = next(owner for owner in owners if owners.count(owner) > 1)
        raise account.error(
            f"two columns belong to household {listed([twice or ''])}. Rename one, or choose with "
            f"{setting('layout', 'wide')} and {setting('column', 'NAME')}."
        )
    if not owners:
        raise account.no_readings("no column holds imported energy.")
    if not _name_households([words.plain(owner or "") for owner in owners]):
        account.warn(
            f"took each of the columns {listed(owner or '' for owner in owners)} as a household. If they are "
            f"one household's, give {setting('column', 'NAME')}."
        )
    return sources


def _chosen(columns: list[Column], key: str, has_ids: bool, account: ReadReport) -> list[Column]:
    filled = any(column.kind == "number" for column in columns)
    said = {column: meaning(column.name) for column in columns}
    kept = narrowed({each: it for each, it in said.items() if each.kind == "number" or it.part or not filled})
    if add_up(kept):
        unknown = [each for each, it in said.items() if not (it.says_energy or it.register or each in kept)]
        _warn_of_unused(unknown, account)
        return list(kept)
    flow = "imported" if key == "column" else "exported"
    wide = "" if has_ids or key != "column" else f" If each is a household, give {setting('layout', 'wide')}."
    raise account.error(
        f"the columns {listed(column.name for column in kept)} could each be the {flow} energy. Choose with "
        f"{setting(key, next(iter(kept)).name)}, or give several to add them up.{wide}"
    )


def _no_energy(head: Head, numeric: list[Column], account: ReadReport) -> NoReadingsError:
    if prices := [column.name for column in numeric if meaning(column.name).price]:
        return account.no_readings(
            f"holds prices ({listed(prices)}), not meter readings. Download the consumption instead, "
            f"or give {setting('column', 'NAME')} if a column is energy."
        )
    return account.no_readings(
        f"none of the columns {listed(column.name for column in head.columns)} holds values of electrical "
        f"energy. If one does, give {setting('column', 'NAME')}."
    )
