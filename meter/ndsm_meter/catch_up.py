"""Keeps meters with a memory in step with the utility's history, and holds their questions until they are."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from ndsm.history import History, HistoryRequest, PastDay, Questions
from ndsm.messages import Daily, Programme
from ndsm.messages2 import Programme2
from ndsm.wire import Envelope, meters_per_batch
from ndsm_meter.memory import Memory
from ndsm_meter.meter import Meter, RoundContext
from ndsm_meter.response import Stakes

#: A recommendation, or a programme that calls for offers.
Question = Daily | Programme
Answer = Callable[[], Iterable[Envelope]]


class CatchUp:
    """For the meters of one connection."""

    def __init__(self, action_topic: str, meters: Sequence[Meter]) -> None:
        self._topic = action_topic
        # Without the faults, which change what a behaviour has decided and not what it knows.
        self.meters = {
            meter.household.id: (Meter(meter.household, memory), memory)
            for meter in meters
            if (memory := meter.memory)
        }
        self._held: list[tuple[Question, Answer]] = []

    def begin(self, run: str) -> None:
        for _, memory in self.meters.values():
            if memory.run != run:
                memory.run = run
                memory.forget()

    def answer(self, question: Question, answer: Answer) -> Iterable[Envelope]:
        """Or ask for the days that must come first."""
        memories = self._asked_by(question)
        if any(memory.day > question.day for memory in memories):
            return ()
        if not (behind := [each for each in memories if each.day < question.day or not each.is_in_step]):
            return answer()
        self._held = [held for held in self._held if held[0].day >= question.day and held[0] != question]
        self._held.append((question, answer))
        return list(self._requests(behind))

    def take(self, history: History, programme: Programme) -> list[Envelope]:
        behind = []
        for meter, memory in (self.meters[name] for name in history.meters if name in self.meters):
            before = memory.day
            if not _go_through(history, meter, memory, programme):
                # The utility began a day again, and asked other questions than the first time.
                memory.forget()
                behind.append(memory)
            elif before < memory.day < history.day:
                behind.append(memory)
        out, held, self._held = list(self._requests(behind)), self._held, []
        for question, answer in held:
            memories = self._asked_by(question)
            if any(each.day < question.day or not each.is_in_step for each in memories):
                self._held.append((question, answer))
            else:
                out += self.answer(question, answer)
        return out

    def _asked_by(self, question: Question) -> list[Memory]:
        """A packed batch lists nobody by name, so it waits for them all."""
        names = getattr(question, "meters", None) or self.meters
        return [self.meters[name][1] for name in names if name in self.meters]

    def _requests(self, behind: Iterable[Memory]) -> Iterator[Envelope]:
        by_day, size = defaultdict(list), meters_per_batch(0)
        for memory in behind:
            by_day[memory.run, memory.day].append(memory.meter)
        for (run, day), names in by_day.items():
            for start in range(0, len(names), size):
                request = HistoryRequest(run=run, kind="history", day=day, meters=names[start : start + size])
                yield Envelope(self._topic, request)


def _go_through(history: History, meter: Meter, memory: Memory, programme: Programme) -> bool:
    """False if it has answered what the history does not hold."""
    for past in history.days:
        if past.price.day == memory.day:
            if not _has_lived(past, meter, memory):
                return False
            meter.settle(programme.start, past.price, past.meters.get(memory.meter))
    if history.today and history.day == memory.day:
        # A copy that was overtaken lacks the latest questions, and does no harm.
        _replay(history.today, meter, memory)
        memory.is_in_step = True
    return True


def _has_lived(past: PastDay, meter: Meter, memory: Memory) -> bool:
    return past.questions is None or _replay(past.questions, meter, memory) == list(memory.heard)


def _replay(questions: Questions, meter: Meter, memory: Memory) -> list[str | int]:
    """Put those that it has not heard. Returns them all, as `Memory.heard` lists them."""
    asked: list[str | int] = []
    for call in questions.calls:
        asked.append(call.call)
        if call.call not in memory.heard:
            _ = meter.costs(call) if isinstance(call, Programme2) else meter.terms(call)
    for past in questions.rounds:
        if questions.programme and (own := past.meters.get(memory.meter)):
            context = RoundContext.of(questions.programme, memory.day, past.round, past.event)
            asked.append(context.round)
            if context.round in memory.heard:
                continue
            if past.event:
                stakes = Stakes(own.burden, own.threat, own.payment, own.baseline_kwh)
                meter.live(context, past.event, stakes if own.shift else None)
            else:
                meter.act(context, own.shift, own.index)
    return list(dict.fromkeys(asked))
