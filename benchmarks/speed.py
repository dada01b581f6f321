"""Runs over MQTT, beside mosaik and a bare relay. Each peer has as many meter processes as the product."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.figures import interleaved, ratios, show, spread
from benchmarks.mosaik_world import Form, exchange
from benchmarks.product import Bench, Run, run, run_recorded
from benchmarks.relay import by_aiomqtt, by_link, relay
from benchmarks.targets import Row

_TOWN = 10_000
#: Neither of a town's runs is short enough to write `meters.csv`.
_DAYS, _MORE_DAYS = 200, 800


def concentrated(bench: Bench) -> Iterator[Row]:
    work, lean = "10,000 concentrated meters, mean days", "mosaik, lean batches"
    short = _whole(run(bench, _TOWN, _DAYS, "concentrator"))
    rate, seconds = _timed_mosaik("lean", _DAYS)
    yield Row(work, lean, short.rate, rate, 1.5, 3)
    yield Row(work, "mosaik, our packed bytes", short.rate, exchange("packed", _TOWN, 2, _DAYS))
    ours = _whole(run(bench, _TOWN, _DAYS + _MORE_DAYS, "concentrator")).seconds - short.seconds
    theirs = _timed_mosaik("lean", _DAYS + _MORE_DAYS)[1] - seconds
    more, work = _TOWN * _MORE_DAYS, f"The same from outside: {_MORE_DAYS} more days, with results and report"
    yield Row(work, lean, more / ours, more / theirs, 1.2, 2.5)


def recorded(bench: Bench) -> Iterator[Row]:
    row = partial(
        Row, "10,000 recorded homes over MQTT, a year", ours=_whole(run_recorded(bench, _TOWN)).rate
    )
    yield row("mosaik, loads as lists both ways", theirs=exchange("full", _TOWN, 2, 6), must=5, aim=15)
    yield row("mosaik, watt-hours as lists one way", theirs=exchange("days as lists", _TOWN, 2, 15))
    yield row("mosaik, our packed bytes", theirs=exchange("packed days", _TOWN, 2, 100))


def processes(bench: Bench) -> Iterator[Row]:
    work, ours = "10 meter processes", _whole(run(bench, 10, 500, "process")).rate
    yield Row(work, "mosaik", ours, exchange("lone", 10, 10, 500), 1.2, 1.5)
    yield Row(work, "paho relay", ours, relay(bench, by_link, 10, 10, 500))


def shared(bench: Bench) -> Iterator[Row]:
    ours = _whole(run(bench, 1000, 12, "shared")).rate
    yield Row("1,000 `shared` meters", "paho relay", ours, relay(bench, by_link, 1000, 1, 12), 0.8, 0.9)


def tenfold(bench: Bench) -> Iterator[Row]:
    """Whole commands."""
    base = _whole(run(bench, _TOWN, _DAYS, "concentrator")).seconds
    for what, meters, days in (("days", _TOWN, 10 * _DAYS), ("homes", 10 * _TOWN, _DAYS)):
        seconds = _whole(run(bench, meters, days, "concentrator")).seconds
        against = f"{_TOWN:,} concentrated meters for {_DAYS} days"
        yield Row(f"Ten times the {what}", against, seconds, base, unit="s", most=12)


def relays(bench: Bench) -> None:
    """What driving paho directly gains over aiomqtt."""
    rows = []
    for name, size in (("10 processes", (10, 10, 500)), ("1,000 in one process", (1000, 1, 12))):
        ways = {way.__name__: partial(relay, bench, way, *size) for way in (by_link, by_aiomqtt)}
        link, aiomqtt = interleaved(bench.repeats, ways).values()
        rows.append([name, spread(link), spread(aiomqtt), spread(ratios(link, aiomqtt))])
    show("Relays, in meter-days a second", ["Meters", "paho", "aiomqtt", "Ratio"], rows)


def _timed_mosaik(form: Form, days: int) -> tuple[float, float]:
    """Meter-days a second, and the seconds from its start to its end."""
    began = time.perf_counter()
    return exchange(form, _TOWN, 2, days), time.perf_counter() - began


def _whole(measured: Run) -> Run:
    if measured.silences:
        raise SystemExit(
            f"{measured.silences} silences among {measured.meters} meters spoil the measurement."
        )
    return measured
