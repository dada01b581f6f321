"""A fault that never strikes is named, with the likely cause."""

import pytest

from ndsm_lab import Scenario, simulate

#: a-0 is asked on day 0, and not on day 1.
STREET = Scenario(
    days=3,
    households=[{"count": 4}],
    tariff={"shifters": 1},
    mechanism={"discount": 0.9, "punishment": "personal"},
)


@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ({"kind": "deviate", "days": 1}, "faults[0] (deviate of a-0) never struck. It strikes only on a day"),
        ({"kind": "deviate", "days": 0}, None),
        ({"kind": "partial", "meter": "a-1", "days": [0, 1]}, "did not strike on day 0."),
        ({"kind": "silent", "days": 3}, "last day is 2"),
        ({"kind": "silent", "days": [0, 3]}, None),
        ({"kind": "silent", "days": 0, "from_day": 1}, "outside its from_day"),
        ({"kind": "silent", "probability": 0}, "probability"),
        ({"kind": "misreport", "from_day": 1}, "only when a plan is made"),
        ({"kind": "misreport"}, None),
        ({"kind": "drop", "topic": "offer", "days": 2}, "only for a plan"),
        ({"kind": "duplicate", "days": [0, 1]}, None),
        ({"kind": "partition", "days": [0, 1]}, None),
        ({"kind": "kill", "days": 1}, None),
        ({"kind": "kill", "from_day": 5}, "last day is 2"),
    ],
)
def test_only_a_fault_that_did_not_strike_is_named(fault, warning, caplog):
    simulate(STREET.with_fault({"meter": "a-0"} | fault))
    warnings = [each.message for each in caplog.records if each.name.endswith("idle_faults")]
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_a_run_over_mqtt_names_it_too(ndsm):
    faults = 'faults=[{kind="deviate", meter="c-0", days=1}, {kind="overdraw", meter="a-0", days=1}]'
    said = ndsm("run", "--days", 2, "--hosting", "concentrator", "--set", faults).stderr
    assert "faults[0] (deviate of c-0) never struck" in said
    assert "faults[1]" not in said
