"""A fleet that the machine cannot hold is refused before anything starts."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from ndsm.errors import InputError
from ndsm_lab import Scenario, run, simulate
from ndsm_lab.hosting.capacity import check_run, check_simulation
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.system.limits import Limits

GB = 10**9


@pytest.fixture
def machine(monkeypatch):
    def with_limits(*limits, **more):
        monkeypatch.setattr(Limits, "here", lambda: Limits(*limits, **more))

    return with_limits


def fleet(count, hosting="auto", **group):
    return Scenario(households=[{"count": count, **group}], network={"hosting": hosting})


@pytest.mark.parametrize(
    ("limits", "scenario", "lack", "fitting"),
    [
        ((2 * GB,), fleet(1000, "process"), "of memory, and this machine has 2.00 GB", "shared"),
        ((2 * GB,), fleet(100_000, "shared"), "of memory", "concentrator"),
        ((16 * GB, 1024), fleet(5000, "shared"), "5,040 open files", "concentrator"),
        ((16 * GB, 10**6, 28_232), fleet(30_000, "shared"), "30,000 local ports", "concentrator"),
    ],
)
async def test_a_run_is_refused_with_the_hosting_that_would_fit(
    machine, tmp_path, limits, scenario, lack, fitting
):
    machine(*limits)
    with pytest.raises(InputError, match=f"{lack}.*--hosting {fitting}"):
        await run(scenario, tmp_path / "run")
    assert not (tmp_path / "run").exists()
    check_run(scenario.changed(network={"hosting": fitting}), own_broker=True)


def test_the_remedy_names_a_groups_own_hosting_which_the_flag_would_not_change(machine):
    machine(2 * GB)
    with pytest.raises(InputError, match=r'fit: set hosting = "shared" in \[network\] and in each group'):
        check_run(Scenario(households=[{"count": 1000, "hosting": "process"}]), own_broker=True)


def test_another_machines_broker_takes_none_of_this_ones_open_files(machine):
    machine(16 * GB, 2048)
    check_run(fleet(5000, "shared"), own_broker=False)
    with pytest.raises(InputError, match="fewer external meters"):
        check_run(fleet(5000, external=True), own_broker=True)


async def test_meters_that_a_fault_moves_into_processes_count(machine, tmp_path):
    machine(GB)
    with pytest.raises(InputError, match=r'hosting "process" need about.*freeze') as refusal:
        await run(
            fleet(400, "shared").with_fault({"kind": "freeze", "meter": "*", "days": [1]}), tmp_path / "run"
        )
    assert "would fit" not in str(refusal.value)
    assert not (tmp_path / "run").exists()


async def test_the_households_of_a_data_file_count_once_it_is_read(machine, tmp_path):
    lines = [f"home{n},2026-01-05{',0.5' * 24}" for n in range(80)]
    (tmp_path / "homes.csv").write_text(
        "\n".join(["id,date" + "".join(f",{h}:00" for h in range(24)), *lines])
    )
    machine(GB // 2)
    with pytest.raises(InputError, match=r"80 meters .*--hosting shared"):
        await run(Scenario(households=[{"data": str(tmp_path / "homes.csv")}]), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_simulation_is_refused_with_a_count_that_would_fit(machine, tmp_path):
    machine(2 * GB, confined=True)
    with pytest.raises(InputError, match=r"container \(cgroup\) is limited to 2.00 GB") as refusal:
        simulate(fleet(1_000_000), tmp_path / "run")
    assert not (tmp_path / "run").exists()
    most = int(re.search(r"About ([\d,]+) would fit", str(refusal.value))[1].replace(",", ""))
    check_simulation(fleet(most))
    with pytest.raises(InputError):
        check_simulation(fleet(most * 5 // 4))


def test_a_run_that_no_hosting_fits_is_pointed_to_the_simulation(machine):
    machine(2 * GB)
    with pytest.raises(InputError, match="No hosting would fit, but `ndsm simulate` would"):
        check_run(fleet(300_000), own_broker=True)


def test_a_fleet_too_large_even_to_list_is_never_built(machine):
    machine(GB)
    with pytest.raises(InputError, match=r"10,000,000 households need 2.0 GB of memory just to be listed"):
        resolve(fleet(10_000_000))


@pytest.mark.parametrize("command", ["run", "simulate", "plan"])
def test_an_absurd_count_is_refused_before_its_data_is_even_opened(ndsm, tmp_path, command):
    group = '[[households]]\ndata = "missing.csv"\nweekly = true\ncount = 10_000_000\n'
    (tmp_path / "world.toml").write_text("slots = 96\n" + 100 * group)
    assert "1,000,000,000 meters" in ndsm(command, "world.toml", status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["world.toml"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs ulimit")
def test_the_command_meets_the_real_limit_on_open_files(tmp_path):
    (tmp_path / "town.toml").write_text("[[households]]\ncount = 500\n")
    command = ["sh", "-c", 'ulimit -n 256 && exec "$0" run town.toml', Path(sys.executable).with_name("ndsm")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert re.search("the limit is 256 .*--hosting concentrator", done.stderr)
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/", {"memory.max": "300000000"}),
        ("0::/user/job", {"user/job/memory.max": "max", "user/memory.max": "300000000"}),
        ("1:cpu:/\n4:memory:/docker/f00\n0::/", {"memory/memory.limit_in_bytes": "300000000"}),
    ],
)
def test_a_limit_on_the_cgroup_or_on_one_above_it_binds(tmp_path, membership, limits):
    assert not Limits.here(tmp_path).confined
    texts = {"proc/self/cgroup": membership} | {
        f"sys/fs/cgroup/{name}": text for name, text in limits.items()
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert (Limits.here(tmp_path).memory_bytes, Limits.here(tmp_path).confined) == (300_000_000, True)


def test_real_days_count_where_meters_hold_them(machine):
    machine(2 * GB)
    year = fleet(50_000, variation=0.3).changed(days=365)
    with pytest.raises(InputError, match=r"but `ndsm simulate` would.*lower count or days"):
        check_run(year, own_broker=True)
    with pytest.raises(InputError, match="even without a network"):
        simulate(year.with_fault({"kind": "drop", "meter": "a-0"}))
    check_run(year.changed(days=30), own_broker=True)
    check_simulation(year)
