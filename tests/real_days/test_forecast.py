"""The forecast and the requests by themselves."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from ndsm_lab.scenario.synthetic_homes import FIRST_DAY, synthetic_kwh
from ndsm_utility.day_ahead.forecast import Forecaster
from ndsm_utility.day_ahead.requests import Outlook, plan_requests

KWH = synthetic_kwh(homes=60, days=150, seed=5)


def forecasts(kwh, present=None, risk=0.2):
    """`present` is by day and home."""
    homes, days, slots = kwh.shape
    present = np.ones((days, homes), bool) if present is None else present
    forecaster, made = Forecaster(homes, slots), []
    for day, here in enumerate(present):
        date = FIRST_DAY + timedelta(days=day)
        made.append(forecaster.forecast(date, here, risk))
        forecaster.observe(date, kwh[:, day] * here[:, None], here, here)
    return np.array([each.household_kwh for each in made]), np.array([each.margin_kwh for each in made])


@pytest.mark.parametrize("risk", [0.2, 0.05])
def test_the_margin_is_passed_about_as_often_as_the_risk_says(risk):
    (homes, margins), totals = forecasts(KWH, risk=risk), KWH.sum(axis=0)
    errors = (totals - homes.sum(axis=1))[28:]
    assert (errors > margins[28:]).mean() == approx(risk, rel=0.4)
    assert errors.std() < 0.85 * np.diff(totals, axis=0)[27:].std()


def test_a_week_that_repeats_is_forecast_exactly_with_no_margin():
    kwh = np.tile(KWH[:5, :7], (1, 3, 1))
    homes, margins = forecasts(kwh)
    assert (homes[8:] == kwh.swapaxes(0, 1)[8:]).all()
    assert not margins[8:].any()


def test_homes_that_leave_and_join_move_the_forecast_at_once():
    present = np.ones((60, 60), bool)
    present[30:, :30] = present[:45, 45:] = False
    kwh = KWH[:, :60] * np.where(np.arange(60) < 30, 10, 1)[:, None, None]
    homes, _ = forecasts(kwh, present)
    assert not homes[~present].any()
    actual = (kwh.sum(axis=2).T * present).sum(axis=1)
    assert homes.sum(axis=(1, 2))[28:] == approx(actual[28:], rel=0.3)


@pytest.mark.parametrize("seed", range(10))
def test_requests_cover_the_need_with_eligible_homes_and_move_nothing_into_the_window(seed):
    random, load = np.random.default_rng(seed), KWH[:, seed]
    total, eligible, cost = load.sum(axis=0), random.random(60) < 0.8, random.uniform(0.7, 1.5, 60)
    error = 0.04 * total * (seed % 2)
    outlook = Outlook(total, 0.84 * error, error, 0.9 * total.max(), 0.7, np.full(24, 0.1))
    requests = plan_requests(outlook, 0.4 * load, lambda *_: (cost, eligible))
    moved = 0.4 * load[requests.asked].sum(axis=0) * requests.window
    after = total - moved + moved.sum() * requests.weights
    assert (after * (1 + 0.84 * error / total) <= outlook.threshold_kwh * (1 + 1e-9)).all()
    assert sorted([*requests.asked, *requests.standbys]) == np.flatnonzero(eligible).tolist()
    assert (requests.weights.sum(), requests.weights[requests.window].sum()) == approx((1, 0))
