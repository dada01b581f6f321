"""The utility's side of the protocol, as a state machine. Its only I/O is the ledger that it is given."""

import logging
from collections import Counter
from collections.abc import Generator, Iterable
from functools import partial
from typing import Any

from ndsm import topics
from ndsm.errors import NdsmError
from ndsm.history import HistoryRequest
from ndsm.machine import Machine
from ndsm.messages import Echo, Message, Pace, Programme, Request, Stage, Status
from ndsm.wire import Envelope, Rejected, decode, model_for, of_history, without
from ndsm_utility.announcement import programme
from ndsm_utility.background import LOOK_SECONDS, Background
from ndsm_utility.control import Control
from ndsm_utility.deadline import Deadline
from ndsm_utility.directory import Directory
from ndsm_utility.game import Asking, CannotPlay, T
from ndsm_utility.histories import Histories
from ndsm_utility.ledger import Ledger
from ndsm_utility.notices import Notices
from ndsm_utility.question import DayRound, Late, Question
from ndsm_utility.questions import question_for
from ndsm_utility.startup_check import StartupCheck
from ndsm_utility.wall_clock import REMINDER_SECONDS, WallClock

log = logging.getLogger(__name__)

#: Yields the question that it waits on, or None while it is busy or the next day may not open yet.
Script = Generator[Question | None, None, None]


