"""A host: the households that one process runs, and the file that hands them to it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from ndsm.endpoint import concentrator_login
from ndsm.errors import InputError
from ndsm.settings_model import SettingsModel
from ndsm_lab.faults.base import Outage
from ndsm_lab.faults.faulty_client import FaultyClient
from ndsm_lab.faults.household import FaultyBehaviour, HouseholdFault
from ndsm_lab.faults.journal import Journal, forget
from ndsm_lab.faults.kinds import Fault
from ndsm_lab.faults.message import MessageFault, Partition
from ndsm_meter.behaviour_loading import behaviour_for
from ndsm_meter.client import Client
from ndsm_meter.concentrator import Concentrator
from ndsm_meter.household import PatternHousehold, RecordedHousehold
from ndsm_meter.meter import Meter
from ndsm_meter.meter_client import MeterClient


class Host(SettingsModel):
    #: Version 2 adds households with recorded days.
    version: Literal[1, 2] = 1
    name: str
    #: One connection for all its meters, under the host's name, instead of one each.
    concentrator: bool
    seed: int
    households: list[PatternHousehold | RecordedHousehold]
    #: By meter, where it is not `rational`.
    behaviours: dict[str, str]
    parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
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
            raise InputError(
                f"{path} is not a households file of version 1 or 2. Generate it again."
            ) from None

    def logins(self) -> list[str]:
        """In the order of `clients`."""
        return [concentrator_login(self.name)] if self.concentrator else [each.id for each in self.households]

    def meters(self) -> Iterable[Meter]:
        """With the scenario's household faults."""
        faults = [fault for fault in self.faults if isinstance(fault, HouseholdFault)]
        for household in self.households:
            name = household.id
            kind, parameters = self.behaviours.get(name, "rational"), self.parameters.get(name, {})
            meter = Meter(household, behaviour_for(name, kind, self.behaviour_folder, parameters, self.seed))
            if own := [fault for fault in faults if fault.aims_at(name)]:
                meter.behaviour = FaultyBehaviour(name, meter.behaviour, self.seed, own, forget)
            yield meter

    def clients(self) -> list[Client]:
        """A state machine for each connection."""
        return [self._client(meters) for meters in self._by_connection()]

    def machines(self, journal: Journal, simulated: bool = False) -> list[FaultyClient]:
        """The clients, open to message faults and directives. No signal reaches a `simulated` one."""
        kinds = (HouseholdFault, MessageFault, Outage if simulated else Partition)
        faults = [fault for fault in self.faults if isinstance(fault, kinds)]
        return [
            FaultyClient(self._client(meters), meters, self.seed, faults, journal)
            for meters in self._by_connection()
        ]

    def _by_connection(self) -> list[list[Meter]]:
        return [list(self.meters())] if self.concentrator else [[meter] for meter in self.meters()]

    def _client(self, meters: list[Meter]) -> Client:
        return Concentrator(self.name, meters) if self.concentrator else MeterClient(meters[0])
