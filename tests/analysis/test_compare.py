"""`compare` gives the figures of `simulate`, for every kind, on the same homes, days and faults."""

import csv
import json
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ndsm import InputError, NdsmError
from ndsm_analysis import workers
from ndsm_analysis.compare import figures, playing
from ndsm_analysis.compare.rows import t_95
from ndsm_lab import Scenario, compare, households_from, simulate
from ndsm_lab.scenario import reading_once
from ndsm_utility import Mechanism, MechanismSettings, Signal
from ndsm_utility.mechanism_settings import KINDS

HOMES = [{"name": "a", "count": 12, "omega": 0.1}, {"name": "b", "count": 8, "type": "type2"}]
MEAN = Scenario(days=4, households=HOMES)
REAL = Scenario(
    days=15, households=[group | {"variation": 0.2} for group in HOMES], mechanism={"learning_days": 8}
)
REFUSAL = {"kind": "deviate", "meter": "a-*", "days": [10]}
LOSS = {"kind": "drop", "meter": "b-1", "days": [9]}
SURCHARGE = """
from ndsm_utility import Mechanism, Signal
from steps import STEP

class Surcharge(Mechanism):
    def signal(self, today):
        return Signal(price_per_kwh=0.1 + STEP() * (today.need_kwh > 0))
"""


def rows_of(*arguments, **keys):
    return {row["mechanism"]: row for row in compare(*arguments, **{"jobs": 1} | keys).rows}


def in_a_notebook(fails_on=None):
    class Dear(Mechanism):
        class Settings(MechanismSettings):
            per_kwh: float = 5

        def signal(self, today):
            assert today.day != fails_on, "<b>no</b>"
            return Signal(price_per_kwh=0.1 + self.settings.per_kwh * (today.need_kwh > 0))

    return Dear


@pytest.fixture
def plays(monkeypatch):
    """The kinds that were played in this process."""
    kinds = []
    monkeypatch.setattr(playing, "play", lambda f: kinds.append(f.scenario.mechanism.kind) or figures.play(f))
    return kinds


@pytest.mark.parametrize(
    "scenario",
    [MEAN, REAL.with_fault(REFUSAL), REAL.with_fault(REFUSAL, LOSS)],
    ids=["mean days", "real days", "messages"],
)
def test_each_kind_has_the_figures_of_simulate(scenario):
    scenario = scenario.changed(mechanism={"kind": "time_of_use", "peak_hours": list(range(1, 24))})
    rows = rows_of(scenario)
    assert set(rows) == set(KINDS)
    assert [row["system_cost"] for row in rows.values()] == sorted(r["system_cost"] for r in rows.values())
    for kind, row in rows.items():
        result = simulate(scenario.changed(mechanism={"kind": kind}))
        days = result.days_frame().query("state != 'learning'").set_index("day")
        meters = result.meters_frame().query("day in @days.index")
        loads, wanted = (result.loads_frame(days.index, desired=each) for each in (False, True))
        totals, threshold = loads.groupby("day").sum(), days.threshold_kwh.iloc[0]
        over, was_over = totals > threshold + 1e-7, wanted.groupby("day").sum() > threshold + 1e-7
        supply = (totals * np.where(over, 0.8, 0.1)).sum(axis=1)
        borne = meters.groupby("meter").discomfort.sum()
        paid = meters.get("payment", 0 * meters.bill)
        expected = {
            "system_cost": (supply + days.discomfort).mean(),
            "bills": days.bill.mean(),
            "payments": paid.sum() / len(days),
            "paid_for_no_response": paid[meters.discomfort == 0].sum() / len(days),
            "days_over_threshold": over.any(axis=1).sum(),
            "kwh_over_threshold": (totals - threshold).clip(lower=0).sum().sum(),
            "peak_kwh": days.peak_kwh.max(),
            "new_peaks": (over & ~was_over).any(axis=1).sum(),
            "top_tenth": borne.nlargest(2).sum() / borne.sum() if borne.any() else None,
            "deviations": days.deviated.sum(),
            "scored_days": rows["flat"]["scored_days"],
            "threshold_kwh": rows["flat"]["threshold_kwh"],
            "saving": rows["flat"]["system_cost"] - row["system_cost"],
        }
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6), kind
        if scored := getattr(result.summary, "scored", None):
            assert (row["system_cost"], row["scored_days"]) == (
                pytest.approx(scored.system_cost),
                scored.days,
            )
            if kind == "flat" or (kind != "ndsm" and LOSS["kind"] not in str(scenario.faults)):
                assert row["captured"] == pytest.approx(scored.captured, abs=1e-6)
    if scenario.real_days:
        assert rows["rebate"]["paid_for_no_response"] > 0 < rows["time_of_use"]["new_peaks"]
        assert rows["ndsm"]["deviations"] > 0 < rows["auction"]["deviations"]


