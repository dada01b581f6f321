"""The run's record: its settings, plans, settled days and requests. A restart reads it and carries on."""

import secrets
from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from ndsm.errors import InputError
from ndsm.messages import Ack, Directive, Price
from ndsm.week import weekday_of
from ndsm_utility.planning.goal import Call, Demands, Offers
from ndsm_utility.planning.problem import Problem
from ndsm_utility.run_state import ActivePlan, Debts, RunState
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import DayActions, SettledDay
from ndsm_utility.store import Store


class Ledger:
    """Any number of readers may have it open beside its one writer."""

    def __init__(self, store: Store) -> None:
        self._store = store
        facts, _ = store.get("run", 0)
        self.run: str = facts["run"]
        self.settings = Settings.model_validate(facts["settings"])
        self._first_pause: int | None = facts["pause_at"]
        self._acks: dict[str, Ack] | None = None
        self.term = lru_cache(maxsize=1)(self._read_term)

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(Store(path, writable=False))

    @classmethod
    def write(cls, path: Path, settings: Settings, pause_at: int | None = None, durable: bool = True) -> Self:
        """Start a ledger, or continue one. A run may be continued for more days, or hosted another way."""
        store = Store(path, writable=True, durable=durable)
        try:
            facts = {"run": secrets.token_hex(6), "pause_at": pause_at}
            if store.count("run"):
                earlier = cls(store)
                earlier._check_continues_as(settings)
                facts = {"run": earlier.run, "pause_at": earlier._first_pause}
            with store.transaction():
                store.put("run", 0, facts | {"settings": settings.model_dump(mode="json")}, replace=True)
            return cls(store)
        except BaseException:
            store.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self.term.cache_clear()
        self._store.close()

    def settled_days(self) -> int:
        return self._store.count("day")

    def price(self, day: int) -> Price:
        facts, _ = self._store.get("day", day, with_arrays=False)
        return Price.model_validate(facts["price"])

    def day(self, day: int) -> SettledDay:
        facts, arrays = self._store.get("day", day)
        conduct = DayActions(arrays["flags"], arrays["differing"], arrays["differing_kwh"])
        return SettledDay(facts["term"], Price.model_validate(facts["price"]), conduct, arrays["index"])

    def days(self, first: int = 0) -> Iterator[tuple[ActivePlan, SettledDay]]:
        for number in range(first, self.settled_days()):
            settled = self.day(number)
            yield self.term(settled.term), settled

    def last_price(self) -> Price | None:
        return self.price(count - 1) if (count := self.settled_days()) else None

    def last_term(self) -> ActivePlan | None:
        return self._read_term(count - 1) if (count := self._store.count("term")) else None

    def standing(self) -> RunState | None:
        if not self._store.count("standing"):
            return None
        facts, arrays = self._store.get("standing", 0)
        return RunState(**facts | arrays)

    def directives(self) -> list[Directive]:
        return [Directive.model_validate(each["directive"]) for each in self._requests() if each["directive"]]

    def pause_at(self) -> int | None:
        requests = self._requests()
        return requests[-1]["pause_at"] if requests else self._first_pause

    def answer_to(self, request_id: str) -> Ack | None:
        return self._known_acks().get(request_id)

    def record_term(self, term: ActivePlan, standing: RunState) -> None:
        problem = term.problem
        facts = {"day": term.day, "call": asdict(problem.call), "abandoned": problem.abandoned}
        arrays = vars(problem.demands) | vars(problem.offers) | vars(term.debts)
        arrays |= {"shares": term.shares, "outside": term.outside}
        with self._store.transaction():
            self._store.put("term", term.number, facts | {"figures": term.figures}, arrays)
            self._put_standing(standing)

    def record_day(self, settled: SettledDay, tomorrow: RunState) -> None:
        facts = {"term": settled.term, "price": settled.price.model_dump()}
        with self._store.transaction():
            self._store.put(
                "day", settled.price.day, facts, vars(settled.conduct) | {"index": settled.member_index}
            )
            self._put_standing(tomorrow)

    def record_request(self, ack: Ack, pause_at: int | None, directive: Directive | None) -> None:
        facts = {
            "ack": ack.model_dump(),
            "pause_at": pause_at,
            "directive": directive and directive.model_dump(),
        }
        with self._store.transaction():
            self._store.put("request", self._store.count("request"), facts)
        self._known_acks()[ack.id] = ack

    def _known_acks(self) -> dict[str, Ack]:
        if self._acks is None:
            self._acks = {each["ack"]["id"]: Ack.model_validate(each["ack"]) for each in self._requests()}
        return self._acks

    def _requests(self) -> list[dict[str, Any]]:
        return [self._store.get("request", number)[0] for number in range(self._store.count("request"))]

    def _put_standing(self, standing: RunState) -> None:
        arrays = {name: value for name, value in vars(standing).items() if isinstance(value, np.ndarray)}
        facts = {name: value for name, value in vars(standing).items() if name not in arrays}
        self._store.put("standing", 0, facts, arrays, replace=True)

    def _read_term(self, number: int) -> ActivePlan:
        facts, arrays = self._store.get("term", number)
        day, settings = facts["day"], self.settings
        demands = Demands(arrays["desired"], arrays["shiftable"], arrays["present"])
        offers = Offers(
            *(arrays[name] for name in ("load", "discomfort", "max_discomfort", "blocked", "made"))
        )
        weekday, call = weekday_of(settings.start, day), Call(**facts["call"])
        problem = Problem(
            settings.tariff_on(day), settings.mechanism, weekday, demands, call, offers, facts["abandoned"]
        )
        debts = Debts(arrays["owed"], arrays["strain"])
        return ActivePlan(number, day, problem, arrays["shares"], debts, arrays["outside"], facts["figures"])

    def _check_continues_as(self, settings: Settings) -> None:
        free: Any = {"days": True, "timing": True, "roster": {"concentrators"}}
        before, now = self.settings.model_dump(exclude=free), settings.model_dump(exclude=free)
        if changed := [name for name in before if before[name] != now[name]]:
            raise InputError(
                f"{self._store.path} holds a run with another {' and '.join(changed)}. "
                "Continue it with its own scenario, or choose a new folder."
            )
        if settings.days < self.settled_days():
            raise InputError(
                f"{self._store.path} already holds {self.settled_days()} days. Ask for no fewer."
            )
        standing = self.standing()
        if (standing.day if standing else 0) != self.settled_days():
            raise self._store.damaged("its state is not that of its last day")
        for number in range(self._store.count("term")):
            self._store.get("term", number)
        for number in range(self.settled_days()):
            self._store.get("day", number)
