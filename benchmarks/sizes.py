"""Whole commands, from a street to a million meters, and from a month to ten years."""

from functools import partial
from statistics import median

from benchmarks.figures import MB, at_most, figure, interleaved, ratios, show, spread
from benchmarks.product import Bench, Run, measure, run, run_recorded

_DAYS = 30
_FLEETS = {"process": (10, 100), "shared": (10, 100, 1000, 10_000), "concentrator": (10, 100, 1000)}
_HEADER = [
    "Hosting",
    "Meters",
    "Meter-days a second",
    "Start-up and plan (s)",
    "Whole command (s)",
    "Memory (MB)",
    "Ledger (MB)",
    "Actions asked for again",
    "Silences",
]
_TARGET = ["Measure", "Figure", "Target"]


def capacity(bench: Bench) -> None:
    """One run of each. `city` has the large concentrated fleets."""
    fleets = [(hosting, meters) for hosting, sizes in _FLEETS.items() for meters in sizes]
    rows = [_row(hosting, [run(bench, meters, _DAYS, hosting, True)]) for hosting, meters in fleets]
    show(f"Capacity, {_DAYS} days", _HEADER, rows)


def city(bench: Bench) -> None:
    fleets = {f"{n} meters": partial(run, bench, n, _DAYS, "concentrator", True) for n in (10_000, 100_000)}
    town, large = interleaved(bench.repeats, fleets).values()
    show(f"A city, {_DAYS} days", _HEADER, [_row("concentrator", town), _row("concentrator", large)])
    times = ratios((each.seconds for each in large), (each.seconds for each in town))
    memory = [each.peak_bytes / MB for each in large]
    again = sum(sum(each.asked_again[:2]) for each in large)
    rows = [
        ["100,000 meters: memory of all processes (MB)", spread(memory), at_most(memory, 3000)],
        ["100,000 meters: time against 10,000", spread(times), at_most(times, 12)],
        ["100,000 meters: enrolments and offers asked for again, in all runs", f"{again:,}", ""],
    ]
    show("A city's targets", _TARGET, rows)


def million(bench: Bench) -> None:
    measured = run(bench, 1_000_000, _DAYS, "simulate")
    memory = measured.peak_bytes / MB
    rows = [
        ["Memory (MB)", figure(memory), at_most([memory], 8000)],
        ["Whole command (s)", figure(measured.seconds), ""],
        ["Ledger (MB)", figure(measured.ledger_bytes / MB), ""],
    ]
    show(f"`simulate`, 1,000,000 meters for {_DAYS} days", _TARGET, rows)


def recorded_year(bench: Bench) -> None:
    meters, days = 10_000, 365
    measured = run_recorded(bench, meters, watch_memory=True)
    memory, each = measured.peak_bytes / MB, measured.ledger_bytes / meters / days
    rows = [
        ["Memory of all processes (MB)", figure(memory), at_most([memory], 4000)],
        ["Ledger, for a household and day (bytes)", figure(each), at_most([each], 120)],
        ["Meter-days a second", figure(measured.rate), ""],
        ["Whole command (s)", figure(measured.seconds), ""],
        ["Silences", measured.silences, ""],
    ]
    show(f"{meters:,} recorded homes over MQTT, {days} days", _TARGET, rows)


def decade(bench: Bench) -> None:
    """The second year against the tenth. In the first, caches fill."""
    rows = []
    for hosting, meters in (("process", 10), ("concentrator", 10_000)):
        measured = run(bench, meters, 3650, hosting, True)
        (early, small), (late, large) = _year(measured, 1), _year(measured, 9)
        for name, first, last in (("a day (ms)", early, late), ("memory (MB)", small, large)):
            row = [figure(first), figure(last), figure(last / first), at_most([last / first], 1.1)]
            rows.append([f"{meters:,}, `{hosting}`: {name}", *row])
    show("3,650 days", ["Measure", "Year 2", "Year 10", "Ratio", "Target"], rows)


def default_run(bench: Bench) -> None:
    runs = [measure(bench, ["run", "--engine", bench.engine]) for _ in range(bench.repeats)]
    parts = {
        "Start-up and plan": [each.planned_at for each in runs],
        "30 days": [each.settled_at[-1] - each.planned_at for each in runs],
        "Stopping, results and report": [each.seconds - each.settled_at[-1] for each in runs],
        "In all": [each.seconds for each in runs],
    }
    show("The default `ndsm run`", ["Part", "Seconds"], [[name, spread(s)] for name, s in parts.items()])


def _row(hosting: str, runs: list[Run]) -> list[object]:
    return [
        f"`{hosting}`",
        f"{runs[0].meters:,}",
        spread(each.rate for each in runs),
        spread(each.planned_at for each in runs),
        spread(each.seconds for each in runs),
        figure(max(each.peak_bytes for each in runs) / MB),
        figure(runs[0].ledger_bytes / MB),
        sum(each.asked_again[2] for each in runs),
        sum(each.silences for each in runs),
    ]


def _year(measured: Run, year: int) -> tuple[float, float]:
    """The median day in milliseconds, and the memory in MB as the year ends."""
    times = measured.settled_at[365 * year : 365 * (year + 1)]
    # The log counts in milliseconds, so take days by the week.
    weeks = [later - earlier for earlier, later in zip(times, times[7:], strict=False)]
    memory = [size for at, size in measured.memory if at < times[-30]]
    return 1000 * median(weeks) / 7, memory[-1] / MB
