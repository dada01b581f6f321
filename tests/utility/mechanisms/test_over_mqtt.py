import shutil
from pathlib import Path

import numpy as np
import pytest

from games import files
from ndsm_lab import Deviate, KillUtility, Scenario, run, simulate
from ndsm_utility.mechanism_settings import KINDS

EXAMPLES = Path(__file__).parents[3] / "examples"


def recorded_homes(folder):
    noise = np.random.default_rng(1).uniform(0.7, 1.3, (24, 24, 6))
    rows = [
        f"2024-03-{day + 1:02} {hour:02}:00,"
        + ",".join(f"{kwh * (1 if hour == 18 else 0.3):.3f}" for kwh in loads)
        for day, hours in enumerate(noise)
        for hour, loads in enumerate(hours)
    ]
    (folder / "homes.csv").write_text("\n".join(["timestamp,home1,home2,home3,home4,home5,home6", *rows]))
    return {"data": str(folder / "homes.csv"), "recorded": True}


@pytest.mark.parametrize("recorded", [False, True], ids=["mean", "recorded"])
@pytest.mark.parametrize("kind", [*KINDS, "own_mechanism:TakeTurns"])
async def test_a_kill_of_the_utility_leaves_the_bytes_of_a_simulation(kind, recorded, tmp_path):
    homes = recorded_homes(tmp_path) if recorded else {"count": 6}
    keys = {
        "rebate": {"baseline": "high_4_of_5", "adjustment": "additive"},
        "critical_peak": {"event_days": 9},
    }
    scenario = Scenario(
        days=20,
        behaviour_folder=str(EXAMPLES),
        tariff={"threshold_kwh": 5},
        mechanism={"kind": kind, "learning_days": 8} | keys.get(kind, {}),
        network={"hosting": "concentrator"},
        households=[homes | {"name": "a", "omega": 0.15}],
        faults=[Deviate(meter="*", days=[12], probability=0.5)],
    )
    played = await run(scenario.with_fault(KillUtility(days=[14])))
    assert "kill-utility" in [strike.kind for strike in played.strikes]
    assert files(played.folder) == files(simulate(scenario).folder)
    assert played.summary.households_shifted or kind == "flat"


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_the_command_shows_a_mechanisms_traceback_and_writes_the_settled_days(command, ndsm, tmp_path):
    (tmp_path / "grid").mkdir()
    shutil.copy(EXAMPLES / "own_mechanism.py", tmp_path / "grid")
    (tmp_path / "grid" / "rule.py").write_text(
        "from own_mechanism import TakeTurns\n"
        "class Rule(TakeTurns):\n"
        "    def observe(self, today, metered):\n"
        "        1 / (today.day - 3)\n"
    )
    (tmp_path / "grid" / "street.toml").write_text(
        '[mechanism]\nkind = "rule:Rule"\n[[households]]\ncount = 3'
    )
    process = ndsm.start(command, "grid/street.toml", "--out", "out")
    stderr = process.communicate()[1]
    assert process.returncode == 1
    assert 'rule.py", line 4, in observe\n    1 / (today.day - 3)' in stderr
    assert "ndsm_utility" not in stderr
    assert len((tmp_path / "out" / "days.csv").read_text().splitlines()) == 1 + 3
    assert sorted(each.name for each in (tmp_path / "out" / "code").iterdir()) == [
        "own_mechanism.py",
        "rule.py",
    ]
