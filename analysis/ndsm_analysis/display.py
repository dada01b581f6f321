"""What `ndsm plan` shows to a person."""

import itertools
from collections import Counter
from typing import Any

from ndsm_analysis.baselines import below_the_bound
from ndsm_analysis.tables import amount, gain, print_table
from ndsm_lab.system.logs import printable
from ndsm_utility.paying_day import PayingDay, in_words

_MOST_ROWS = 20
_FIGURES = ("share", "shift_discomfort", "burden", "threat", "max_discomfort")


def show_plan(plan: dict[str, Any]) -> None:
    _show_goal(plan)
    _show_audit(plan)
    _show_mechanisms(plan["mechanisms"])
    if plan["window"]:
        _show_households(plan["households"])
        _show_assumptions(plan["assumptions"])


def show_sweep(points: list[dict[str, Any]]) -> None:
    keys = list(points[0]["values"])
    costs = ["Bound", "N-DSM", "Unshifted", "OG", "JO", "SC", "Billing"]
    print_table(
        [*keys, "Threshold", "Peak", "Asked", *costs, "Plan"],
        (
            [
                *(str(value) for value in point["values"].values()),
                amount(point["threshold_kwh"]),
                amount(point["peak_kwh"]),
                f"{point['audit']['mean_asked']:,.1f}" if point["audit"] else "-",
                *map(amount, point["cost"].values()),
                point["status"],
            ]
            for point in points
        ),
        left={*range(len(keys)), len(keys) + 3 + len(costs)},
    )
    print("Threshold and N-DSM's peak are in kWh. Costs are the fleet's, discounted, per day.")
    for point in points:
        if point["note"]:
            place = ", ".join(f"{key}={value}" for key, value in point["values"].items())
            print(printable(f"{place}: {point['note']}"))


def _show_goal(plan: dict[str, Any]) -> None:
    peak, threshold = plan["mechanisms"][0]["peak_kwh"], plan["threshold_kwh"]
    season = f", in the season {plan['season']}" if plan["season"] else ""
    print(printable(f"Plan for {plan['meters']:,} households from day 0{season}"))
    if plan["next_plan_day"]:
        print(f"The utility plans again on day {plan['next_plan_day']}. These figures are the first plan's.")
    if threshold is None:
        print("The tariff has no critical peak, so nobody is asked.")
    elif not plan["window"]:
        print(f"No slot is over the threshold of {amount(threshold)} kWh, so nobody is asked.")
    else:
        print(
            f"Threshold: {amount(threshold)} kWh, {1 - threshold / peak:.1%} below the peak of {amount(peak)}"
        )
        print(f"Window: {_slots(plan['window'], plan['slots'])}")
        for name, day in (plan["weekdays"] or {}).items():
            task = (
                "short: too few can shift" if day["short"] else f"shares add up to {day['total_share']:,.1f}"
            )
            window = f"{_slots(day['window'], plan['slots'])}; {task}" if day["window"] else "no peak"
            print(f"  {name.capitalize():<10} {window}")


def _slots(window: list[int], slots: int) -> str:
    """Such as `slots 18 to 20 (18:00-21:00)`."""

    def clock(slot: int) -> str:
        return "{:02}:{:02}".format(*divmod(slot * 1440 // slots, 60))

    runs = [
        [slot for _, slot in run] for _, run in itertools.groupby(enumerate(window), lambda e: e[1] - e[0])
    ]
    parts = [
        f"{run[0]}{f' to {run[-1]}' if run[1:] else ''} ({clock(run[0])}-{clock(run[-1] + 1)})"
        for run in runs
    ]
    return f"slot{'s' if window[1:] else ''} {', '.join(parts)}"


def _show_audit(plan: dict[str, Any]) -> None:
    audit, cost = plan["audit"], plan["cost"]
    print(
        f"Audit: {'passed' if audit['passed'] else 'FAILED'} over {audit['days']:,} days; "
        f"the best gain from refusing is {gain(audit['best_gain'])} a day"
    )
    if plan["refusing_pays"] is not None:
        print(in_words([PayingDay(**day) for day in plan["refusing_pays"]]))
    print(
        f"Asked: {audit['mean_asked']:,.1f} a day, with the caps lowered by a margin of {audit['margin']:g}"
    )
    print(f"Cost: {amount(cost['ndsm'])} a day; the linear programme's bound is {amount(cost['bound'])}")
    if note := below_the_bound(cost["bound"], cost):
        print(note)


def _show_mechanisms(rows: list[dict[str, Any]]) -> None:
    print_table(
        [
            "Mechanism",
            "Daily cost",
            "Peak (kWh)",
            "Goal",
            "Worst off",
            "Its extra\ncost",
            "Gain from\nrefusing",
        ],
        (
            [
                row["name"],
                amount(row["cost"]),
                amount(row["peak_kwh"]),
                "met" if row["goal_met"] else "missed",
                row["worst_household"],
                amount(row["worst_extra_cost"]),
                gain(row["best_gain"]),
            ]
            for row in rows
        ),
        left={0, 3, 4},
    )
    print("Extra cost is surcharge and discomfort, above the household's bill at the off-peak price.")
    for row in rows:
        if row["note"]:
            print(f"{row['name']}: {row['note']}")


def _show_households(households: list[dict[str, Any]]) -> None:
    """Those of a group that are alike share a row. Of a large fleet, those with the largest shares."""
    alike: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for each in households:
        shown = (each["group"], each["class"], *(round(each[name], 3) for name in _FIGURES))
        alike.setdefault(shown, []).append(each)
    kinds = list(alike.values())
    if len(kinds) > _MOST_ROWS:
        kinds = sorted(kinds, key=lambda kind: -kind[0]["share"])[:_MOST_ROWS]
    print_table(
        ["Household", "Class", "Share", "Discomfort\nof a shift", "Burden", "Threat", "Maximum"],
        (
            [
                first["meter"] + (f" and {len(rest):,} alike" if rest else ""),
                first["class"],
                *(amount(first[name]) for name in _FIGURES),
            ]
            for first, *rest in kinds
        ),
        left={0, 1},
    )
    if len(kinds) < len(alike):
        print(f"These have the largest shares. --csv and --json list all {len(households):,} households.")
    classes = Counter(each["class"] for each in households)
    counts = ", ".join(f"{classes[name]:,} {name}" for name in ("low", "medium", "high"))
    print(f"With a share: {sum(each['share'] > 0 for each in households):,}. Discomfort classes: {counts}.")


def _show_assumptions(assumptions: list[dict[str, Any]]) -> None:
    print("\nThe paper's assumptions:")
    for each in assumptions:
        print(f"  {'holds ' if each['holds'] else 'BROKEN'}  {each['claim']}")
        if not each["holds"]:
            print(printable(f"          Here, {each['finding']}."))
