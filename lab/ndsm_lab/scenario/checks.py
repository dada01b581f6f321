"""Problems that show only when a scenario's parts are put together."""

import fnmatch
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING

from pydantic import ValidationError

from ndsm.errors import InputError
from ndsm.tariff import Season
from ndsm_lab.faults.base import MeterFault
from ndsm_lab.faults.process import Freeze
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.problems import describe
from ndsm_meter.behaviour_loading import behaviour_model, check_parameters
from ndsm_utility.mechanism_settings import MechanismSettings, NdsmSettings, OwnSettings
from ndsm_utility.settings import Membership

if TYPE_CHECKING:
    from ndsm_lab.scenario.fleet import Fleet

# Each takes a process of its own.
_MOST_FROZEN = 500


def season_problems(scenario: Scenario) -> Iterator[str]:
    for number, season in enumerate(scenario.seasons):
        tariff = scenario.tariff.model_dump() | season.model_dump(exclude_none=True)
        if tariff["critical_peak"] and tariff["peak_price"] <= tariff["off_peak_price"]:
            yield (
                f"seasons[{number}]: its peak_price {tariff['peak_price']:g} is not above its off_peak_price "
                f"{tariff['off_peak_price']:g}. Raise it, or set critical_peak = false."
            )
    for (_, first), (number, second) in itertools.combinations(enumerate(scenario.seasons), 2):
        if shared := _first_shared_day(first, second):
            yield (
                f"seasons[{number}]: {second.name!r} overlaps {first.name!r} on {shared}. "
                "Both ends are included, so end one on the day before the other starts."
            )


def behaviour_problems(scenario: Scenario) -> Iterator[str]:
    for number, group in enumerate(scenario.households):
        key = "behaviour"
        try:
            model, key = behaviour_model(group.behaviour, scenario.behaviour_folder), "parameters"
            check_parameters(group.behaviour, model, group.parameters or {})
        except InputError as error:
            yield f"households[{number}].{key}: {error}"


def mechanism_problems(scenario: Scenario) -> Iterator[str]:
    rules = scenario.mechanism
    if isinstance(rules, OwnSettings):
        yield from _own_mechanism_problems(rules, scenario.behaviour_folder)
    if not scenario.real_days:
        return
    if rules.foresight == "perfect" and any(group.device for group in scenario.households):
        yield 'mechanism.foresight: a home with a device cannot know its day in advance. Use "forecast".'
    if isinstance(rules, NdsmSettings) and rules.evidence == "whole_house" and rules.punishment != "personal":
        yield (
            f'mechanism.punishment: "{rules.punishment}" punishes everyone, and whole_house evidence '
            'accuses some honest homes. Set punishment = "personal", or evidence = "circuit".'
        )
    tariffs = [
        scenario.tariff,
        *(season.applied_to(scenario.tariff) for season in scenario.seasons if season.goals()),
    ]
    if not rules.learning_days and any(each.critical_peak and each.threshold_kwh is None for each in tariffs):
        yield (
            "mechanism.learning_days: the threshold is taken from them, and there are none. "
            "Raise it, or give threshold_kwh."
        )


def _own_mechanism_problems(rules: OwnSettings, folder: str | None) -> Iterator[str]:
    from ndsm_utility.mechanisms.own import own_class

    try:
        keys = own_class(rules, folder).Settings
    except InputError as error:
        yield f"mechanism.kind: {error}"
        return
    if not (isinstance(keys, type) and issubclass(keys, MechanismSettings)):
        yield f"mechanism.kind: the Settings of {rules.kind} must subclass ndsm_utility.MechanismSettings."
        return
    try:
        keys.model_validate(rules.table())
    except ValidationError as error:
        yield from (f"mechanism.{problem}" for problem in describe(error, keys))


def day_problems(fleet: "Fleet") -> Iterator[str]:
    scenario, learning = fleet.scenario, fleet.scenario.mechanism.learning_days
    spans = {
        n: (each.first, each.last) for n, members in enumerate(fleet.groups) if (each := members.recording)
    }
    first = max((span[0] for span in spans.values()), default=scenario.start)
    last = min((span[1] for span in spans.values()), default=date.max)
    held = (last - scenario.start).days + 1
    if first > last:
        each_span = "; ".join(f"households[{n}] has {begin} to {end}" for n, (begin, end) in spans.items())
        yield f"households: the groups' dates do not overlap ({each_span}). Give files of the same period."
    elif not first <= scenario.start <= last:
        yield f"start: the recorded days run from {first} to {last}. Choose one of those, or leave start out."
    elif spans and held <= learning:
        yield (
            f"mechanism.learning_days: the utility learns for {learning} days, and the data hold only {held} "
            f"from {scenario.start}. Give more data, or lower learning_days."
        )
    elif scenario.days > held:
        yield (
            f"days: the data hold {held} days from {scenario.start}, and the run has {scenario.days}. "
            "Lower days, or leave it out."
        )


def fleet_problems(scenario: Scenario, ids_by_group: Sequence[Sequence[str]]) -> Iterator[str]:
    everyone = Counter(itertools.chain.from_iterable(ids_by_group))
    if twice := [name for name, count in everyone.items() if count > 1]:
        yield f"households: {len(twice)} ids, such as {twice[0]}, occur twice. Give each group its own name."
    groups = list(zip(scenario.households, ids_by_group, strict=True))
    for number, (_, ids) in enumerate(groups):
        if len(longest := max(ids, key=len)) > 64:
            yield f"households[{number}].name: the id {longest} has over 64 characters. Shorten the name."
    stays = [Membership(meters=[], joins=group.joins, leaves=group.leaves) for group, _ in groups]
    for day in sorted({0} | {stay.leaves for stay in stays if stay.leaves and stay.leaves < scenario.days}):
        if not any(stay.covers(day) for stay in stays):
            yield f"households: nobody is on the grid on day {day}. Change joins or leaves."
    ours = [name for group, ids in groups if not group.external for name in ids]
    for number, fault in enumerate(scenario.faults):
        if isinstance(fault, MeterFault) and not fnmatch.filter(everyone, fault.meter):
            some = ", ".join(ids[0] for ids in ids_by_group[:5])
            yield f"faults[{number}].meter: {fault.meter!r} matches no meter. Ids look like {some}."
        elif isinstance(fault, MeterFault) and not any(map(fault.aims_at, ours)):
            yield (
                f"faults[{number}].meter: {fault.meter!r} matches no meter that ndsm runs. "
                "Check the letter case; an external meter must make its own faults."
            )
    freezes = [fault for fault in scenario.faults if isinstance(fault, Freeze)]
    if (frozen := len({name for fault in freezes for name in ours if fault.aims_at(name)})) > _MOST_FROZEN:
        yield (
            f"faults: freeze aims at {frozen} meters, and each needs a process of its own. "
            f"Aim it at {_MOST_FROZEN} at most, or use partition."
        )


def _first_shared_day(first: Season, second: Season) -> str | None:
    # Two ranges that meet share the start of one of them, in some year that both cover.
    years = {int(s.start[:4]) + later for s in (first, second) if not s.yearly for later in (0, 1)} or {2024}
    starts = {s.start if not s.yearly else f"{year}-{s.start}" for s in (first, second) for year in years}
    for start in sorted(starts):
        year, month, day_of_month = map(int, start.split("-"))
        day = date(min(year, 9998), month, 1) + timedelta(days=day_of_month - 1)
        if first.holds(day) and second.holds(day):
            return day.isoformat()[5 if first.yearly and second.yearly else 0 :]
    return None
