"""Where in a user's own code to look, as opposed to a library's or ours."""

import linecache
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any


def raised_at(error: BaseException) -> str:
    return _innermost(reversed(list(traceback.walk_tb(error.__traceback__))))


def called_at() -> str:
    return _innermost(traceback.walk_stack(sys._getframe()))


def defined_at(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None)
    return _line(code.co_filename, code.co_firstlineno) if code else repr(function)


def is_installed(file: str) -> bool:
    return file.startswith(("<frozen", *map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))))


def _innermost(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The frames run outwards. If the user's code is installed too, it is the innermost that is not ours."""

    def rank(entry: tuple[FrameType, int]) -> tuple[bool, bool]:
        package = str(entry[0].f_globals.get("__name__")).partition(".")[0]
        return package.partition("_")[0] == "ndsm", is_installed(entry[0].f_code.co_filename)

    frame, number = min(frames, key=rank)
    return _line(frame.f_code.co_filename, number)


def _line(file: str, number: int) -> str:
    """With its text, since a notebook's cell has no name that its author knows."""
    text = linecache.getline(file, number).strip()
    return f"{file}, line {number}" + (f": {text:.120}" if text else "")
