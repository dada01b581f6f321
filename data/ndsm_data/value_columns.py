"""Which columns of a table hold energy, and whose."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ndsm_data import limits, words
from ndsm_data.column_choice import choose, is_rising
from ndsm_data.header import Column, Head
from ndsm_data.options import ReadOptions
from ndsm_data.series import Choice, Floats, Flow, NoReadingsError, ReadReport, Refusal, listed
from ndsm_data.words import Meaning, meaning

_Said = dict[Column, Meaning]
_CODE = re.compile(r"[a-z]\d{1,3}|max")


@dataclass(frozen=True)
class Source:
    column: Column
    flow: Flow
    channel: str = ""
    household: str | None = None  # where each household has its column
    doubtful: bool = False  # not understood, so it must be negligible


def value_sources(
    head: Head, free: list[Column], has_ids: bool, options: ReadOptions, account: ReadReport
) -> list[Source]:
    """`free` are the columns that tell neither the time nor the household."""
    numeric = [column for column in free if column.kind in ("number", "empty")]
    imports = [head.find(name, "column", account) for name in options.column or ()]
    exports = [head.find(name, "export_column", account) for name in options.export_column or ()]
    rest = [column for column in numeric if column not in imports + exports]
    codes_are_names = not has_ids and not imports and _codes_are_names(rest)
    meanings = words.meanings([each.name for each in rest])
    names = {each.name for each in rest if codes_are_names and _CODE.fullmatch(each.said)}
    said = {each: meaning("") if each.name in names else meanings[each.name] for each in rest}
    said = {column: it for column, it in said.items() if not _is_other(column, it)}
    if not any(column.kind == "number" for column in (*imports, *exports, *said)):
        raise _no_energy(head, numeric, account)
    if options.layout == "wide" and imports:
        exports = exports or [column for column, it in said.items() if _flow(it) == "export"]
        named: dict[Flow, list[Column]] = {"import": imports, "export": exports}
        return [Source(each, flow, each.said, _name(each)) for flow in named for each in named[flow]]
    homes = {}
    if options.layout == "wide" or not (options.layout or has_ids or imports):
        homes = _by_id(said, account) or _by_name(head, said, options, account)
    if not homes:
        return _sources(said, imports, exports, None)
    sources = [Source(column, "export", household=_name(column)) for column in exports]
    for name, columns in homes.items():
        sources += _sources({column: said[column] for column in columns}, [], [], name)
    return sources


def doubts(head: Head, sources: list[Source], doubtful: list[Source], account: ReadReport) -> Refusal:
    flow, household = doubtful[0].flow, doubtful[0].household
    kept = [it.column for it in sources if (it.flow, it.household, it.doubtful) == (flow, household, False)]
    others = [it.column for it in doubtful if (it.flow, it.household) == (flow, household)]
    sets = [kept, *([each] for each in others[:6]), kept + others]
    key = "column" if flow == "import" else "export_column"
    choices: list[Choice] = [{key: tuple(map(head.option, each))} for each in sets if len(each) <= 12]
    said = [meaning(column.name) for column in kept + others]
    if flow == "import" and not any(it.appliance or it.part or it.total for it in said):
        choices.insert(len(choices) * (len(others) <= 6), {"layout": "wide"})
    names = listed(column.name for column in kept + others)
    problem = f"the columns {names} could each be the {flow}ed energy, or a part of it."
    return account.error(problem, *(choices if household is None else []))


def _flow(said: Meaning) -> Flow:
    return "export" if said.flow == "export" and not said.both_ways else "import"


def _name(column: Column) -> str:
    return words.without_quantity(column.name) or column.name


def _values(column: Column) -> Floats:
    cells = pd.Series(column.cells, dtype=object).str.replace(",", ".")
    values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    values = np.where(np.abs(values) < limits.VALUE, values, np.nan)
    return values / (1e3 if meaning(column.name).unit in ("W", "Wh") else 1)


def _sources(said: _Said, imports: list[Column], exports: list[Column], home: str | None) -> list[Source]:
    """One household's."""
    if len(said) > 1:
        said = {each: it for each, it in said.items() if each.kind == "number"} or said
        said = {each: it for each, it in said.items() if it.says_energy or not each.is_code} or said
    has_export = bool(exports) or any(it.flow == "export" for it in said.values())
    sources: list[Source] = []
    named: dict[Flow, list[Column]] = {"import": imports, "export": exports}
    for flow, columns in named.items():
        rivals = {each: it for each, it in said.items() if _flow(it) == flow}
        if sources and not (first := meaning(sources[0].column.name)).flow and (first.net or first.whole):
            # What was generated and used at home never reached the grid.
            signed = (_values(sources[0].column) < 0).any() or first.net or "grid" in sources[0].column.said
            rivals = {each: it for each, it in rivals.items() if not (it.generation and signed)}
        kept, doubtful = (columns, []) if columns else choose(rivals, _values, has_export)
        names = {each.said for each in kept + doubtful}
        if flow == "export" and len({re.sub(r"\d+$", "", name) for name in names}) == 1 < len(names):
            kept, doubtful = kept + doubtful, []  # several strings of panels
        sources += [Source(it, flow, f"{it.said} ({it.index + 1})" * (len(kept) > 1), home) for it in kept]
        sources += [Source(it, flow, "", home, doubtful=True) for it in doubtful]
    return sources


