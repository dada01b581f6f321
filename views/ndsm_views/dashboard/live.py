"""The dashboard's connection to the broker: what is going on now, which the ledger does not hold."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Iterable

from ndsm import topics
from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.messages import Notice, NoticeBatch, Status
from ndsm.wire import Envelope, Rejected, decode, model_for
from ndsm_broker.credentials import OPERATOR_LOGINS
from ndsm_broker.login import Access
from ndsm_lab.control.operator import Operator
from ndsm_views.dashboard.ledger_tail import LedgerTail
from ndsm_views.event_log import Event, Tone

#: Asked again and again, since a run that is resumed has a new broker. None: there is no way in now.
AccessSource = Callable[[], Access | None]

_POLL_SECONDS, _RETRY_SECONDS = 0.2, 2.0
_MOST_EVENTS, _LONGEST_TEXT = 30, 300
_HEARD = (
    *topics.PUBLIC,
    topics.CONTROL_PACE,
    topics.CONTROL_REQUEST,
    topics.CONTROL_ACK,
    topics.own("meter", "+", "notice"),
    topics.own("concentrator", "+", "notice"),
)

log = logging.getLogger(__name__)


class DashboardOperator(Operator):
    """It leaves the meters' own traffic alone, and hears of their bad messages from the utility's notices."""

    def __init__(self, endpoint: Endpoint, live: "Live") -> None:
        super().__init__(endpoint, float("inf"), None)
        self.subscriptions = _HEARD
        self._live = live
        self.utility_online = True

    @property
    def has_ended(self) -> bool:
        return self.programme is not None and self.programme.stage in ("finished", "failed")

    def connected(self, now: float) -> Iterable[Envelope]:
        if self._live.is_lost:
            self._live.is_lost = False
            self._live.add_event("note", "The broker is back.")
        self._live.problem = None
        self._live.on_change()
        return super().connected(now)

    def disconnected(self, now: float) -> None:
        super().disconnected(now)
        # Requests may pass unseen from now on.
        self.steered = 0
        if not self.has_ended:
            self._live.is_lost = True
            self._live.add_event("warning", "The dashboard lost the broker.")

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        model = model_for(envelope.topic)
        if model is None or envelope.body == b"":
            return ()
        try:
            message = decode(envelope, model)
        except Rejected as rejected:
            self._live.add_event("warning", f"A malformed message on {envelope.topic}: {rejected}")
            return ()
        if isinstance(message, Notice | NoticeBatch):
            notes = message.meters.values() if isinstance(message, NoticeBatch) else [message]
            for note in (note for note in notes if note.kind == "rejected"):
                sender = envelope.topic.split("/")[1]
                self._live.add_event("warning", f"A malformed or stray message from {sender}: “{note.text}”")
            return ()
        self._live.on_change()
        if isinstance(message, Status):
            self.utility_online = message.online
            return ()
        return super().receive(envelope._replace(body=message), now)


class Live:
    def __init__(self, source: AccessSource, ledger_tail: LedgerTail, on_change: Callable[[], None]) -> None:
        self._source, self._ledger_tail, self.on_change = source, ledger_tail, on_change
        self.operator: DashboardOperator | None = None
        self.is_lost = False
        self.problem: str | None = None
        #: Why the utility gave up, if it did.
        self.failure: str | None = None
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._folder = ledger_tail.folder

    def events_of_run(self) -> deque[Event]:
        if self._folder is not self._ledger_tail.folder:
            self._folder = self._ledger_tail.folder
            self._events.clear()
        return self._events

    def add_event(self, tone: Tone, text: str) -> None:
        price, history = self.operator.price if self.operator else None, self._ledger_tail.history
        heard = price.day + 1 if price and history and price.run == history.run else 0
        day = max(self._ledger_tail.settled_days, heard)
        event = Event(day, day, tone, text[:_LONGEST_TEXT])
        if not (events := self.events_of_run()) or events[-1] != event:
            events.append(event)
            self.on_change()

    async def keep_connected(self) -> None:
        await self._ledger_tail.has_polled.wait()
        while True:
            try:
                if access := self._wanted():
                    await self._stay_connected(access)
                await asyncio.sleep(_POLL_SECONDS)
            except NdsmError as error:
                if str(error) != self.problem:
                    self.problem = str(error)
                    log.warning("The dashboard's controls are off. %s", error)
                    self.on_change()
                await asyncio.sleep(_RETRY_SECONDS)

    def _wanted(self) -> Access | None:
        return None if self._ledger_tail.is_finished else self._source()

    async def _stay_connected(self, access: Access) -> None:
        with access.lease(OPERATOR_LOGINS) as endpoint:
            operator = self.operator = DashboardOperator(endpoint, self)
            try:
                while self._wanted() == access:
                    if (await asyncio.wait([operator.task], timeout=_POLL_SECONDS))[0]:
                        operator.task.result()
                    if operator.programme:
                        self.failure = operator.programme.reason
            finally:
                self.operator = None
                operator.task.cancel()
                await asyncio.gather(operator.task, return_exceptions=True)
                self.on_change()
