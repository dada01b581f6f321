import numpy as np
import pytest

from ndsm.errors import InputError
from ndsm_lab import Misreport, Scenario, simulate
from ndsm_lab.scenario.fleet import resolve


def homes(spread, count=2000, seed=1, **keys):
    scenario = Scenario(seed=seed, households=[{"count": count, "spread": spread, **keys}])
    return np.array([(home.k[0], home.omega, home.shiftable) for home in resolve(scenario).households()])


def test_each_value_is_drawn_apart_around_the_groups_own():
    factors = homes(0.5) / (0.2, 0.7, 0.4)
    for figure, expected in ((np.min, 0.5), (np.mean, 1), (np.max, 1.5)):
        assert figure(factors, axis=0) == pytest.approx([expected] * 3, abs=0.02)
    assert np.corrcoef(factors.T) == pytest.approx(np.eye(3), abs=0.06)


def test_a_table_spreads_only_what_it_names_and_shiftable_stays_a_share():
    drawn = homes({"shiftable": 1}, shiftable=0.9)
    assert (drawn[:, :2] == (0.2, 0.7)).all()
    assert 0.8 <= drawn[:, 2].min() < 0.81 < 0.99 < drawn[:, 2].max() <= 1


def test_a_households_draw_depends_on_the_seed_and_not_on_its_neighbours():
    assert (homes(0.5, count=3) == homes(0.5, count=30)[:3]).all()
    assert (homes(0.5, count=3) != homes(0.5, count=3, seed=2)).all()


@pytest.mark.parametrize("kind", ["ndsm", "auction"])
def test_results_hold_each_households_true_discomfort(kind):
    groups = [{"name": "z", "count": 12, "spread": 0.3}, {"name": "b", "count": 12, "spread": 0.3}]
    scenario = Scenario(days=5, households=groups, mechanism={"kind": kind})
    true = {home.id: home for home in resolve(scenario).households()}
    rows = [
        row
        for row in simulate(scenario.with_fault(Misreport(meter="*", factor=0.9))).meters
        if row.asked and row.outcome == "followed"
    ]
    assert rows
    for row in rows:
        home = true[row.meter]
        moved = 0.95 * home.shiftable
        assert row.window_kwh == pytest.approx(0.95 - moved, abs=1e-5)
        assert 2 * min(home.k) - 1e-4 <= (row.discomfort - home.omega) / moved <= home.k[18] + max(home.k)


def test_a_percentage_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"spread: 30 is not between 0 and 1. For 30%, write 0.3"):
        homes(30)
