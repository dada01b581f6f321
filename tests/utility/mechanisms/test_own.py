import itertools
import re
import shutil
import sys
from pathlib import Path

import numpy as np  # noqa: F401 (for `Scripted`)
import pytest

from games import files
from ndsm.errors import InputError, NdsmError
from ndsm_lab import Scenario, check_mechanism, load_scenario, simulate
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.result import Result
from ndsm_lab.simulation.choices import DayAheadChooser
from ndsm_utility import Mechanism, MechanismSettings, Settlement, Signal
from ndsm_utility.mechanism_settings import KINDS

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_mechanism.py"
STREET = Scenario(days=4, households=[{"count": 3, "omega": 0.5}], tariff={"shifters": 1})


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])


@pytest.fixture
def example(tmp_path):
    """The example, in the working folder."""
    shutil.copy(EXAMPLE, tmp_path)
    yield "own_mechanism:TakeTurns"
    sys.modules.pop("own_mechanism", None)


def test_the_example_is_short_takes_its_own_key_and_conforms(example):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    result = simulate(STREET.changed(days=3, mechanism={"kind": example, "payment": 3}))
    assert sorted((row.meter, row.payment) for row in result.meters if row.asked) == [
        (f"a-{number}", 3) for number in range(3)
    ]
    check_mechanism(example, payment=3)


@pytest.mark.parametrize("kind", KINDS)
def test_ours_conform(kind):
    check_mechanism(kind)


