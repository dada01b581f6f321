"""Plays a user's mechanism: it cannot change what it is told, and what it returns is checked."""

import traceback
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ndsm.user_class import user_class
from ndsm_utility.arrays import Bools
from ndsm_utility.game import CannotPlay
from ndsm_utility.mechanism import Mechanism, Metered, Settlement, Signal, Today
from ndsm_utility.mechanism_settings import OwnSettings
from ndsm_utility.mechanisms.returned import Unusable, checked_settlement, checked_signal, checked_standbys

T = TypeVar("T")


def own_class(settings: OwnSettings, folder: str | None) -> type[Mechanism]:
    return user_class(settings.class_name, folder, Mechanism)


class Guarded(Mechanism):
    def __init__(self, settings: OwnSettings, folder: str | None, seed: int) -> None:
        super().__init__(settings)
        self._seed = seed
        kind = own_class(settings, folder)
        self._own = self._call("as it was made", lambda: kind(kind.Settings.model_validate(settings.table())))
        self._today: tuple[Today, Today] | None = None

    def signal(self, today: Today) -> Signal:
        return self._ask("signal", checked_signal, today)

    def standbys(self, today: Today, signal: Signal, asked: Bools, failed: Bools) -> Bools | None:
        return self._ask("standbys", checked_standbys, today, signal, asked, failed)

    def settle(self, today: Today, metered: Metered) -> Settlement:
        return self._ask("settle", checked_settlement, today, metered)

    def observe(self, today: Today, metered: Metered) -> None:
        self._ask("observe", lambda *_: None, today, metered)

    def _ask(self, name: str, check: Callable[[Any, Today], T], today: Today, *more: Any) -> T:
        if self._today is None or self._today[0] is not today:
            self._today = today, _read_only(replace(today, seed=self._seed))
        method, told = getattr(self._own, name), (self._today[1], *map(_read_only, more))
        returned = self._call(f"on day {today.day}", method, *told)
        try:
            return check(returned, today)
        except Unusable as problem:
            code = getattr(method, "__code__", None)
            where = f'\n  File "{code.co_filename}", line {code.co_firstlineno}, in {name}' if code else ""
            raise CannotPlay(
                f"The mechanism {self.settings.kind} failed on day {today.day}: {problem}{where}"
            ) from None

    def _call(self, when: str, function: Callable[..., T], *arguments: Any) -> T:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            assert error.__traceback__
            own = "".join(traceback.format_exception(type(error), error, error.__traceback__.tb_next))
            raise CannotPlay(
                f"The mechanism {self.settings.kind} failed {when}, with {type(error).__name__}. Mend it.\n"
                + own.rstrip()
            ) from error


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    elif is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{each.name: _read_only(getattr(value, each.name)) for each in fields(value)})
    return value[:] if isinstance(value, list) else value