def test_intervals_are_paired_by_seed():
    comparison = compare(REAL, ["auction", "flat"], seeds=3, jobs=1)
    costs = np.reshape([row["system_cost"] for row in comparison.rows_by_seed], (2, 3))
    assert [row["seed"] for row in comparison.rows_by_seed] == [1, 2, 3] * 2
    assert costs[0, 2] == rows_of(REAL.changed(seed=3), "auction")["auction"]["system_cost"]
    auction, flat = comparison.rows
    interval = stats.ttest_rel(costs[1], costs[0]).confidence_interval()
    assert (auction["saving_low"], auction["saving_high"]) == pytest.approx(interval, abs=1e-4)
    assert (flat["behind_best_low"], flat["behind_best_high"]) == pytest.approx(interval, abs=1e-4)
    assert "Every seed gave the same" in repr(compare(MEAN, "flat", seeds=2, jobs=1))


@pytest.mark.parametrize("freedom", [1, 2, 9, 99, 100, 9999])
def test_the_quantile_is_students(freedom):
    assert t_95(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-6)


def test_the_top_tenth_of_equal_burdens_is_a_tenth_in_any_fleet():
    assert [figures.top_tenth(np.ones(size)) for size in (1, 7, 25)] == pytest.approx([0.1] * 3)
    assert (figures.top_tenth(np.eye(20)[3]), figures.top_tenth(np.zeros(5))) == (1, None)


def test_a_key_of_one_kind_leaves_the_others_alone_and_the_scenarios_own_keys_hold(plays):
    scenario = MEAN.changed(mechanism={"kind": "critical_peak", "event_days": 1})
    sweep = {"mechanism.rebate_per_kwh": [0, 9, 9], "tariff.peak_price": np.array([0.5, 0.9])}
    rows = compare(scenario, ["rebate", "Critical-Peak"], sweep=sweep, jobs=1).rows
    assert plays == ["rebate", "rebate", "critical_peak", "flat"] * 2
    assert [row["tariff.peak_price"] for row in rows] == [0.5] * 3 + [0.9] * 3
    own = {(row["mechanism.rebate_per_kwh"], row["event_days"], row["payments"] > 0) for row in rows}
    assert own == {(None, 1, False), (0, 4, False), (9, 4, True)}


@pytest.mark.parametrize("recorded", [False, True])
def test_the_files_are_read_once_for_all_the_seeds(recorded, monkeypatch):
    reads, read = [], reading_once.read_dataset
    monkeypatch.setattr(reading_once, "read_dataset", lambda *given: reads.append(1) or read(*given))
    homes = households_from(np.random.default_rng(1).random((6, 4, 24)), count=9, recorded=recorded)
    scenario = Scenario(days=4, households=[homes], mechanism={"learning_days": 1})
    costs = [row["system_cost"] for row in compare(scenario, "flat", seeds=3, jobs=1).rows_by_seed]
    assert (len(reads), len(set(costs))) == (1, 3)
    alone = simulate(scenario.changed(seed=3, mechanism={"kind": "flat"}))
    assert costs[2] == pytest.approx(alone.summary.scored.system_cost)


def test_only_the_control_solves_the_bound(monkeypatch):
    solved, solve = [], figures.hindsight_bound
    monkeypatch.setattr(figures, "hindsight_bound", lambda *given: solved.append(1) or solve(*given))
    assert all(row["hindsight_bound"] for row in rows_of(MEAN).values())
    assert len(solved) == MEAN.days


