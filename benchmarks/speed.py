"""Meter-days a second: the product beside a bare relay and mosaik."""

from collections.abc import Callable
from functools import partial

from benchmarks.figures import at_least, interleaved, ratios, show, spread
from benchmarks.mosaik_world import exchange
from benchmarks.product import Bench, run
from benchmarks.relay import by_aiomqtt, by_link, relay

_TEN, _THOUSAND, _TEN_THOUSAND = "10, `process`", "1,000, `shared`", "10,000, `concentrator`"
_NDSM, _AIOMQTT, _LINK = "ndsm", "aiomqtt relay", "paho relay"
_MOSAIK, _LEAN, _FULL = "mosaik", "mosaik, lean batch", "mosaik, batch with loads"

#: The fleet, who is compared with whom, and the least ratio.
_TARGETS = (
    (_TEN, _NDSM, _AIOMQTT, 0.7),
    (_TEN, _NDSM, _MOSAIK, None),
    (_THOUSAND, _NDSM, _AIOMQTT, 0.7),
    (_TEN_THOUSAND, _NDSM, _FULL, 5),
    (_TEN_THOUSAND, _NDSM, _LEAN, 5),
    (_TEN, _LINK, _AIOMQTT, None),
    (_THOUSAND, _LINK, _AIOMQTT, None),
)


def report(bench: Bench) -> None:
    rates = {fleet: interleaved(bench.repeats, each) for fleet, each in _contenders(bench).items()}
    rows = []
    for fleet, one, other, goal in _TARGETS:
        ours, theirs = rates[fleet][one], rates[fleet][other]
        times = ratios(ours, theirs)
        verdict = at_least(times, goal) if goal else ""
        rows.append([fleet, f"{one}: {spread(ours)}", f"{other}: {spread(theirs)}", spread(times), verdict])
    show("Meter-days a second", ["Meters", "This", "Against", "Ratio", "Target"], rows)


def _contenders(bench: Bench) -> dict[str, dict[str, Callable[[], float]]]:
    """Each plays for a second or two, with as many processes of meters as the product has."""
    return {
        _TEN: {
            _NDSM: partial(_product, bench, 10, 500, "process"),
            _AIOMQTT: partial(relay, bench, by_aiomqtt, 10, 10, 500),
            _LINK: partial(relay, bench, by_link, 10, 10, 500),
            _MOSAIK: partial(exchange, "lone", 10, 10, 500),
        },
        _THOUSAND: {
            _NDSM: partial(_product, bench, 1000, 12, "shared"),
            _AIOMQTT: partial(relay, bench, by_aiomqtt, 1000, 1, 12),
            _LINK: partial(relay, bench, by_link, 1000, 1, 12),
        },
        _TEN_THOUSAND: {
            _NDSM: partial(_product, bench, 10_000, 200, "concentrator"),
            _LEAN: partial(exchange, "lean", 10_000, 2, 200),
            _FULL: partial(exchange, "full", 10_000, 2, 6),
        },
    }


def _product(bench: Bench, meters: int, days: int, hosting: str) -> float:
    measured = run(bench, meters, days, hosting)
    if measured.silences:
        raise SystemExit(f"{measured.silences} silences among {meters} meters spoil the measurement.")
    return measured.rate
