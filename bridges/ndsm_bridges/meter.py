"""A real household's side of protocol 2: it passes each request on, and answers once the day is over."""

import logging
from collections.abc import Iterable
from datetime import timedelta
from zoneinfo import ZoneInfo

from ndsm import topics
from ndsm.energy import metered_kwh
from ndsm.errors import InputError
from ndsm.messages import Daily, Message, Notice, Programme
from ndsm.messages2 import Action2, Enrolment2, Offer2, Programme2, Recommendation2
from ndsm.messages2 import Statement as StatementMessage
from ndsm.wire import Envelope, Rejected, decode_any
from ndsm_bridges.bridge import Bridge
from ndsm_bridges.days import Day
from ndsm_bridges.home import Home, Request, Statement, Usage
from ndsm_meter.client import Client

log = logging.getLogger(__name__)


class BridgeMeter(Client):
    def __init__(self, bridge: Bridge, home: Home) -> None:
        super().__init__("meter", home.id, len(bridge.k))
        self._bridge, self._home = bridge, home
        self._unanswered: tuple[Recommendation2, Day] | None = None
        self._answered: Day | None = None
        self._statement: StatementMessage | None = None

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        answers = super().receive(envelope, now)
        if envelope.topic == topics.PRICE:
            self._pass_on_statement()
        return answers

    def action(self) -> list[Envelope]:
        """The answer that is owed, once the household's readings have passed the end of its day."""
        if not (self._unanswered and (usage := self._home.usage(self._unanswered[1]))):
            return []
        (asked, day), self._unanswered = self._unanswered, None
        if day != self._answered:  # The utility may ask again before it has heard.
            self._answered = day
            _log_usage(self.name, day, usage)
        load, export = (kwh and metered_kwh(kwh) for kwh in usage)
        action = Action2(run=asked.run, day=asked.day, round=asked.round, load_kwh=load, export_kwh=export)
        return self._send("action", action)

    def _enrol(self, programme: Programme) -> Iterable[Envelope]:
        if not isinstance(programme, Programme2):
            raise InputError(f"The utility expects no device for {self.name}. Give both the same scenario.")
        shiftable = self._bridge.shiftable
        return self._send(
            "enrolment",
            Enrolment2(run=programme.run, day=programme.day, shiftable=shiftable, statements=True),
        )

    def _offer(self, programme: Programme) -> Iterable[Envelope]:
        costs = self._bridge.model_dump(include={"k", "omega", "max_discomfort", "cannot_shift"})
        return self._send("offer", Offer2(run=programme.run, call=programme.call, **costs))

    def _act(self, asked: Daily) -> Iterable[Envelope]:
        if not isinstance(asked, Recommendation2) or asked.declare:
            raise Rejected("version", "a device speaks protocol 2, and cannot declare its day in advance")
        if (context := self._context(asked, asked.revision)) is None:
            return ()
        day, known = self._day(context.programme, asked.day), self._home.request
        prices = asked.price_per_kwh or [context.programme.off_peak_price] * day.slots
        request = Request(day, asked.shift, asked.window, prices)
        if request != known:
            log.info("%s is %s to shift on %s.", self.name, "asked" if asked.shift else "not asked", day.date)
        self._home.hear_request(request)
        self._unanswered = asked, day
        return self.action()

    def _log_notice(self, envelope: Envelope) -> None:
        notice = decode_any(envelope)
        assert isinstance(notice, Notice | StatementMessage)
        log.info("Notice to %s: %r", self.name, notice.text)
        if isinstance(notice, StatementMessage) and notice.run == self.run:
            self._statement = notice
            self._pass_on_statement()

    def _pass_on_statement(self) -> None:
        """The statement and the day's prices come in either order."""
        statement, price = self._statement, self._price
        if (
            statement
            and price
            and self.programme
            and (price.run, price.day) == (statement.run, statement.day)
        ):
            day = self._day(self.programme, price.day)
            self._home.hear_statement(Statement(day, statement.bill, price.price_per_kwh))

    def _day(self, programme: Programme, number: int) -> Day:
        return Day(programme.start + timedelta(days=number), ZoneInfo(self._bridge.timezone), programme.slots)

    def _send(self, kind: str, message: Message) -> list[Envelope]:
        return [Envelope(self._prefix + kind, message)]


def _log_usage(name: str, day: Day, usage: Usage) -> None:
    if usage.load_kwh:
        log.info("%s used %.3f kWh on %s.", name, sum(usage.load_kwh), day.date)
    else:
        log.warning("%s is silent for %s, since its readings do not cover that day.", name, day.date)
