"""Something that the utility has asked the fleet, and whose answers it collects."""

from collections.abc import Iterable

from ndsm.messages import Message, Programme
from ndsm.wire import Envelope, Rejected
from ndsm_utility.arrays import Bools


class Late(Rejected):
    """A duplicate, or the answer to an earlier question. Resending makes these normal."""

    def __init__(self) -> None:
        super().__init__("late", "it answers a question that is closed")


class Question:
    #: The last level of the topics that answer it.
    kind: str
    programme: Programme
    waiting: Bools

    def ask(self, attempt: int) -> Iterable[Envelope]:
        """The messages for those who are still `waiting`. The first attempt is 0."""
        raise NotImplementedError

    def take(self, sender: str, message: Message) -> None:
        """Raises `Rejected`, having changed nothing."""
        raise NotImplementedError
