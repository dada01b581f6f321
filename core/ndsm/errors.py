"""The errors that a user may see. Each says what is wrong, where, and what to do."""

from collections.abc import Sequence


class NdsmError(Exception):
    """A run or a check failed."""

    exit_status = 1


class InputError(NdsmError):
    """What the user gave cannot be used."""

    exit_status = 2

    @classmethod
    def listing(cls, source: object, problems: Sequence[str]) -> "InputError":
        """One error for all the problems of a file, each written as `place: cause. Remedy.`"""
        count = f"{len(problems)} problem{'' if len(problems) == 1 else 's'}"
        return cls("\n  ".join([f"{source}: {count}", *problems]))
