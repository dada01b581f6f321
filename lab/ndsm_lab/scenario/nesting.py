"""Parses TOML up to a depth. Whatever walks a deeper document would exceed Python's recursion limit."""

import re
import tomllib
from typing import Any

MOST_LEVELS = 32
# tomllib needs memory for the square of a dotted key's length, so such a key is found before it is parsed.
_LONG_KEY = re.compile(
    rf"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{MOST_LEVELS}}}""", re.MULTILINE
)


class TooDeep(ValueError):
    def __init__(self) -> None:
        super().__init__(
            f"keys or lists are nested over {MOST_LEVELS} levels deep, which no scenario needs. Remove them."
        )


def parse_toml(text: str) -> dict[str, Any]:
    """Raises `TooDeep`, or tomllib's `ValueError`."""
    if _LONG_KEY.search(text):
        raise TooDeep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise TooDeep from None
    if is_too_deep(document):
        raise TooDeep
    return document


def is_too_deep(document: dict[str, Any]) -> bool:
    level: list[Any] = [document]
    for _ in range(MOST_LEVELS):
        inside = (
            each for holder in level for each in (holder.values() if isinstance(holder, dict) else holder)
        )
        level = list({id(each): each for each in inside if isinstance(each, dict | list | tuple)}.values())
    return bool(level)
