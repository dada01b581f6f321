"""The utility's side of the protocol, as a state machine. Its only I/O is the ledger that it is given."""

import logging
from collections import Counter
from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import Any

from ndsm import topics
from ndsm.errors import NdsmError
from ndsm.machine import Machine
from ndsm.messages import Echo, Enrolment, EnrolmentBatch, Message, Pace, Programme, Request, Stage, Status
from ndsm.wire import Envelope, Rejected, decode, model_for
from ndsm_utility.control import Control
from ndsm_utility.day import Day
from ndsm_utility.deadline import Deadline
from ndsm_utility.directory import Directory
from ndsm_utility.enrolment import Enrolling
from ndsm_utility.ledger import Ledger
from ndsm_utility.notices import Notices
from ndsm_utility.planning.planner import NoSoundPlan
from ndsm_utility.preparation import NobodyEnrolled, Preparation, programme, short_weekdays
from ndsm_utility.question import Late, Question
from ndsm_utility.round import Round
from ndsm_utility.run_state import RunState
from ndsm_utility.startup_check import StartupCheck

log = logging.getLogger(__name__)

#: Yields the question that it waits on, or None while the next day may not open yet.
Script = Generator[Question | None, None, None]


class Utility(Machine):
    """It carries on from wherever its ledger ends."""

    status_topic = topics.UTILITY_STATUS
    subscriptions = (
        *(f"{role}/+/{kind}" for role in ("meter", "concentrator") for kind in topics.WRITTEN_BY_METER),
        topics.PROGRAMME,
        topics.UTILITY_ECHO,
        topics.CONTROL_REQUEST,
    )

    def __init__(self, ledger: Ledger) -> None:
        self.run, self._settings, self._ledger = ledger.run, ledger.settings, ledger
        self.directory = Directory(self._settings.roster)
        self.notices = Notices(self.run, self.directory)
        self.term = ledger.last_term()
        self.standing = ledger.standing() or RunState.initial(len(self.directory.ids))
        self.price = ledger.last_price()
        #: Why the run ended early, if it did.
        self.failure: NdsmError | None = None
        self._control = Control(ledger)
        self._lookout: StartupCheck | None = StartupCheck(self.run)
        self._deadline = Deadline()
        self._script = self._play()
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
        if self._lookout:
            self._out.append(self._lookout.look(now))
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
            if self._lookout and not envelope.topic.endswith("/status"):
                self._lookout.see(envelope, now)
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
        if lookout := self._lookout:
            if not self._start_if_clear():
                self._out.append(lookout.look(now))
        elif self._question is None:
            self._go_on()
        else:
            if self._deadline.resend_is_due(now, self._limit_seconds(self._question)):
                self._attempt += 1
                self._asked_again[self._question.kind] += int(self._question.waiting.sum())
                self._out += self._question.ask(self._attempt)
            self._out.append(self._deadline.probe(self.run, now))
        return self._sent()

    def _start_if_clear(self) -> bool:
        if self._lookout and self._lookout.is_clear(self._now):
            self._lookout = None
            self._go_on()
        return self._lookout is None

    def _play(self) -> Script:
        if self.price:
            self._announce(topics.PRICE, self.price)
        while self.standing.day < self._settings.days:
            if self.term:
                self._announce(topics.PROGRAMME, self._programme())
            if self._plan_is_due():
                yield from self._plan()
            while self._is_paused() or self._now < self._next_day_at:
                self._announce_pace()
                yield None
            yield from self._play_day()

    def _plan_is_due(self) -> bool:
        day = self.standing.day
        if self.term and self.term.day == day:
            return False
        return self.standing.wants_plan or self._settings.schedules_a_plan_on(day)

    def _plan(self) -> Script:
        self._announced.pop(topics.PROGRAMME, None)
        self._arrived.clear()
        directives = self._control.directives_on(self.standing.day)
        preparation = Preparation(
            self._settings, self.run, self.directory, self.term, self.standing, directives
        )
        self.term = yield from preparation.term()
        self.standing, self._plan_requested = self.term.begin(self.standing), False
        self._ledger.record_term(self.term, self.standing)
        self._announce(topics.PROGRAMME, self._programme())
        log.info("Planned from day %d: %.6g a day.", self.term.day, self.term.figures["cost"])

    def _play_day(self) -> Script:
        assert self.term
        self._day_is_open, self._next_day_at = True, self._now + self._settings.timing.day_seconds
        running = self._programme()
        self._announce(topics.PROGRAMME, running)
        self._announce_pace()
        day = Day(self.term, self.standing)
        yield Round(running, self.directory, day)
        while day.close_round():
            yield Round(running, self.directory, day)
        settled, tomorrow = day.settle(self.run)
        if self._plan_requested or any(self._was_missed(*sender) for sender in self._arrived):
            tomorrow = replace(tomorrow, wants_plan=True)
        self._arrived.clear()
        self._ledger.record_day(settled, tomorrow)
        self._announce(topics.PRICE, settled.price)
        self._out += self.notices.of_day(settled, removed=tomorrow.removed & ~self.standing.removed)
        self.standing, self.price, self._day_is_open = tomorrow, settled.price, False
        log.info("Settled day %d: %s.", day.number, settled.price.state)

    def _go_on(self) -> None:
        """Run the script until it has to wait."""
        self._question = None
        self._deadline.stop()
        try:
            while not self.finished and (question := next(self._script)):
                if question.waiting.any():
                    self._question = question
                    self._ask()
                    return
        except StopIteration:
            self._finish("finished")
        except (NoSoundPlan, NobodyEnrolled) as failure:
            self.failure = failure
            self._finish("failed", reason=str(failure))

    def _finish(self, stage: Stage, **more: Any) -> None:
        self.finished = True
        again = (self._asked_again[kind] for kind in ("enrolment", "offer", "action"))
        log.info("Asked again for %d enrolments, %d offers and %d actions.", *again)
        call, day = (self.term.problem.call, self.term.day) if self.term else (None, 0)
        self._announce(topics.PROGRAMME, programme(self._settings, self.run, stage, day, call, **more))

    def _ask(self) -> None:
        assert self._question
        self._attempt = 0
        self._out += self._question.ask(0)
        self._out.append(self._deadline.restart(self.run, self._now))

    def _limit_seconds(self, question: Question) -> float:
        """Meters get longer to enrol than to act, unless those missing were already silent yesterday."""
        timing = self._settings.timing
        if isinstance(question, Round) or not (question.waiting & ~self.standing.silent).any():
            return timing.deadline_seconds
        return timing.enrolment_seconds

    def _take_echo(self, echo: Echo) -> None:
        if (question := self._question) and echo.run == self.run:
            waiting = int(question.waiting.sum())
            if self._deadline.echoed(echo, self._now, self._limit_seconds(question), waiting):
                self._go_on()

    def _take_request(self, envelope: Envelope) -> None:
        request = decode(envelope, Request)
        if envelope.retain or request.run not in (None, self.run):
            raise Rejected("run", "it was meant for another run")
        ack = self._control.handle(request, self.standing.day + self._day_is_open)
        self._out.append(Envelope(topics.CONTROL_ACK, ack))
        if self._question is None:
            self._go_on()
        self._announce_pace()

    def _take_answer(self, envelope: Envelope) -> None:
        role, sender, kind = envelope.topic.split("/")
        if not self.directory.knows(role, sender):
            raise Rejected("stranger", "the sender is not on the roster")
        model = model_for(envelope.topic)
        assert model and issubclass(model, Message)
        message = decode(envelope, model)
        if isinstance(message, Status):
            if message.online and not isinstance(self._question, Enrolling):
                self._arrived.add((role, sender))
        elif message.run != self.run:
            raise Rejected("run", f"this is run {self.run}")
        elif self._question and self._question.kind == kind:
            self._question.take(sender, message)
            self._deadline.answered(self._now)
            if not self._question.waiting.any():
                self._go_on()
        elif isinstance(message, Enrolment | EnrolmentBatch) and message.day > self.standing.day:
            self._plan_requested = True
        else:
            raise Late

    def _was_missed(self, role: str, sender: str) -> bool:
        """Whether the plan in force lacks an answer from a meter behind this sender."""
        assert self.term
        where = self.directory.lone(sender) if role == "meter" else self.directory.concentrators[sender]
        problem = self.term.problem
        answered = problem.offers.made if any(problem.call.windows) else problem.demands.present
        missing = ~(answered[where] | self.standing.removed[where])
        return bool(missing.any() and (missing & self.directory.expected_on(self.term.day)[where]).any())

    def _programme(self) -> Programme:
        assert self.term
        term = self.term
        directives = self._control.directives_on(self.standing.day)
        revision = term.number + len(directives)
        announced = self._announced.get(topics.PROGRAMME)
        if isinstance(announced, Programme) and announced.revision == revision:
            return announced
        more = {"revision": revision, "directives": directives, "short_weekdays": short_weekdays(term)}
        return programme(self._settings, self.run, "running", term.day, term.problem.call, **more)

    def _is_paused(self) -> bool:
        pause_at = self._control.pause_at
        return pause_at is not None and self.standing.day >= pause_at and not self._day_is_open

    def _announce_pace(self) -> None:
        paused = self._is_paused() and self._question is None
        self._announce(
            topics.CONTROL_PACE, Pace(run=self.run, pause_at=self._control.pause_at, paused=paused)
        )

    def _announce(self, topic: str, message: Message) -> None:
        """Publish and retain it, unless it is already so."""
        if self._announced.get(topic) is not message and self._announced.get(topic) != message:
            self._announced[topic] = message
            self._out.append(Envelope(topic, message, retain=True))

    def _sent(self) -> list[Envelope]:
        if self._lookout:
            self.wake_at = self._lookout.wake_at
        elif self._question:
            self.wake_at = self._deadline.wake_at
        else:
            self.wake_at = None if self.finished or self._is_paused() else self._next_day_at
        out, self._out = self._out, []
        return out
