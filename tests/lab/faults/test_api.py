"""The Python API and the pytest plugin. `examples/` shows them at work."""

import subprocess
import sys
import threading

import pytest

import ndsm_lab
from ndsm import InputError, NdsmError
from ndsm_broker.local import LocalBroker
from ndsm_lab import Result, run, simulate


def test_every_public_name_is_there():
    assert [getattr(ndsm_lab, name).__name__ for name in ndsm_lab.__all__] == ndsm_lab.__all__


@pytest.mark.parametrize(
    ("module", "heavy"), [("ndsm_lab.pytest_plugin", "pydantic"), ("ndsm_lab.launch.job", "numpy")]
)
def test_the_plugin_and_a_meter_process_load_nothing_heavy(module, heavy):
    check = f"import sys, {module}; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


async def test_run_keeps_slow_work_off_the_callers_loop(street, monkeypatch):
    threads = {}

    def watch(owner, name):
        original = getattr(owner, name)

        def watched(*arguments):
            threads[name] = threading.current_thread()
            return original(*arguments)

        monkeypatch.setattr(owner, name, watched)

    for owner, name in ((LocalBroker, "start"), (LocalBroker, "stop"), (Result, "export")):
        watch(owner, name)
    await run(street)
    assert len(threads) == 3
    assert threading.current_thread() not in threads.values()


def test_a_played_meter_that_follows_gives_the_clean_results(ndsm_grid, street, tables):
    grid = ndsm_grid(street.changed(network={"hosting": "concentrator"}), yours="a-0")
    with pytest.raises(InputError, match="yours='a-1'"):
        grid.play("a-1")
    meter = grid.play("a-0")
    for situation in meter:
        with pytest.raises(InputError, match="must return 24 loads"):
            meter.answer([1.0])
        meter.answer(situation.recommended_kwh)
    assert tables(grid.result()) == tables(simulate(street))


def test_a_played_meter_that_does_not_answer_is_silent(ndsm_grid, street, silences):
    grid = ndsm_grid(street.changed(days=1, network={"deadline_seconds": 1}), yours="b-0")
    meter = grid.play("b-0")
    (situation,) = meter
    with pytest.raises(NdsmError, match="Day 0 has gone on without this answer"):
        meter.answer(situation.desired_kwh)
    assert silences(grid.result()) == [(0, "b-0")]


def test_a_run_that_fails_fails_the_test(ndsm_grid, street):
    grid = ndsm_grid(street.changed(tariff={"peak_reduction": 0.9}, mechanism={"discount": 0.9}), yours="a-0")
    with pytest.raises(NdsmError, match=r"(?i)plan|reach"):
        list(grid.play("a-0"))


def test_the_fixture_refuses_a_meter_that_is_not_on_the_roster(ndsm_grid, street):
    with pytest.raises(InputError, match="'z-9' is not a meter"):
        ndsm_grid(street, yours="z-9")
