import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ndsm_lab import Scenario, simulate
from ndsm_lab.results.accounts import Accounts
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.arrays import ArrayRun
from ndsm_utility.mechanisms.auction import clear

# One shift of 0.38 kWh is needed. The homes differ only in omega.
OMEGAS = {"a": 0.3, "b": 0.5, "c": 0.9}


def street(**keys):
    households = [{"name": name, "omega": omega, "k": 0} for name, omega in OMEGAS.items()]
    return Scenario(
        days=4, households=households, tariff={"shifters": 1}, mechanism={"kind": "auction"} | keys
    )


def winners(result):
    return [(row.day, row.meter, row.payment) for row in result.meters if row.asked]


def test_the_cheapest_wins_and_is_paid_the_bid_of_the_next():
    result = simulate(street())
    assert winners(result) == [(day, "a-0", 0.5) for day in range(4)]
    assert (result.meters[0].bill, result.meters[0].discomfort) == (1 - 0.5, 0.3)
    assert result.summary.days_over_threshold == 0


def test_the_reserve_caps_the_payment_and_turns_dearer_bids_away():
    assert winners(simulate(street(reserve_per_kwh=1)))[0] == (0, "a-0", pytest.approx(0.38))
    assert winners(simulate(street(reserve_per_kwh=0.5))) == []


@pytest.mark.parametrize(("fault", "back"), [("deviate", 3), ("silent", 2)])
def test_a_winner_that_fails_is_charged_and_sits_out(fault, back):
    result = simulate(street(suspension_days=2).with_fault({"kind": fault, "meter": "a-0", "days": [0]}))
    assert winners(result) == [
        (0, "a-0", 0),
        *((day, "b-0", 0.9) for day in range(1, back)),
        *((day, "a-0", 0.5) for day in range(back, 4)),
    ]
    assert result.meters[0].bill == pytest.approx(1 + 0.7 * 0.95)


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(1, 4), st.sampled_from([0.5, 2, 50]))
def test_each_payment_is_the_highest_bid_that_still_wins(seed, homes, slots, reserve):
    draw = np.random.default_rng(seed)
    bids, need = draw.integers(0, 6, homes) / 4, draw.uniform(0.05, 2, slots)
    relief = draw.integers(0, 4, (homes, slots)) / 3
    won, payment = clear(bids, relief, need, reserve)
    assert not payment[~won].any()
    for home in np.flatnonzero(won):
        for bid, wins in ((payment[home] * (1 - 1e-9), True), (payment[home] + 1e-9, False)):
            assert clear(np.where(range(homes) == home, bid, bids), relief, need, reserve)[0][home] == wins


def cost_to_the_first(scenario):
    """Its bill and true discomfort on each day."""
    fleet = resolve(scenario)
    run = ArrayRun(fleet)
    accounts = Accounts(run.settings, fleet)
    return np.array([each.bills[0] + each.discomfort[0] for each in map(accounts.of, run.days())])


@settings(max_examples=25)
@given(
    seed=st.integers(0, 999),
    variation=st.sampled_from([0, 0.2, 0.5]),
    omega=st.sampled_from([0.02, 0.4, 0.7, 1.5]),
    shiftable=st.sampled_from([0.1, 0.4, 0.9]),
    reserve=st.sampled_from([None, 1, 3]),
    foresight=st.sampled_from(["forecast", "perfect"]),
    factor=st.sampled_from([0, 0.2, 0.6, 0.9, 1.1, 1.5, 3, 100]),
    reneges=st.booleans(),
)
def test_no_lie_pays_one_household(seed, variation, omega, shiftable, reserve, foresight, factor, reneges):
    honest = Scenario(
        days=12,
        seed=seed,
        tariff={"threshold_kwh": 7},
        mechanism={"kind": "auction", "learning_days": 3, "reserve_per_kwh": reserve, "foresight": foresight},
        households=[
            {"variation": variation, "omega": omega, "shiftable": shiftable},
            {"count": 5, "variation": variation},
            {"count": 3, "variation": variation, "type": "type3", "omega": 0.2},
        ],
    )
    faults = [{"kind": "misreport", "meter": "a-0", "factor": factor}]
    faults += [{"kind": "deviate", "meter": "a-0", "probability": 0.5}] * reneges
    gain = cost_to_the_first(honest) - cost_to_the_first(honest.with_fault(*faults))
    # On any one day, and not just on the whole. The slack is a meter's rounding.
    assert gain.max() < 1e-4
