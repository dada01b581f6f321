import pytest

from ndsm import InputError
from ndsm_lab import Deviate, Misreport, Overdraw, Partial, Scenario, Silent, Strike, run, simulate

STUBBORN = """
from ndsm_meter import Obedient

class Stubborn(Obedient):
    def decide(self, situation):
        if situation.day == 4:
            return [kwh + 0.25 for kwh in situation.desired_kwh]
        return super().decide(situation)

class Broken(Obedient):
    def decide(self, situation):
        return 1 / 0
"""


@pytest.fixture
def with_behaviour(street, tmp_path):
    (tmp_path / "own_ways.py").write_text(STUBBORN)

    def build(name):
        groups = [street.households[0], {"name": "b", "count": 2, "behaviour": f"own_ways:{name}"}]
        return street.changed(households=groups, behaviour_folder=str(tmp_path))

    return build


def first_asked(street, day):
    return next(row for row in simulate(street).meters if row.day == day and row.asked)


def test_a_deviator_keeps_its_desired_load(street):
    meter = first_asked(street, 2).meter
    result = simulate(street.with_fault(Deviate(meter=meter, days=[2])))
    row = result.meter(meter)[2]
    assert (row.outcome, row.window_kwh, row.discomfort) == ("deviated", 0.95, 0)
    assert result.strikes == [Strike(2, "deviate", meter)]


def test_a_partial_shift_moves_that_fraction(street):
    meter = first_asked(street, 2).meter
    row = simulate(street.with_fault(Partial(meter=meter, days=[2], fraction=0.25))).meter(meter)[2]
    assert row.outcome == "deviated"
    assert row.window_kwh == pytest.approx(0.95 * (1 - 0.25 * 0.4))


def test_an_overdraw_is_a_deviation_even_if_nobody_asked(street):
    row = simulate(street.with_fault(Overdraw(meter="b-0", days=[1], kwh=0.1))).meter("b-0")[1]
    assert (row.asked, row.outcome, row.window_kwh) == (0, "deviated", 1.05)


def test_a_misreport_moves_the_burden_and_results_count_the_true_discomfort(street):
    honest = simulate(street)
    inflated = simulate(street.with_fault(Misreport(meter="a-0", factor=1.5)))
    assert sum(row.asked for row in inflated.meter("a-0")) < sum(row.asked for row in honest.meter("a-0"))
    obedient = street.changed(households=[{"name": "a", "count": 6, "behaviour": "obedient"}])
    deflated = simulate(obedient.with_fault(Misreport(meter="a-0", factor=0.5)))
    borne = {row.discomfort for row in deflated.meter("a-0") if row.asked}
    assert borne == {row.discomfort for row in honest.meter("a-0") if row.asked} == {0.776}


def test_from_day_and_for_days_bound_a_fault(street, silences):
    result = simulate(street.with_fault(Silent(meter="b-0", from_day=2, for_days=2)))
    assert silences(result) == [(2, "b-0"), (3, "b-0")]


def test_a_probability_follows_the_seed(street, silences):
    scenario = street.changed(days=200).with_fault(Silent(meter="b-*", probability=0.25))
    first, again, other = (silences(simulate(scenario.changed(seed=seed))) for seed in (1, 1, 2))
    assert first == again != other
    assert 75 <= len(first) <= 125


@pytest.mark.parametrize("hosting", ["process", "shared", "concentrator"])
async def test_every_hosting_gives_the_simulated_results(with_behaviour, tables, hosting):
    scenario = (
        with_behaviour("Stubborn")
        .changed(network={"hosting": hosting, "deadline_seconds": 1})
        .with_fault(
            Misreport(meter="a-3", factor=1.1),
            Deviate(meter="a-*", days=[1]),
            Partial(meter="a-*", days=[2]),
            Overdraw(meter="a-1", days=[3]),
            Silent(meter="a-2", days=[5]),
        )
    )
    result, simulated = await run(scenario), simulate(scenario)
    assert tables(result) == tables(simulated)
    assert result.strikes == simulated.strikes
    assert {each.kind for each in result.strikes} == {fault.kind for fault in scenario.faults}
    assert result.meter("b-1")[4].total_kwh == pytest.approx(10 + 24 * 0.25)


async def test_a_behaviour_that_crashes_stops_the_run_and_is_named(with_behaviour):
    with pytest.raises(InputError, match=r"own_ways:Broken of b-\d failed on day 0: ZeroDivisionError"):
        await run(with_behaviour("Broken"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "drop", "meter": "z-*"}, "'z-\\*' matches no meter"),
        ({"kind": "kill", "meter": "A-0"}, "'A-0' matches no meter"),
        ({"kind": "drop"}, r"faults\[0\].meter: missing"),
        ({"kind": "explode", "meter": "*"}, "not a kind of fault"),
        ({"kind": "drop", "meter": "*", "probability": 20}, "write 0.2"),
        ({"kind": "drop", "meter": "*", "topic": "gossip"}, "'gossip' is not known"),
        ({"kind": "drop", "meter": "*", "topic": "action", "direction": "down"}, "go up, not down"),
        ({"kind": "delay", "meter": "*", "seconds": -1}, "above 0"),
        ({"kind": "misreport", "meter": "*", "for_days": 1}, "whole plan"),
        ({"kind": "kill-utility", "meter": "a-0"}, "meter: unknown key"),
    ],
)
def test_a_fault_that_cannot_work_is_an_input_error(street, fault, message):
    with pytest.raises(InputError, match=message):
        simulate(street.with_fault(fault))


def test_freezing_a_whole_town_is_an_input_error():
    town = Scenario(households=[{"count": 501}], faults=[{"kind": "freeze", "meter": "*", "days": [1]}])
    with pytest.raises(InputError, match="freeze aims at 501 meters"):
        simulate(town)
