"""The run's record: its settings, plans, settled days and requests. A restart reads it and carries on."""

import secrets
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from ndsm.errors import InputError
from ndsm.messages import Ack, Directive, Price
from ndsm.messages2 import Price2
from ndsm.settings_model import unused_additions
from ndsm_utility.game import Game
from ndsm_utility.mechanisms.kinds import game_for
from ndsm_utility.paying_day import PayingDay
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import SettledDay
from ndsm_utility.store import Record, Store

_MANY_METERS = 5000


class Ledger:
    """Any number of readers may have it open beside its one writer."""

    def __init__(self, store: Store) -> None:
        self.store = store
        facts, _ = store.get("run", 0)
        self.run: str = facts["run"]
        self.settings = Settings.model_validate(facts["settings"])
        self._first_pause: int | None = facts["pause_at"]
        self._acks: dict[str, Ack] | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(Store(path, writable=False))

    @classmethod
    def write(cls, path: Path, settings: Settings, pause_at: int | None = None, durable: bool = True) -> Self:
        """Start a ledger, or continue one. A run may be continued for more days, or hosted another way."""
        # SQLite writes each page by itself, and always whole.
        page_bytes = 16384 if len(settings.roster.meters) >= _MANY_METERS else 4096
        store = Store(path, writable=True, durable=durable, version=settings.protocol, page_bytes=page_bytes)
        try:
            facts = {"run": secrets.token_hex(6), "pause_at": pause_at}
            if store.count("run"):
                earlier = cls(store)
                earlier._check_continues_as(settings)
                facts = {"run": earlier.run, "pause_at": earlier._first_pause}
            stored = settings.model_dump(
                mode="json", exclude=unused_additions(settings) if settings.protocol == 1 else None
            )
            with store.transaction():
                store.put("run", 0, facts | {"settings": stored}, replace=True)
            return cls(store)
        except BaseException:
            store.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self.store.close()

    def settled_days(self) -> int:
        return self.store.count("day")

    def price(self, day: int) -> Price:
        facts, _ = self.store.get("day", day, with_arrays=False)
        return (Price2 if self.settings.protocol == 2 else Price).model_validate(facts["price"])

    def days(self, first: int = 0) -> Iterator[SettledDay]:
        return game_for(self.settings, self.run).settled_days(self.store, first)

    def paying_days(self) -> list[PayingDay] | None:
        return game_for(self.settings, self.run).paying_days(self.store)

    def game(self) -> Game:
        """The game, as it stands where the ledger ends."""
        game = game_for(self.settings, self.run)
        game.restore(self.store)
        return game

    def last_price(self) -> Price | None:
        return self.price(count - 1) if (count := self.settled_days()) else None

    def directives(self) -> list[Directive]:
        return [Directive.model_validate(each["directive"]) for each in self._requests() if each["directive"]]

    def pause_at(self) -> int | None:
        requests = self._requests()
        return requests[-1]["pause_at"] if requests else self._first_pause

    def answer_to(self, request_id: str) -> Ack | None:
        return self._known_acks().get(request_id)

    def record(self, records: list[Record]) -> None:
        """All of them, or none."""
        with self.store.transaction():
            for record in records:
                self.store.put(*record)

    def record_request(self, ack: Ack, pause_at: int | None, directive: Directive | None) -> None:
        facts = {
            "ack": ack.model_dump(),
            "pause_at": pause_at,
            "directive": directive and directive.model_dump(),
        }
        with self.store.transaction():
            self.store.put("request", self.store.count("request"), facts)
        self._known_acks()[ack.id] = ack

    def _known_acks(self) -> dict[str, Ack]:
        if self._acks is None:
            self._acks = {each["ack"]["id"]: Ack.model_validate(each["ack"]) for each in self._requests()}
        return self._acks

    def _requests(self) -> list[dict[str, Any]]:
        return [self.store.get("request", number)[0] for number in range(self.store.count("request"))]

    def _check_continues_as(self, settings: Settings) -> None:
        if changed := self.settings.differences(settings):
            raise InputError(
                f"{self.store.path} holds a run with another {' and '.join(changed)}. "
                "Continue it with its own scenario, or choose a new folder."
            )
        if settings.days < self.settled_days():
            raise InputError(f"{self.store.path} already holds {self.settled_days()} days. Ask for no fewer.")
        self.game()
        for number in range(self.store.count("term")):
            self.store.get("term", number)
        for number in range(self.settled_days()):
            self.store.get("day", number)
