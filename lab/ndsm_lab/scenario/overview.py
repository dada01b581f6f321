"""A scenario as a notebook shows it. No data file is read for that."""

from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from ndsm_lab.system.html_table import html_table

if TYPE_CHECKING:
    from ndsm_lab.scenario.model import Scenario

_MOST_ROWS = 20


def scenario_html(scenario: "Scenario") -> str:
    """A table's keys at their defaults are left out, except the tariff's."""
    document = scenario.document()
    span = [(key, document.get(key, "as recorded")) for key in ("days", "start", "slots", "seed")]
    rules = {"kind": scenario.mechanism.kind} | scenario.mechanism.model_dump(exclude_defaults=True)
    rows = [*span, ("tariff", _keys(document["tariff"])), ("mechanism", _keys(rules))]
    for name in ("households", "seasons", "faults"):
        entries = getattr(scenario, name)
        for number, entry in enumerate(entries[:_MOST_ROWS]):
            keys = entry.model_dump(mode="json", exclude_defaults=True)
            if "data" in keys:
                keys["data"] = [Path(file).name for file in keys["data"]]
            first = {key: value for key, value in document[name][number].items() if key in ("kind", "type")}
            rows.append((f"{name}[{number}]", _keys(first | keys)))
        rows += [(name, f"and {len(entries) - _MOST_ROWS:,} more")] * (len(entries) > _MOST_ROWS)
    return html_table("Scenario", (), rows)


def _keys(table: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {shorten(str(value), 80)}" for key, value in table.items())