class Utility(Machine):
    """It asks, waits, resends and records for any `Game`, and carries on from wherever its ledger ends."""

    status_topic = topics.UTILITY_STATUS
    subscriptions = (
        *(f"{role}/+/{kind}" for role in ("meter", "concentrator") for kind in topics.WRITTEN_BY_METER),
        topics.PROGRAMME,
        topics.UTILITY_ECHO,
        topics.CONTROL_REQUEST,
    )

    def __init__(self, ledger: Ledger, background: Background | None = None) -> None:
        """Without a `background` it plans at once, as a run in memory needs."""
        self.run, self._settings, self._ledger = ledger.run, ledger.settings, ledger
        self.directory = Directory(self._settings.roster)
        self.notices = Notices(self.run, self.directory)
        self.game = ledger.game()
        self.price = ledger.last_price()
        #: Why the run ended early, if it did.
        self.failure: NdsmError | None = None
        self._histories = Histories(ledger, self.directory)
        self._control = Control(ledger)
        self._startup: StartupCheck | None = StartupCheck(self.run)
        self._deadline = Deadline()
        self._wall_clock = WallClock(self._settings)
        #: Whether the deadline has passed, and the question stays open only for real devices.
        self._held = False
        self._script, self._background = self._play(), background
        #: Whether the game is at work, and the script is to be resumed soon.
        self._busy = False
        self._question: Question | None = None
        self._attempt = 0
        self._asked_again: Counter[str] = Counter()
        self._day_is_open = self._plan_requested = False
        self._arrived: set[tuple[str, str]] = set()
        self._next_day_at = -float("inf")
        self._announced: dict[str, Message] = {}
        self._out: list[Envelope] = []

    def connected(self, now: float) -> Iterable[Envelope]:
        self._now = now
        # The broker may be a new one, which has lost what was retained.
        self._out += [Envelope(topic, message, retain=True) for topic, message in self._announced.items()]
        if self._startup:
            self._out.append(self._startup.look(now))
        elif self._question:
            self._ask()
        else:
            self._go_on()
        return self._sent()

    def disconnected(self, now: float) -> None:
        self._deadline.stop()
        self.wake_at = None

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        self._now = now
        try:
            if self._startup and not envelope.topic.endswith("/status"):
                self._startup.see(envelope, now)
                self._start_if_clear()
            elif envelope.topic == topics.UTILITY_ECHO:
                self._take_echo(decode(envelope, Echo))
            elif envelope.topic == topics.CONTROL_REQUEST:
                self._take_request(envelope)
            elif envelope.topic != topics.PROGRAMME:
                self._take_answer(envelope)
        except Rejected as rejected:
            self._out += self.notices.of_rejection(envelope.topic, rejected, now)
        return self._sent()

    def tick(self, now: float) -> Iterable[Envelope]:
        self._now = now
        if startup := self._startup:
            if not self._start_if_clear():
                self._out.append(startup.look(now))
        elif self._question is None:
            self._go_on()
        elif self._held:
            self._close_or_hold(self._question)
        else:
            if self._deadline.resend_is_due(now, self._limit_seconds(self._question)):
                self._attempt += 1
                self._asked_again[self._question.kind] += int(self._question.waiting.sum())
                self._out += self._histories.latest(among=self._question.waiting)
                self._out += self._question.ask(self._attempt)
            self._out.append(self._deadline.probe(self.run, now))
        return self._sent()

    def _start_if_clear(self) -> bool:
        if self._startup and self._startup.is_clear(self._now):
            self._startup = None
            self._go_on()
        return self._startup is None

    def _play(self) -> Script:
        if self.price:
            self._announce(topics.PRICE, self.price)
        if self._background and self.game.day < self._settings.days:
            yield from self._busy_with(self.game.catch_up())
        while self.game.day < self._settings.days:
            if self.game.plan:
                self._announce(topics.PROGRAMME, self._programme())
            if self.game.plan_is_due():
                yield from self._plan()
            while self._is_paused() or self._now < self._next_day_at:
                self._announce_pace()
                yield None
            yield from self._play_day()

    def _plan(self) -> Script:
        self._announced.pop(topics.PROGRAMME, None)
        self._arrived.clear()
        self._plan_requested = False
        # With the directives, which a meter that restarts now would otherwise miss.
        day, directives = self.game.day, self._control.directives_on(self.game.day)
        invitation = programme(
            self._settings, self.run, "enrolling", day, directives=directives, history=True
        )
        yield from self._carry_out(self.game.make_plan(), invitation, self._background)
        self._ledger.record(self.game.plan_records() + self._histories.records())
        self._out += self._histories.latest()
        self._announce(topics.PROGRAMME, self._programme())

    def _play_day(self) -> Script:
        self._day_is_open, self._next_day_at = True, self._now + self._settings.timing.day_seconds
        running = self._programme()
        self._announce(topics.PROGRAMME, running)
        self._announce_pace()
        settled = yield from self._carry_out(self.game.play_day(), running)
        if self._plan_requested or any(self._was_missed(*sender) for sender in self._arrived):
            self.game.request_plan()
        self._arrived.clear()
        self._ledger.record(self.game.day_records() + self._histories.records())
        self._histories.close_day(settled)
        self._announce(topics.PRICE, settled.price)
        self._out += [*self.notices.of_day(settled), *self._histories.latest()]
        self.price, self._day_is_open = settled.price, False
        log.info("Settled day %d: %s.", settled.price.day, settled.price.state)

    def _carry_out(
        self, asking: Asking[T], announced: Programme, background: Background | None = None
    ) -> Generator[Question | None, None, T]:
        """Each question is over when it is answered, or its time is up."""
        answers = None
        while True:
            step = partial(_next_ask, asking, answers)
            ask = (yield from self._busy_with(background.carry_out(step))) if background else step()
            if isinstance(ask, StopIteration):
                result: T = ask.value
                return result
            yield (question := question_for(ask, announced, self.directory))
            answers = question.answers()

    def _busy_with(self, work: Generator[None, None, T]) -> Generator[None, None, T]:
        self._busy = True
        result = yield from work
        self._busy = False
        return result

    def _go_on(self) -> None:
        """Run the script until it has to wait."""
        self._question, self._look_at = None, self._now + LOOK_SECONDS
        self._deadline.stop()
        try:
            while not self.finished and (question := next(self._script)):
                if question.waiting.any():
                    self._question = question
                    self._wall_clock.open(question)
                    self._histories.note(question)
                    self._ask()
                    return
        except StopIteration:
            self._finish("finished")
        except CannotPlay as failure:
            self.failure = failure
            self._finish("failed", reason=str(failure).partition("\n")[0])

    def _finish(self, stage: Stage, **more: Any) -> None:
        self.finished = True
        again = (self._asked_again[kind] for kind in ("enrolment", "offer", "action"))
        log.info("Asked again for %d enrolments, %d offers and %d actions.", *again)
        day, more = self.game.plan.day if self.game.plan else 0, self.game.announce(stage) | more
        self._announce(topics.PROGRAMME, programme(self._settings, self.run, stage, day, **more))

    def _ask(self) -> None:
        assert self._question
        self._attempt, self._held = 0, False
        self._out += self._question.ask(0)
        self._out.append(self._deadline.restart(self.run, self._now))

    def _limit_seconds(self, question: Question) -> float:
        """Meters get longer to enrol than to act, unless those missing were already silent yesterday."""
        timing = self._settings.timing
        if isinstance(question, DayRound) or not (question.waiting & ~self.game.silent).any():
            return timing.deadline_seconds
        return timing.enrolment_seconds

    def _take_echo(self, echo: Echo) -> None:
        if (question := self._question) and echo.run == self.run:
            waiting = int(question.waiting.sum())
            if self._deadline.echoed(echo, self._now, self._limit_seconds(question), waiting):
                self._close_or_hold(question)

    def _close_or_hold(self, question: Question) -> None:
        self._held = self._wall_clock.holds(question)
        if self._held:
            self._out += question.ask(1)
            self._deadline.wake_at = self._now + REMINDER_SECONDS
        else:
            self._go_on()

    def _take_request(self, envelope: Envelope) -> None:
        request = decode(envelope, Request)
        if envelope.retain or request.run not in (None, self.run):
            raise Rejected("run", "it was meant for another run")
        ack = self._control.handle(request, self.game.day + self._day_is_open)
        self._out.append(Envelope(topics.CONTROL_ACK, ack))
        if self._question is None:
            self._go_on()
        self._announce_pace()

    def _take_answer(self, envelope: Envelope) -> None:
        role, sender, kind = envelope.topic.split("/")
        if not self.directory.knows(role, sender):
            raise Rejected("stranger", "the sender is not on the roster")
        model = model_for(envelope.topic, self._settings.protocol)
        assert model
        try:
            message = of_history(envelope) or decode(envelope, model)
        except Rejected as rejected:
            if not rejected.meters:
                raise
            self._out += self.notices.of_rejection(envelope.topic, rejected, self._now)
            message = decode(without(envelope, rejected.meters), model)
        assert isinstance(message, Message)
        if isinstance(message, Status):
            if message.online and not (self._question and self._question.kind == "enrolment"):
                self._arrived.add((role, sender))
        elif message.run != self.run:
            raise Rejected("run", f"this is run {self.run}")
        elif isinstance(message, HistoryRequest):
            told, has_come_further = self._histories.answer(role, sender, message)
            self._out += told
            if has_come_further:  # Catching up takes none of a meter's time to answer.
                self._deadline.extend()
        elif self._question and self._question.kind == kind:
            self._question.take(sender, message)
            self._deadline.answered(self._now)
            if not (self._wall_clock.holds(self._question) if self._held else self._question.waiting.any()):
                self._go_on()
        elif kind == "enrolment" and getattr(message, "day", 0) > self.game.day:
            self._plan_requested = True
        else:
            raise Late

    def _was_missed(self, role: str, sender: str) -> bool:
        """Whether the plan in force lacks an answer from a meter behind this sender."""
        assert self.game.plan
        where = self.directory.lone(sender) if role == "meter" else self.directory.concentrators[sender]
        missing = self.game.unheard[where]
        return bool(missing.any() and (missing & self.directory.expected_on(self.game.plan.day)[where]).any())

    def _programme(self) -> Programme:
        plan, directives = self.game.plan, self._control.directives_on(self.game.day)
        assert plan
        revision = plan.number + len(directives)
        announced = self._announced.get(topics.PROGRAMME)
        if isinstance(announced, Programme) and announced.revision == revision:
            return announced
        more = self.game.announce("running") | {
            "revision": revision,
            "directives": directives,
            "history": True,
        }
        return programme(self._settings, self.run, "running", plan.day, **more)

    def _is_paused(self) -> bool:
        pause_at = self._control.pause_at
        return pause_at is not None and self.game.day >= pause_at and not self._day_is_open

    def _announce_pace(self) -> None:
        paused = self._is_paused() and self._question is None and not self._busy
        self._announce(
            topics.CONTROL_PACE, Pace(run=self.run, pause_at=self._control.pause_at, paused=paused)
        )

    def _announce(self, topic: str, message: Message) -> None:
        """Publish and retain it, unless it is already so."""
        if self._announced.get(topic) is not message and self._announced.get(topic) != message:
            self._announced[topic] = message
            self._out.append(Envelope(topic, message, retain=True))

    def _sent(self) -> list[Envelope]:
        if self._startup:
            self.wake_at = self._startup.wake_at
        elif self._question:
            self.wake_at = self._deadline.wake_at
        elif self._busy and not self.finished:
            self.wake_at = self._look_at
        else:
            self.wake_at = None if self.finished or self._is_paused() else self._next_day_at
        out, self._out = self._out, []
        return out


def _next_ask(asking: Asking[Any], answers: Any) -> Any:
    """Or the `StopIteration` that holds its result."""
    try:
        return asking.send(answers)
    except StopIteration as done:
        # Its traceback would be a cycle, and keep the day's arrays until the next collection.
        return done.with_traceback(None)
