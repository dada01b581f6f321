"""What each punishment costs the others, and what misreporting gains, from runs over MQTT.

python benchmarks/punishments.py METER_FILE
"""

import asyncio
import random
import sys
from dataclasses import dataclass

import numpy as np

from ndsm_lab import Deviate, Misreport, Scenario, run
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.result import open_accounts

DAYS, DISCOUNT, SEEDS = 1000, 0.995, range(1, 6)


@dataclass
class Measured:
    ids: list[str]
    #: Each household's discounted daily cost and discomfort, with weights that add up to 1.
    cost: np.ndarray
    discomfort: np.ndarray
    deviations: int
    days_over: int


async def measure(scenario: Scenario) -> Measured:
    result = await run(scenario)
    weights = DISCOUNT ** np.arange(DAYS)
    with open_accounts(RunFolder(result.folder)) as (ledger, accounts):
        daily = np.array([(day.bills + day.discomfort, day.discomfort) for day in accounts.days(ledger)])
    cost, discomfort = np.average(daily, axis=0, weights=weights)
    return Measured(
        accounts.ids, cost, discomfort, result.summary.deviations, result.summary.days_over_threshold
    )


async def compare_punishments(scenario: Scenario, clean: Measured) -> None:
    asked = np.flatnonzero(clean.discomfort > 0.3).tolist()
    print(
        "| Punishment | Refusals | Days over the threshold | Extra for each of the others | For a refuser |"
    )
    for punishment in ("grim", "finite", "personal"):
        rows = []
        for seed in SEEDS:
            refusers = random.Random(seed).sample(asked, round(0.01 * len(clean.ids)))
            faults = [Deviate(meter=clean.ids[each], probability=0.02) for each in refusers]
            found = await measure(
                scenario.changed(seed=seed, mechanism={"punishment": punishment}, faults=faults)
            )
            extra = found.cost - clean.cost
            rows.append(
                (found.deviations, found.days_over, np.delete(extra, refusers).mean(), extra[refusers].mean())
            )
        cells = [
            f"{column.mean():{form}} ({column.min():{form}} to {column.max():{form}})"
            for column, form in zip(np.array(rows).T, (".0f", ".0f", "+.4f", "+.3f"), strict=True)
        ]
        print(f"| `{punishment}` | {' | '.join(cells)} |", flush=True)


async def compare_lies(scenario: Scenario, clean: Measured) -> None:
    asked = np.flatnonzero(clean.discomfort > 0.3).tolist()
    liars = random.Random(1).sample(asked, 5)
    print("| Declares | Gain for the liar | Liars who shed their share | Extra for the others together |")
    for factor in (0.5, 1.25, 2, 4):
        rows = []
        for liar in liars:
            found = await measure(scenario.with_fault(Misreport(meter=clean.ids[liar], factor=factor)))
            extra = found.cost - clean.cost
            rows.append((-extra[liar], found.discomfort[liar] == 0, np.delete(extra, liar).sum()))
        gains, shed, others = np.array(rows).T
        spread = f"{gains.mean():+.3f} ({gains.min():+.3f} to {gains.max():+.3f})"
        print(
            f"| {factor:g} x | {spread} | {shed.sum():.0f} of {len(liars)} | {others.mean():+.3f} |",
            flush=True,
        )


async def main(meter_file: str) -> None:
    network = {"hosting": "concentrator", "deadline_seconds": 60}
    scenario = Scenario(days=DAYS, households=[{"data": meter_file}], network=network)
    clean = await measure(scenario)
    asked = clean.discomfort > 0.3
    print(f"Clean: {clean.cost.mean():.3f} each; {asked.sum()} bear {clean.discomfort[asked].mean():.3f}.")
    await compare_punishments(scenario, clean)
    await compare_lies(scenario, clean)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