def test_an_entry_point_names_a_kind_and_its_run_is_read_without_it(example, tmp_path):
    (info := tmp_path / "turns-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: turns\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[ndsm.mechanisms]\nturns = {example}\n")
    sys.path.append(str(tmp_path))
    played = simulate(STREET.changed(mechanism={"kind": "turns"}), "run")
    before = files(played.folder)
    shutil.rmtree(info)
    (tmp_path / "own_mechanism.py").unlink()
    del sys.modules["own_mechanism"]
    assert Result.export(RunFolder(played.folder)).summary.mechanism == "turns"
    assert files(played.folder) == before
    assert "own_mechanism" not in sys.modules
    # The run's folder has a copy of the code.
    assert files(simulate(load_scenario("run/scenario.toml"), "again").folder) == before


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ({"kind": "rebait"}, "'rebait' is not a kind of mechanism. Did you mean rebate?"),
        ({"kind": "auction", "baseline": "p376"}, 'baseline: unknown key. It belongs to kind = "rebate"'),
        ({"event_days": 3}, 'It belongs to kind = "critical_peak"'),
        ({"kind": "time_of_use", "peak_hours": "17-20"}, "write [17, 18, 19]"),
        ({"kind": "nowhere:Rule"}, "Put a working nowhere.py that defines Rule beside the scenario"),
        ({"kind": "pathlib:Path"}, "Make it a subclass of ndsm_utility.Mechanism"),
        ({"kind": "own_mechanism:TakeTurns", "paymnt": 1}, "paymnt: unknown key. Did you mean payment?"),
        ({"kind": "own_mechanism:TakeTurns", "payment": "a lot"}, "payment: 'a lot' is not a number"),
    ],
)
def test_a_bad_table_is_refused_with_the_remedy(example, table, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        simulate(STREET.changed(mechanism=table))


class Scripted(Mechanism):
    """From day 2 on, it returns what an expression gives."""

    class Settings(MechanismSettings):
        signal: str = "Signal()"
        settle: str = "Settlement()"
        # These are also fields of the programme.
        days: int = 0
        peak_price: float = 0

    def signal(self, today):
        return eval(self.settings.signal) if today.day >= 2 else Signal()

    def settle(self, today, metered):
        return eval(self.settings.settle) if today.day >= 2 else Settlement()


@pytest.mark.parametrize(
    ("method", "expression", "cause"),
    [
        ("signal", "1 / 0", "ZeroDivisionError: division by zero"),
        ("signal", "sys.exit()", "SystemExit"),
        ("signal", "today.expected_kwh.fill(0)", "read-only"),
        ("signal", "None", "it returned None. Return a Signal"),
        ("signal", "Signal([24])", "from 0 to 23"),
        ("signal", "Signal([17.5])", "from 0 to 23"),
        ("signal", "Signal(today.need_kwh > 0)", "flatnonzero"),
        ("signal", "Signal([18], [True, False])", "asked has the shape (2,)"),
        ("signal", "Signal([18], [0, 1, 2])", "asked holds 2. Give True or False"),
        ("signal", "Signal([18], ['a-0'] * 3)", "Give numbers"),
        ("signal", "Signal([18], weights=[1] * 24)", "weights send load into the window"),
        ("signal", "Signal(price_per_kwh=[0.1] * 23 + [np.nan])", "price_per_kwh[23] is nan"),
        ("signal", "Signal([18], rebate_per_kwh=1)", "without baseline_kwh"),
        ("signal", "Signal([18], payment=1)", "payment comes without asked"),
        ("settle", "Settlement(payment=[0, np.inf, None])", "payment[1] is inf"),
        ("settle", "Settlement(payment=metered.load_kwh)", "payment has the shape (3, 24)"),
    ],
)
def test_a_mechanism_that_fails_stops_the_run_at_its_own_line_and_the_days_are_kept(
    method, expression, cause, tmp_path
):
    with pytest.raises(NdsmError, match=re.escape(cause)) as failure:
        simulate(STREET.changed(mechanism={"kind": Scripted, method: expression}), tmp_path / "run")
    assert "failed on day 2" in str(failure.value)
    assert re.search(rf'test_own.py", line \d+, in {method}', str(failure.value))
    assert RunFolder(tmp_path / "run").settled_days() == 2


def test_lists_and_any_numeric_type_give_the_same_days():
    def played(signal, settle):
        table = {"kind": Scripted, "signal": signal, "settle": settle, "days": 1, "peak_price": 9}
        return simulate(STREET.changed(mechanism=table))

    plain = played("Signal({18}, [1, 0, 0], [2] + [0] * 23, payment=1)", "Settlement(payment=(1, 0, 0))")
    typed = played(
        "Signal(np.uint8([18]), np.arange(3) < 1, np.eye(24, dtype='f2')[0], payment=np.ones(3, 'i1'))",
        "Settlement(payment=metered.followed)",
    )
    assert plain.meters == typed.meters
    assert (plain.meter("a-0")[2].window_kwh, plain.meter("a-0")[2].payment) == (0.57, 1)


class Unseeded(Mechanism):
    draws = itertools.count()

    def signal(self, today):
        return Signal(today.window, today.available, payment=2 + next(self.draws))


class Forgetful(Mechanism):
    """It remembers what a restart does not take it through."""

    failures = 0

    def signal(self, today):
        return Signal(today.window, today.available, payment=2 + self.failures)

    def standbys(self, today, signal, asked, failed):
        self.failures += 1


class Peeking(Mechanism):
    loads = None

    def signal(self, today):
        return Signal(today.window, today.available, payment=self.loads.on(today.day).sum() / 1e9)


class Overcharging(Mechanism):
    def signal(self, today):
        return Signal(price_per_kwh=today.prices(today.window))

    def settle(self, today, metered):
        return Settlement(price_per_kwh=2 * metered.price_per_kwh)


class Unpaying(Mechanism):
    def signal(self, today):
        return Signal(today.window, today.available, payment=2)

    def settle(self, today, metered):
        return Settlement()


@pytest.mark.parametrize(
    ("kind", "finding"),
    [
        (Unseeded, "does not repeat"),
        (Forgetful, "does not survive a restart"),
        (Peeking, "looks ahead"),
        (Overcharging, "not at the announced prices"),
        (Unpaying, "none was ever paid"),
    ],
)
def test_the_check_catches(kind, finding, monkeypatch):
    make = DayAheadChooser.__init__

    def leaking(self, meters, loads):
        monkeypatch.setattr(Peeking, "loads", loads)
        make(self, meters, loads)

    monkeypatch.setattr(DayAheadChooser, "__init__", leaking)
    with pytest.raises(AssertionError, match=finding):
        check_mechanism(kind)
