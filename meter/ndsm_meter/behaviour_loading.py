"""Finds a behaviour by the name that a scenario gives it."""

from collections.abc import Sequence

from ndsm.errors import InputError
from ndsm.user_class import user_class
from ndsm_meter import Behaviour, Obedient, Rational, Situation

_BUILT_IN: dict[str, type[Behaviour]] = {"rational": Rational, "obedient": Obedient}
_SHARED = {name: kind() for name, kind in _BUILT_IN.items()}


def behaviour_class(name: str, folder: str | None) -> type[Behaviour]:
    return _BUILT_IN.get(name) or user_class(name, folder, Behaviour)


def behaviour_for(meter: str, name: str, folder: str | None) -> Behaviour:
    """A user's class is made anew for each household, since it may keep state."""
    return _SHARED.get(name) or _Guarded(meter, name, behaviour_class(name, folder))


class _Guarded(Behaviour):
    """Turns a crash in a user's strategy into an error that names it."""

    def __init__(self, meter: str, name: str, kind: type[Behaviour]) -> None:
        self._who = f"The behaviour {name} of {meter}"
        try:
            self._own = kind()
        except Exception as error:
            raise self._failure("as it was made, with no arguments", error) from None

    def decide(self, situation: Situation) -> Sequence[float] | None:
        try:
            return self._own.decide(situation)
        except Exception as error:
            raise self._failure(f"on day {situation.day}", error) from None

    def declare(self, discomfort: float, day: int) -> float:
        try:
            return float(self._own.declare(discomfort, day))
        except Exception as error:
            raise self._failure("in its offer", error) from None

    def _failure(self, when: str, error: Exception) -> InputError:
        import traceback

        frame = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{frame.filename}, line {frame.lineno}"
        return InputError(f"{self._who} failed {when}: {type(error).__name__}: {error} ({where}). Mend it.")
