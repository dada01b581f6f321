"""200 homes of the Low Carbon London trial (UK Power Networks)."""

import csv

import numpy as np
import pytest

from games import files, plan_of
from ndsm_lab import Scenario, simulate


def homes(london, cut=0.1, **keys):
    return Scenario(households=[{"data": london}], tariff={"peak_reduction": cut}, **keys)


@pytest.mark.parametrize(
    ("cut", "window", "bound", "audited"),
    [
        (0.05, [19, 20], 263.98, 264.52),
        (0.1, [18, 19, 20], 279.43, 280.27),
        (0.15, [18, 19, 20, 21], 302.26, 303.22),
    ],
)
def test_the_plan_is_sound_and_within_a_percent_of_its_bound(london, cut, window, bound, audited):
    plan = plan_of(homes(london, cut))
    assert plan.problem.call.windows == [window]
    assert (plan.bound, plan.audit.cost) == pytest.approx((bound, audited), abs=0.006)
    assert plan.audit.passed


@pytest.mark.parametrize("cut", [0.05, 0.15, 0.2])
@pytest.mark.slow
def test_other_cuts_hold_their_thresholds(london, cut):
    summary = simulate(homes(london, cut)).summary
    assert summary.peak_kwh <= 166.2475 * (1 - cut)
    assert (summary.days_over_threshold, summary.deviations) == (0, 0)


@pytest.mark.slow
def test_a_run_over_mqtt_holds_the_threshold_and_equals_the_simulation(london, ndsm, tmp_path):
    assert "hosting: shared" in ndsm("run", "--data", london, "--out", "run").stderr
    simulated = simulate(homes(london))
    assert files(tmp_path / "run") == files(simulated.folder)
    assert (simulated.summary.days, simulated.summary.deviations) == (30, 0)
    assert max(day.peak_kwh for day in simulated.days) <= 149.622


@pytest.mark.slow
def test_over_3000_days_no_asked_household_has_a_burden_above_its_threat(london):
    result = simulate(homes(london, days=3000))
    with (result.folder / "meters.csv").open() as file:
        columns = [(row["asked"], row["window_kwh"], row["discomfort"]) for row in csv.DictReader(file)]
    asked, in_window, discomfort = np.array(columns, float).T.reshape(3, 3000, 200)
    threat, burden = 0.7 * in_window.max(axis=0), np.zeros(200)
    for day in reversed(range(3000)):
        burden = 0.005 * discomfort[day] + 0.995 * burden
        assert (burden <= threat)[asked[day] == 1].all()
    assert 0.6 < burden.max() <= 0.71
