"""Fleets and measurements that the tests of the mechanism share. The measurements use only results."""

from collections import defaultdict

from ndsm_analysis.offline_enrolment import OfflineEnrolment
from ndsm_lab import Scenario
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.mechanisms.ndsm.advice import plan_or_advise

#: What one shift costs each of the paper's types, and what the peak price costs any of them a day.
DISCOMFORT = {"a": 0.776, "b": 1.538, "c": 1.276}
THREAT = 0.665


def one_of_each(discount, blocked=((), (), ()), **mechanism):
    households = [{"type": f"type{number + 1}", "cannot_shift": days} for number, days in enumerate(blocked)]
    return Scenario(
        households=households, tariff={"shifters": 1}, mechanism={"discount": discount} | mechanism
    )


def plan_of(scenario):
    survey = OfflineEnrolment(resolve(scenario))
    return survey.carry_out(plan_or_advise(survey.inputs))


def by_meter(result):
    rows = defaultdict(list)
    for row in result.meters:
        rows[row.meter].append(row)
    return rows


def from_each_day(values, discount):
    """Equation 2, from each day on. The last days lack their future."""
    sums, total = [], 0.0
    for value in reversed(values):
        total = (1 - discount) * value + discount * total
        sums.append(total)
    return sums[::-1]


def cost_from(day, rows, discount):
    return from_each_day([row.bill + row.discomfort for row in rows], discount)[day]


def gains_from_refusing(rows, discount, threats):
    """On each day that a household is asked: its future burden, less that day's threat."""
    burdens = from_each_day([row.discomfort for row in rows], discount)
    return [burden - threat for row, burden, threat in zip(rows, burdens, threats, strict=False) if row.asked]


def files(folder):
    return [(folder / name).read_bytes() for name in ("days.csv", "meters.csv")]
