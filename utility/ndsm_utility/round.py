"""One round of a day on the wire: recommendations out, actions in."""

from collections.abc import Iterable, Iterator

from ndsm import topics
from ndsm.messages import Action, ActionBatch, Message, Programme, Recommendation, RecommendationBatch
from ndsm.wire import Envelope, Rejected, meters_per_batch
from ndsm_utility.day import Day
from ndsm_utility.directory import Directory
from ndsm_utility.question import Late, Question


class Round(Question):
    kind = "action"

    def __init__(self, programme: Programme, directory: Directory, day: Day) -> None:
        self.programme, self.waiting = programme, day.waiting
        self._directory, self._day = directory, day

    def ask(self, attempt: int) -> Iterable[Envelope]:
        # A meter cannot answer without the programme, and the broker may have lost it.
        if attempt >= 2:
            yield Envelope(topics.PROGRAMME, self.programme, retain=True)
        yield from self._batches()
        day, ids = self._day, self._directory.ids
        for household in self._directory.alone[self.waiting[self._directory.alone]].tolist():
            recommendation = Recommendation(
                run=self.programme.run,
                revision=self.programme.revision,
                day=day.number,
                round=day.round,
                shift=bool(day.asked[household]),
                load_kwh=day.recommended(household),
                index=float(day.index[household]),
            )
            yield Envelope(topics.own("meter", ids[household], "recommendation"), recommendation)

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Action | ActionBatch)
        day = self._day
        if (message.day, message.round) < (day.number, day.round):
            raise Late
        if (message.day, message.round) > (day.number, day.round):
            raise Rejected("day", f"it is day {day.number}, round {day.round}")
        if isinstance(message, Action):
            self._check_lengths([message.load_kwh])
            if not self.waiting[household := self._directory.lone(sender)]:
                raise Late
            day.act(household, message.load_kwh)
            return
        self._check_lengths(message.load_kwh.values())
        followed = self._directory.behind(sender, message.followed)
        others = self._directory.behind(sender, message.load_kwh)
        if not (self.waiting[followed].any() or self.waiting[others].any()):
            raise Late
        for household, load in zip(others.tolist(), message.load_kwh.values(), strict=True):
            if self.waiting[household]:
                day.act(household, load)
        day.follow(followed)

    def _check_lengths(self, loads: Iterable[list[float]]) -> None:
        if any(len(load) != self.programme.slots for load in loads):
            raise Rejected("length", f"load_kwh must have {self.programme.slots} values")

    def _batches(self) -> Iterator[Envelope]:
        day, ids, size = self._day, self._directory.ids, meters_per_batch(1)
        for name, positions in self._directory.concentrators.items():
            waiting = positions[self.waiting[positions]]
            for start in range(0, len(waiting), size):
                part = waiting[start : start + size]
                batch = RecommendationBatch(
                    run=self.programme.run,
                    revision=self.programme.revision,
                    day=day.number,
                    round=day.round,
                    meters=[ids[household] for household in part.tolist()],
                    shift=day.asked[part].tolist(),
                    index=day.index[part].tolist(),
                )
                yield Envelope(topics.own("concentrator", name, "recommendation"), batch)
