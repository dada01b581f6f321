import pytest

from ndsm_lab import Scenario, simulate
from ndsm_lab.results.result import open_accounts

# At the 18:00 peak, shifting saves each home 0.266. It costs the keen 0.086, and the others 0.776.
HOMES = [{"name": "keen", "count": 5, "omega": 0.01}, {"name": "loath", "count": 5}]


def prices_of(**keys):
    result = simulate(Scenario(**{"households": HOMES, "days": 3} | keys))
    with open_accounts(result._folder) as (ledger, _):
        return [day.price for day in ledger.days()]


def dear_slots(price):
    return [slot for slot, each in enumerate(price.price_per_kwh) if each == 0.8]


@pytest.mark.parametrize("kind", ["time_of_use", "critical_peak"])
def test_each_household_weighs_the_announced_price_against_its_own_discomfort(kind):
    result = simulate(Scenario(days=2, households=HOMES, mechanism={"kind": kind}))
    keen, loath = result.meter("keen-0")[1], result.meter("loath-0")[1]
    assert (keen.window_kwh, keen.discomfort) == pytest.approx((0.57, 0.086))
    assert (loath.window_kwh, loath.discomfort) == (0.95, 0)
    # The peak price holds although the load came under the threshold.
    assert result.summary.days_over_threshold == 0
    assert (keen.bill, loath.bill) == pytest.approx((1 + 0.7 * 0.57, 1 + 0.7 * 0.95))


@pytest.mark.parametrize(("slots", "dear"), [(24, [7, 17]), (48, [14, 15, 34, 35]), (6, [1, 4])])
def test_peak_hours_are_on_the_clock_whatever_the_slots(slots, dear):
    prices = prices_of(slots=slots, mechanism={"kind": "Time of use", "peak_hours": [17, 7]})
    assert [dear_slots(price) for price in prices] == [dear] * 3


def test_time_of_use_keeps_the_hours_of_its_learning_days():
    morning = [{"day": 9, "load_kwh": [0.2] * 7 + [2] + [0.2] * 16}]
    prices = prices_of(
        days=20,
        households=[{"count": 10, "variation": 0.05, "changes": morning}],
        mechanism={"kind": "time_of_use", "learning_days": 7},
    )
    assert [dear_slots(price) for price in prices] == [[]] * 7 + [[18]] * 13


def test_critical_peak_has_so_many_days_in_each_year_and_bills_the_rest_off_peak():
    prices = prices_of(
        days=369, slots=6, households=[{"count": 1}], mechanism={"kind": "critical_peak", "event_days": 2}
    )
    assert [price.day for price in prices if dear_slots(price)] == [0, 1, 365, 366]


def test_all_may_move_to_the_same_hour():
    k = [0.2] * 22 + [0, 0.2]
    homes = [{"count": 10, "omega": 0, "shiftable": 0.8, "k": k}]
    price = prices_of(households=homes, mechanism={"kind": "critical_peak"})[0]
    assert price.load_kwh[22] == pytest.approx(5 + 7.6)
    assert price.state == "short"
