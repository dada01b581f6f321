"""A host: the households that one process runs, and the file that hands them to it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Self

from pydantic import ValidationError

from ndsm.endpoint import concentrator_login
from ndsm.errors import InputError
from ndsm.section import Section
from ndsm_lab.faults.household import Faulty, HouseholdFault
from ndsm_lab.faults.kinds import Fault
from ndsm_lab.hosting.behaviours import behaviour_for
from ndsm_meter.client import Client
from ndsm_meter.concentrator import Concentrator
from ndsm_meter.household import Household
from ndsm_meter.lone import LoneMeter
from ndsm_meter.meter import Meter


class Host(Section):
    version: Literal[1] = 1
    name: str
    #: One connection for all its meters, under the host's name, instead of one each.
    concentrator: bool
    seed: int
    households: list[Household]
    #: By meter, where it is not `rational`.
    behaviours: dict[str, str]
    behaviour_folder: str | None
    #: The scenario's faults that aim at one of its meters.
    faults: list[Fault]

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            return cls.model_validate_json(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give the households file that ndsm wrote.") from None
        except ValidationError:
            raise InputError(f"{path} is not a households file of version 1. Generate it again.") from None

    def logins(self) -> list[str]:
        """In the order of `clients`."""
        return [concentrator_login(self.name)] if self.concentrator else [each.id for each in self.households]

    def meters(self) -> Iterable[Meter]:
        faults = [fault for fault in self.faults if isinstance(fault, HouseholdFault)]
        for household in self.households:
            name = household.id
            behaviour = behaviour_for(name, self.behaviours.get(name, "rational"), self.behaviour_folder)
            if own := [fault for fault in faults if fault.aims_at(name)]:
                behaviour = Faulty(name, behaviour, self.seed, own)
            yield Meter(household, behaviour)

    def clients(self) -> list[Client]:
        """A state machine for each connection."""
        if self.concentrator:
            return [Concentrator(self.name, list(self.meters()))]
        return [LoneMeter(meter) for meter in self.meters()]
