"""What a scenario can ask of `ndsm run` and not of containers."""

from ndsm.errors import InputError
from ndsm_deploy.behaviours import is_beside
from ndsm_lab.faults.household import Deviate, HouseholdFault, Silent
from ndsm_lab.faults.process import ProcessFault
from ndsm_lab.scenario.model import Scenario
from ndsm_utility.mechanism_settings import OwnSettings


def check_deployable(scenario: Scenario, source: object, own_image: bool) -> None:
    problems = [
        f"faults[{number}]: only `ndsm run` can carry out {fault.kind}, which acts on a process. "
        "Take it out, and kill or pause the container yourself."
        for number, fault in enumerate(scenario.faults)
        if isinstance(fault, ProcessFault)
    ]
    problems += [
        f"households[{number}].behaviour: {group.behaviour} is installed here, and the image lacks it. "
        "Put its module beside the scenario, or give an --image that has it."
        for number, group in enumerate(scenario.households)
        if not (own_image or group.external or _comes_along(group.behaviour, scenario.behaviour_folder))
    ]
    rules = scenario.mechanism
    if isinstance(rules, OwnSettings) and not (
        own_image or is_beside(rules.class_name, scenario.behaviour_folder)
    ):
        problems.append(
            f"mechanism.kind: {rules.kind} is installed here, and the image lacks it. "
            "Put its module beside the scenario, or give an --image that has it."
        )
    if problems:
        raise InputError.listing(source, problems)


def _comes_along(behaviour: str, folder: str | None) -> bool:
    module, colon, _ = behaviour.partition(":")
    return not colon or module.partition(".")[0] == "ndsm_meter" or is_beside(behaviour, folder)


def declarations_are_true(scenario: Scenario) -> bool:
    """Whether each household bears just what it declared, so that the ledger alone gives true results."""
    real_days = any(group.has_real_days and not group.external for group in scenario.households)
    if real_days or scenario.mechanism.kind != "ndsm":
        return False  # The utility can only estimate what they would have used.
    faults = [fault for fault in scenario.faults if isinstance(fault, HouseholdFault)]
    return all(isinstance(fault, Deviate | Silent) for fault in faults) and not any(
        ":" in group.behaviour for group in scenario.households if not group.external
    )