def test_a_kind_that_cannot_play_says_why_and_the_rest_go_on():
    out_of_reach = MEAN.changed(tariff={"peak_reduction": 0.6})
    comparison = compare(out_of_reach, ["ndsm", in_a_notebook(fails_on=2), "auction"], jobs=2)
    auction, ndsm, own = comparison.rows
    assert [(row["rank"], row["saving"]) for row in (ndsm, own)] == [(None, None)] * 2
    assert auction["rank"] == 1
    assert "sound plan" in ndsm["note"]
    assert "Dear failed on day 2" in own["note"] and "assert today.day != fails_on" in own["note"]
    assert "<b>no" in repr(comparison) and "<b>no" not in comparison._repr_html_()
    rows = rows_of(REAL, ["ndsm", "rebate"], sweep={"mechanism.evidence": "whole_house"})
    assert 'punishment = "personal"' in rows["ndsm"]["note"] and rows["rebate"]["rank"] == 1


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"mechanisms": ["auktion"]}, "Did you mean auction"),
        ({"mechanisms": ["nowhere:Rule"]}, "cannot load nowhere:Rule"),
        ({"mechanisms": ["flat"], "sweep": {"mechanism.event_days": 3}}, "no mechanism that is played has"),
        ({"sweep": {"mechanism.event_days": [3, -1]}}, "mechanism.event_days"),
        ({"sweep": {"mechanism.kind": "flat"}}, "--mechanism"),
        ({"sweep": {"tariff.peak_prise": 1}}, "Did you mean peak_price"),
        ({"sweep": {"tariff..": 1}}, "not a key"),
        ({"sweep": {"days": []}}, "no value"),
        ({"sweep": {"days": 8}}, "learns for 8 days"),
        ({"seeds": 0}, "seeds"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused_before_anything_is_played(keys, complaint, plays, tmp_path):
    with pytest.raises(InputError, match=complaint):
        compare(REAL, out=tmp_path / "out", **keys)
    assert not plays and not list(tmp_path.iterdir())


@pytest.mark.parametrize("forks", [True, False])
def test_workers_give_the_same_rows_also_for_a_notebooks_classes(forks, monkeypatch):
    monkeypatch.setattr(workers, "CAN_FORK", forks and workers.CAN_FORK)
    kinds, sweep = [in_a_notebook(), in_a_notebook(), "auction"], {"mechanism.per_kwh": 4}
    rows = rows_of(REAL, kinds, sweep=sweep, jobs=2)
    assert rows == rows_of(REAL, kinds, sweep=sweep)
    assert rows["Dear"]["cut_in_window"] == rows["Dear (2)"]["cut_in_window"] > 0


def test_a_worker_that_dies_is_reported():
    class Dies(Mechanism):
        def signal(self, today):
            signal.raise_signal(signal.SIGKILL)

    with pytest.raises(NdsmError, match="lower --jobs"):
        compare(MEAN, Dies, jobs=2)


def test_a_stopped_comparison_goes_on_and_a_different_one_is_refused(tmp_path, plays):
    def stop_at_two(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(MEAN, jobs=1, out=tmp_path, on_progress=stop_at_two)
    rows = rows_of(MEAN, out=tmp_path)
    assert plays == list(KINDS)
    assert rows == rows_of(MEAN)
    next((tmp_path / "trials").iterdir()).write_text('{"figu')
    plays.clear()
    assert rows_of(MEAN, out=tmp_path) == rows and len(plays) == 1
    rows_of(MEAN, out=tmp_path, seeds=2)
    assert len(plays) == 7
    table = (tmp_path / "comparison.csv").read_bytes()
    with pytest.raises(InputError, match="holds a comparison with other"):
        compare(MEAN.changed(days=5), seeds=2, out=tmp_path)
    with pytest.raises(InputError, match="never overwritten"):
        compare(MEAN, out=tmp_path / "trials")
    assert (tmp_path / "comparison.csv").read_bytes() == table


def test_the_command_finds_a_class_beside_the_scenario_and_goes_on_after_ctrl_c(ndsm, tmp_path):
    (study := tmp_path / "study").mkdir()
    (study / "street.toml").write_text('days = 3\n[mechanism]\npunishment = "finite"\n')
    (study / "rules.py").write_text(SURCHARGE)
    (study / "steps.py").write_text(
        "import os, signal\ndef STEP():\n    while os.environ.get('HANG'): signal.pause()\n    return 5\n"
    )
    command = [
        "compare",
        "study/street.toml",
        "--mechanism",
        "ndsm,rules:Surcharge",
        "--jobs",
        2,
        "--out",
        "o",
    ]
    command += ["--set", "mechanism.grace_days=1,2"]
    stopped = ndsm.start(*command, HANG="1")
    assert any("3 of 4 runs" in line for line in stopped.stderr)
    stopped.send_signal(signal.SIGINT)
    assert "--out o" in stopped.communicate()[1] and stopped.returncode == 130
    done = ndsm(*command, "--json")
    assert "3 of 4 runs were played before" in done.stderr
    rows = json.loads(done.stdout)
    assert [row["mechanism"] for row in rows] == ["ndsm", "ndsm", "rules:Surcharge"]
    with (tmp_path / "o" / "comparison.csv").open() as file:
        table = list(csv.DictReader(file))
    assert [float(row["system_cost"]) for row in table] == [row["system_cost"] for row in rows]
    assert str(tmp_path) not in (tmp_path / "o" / "comparison.html").read_text(encoding="utf-8")


def test_a_dask_cluster_gives_the_same_rows_without_seeing_our_files(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "far_rules.py").write_text(SURCHARGE.replace("steps", "far_steps"))
    (tmp_path / "far_steps.py").write_text("def STEP():\n    return 5\n")
    monkeypatch.setattr(sys, "path", sys.path[:])
    scenario = REAL.changed(behaviour_folder=str(tmp_path)).with_fault(LOSS)
    kinds = ["ndsm", "far_rules:Surcharge", in_a_notebook()]
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        arguments = ["--nthreads", "2", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        arguments += ["--dashboard-address", "127.0.0.1:0"]
        with subprocess.Popen([sys.executable, "-m", "dask", "worker", address, *arguments]) as worker:
            try:
                here = rows_of(scenario, kinds)
                for file in tmp_path.glob("*.py"):
                    file.write_text(file.read_text() + "\nraise SystemError('read from the folder')\n")
                assert rows_of(scenario, kinds, jobs=None, dask=address) == here
                assert all(row["rank"] for row in here.values())
            finally:
                worker.kill()


def test_a_missing_extra_or_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(playing, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            compare(MEAN, dask=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"ndsm\[dask\]"):
            compare(MEAN, dask=address)
