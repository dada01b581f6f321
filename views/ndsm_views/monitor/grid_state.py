"""What the traffic so far says about a grid: its run, its day and its households."""

from collections import Counter
from collections.abc import Iterable
from itertools import compress

from ndsm import messages as m
from ndsm import messages2 as m2
from ndsm import topics
from ndsm.energy import packed_length
from ndsm_views.monitor.conduct import DayOutcome, Load, OpenDay, Patterns
from ndsm_views.monitor.events import Event, LinkChange, SeenMessage
from ndsm_views.monitor.packed import at_places, circuits_of
from ndsm_views.monitor.traffic import Traffic


class GridState:
    """Its size grows with the fleet, and not with the days."""

    def __init__(self, grid: str) -> None:
        self.grid = grid
        self.traffic = Traffic()
        self.connected = False
        #: The time of the last event.
        self.time = 0.0
        #: By `utility`, `meter/<id>` or `concentrator/<name>`.
        self.online: dict[str, bool] = {}
        self._begin("")

    def _begin(self, run: str) -> None:
        self.run = run
        self.programme: m.Programme | None = None
        self.price: m.Price | None = None
        self.pace: m.Pace | None = None
        self.open_day: OpenDay | None = None
        self.last_day: DayOutcome | None = None
        #: Each household's connection, as a key of `online`.
        self.households = {key[6:]: key for key in self.online if key.startswith("meter/")}
        self.days_asked: Counter[str] = Counter()
        self.days_deviated: Counter[str] = Counter()
        self.days_silent: Counter[str] = Counter()
        self.last_deviated: dict[str, int] = {}
        self.removed: set[str] = set()
        self._patterns = Patterns()
        self._recommended: dict[str, Load] = {}
        self._between_days = False

    def take(self, event: Event) -> None:
        self.time = event.time
        if isinstance(event, LinkChange):
            self._take_link(event.up)
            return
        self.traffic.take(event)
        message, sender = event.message, event.topic.rpartition("/")[0]
        if isinstance(message, m.Status):
            self.online[sender] = message.online
            if sender.startswith("meter/"):
                self.households.setdefault(sender[6:], sender)
        elif isinstance(message, m.Programme | m.Price | m.Pace):
            self._take_announcement(message, event)
        elif isinstance(message, m.Message) and message.run == self.run:
            self._take_private(message, sender)

    def is_online(self, name: str) -> bool | None:
        return self.online.get(self.households[name])

    def having(self, state: str) -> set[str]:
        """The households in one of the filter's states."""
        if state in ("online", "offline"):
            keys = {key for key, online in self.online.items() if online == (state == "online")}
            return {name for name, key in self.households.items() if key in keys} if keys else set()
        if state == "deviated":
            return set(self.last_deviated)
        if state == "waiting":
            return self.open_day.waiting if self.open_day else set()
        if self.last_day is None:
            return set()
        return self.last_day.asked if state == "asked" else self.last_day.silent

    def _take_link(self, up: bool) -> None:
        self.connected, self._between_days = up, False
        if self.open_day:
            self.open_day.from_start = False
        if up:
            # A restarted broker sends no wills. Whoever is still there says so again.
            self.online.clear()

    def _take_announcement(self, message: m.Programme | m.Price | m.Pace, seen: SeenMessage) -> None:
        if message.run != self.run:
            # Retained messages come in any order, and an earlier run's may be among them.
            if self.programme and seen.retained and seen.topic != topics.PROGRAMME:
                return
            self._begin(message.run)
        if isinstance(message, m.Programme):
            self.programme = message
            self._between_days |= message.stage != "running"
        elif isinstance(message, m.Pace):
            self.pace = message
            self._between_days |= message.paused
        elif self.price is None or message.day > self.price.day:
            self._settle(message)
            self._between_days |= self.last_day is not None and not seen.retained

    def _settle(self, price: m.Price) -> None:
        day, self.price, self.last_day = self.open_day, price, None
        if day is None or day.number > price.day:
            return
        self.open_day = None
        if day.number == price.day:
            self.last_day = day.settle(price)
            self.days_asked.update(self.last_day.asked)
            self.days_deviated.update(self.last_day.deviated)
            self.days_silent.update(self.last_day.silent)
            self.last_deviated |= dict.fromkeys(self.last_day.deviated, price.day)

    def _take_private(self, message: m.Message, sender: str) -> None:
        name = sender.partition("/")[2]
        match message:
            case m.Recommendation():
                self._recommended[name] = message.load_kwh
                self._recommend(message, sender, [name], [name] * message.shift)
            case m.RecommendationBatch():
                self._recommend(message, sender, message.meters, compress(message.meters, message.shift))
            case m.Action():
                self._act(message, sender, {name: message.load_kwh}, [])
            case m.ActionBatch():
                self._act(message, sender, message.load_kwh, message.followed)
            case m.EnrolmentBatch() | m.OfferBatch() if self.programme:
                self.households = dict.fromkeys(message.meters, sender) | self.households
                self._patterns.take(message, self.programme)
            case m2.Recommendation2():
                self._signal(message, sender, [name], [name] * message.shift)
            case m2.RecommendationBatch2():
                self._signal(message, sender, message.meters, at_places(message.meters, message.shift))
            case m2.Action2() | m2.ActionBatch2():
                self._read(message, sender)
            case m2.EnrolmentBatch2() | m2.OfferBatch2():
                self.households = dict.fromkeys(message.meters, sender) | self.households
            case m.Notice(kind="removed"):
                self.removed.add(name)
            case m.NoticeBatch():
                self.removed.update(name for name, note in message.meters.items() if note.kind == "removed")

    def _recommend(self, message: m.Daily, sender: str, names: list[str], asked: Iterable[str]) -> None:
        self.households.update(dict.fromkeys(names, sender))
        if self.price and message.day <= self.price.day:
            return
        if self.open_day is None or self.open_day.number < message.day:
            self.open_day, self._between_days = OpenDay(message.day, self._between_days), False
        if self.open_day.number == message.day:
            self.open_day.recommend(message.round, names, asked)

    def _signal(self, event: m2.Event, sender: str, names: list[str], told: list[str]) -> None:
        """An invitation to all asks nobody."""
        self._recommend(event, sender, names, [] if event.voluntary else told)
        if (day := self.open_day) and day.number == event.day:
            day.window, day.invited, day.declaring = event.window, event.voluntary, event.declare

    def _read(self, message: m2.Action2 | m2.ActionBatch2, sender: str) -> None:
        """Leaves out what the utility would drop."""
        day, slots = self.open_day, self.programme.slots if self.programme else None
        if day is None or day.number != message.day:
            return
        if isinstance(message, m2.ActionBatch2):
            names, circuits = message.meters, circuits_of(message)
            fits = slots is None or len(message.load_mwh) == len(names) * packed_length(slots)
        else:
            names = [sender.partition("/")[2]]
            if message.load_kwh is None:
                day.unread |= day.answer(message.round, names)
                return
            circuits = {names[0]: message.circuit_kwh} if message.circuit_kwh else {}
            fits = slots in (None, len(message.load_kwh))
        if fits and circuits is not None and set(map(self.households.get, names)) <= {sender}:
            for name in day.answer(message.round, names) & day.asked:
                day.judge_circuit(name, circuits.get(name), self.programme)

    def _act(self, message: m.Daily, sender: str, loads: dict[str, list[float]], followed: list[str]) -> None:
        """Leaves out what the utility would drop."""
        day, programme = self.open_day, self.programme
        if day is None or day.number != message.day:
            return
        if programme and any(len(load) != programme.slots for load in loads.values()):
            return
        if not set(map(self.households.get, [*loads, *followed])) <= {sender}:
            return
        if programme and programme.stage != "running":
            programme = None
        for name in day.answer(message.round, loads) - self.removed:
            recommended = None
            if sender.startswith("meter/"):
                recommended = self._recommended.get(name)
            elif programme:
                recommended = self._patterns.recommended(name, name in day.asked, programme, day.number)
            day.judge(name, loads[name], recommended, programme)
        day.answer(message.round, followed)
