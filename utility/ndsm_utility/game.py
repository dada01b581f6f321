"""The seam between the rules of a run and the utility that carries them out."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from typing import Any, TypeVar

from ndsm.errors import NdsmError
from ndsm.messages import Stage
from ndsm_utility.arrays import Bools
from ndsm_utility.paying_day import PayingDay
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import PlanSummary, SettledDay
from ndsm_utility.store import Record, Records

T = TypeVar("T")

#: Yields what it asks of the fleet, and is sent the answers. Both are arrays over the roster.
Asking = Generator[Any, Any, T]


class CannotPlay(NdsmError):
    """The run cannot go on, and the meters are told why."""


def check_enrolled(present: Bools, settings: Settings) -> None:
    if not present.any():
        raise CannotPlay(
            f"No meter enrolled within {settings.timing.enrolment_seconds:g} s. "
            "Start the meters, on the same broker and grid. If they are running, the broker drops their "
            "messages: `ndsm doctor` checks its access rules and its limit on a packet's size."
        )


class Game(ABC):
    """It sees no topic and no clock, so MQTT and a driver in memory play the same rules.

    A restart plays the open day again, so the same answers must lead to the same questions.
    """

    #: The plan in force.
    plan: PlanSummary | None = None

    def __init__(self, settings: Settings, run: str) -> None:
        self.settings, self.run = settings, run

    @property
    @abstractmethod
    def day(self) -> int:
        """The first day that is not settled."""

    @property
    @abstractmethod
    def silent(self) -> Bools:
        """Who was silent on the last settled day."""

    @property
    @abstractmethod
    def wants_plan(self) -> bool: ...

    @property
    @abstractmethod
    def unheard(self) -> Bools:
        """From whom the plan in force lacks an answer that it could use."""

    @abstractmethod
    def request_plan(self) -> None:
        """Plan again before the next day."""

    @abstractmethod
    def make_plan(self) -> Asking[None]: ...

    @abstractmethod
    def play_day(self) -> Asking[SettledDay]: ...

    @abstractmethod
    def announce(self, stage: Stage) -> dict[str, Any]:
        """The plan's own fields of the programme."""

    @abstractmethod
    def coming_requests(self) -> Iterator[Bools]:
        """Who will be asked on each day from `day` on if all comply, as far as that is known."""

    @abstractmethod
    def plan_records(self) -> list[Record]:
        """What the ledger must hold of the plan just made."""

    @abstractmethod
    def day_records(self) -> list[Record]:
        """What the ledger must hold of the day just settled."""

    @abstractmethod
    def restore(self, records: Records) -> None:
        """Carry on from where the records end."""

    @abstractmethod
    def settled_days(self, records: Records, first: int) -> Iterator[SettledDay]:
        """Needs no `restore`."""

    def catch_up(self) -> Generator[None, None, None]:
        """What `restore` left for the first day to do. It yields now and then, for others to be heard."""
        yield from ()

    def paying_days(self, records: Records) -> list[PayingDay] | None:
        """Of a finished run. None unless its turns were planned ahead. Needs no `restore`."""
        return None

    def plan_is_due(self) -> bool:
        if self.plan and self.plan.day == self.day:
            return False
        return self.wants_plan or self.settings.schedules_a_plan_on(self.day)
