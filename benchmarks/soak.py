"""SIGKILLs the utility, meters and broker at random instants, and checks that nothing is lost.

python benchmarks/soak.py [--kills 200] [--engine mosquitto|nats] [--days mean|real]
"""

import argparse
import asyncio
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

import tomli_w

from ndsm.messages import Price
from ndsm_broker.credentials import OPERATOR_LOGINS, issue_credentials
from ndsm_broker.local import Engine, LocalBroker
from ndsm_lab import Scenario, simulate
from ndsm_lab.control.operator import Operator, operating
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.synthetic_homes import as_table, synthetic_kwh


def mean_days(folder: Path, kills: int) -> Scenario:
    """Punishments and new plans, so that kills meet both."""
    days = 100 + 12 * kills
    return Scenario(
        days=days,
        mechanism={"discount": 0.98, "punishment": "finite", "punishment_days": 3},
        network={"deadline_seconds": 60},
        households=[
            {"count": 10},
            {"count": 5, "type": "type3"},
            {"count": 2, "joins": 40, "leaves": days // 2},
        ],
        seasons=[{"name": "summer", "start": "06-01", "end": "07-31", "peak_reduction": 0.05}],
        faults=[{"kind": "deviate", "meter": "a-*", "probability": 0.02}],
    )


def real_days(folder: Path, kills: int) -> Scenario:
    """Recorded and varying homes. Each restart replays the ledger, so the run is paced."""
    days, data = 100 + 5 * kills, folder / "homes.csv"
    data.write_text("".join(as_table(synthetic_kwh(homes=12, days=days))))
    return Scenario(
        days=days,
        tariff={"peak_reduction": 0.2},
        mechanism={"discount": 0.98, "punishment": "finite", "punishment_days": 3, "learning_days": 7},
        network={"deadline_seconds": 60, "day_seconds": 0.015},
        households=[
            {"name": "a", "data": str(data), "recorded": True},
            {"name": "b", "count": 5, "variation": 0.3},
            {"name": "c", "count": 2, "variation": 0.3, "joins": 40, "leaves": days // 2},
        ],
        faults=[{"kind": "deviate", "meter": "a-*", "probability": 0.02}],
    )


SCENARIOS = {"mean": mean_days, "real": real_days}


class Parts:
    """The three parts, each as a user would start it."""

    def __init__(self, folder: Path, broker: LocalBroker) -> None:
        self._folder, self._broker = folder, broker
        self._commands = {"utility": ["utility", "--resume", "--out", "run"]}
        self._commands |= {f"meters {group}": ["meter", "--id", f"{group}-*"] for group in "abc"}
        self.running = {name: self._start(name) for name in self._commands}

    async def kill_and_restart(self, name: str) -> None:
        if name == "broker":
            self._broker.kill()
            await asyncio.to_thread(self._broker.start)
            return
        self.running[name].kill()
        if self.running[name].wait() != -9:
            raise SystemExit(f"{name} had ended by itself. See {self._folder / 'parts.log'}.")
        self.running[name] = self._start(name)

    def stop(self) -> None:
        for process in self.running.values():
            process.kill()
            process.wait()

    def _start(self, name: str) -> subprocess.Popen[bytes]:
        command = [str(Path(sys.executable).with_name("ndsm")), *self._commands[name], "scenario.toml"]
        with (self._folder / "parts.log").open("ab") as log:
            return subprocess.Popen(
                [*command, "--credentials", "logins.json"], cwd=self._folder, stdout=log, stderr=log
            )


async def strike(parts: Parts, operator: Operator, kills: int) -> Counter[str]:
    draws, struck = random.Random(1), Counter[str]()
    for _ in range(kills):
        if draws.random() < 0.85:
            day = operator.price.day if operator.price else -1
            await operator.until(lambda day=day: operator.price and operator.price.day > day)
            await asyncio.sleep(draws.uniform(0, 0.05))
        else:
            await asyncio.sleep(draws.uniform(0, 0.6))  # Often while the last victim is still starting.
        victim = draws.choices(["utility", "broker", *(f"meters {g}" for g in "abc")], [18, 6, 2, 2, 2])[0]
        await parts.kill_and_restart(victim)
        struck[victim.split()[0]] += 1
    return struck


async def soak(folder: Path, kills: int, engine: Engine, kind: str) -> bool:
    scenario, began = SCENARIOS[kind](folder, kills), time.monotonic()
    (folder / "scenario.toml").write_text(tomli_w.dumps(scenario.document()))
    heard: dict[int, set[str]] = defaultdict(set)

    def hear(price: Price) -> None:
        heard[price.day].add(price.model_dump_json())

    with LocalBroker(
        folder / "broker", issue_credentials("local", resolve(scenario).ids), engine=engine
    ) as broker:
        broker.credentials.save(folder / "logins.json")
        parts = Parts(folder, broker)
        try:
            async with asyncio.timeout(120 + 10 * kills):
                async with operating(
                    broker.credentials.endpoint(OPERATOR_LOGINS[0]), on_price=hear
                ) as operator:
                    struck = await strike(parts, operator, kills)
                    status = await asyncio.to_thread(parts.running["utility"].wait, 600)
        finally:
            parts.stop()
    clean = simulate(scenario)
    names = ("days.csv", "meters.csv")
    same = all((folder / "run" / name).read_bytes() == (clean.folder / name).read_bytes() for name in names)
    twice = sum(len(prices) > 1 for prices in heard.values())
    print(f"{engine}: {dict(struck)} over {scenario.days} {kind} days, in {time.monotonic() - began:.0f} s.")
    print(f"Days: {clean.summary.days_by_state}. Deviations: {clean.summary.deviations}.")
    print(f"Results equal to the simulation's: {same}. Days priced two ways: {twice} of {len(heard)} heard.")
    return status == 0 and same and not twice


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--engine", choices=["mosquitto", "nats"], default="mosquitto")
    parser.add_argument("--days", choices=list(SCENARIOS), help="Default: both, one after the other.")
    asked, passed = parser.parse_args(), True
    for kind in [asked.days] if asked.days else SCENARIOS:
        with tempfile.TemporaryDirectory() as scratch:
            passed &= asyncio.run(soak(Path(scratch), asked.kills, asked.engine, kind))
    sys.exit(not passed)
