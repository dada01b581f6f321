"""The figures of docs/comparison.md are those of its commands."""

import json
import os
import re
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not os.environ.get("NDSM_TEST_YEAR"), reason="set NDSM_TEST_YEAR=1")

PAGE = (Path(__file__).parents[2] / "docs" / "comparison.md").read_text(encoding="utf-8")
ROW = (
    "| `{mechanism}` | {system_cost:.2f} | {discomfort:.2f} | {days_over_threshold:.0f} "
    "| {kwh_over_threshold:,.0f} | {peak_kwh:.0f} | {new_peaks:.0f} | {bills:.2f} | {payments:.2f} "
    "| {paid_for_no_response:.2f} | "
)


@pytest.fixture
def rows(ndsm, shared):
    command = re.search(r"^\$ ndsm (compare .*)", PAGE, re.M)[1].split()
    command[command.index("london_year.csv.gz")] = shared / "data" / "london_year.csv.gz"
    return lambda *more: json.loads(ndsm(*command, *more, "--json").stdout)


def test_the_table(rows):
    found = rows()
    shares = ["-" if row["top_tenth"] is None else f"{row['top_tenth']:.0%}" for row in found]
    assert (
        "\n".join(f"{ROW.format(**row)}{share} |" for row, share in zip(found, shares, strict=True)) in PAGE
    )


@pytest.mark.parametrize(
    ("kinds", "key"), [("ndsm,auction", "'faults"), ("critical_peak", "mechanism.event")]
)
def test_the_costs_in_the_text(rows, kinds, key):
    flags = re.search(rf"`(--set {key}.*?)`", PAGE)[1].replace("'", "").split()
    costs = [f"{row['system_cost']:.2f}" for row in rows("--mechanism", kinds, *flags)]
    assert costs and all(cost in PAGE for cost in costs)
