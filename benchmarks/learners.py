"""What Q-learning households come to under N-DSM's punishments and the auction. See docs/q-learning.md."""

import argparse

import numpy as np

from ndsm_lab import Scenario
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.arrays import ArrayRun
from ndsm_utility.settlement import critical_peak_prices, over_threshold

MECHANISMS = {
    "`grim`": {"punishment": "grim"},
    "`finite`, 7 days": {"punishment": "finite"},
    "`personal`": {"punishment": "personal"},
    "`auction`": {"kind": "auction"},
}
COLUMNS = {
    "Requests a day": ".1f",
    "Refusals a day": ".2f",
    "Days over the threshold": ".0%",
    "A household's cost": ".3f",
    "System cost": ".3f",
}


def settled_figures(scenario: Scenario) -> list[float]:
    """Daily means over the last fifth of the run. Costs are for each household."""
    rows = []
    for settled in ArrayRun(resolve(scenario)).days():
        price, total = settled.price, np.array(settled.price.load_kwh)
        if price.day >= 0.8 * scenario.days:
            supply = critical_peak_prices(settled.plan.tariff, total, price.threshold_kwh) @ total
            over, discomfort = over_threshold(total, price.threshold_kwh).any(), settled.discomfort.mean()
            costs = settled.bills.mean() + discomfort, supply / len(settled.bills) + discomfort
            rows.append((price.asked, price.deviated, over, *costs))
    return list(np.mean(rows, axis=0))


def row(mechanism: str, households: str, runs: list[list[float]]) -> str:
    cells = [mechanism, households]
    for values, form in zip(np.transpose(runs), COLUMNS.values(), strict=True):
        low, mean, high = (format(each, form) for each in (values.min(), values.mean(), values.max()))
        cells.append(mean if low == high else f"{mean} ({low} to {high})")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--days", type=int, default=1500)
    arguments = parser.parse_args()
    print(f"| Mechanism | Households | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 2)}|")
    for name, mechanism in MECHANISMS.items():
        rational = Scenario(days=arguments.days, mechanism=mechanism)
        # As patient as the plan takes them to be.
        learner = {"behaviour": "q_learner", "parameters": {"discount": rational.mechanism.discount}}
        first, *others = groups = rational.document()["households"]
        fleets = {
            "One learns": [first | learner | {"name": "one", "count": 1}, first | {"count": 9}, *others],
            "All learn": [group | learner for group in groups],
        }
        print(row(name, "Rational", [settled_figures(rational)]))
        for who, households in fleets.items():
            seeds = range(1, arguments.seeds + 1)
            runs = [settled_figures(rational.changed(households=households, seed=seed)) for seed in seeds]
            print(row(name, who, runs), flush=True)


if __name__ == "__main__":
    main()
