"""The terminal view's colours, and how outside text gets onto the screen."""

from collections.abc import Sequence

from ndsm_lab.system.logs import printable

# From Okabe and Ito's palette for colour-blind readers. A word or a shape always says the same.
GOOD, WARNING, BAD, QUIET = "#56b4e9", "#f0e442", "bold #ff8c42", "#9a9a9a"
STYLES = {
    "learning": f"bold {QUIET}",
    "cooperating": f"bold {GOOD}",
    "short": f"bold {WARNING}",
    "punishing": BAD,
    "offline": WARNING,
    "deviated": BAD,
    "silent": f"bold {WARNING}",
    "unclear": WARNING,
}
_BARS = "▁▂▃▄▅▆▇█"


def plain(text: str) -> str:
    """One line, without control characters. It must then go into a `Text`, where markup means nothing."""
    return printable(text).replace("\n", "\\n")


def bars(values: Sequence[float]) -> str:
    """A bar for each value, from 0 to the highest."""
    top = max(values, default=0)
    return "".join(_BARS[round(max(value, 0) / top * (len(_BARS) - 1)) if top > 0 else 0] for value in values)


def brief(count: float, most: int = 99_999) -> str:
    if round(count) <= most:
        return f"{count:,.0f}"
    return f"{count / 1e3:.0f}k" if count < 1e7 else f"{count / 1e6:.0f}M"


def tail(name: str, room: int) -> str:
    """Ids differ at their ends."""
    name = plain(name)
    return name if len(name) <= room else "…" + name[len(name) - room + 1 :]
