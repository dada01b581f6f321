"""Whom a fault strikes, and when."""

import hashlib
import math
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ndsm.settings_model import Numeric, SettingsModel

Day = Annotated[int, Field(ge=0, le=1_000_000), Numeric]
Fraction = Annotated[float, Field(ge=0, le=1), Numeric]
Seconds = Annotated[float, Field(gt=0, le=1e7), Numeric]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range | set) else [value]


#: A single value stands for a list of one.
OneOrMore = BeforeValidator(_as_list)


class TimedFault(SettingsModel):
    """A fault holds on its `days` (every day, without them), from `from_day` on, `for_days` long."""

    kind: str
    days: Annotated[tuple[Day, ...], Field(min_length=1), OneOrMore] | None = None
    from_day: Day | None = None
    for_days: Annotated[int, Field(ge=1, le=1_000_000), Numeric] | None = None
    probability: Fraction = 1

    def holds_on(self, day: int) -> bool:
        since = day - (self.from_day or 0)
        return 0 <= since < (self.for_days or math.inf) and (self.days is None or day in self.days)

    def strikes(self, seed: int, day: int, *whom: object) -> bool:
        return self.holds_on(day) and self.draws(seed, day, *whom)

    def draws(self, seed: int, *occasion: object) -> bool:
        """A draw depends on nothing else, so any process, at any time, draws the same."""
        if self.probability == 1:
            return True
        key = repr((seed, self.kind, self.probability, occasion)).encode()
        return int.from_bytes(hashlib.blake2b(key, digest_size=6).digest()) < self.probability * 2**48


class MeterFault(TimedFault):
    """A fault of the meters whose id matches `meter`, an id or a glob."""

    meter: Annotated[str, Field(min_length=1, max_length=256)]

    def aims_at(self, meter: str) -> bool:
        return fnmatchcase(meter, self.meter)


class Outage(MeterFault):
    """Takes a meter off the grid as a day opens: for `seconds`, or without them until the day is settled."""

    seconds: Seconds | None = None