def _by_id(said: dict[Column, Meaning], account: ReadReport) -> dict[str, list[Column]]:
    """The columns of each household, where the headers hold the ids of several."""
    groups: dict[str, list[Column]] = {}
    for column in said:
        groups.setdefault(words.owner(re.sub(r"^column \d+$", "", column.name)), []).append(column)
    loads = {key: [said[it] for it in group if _flow(said[it]) == "import"] for key, group in groups.items()}
    owners = {key for key, load in loads.items() if key and not all(it.appliance for it in load)}
    mains = [key for key, load in loads.items() if any(it.whole for it in load)]
    if len(owners) < 2 or (len(mains) == 1 and words.household_rank(min(owners)) is None):
        return {}
    homes: dict[str, list[Column]] = {}
    for key, group in groups.items():
        told = [it for c in group if (it := said[c]).flow or it.whole or it.part or it.appliance or it.total]
        if not key:
            group = [each for each in group if said[each] not in told and not each.is_code]
        if not key or not told:
            for column in group:
                homes.setdefault(_name(column), []).append(column)
        elif key in owners or not loads[key]:
            main = [it for it in group if said[it].imported] or [it for it in group if said[it] in told]
            names = {_name(each) for each in main if not said[each].appliance}
            name = min(names, default="")
            homes.setdefault(name if len(names) == 1 and words.owner(name) else key, []).extend(group)
        else:
            account.warn(f"skipped {listed(it.name for it in group)}: appliances with no whole household.")
    return homes


def _by_name(head: Head, said: _Said, options: ReadOptions, account: ReadReport) -> dict[str, list[Column]]:
    """Several columns that are named by anything but what they measure are households."""
    named = {each: it for each, it in said.items() if not it.total and (options.layout or not each.is_code)}
    totals = [each for each, it in said.items() if it.total]
    if not options.layout and (len(named) < 2 or not _are_names(named, totals)):
        return {}
    homes: dict[str, list[Column]] = {}
    for column in named:
        homes.setdefault(_name(column), []).append(column)
    if not options.layout:
        account.warn(f"took each of the columns {listed(homes)} as a household, and not as parts of one.")
        account.alternatives += [{"column": (head.option(column),)} for column in list(named)[:6]]
    return homes


def _are_names(said: dict[Column, Meaning], totals: list[Column]) -> bool:
    measured = any(it.says_energy or it.quantity or it.register or it.appliance for it in said.values())
    unnamed = any(re.match(r"column \d|ch(annel)?\s?\d|sensor", column.said) for column in said)
    if measured or unnamed or all(it.part for it in said.values()):
        return False
    if len(said) < 50 and len({is_rising(_values(column)) for column in said}) > 1:
        return False  # a register beside what it counts
    if len(said) + len(totals) not in range(3, 50) or all(re.fullmatch(r".?\d*", each.said) for each in said):
        return True
    # A column that always exceeds all the others together is their home's.
    values = np.nan_to_num([_values(column) for column in (*said, *totals[:1])])
    largest = values[values.sum(axis=1).argmax()]
    return bool(np.mean(largest > (values.sum(axis=0) - largest) * (1.02 if totals else 0.98)) < 0.95)


def _codes_are_names(columns: list[Column]) -> bool:
    """B1 is export beside E1, and a flat beside A1. Max is a peak beside kWh, and a person beside Ana."""
    codes = [column.said for column in columns if _CODE.fullmatch(column.said)]
    others = [meaning(column.name) for column in columns if not _CODE.fullmatch(column.said)]
    channels = "e1" in codes and all(code[0] in "ebqk" for code in codes)
    parts = len(codes) <= 3 and all(code[0] in "tlp" for code in codes)
    return not (channels or parts or any(it.says_energy or it.quantity for it in others))


def _is_other(column: Column, said: Meaning) -> bool:
    unnamed_and_empty = column.kind == "empty" and column.name.startswith("column ")
    remark = words.REMARK.search(column.said) and not (said.unit or (said.flow and not column.is_code))
    return bool(said.price or said.other or unnamed_and_empty or remark)


def _no_energy(head: Head, numeric: list[Column], account: ReadReport) -> NoReadingsError:
    if prices := [column.name for column in numeric if meaning(column.name).price]:
        return account.no_readings(f"holds prices ({listed(prices)}), not readings. Download those instead.")
    in_kwh = [it for it in numeric if meaning(it.name).unit and not words.GAS.search(it.said)]
    names = listed(column.name for column in head.columns)
    problem = f"none of the columns {names} holds values of electrical energy. Download the consumption."
    return account.no_readings(problem, *({"column": (head.option(column),)} for column in in_kwh[:6]))
