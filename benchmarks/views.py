"""The dashboard and the report on a large fleet: their cost to a run, their speed and their memory.

    python benchmarks/views.py [dashboard] [report] [--meters 10000] [--seconds 10] [--rounds 3]

The days go as fast as they can. An answer's time runs from Playwright's click or key to the text that it
brings up. Exits with 1 if an answer takes over a second, if memory other than compiled code grows by
over 5% in the second half, or if the report has 10 MB. Needs Playwright, and Chromium on the PATH.
"""

import argparse
import asyncio
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Awaitable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil
import tomli_w
from playwright.async_api import Page, async_playwright

from ndsm_lab import Scenario
from ndsm_lab.launch.grid import Grid, Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.system.eventloop import run_until_stopped

NDSM = Path(sys.executable).with_name("ndsm")
WATCHERS = ("nobody", "the dashboard", "the dashboard and Chromium")
# The command as it is, with a stopwatch on the report, imports included.
TIMED_RUN = """
import time
from ndsm_cli import main, outcome
write = outcome._write_report
def timed(folder):
    began = time.perf_counter()
    names = write(folder)
    print("report", time.perf_counter() - began)
    return names
outcome._write_report = timed
main()
"""


def scenario_of(meters: int, days: int) -> Scenario:
    counts = (meters - 2 * (meters // 3), meters // 3, meters // 3)
    groups = [{"name": "abc"[n], "count": count, "type": f"type{n + 1}"} for n, count in enumerate(counts)]
    return Scenario(days=days, households=groups)


@dataclass
class Watched:
    grid: Grid
    server: psutil.Process | None = None
    page: Page | None = None

    @property
    def day(self) -> int:
        return self.grid.operator.price.day if self.grid.operator.price else -1


@asynccontextmanager
async def tab() -> AsyncIterator[Page]:
    async with async_playwright() as driver:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = await driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        yield await browser.new_page(viewport={"width": 1366, "height": 900})


@asynccontextmanager
async def watched(meters: int, watchers: int) -> AsyncIterator[Watched]:
    """A run that has just been let go, after whoever watches it is ready."""
    fleet, folder = resolve(scenario_of(meters, 100_000)), RunFolder.temporary()
    folder.claim(fleet)
    async with launched(fleet, folder, Launch(pause_at=1)) as grid, AsyncExitStack() as stack:
        run = Watched(grid)
        await grid.operator.until(lambda: run.day == 0)
        if watchers:
            server = stack.enter_context(
                psutil.Popen([NDSM, "dashboard", folder.path], stdout=subprocess.PIPE)
            )
            stack.callback(server.terminate)
            run.server, url = server, server.stdout.readline().split()[1].decode()
        if watchers > 1:
            run.page = await stack.enter_async_context(tab())
            await run.page.goto(url)
            await run.page.locator(".plot.peak .legend").wait_for()
        await grid.operator.request("resume")
        yield run


async def slowdown(meters: int, seconds: float, rounds: int) -> None:
    rates = defaultdict(list)
    for _ in range(rounds):
        for number, watchers in enumerate(WATCHERS):
            async with watched(meters, number) as run:
                await asyncio.sleep(seconds)
                rates[watchers].append(run.day / seconds)
    for watchers, measured in rates.items():
        ratios = [alone / rate for alone, rate in zip(rates["nobody"], measured, strict=True)]
        print(
            f"Watched by {watchers}: {statistics.median(measured):.1f} days a second; a day takes "
            f"{statistics.median(ratios):.2f} times as long ({min(ratios):.2f} to {max(ratios):.2f})"
        )


async def timed(page: Page, gesture: Awaitable[None], condition: str) -> float:
    began = time.perf_counter()
    await gesture
    await page.wait_for_function(f"() => {condition}")
    return time.perf_counter() - began


async def gestures(page: Page, meters: int) -> dict[str, float]:
    is_open = "document.querySelector('dialog[open] .legend') !== null"
    area = await page.locator(".plot.index").bounding_box()
    assert area
    seconds = {
        "click a household": await timed(page, page.mouse.click(area["x"] + 200, area["y"] + 90), is_open)
    }
    seconds["close it"] = await timed(page, page.keyboard.press("Escape"), f"!({is_open})")
    await page.fill("#wanted", f"c-{meters // 3 - 1}")
    seconds["look one up"] = await timed(page, page.keyboard.press("Enter"), is_open)
    await page.keyboard.press("Escape")
    for label, then in (("Pause", "Resume"), ("Resume", "Pause")):
        await page.focus("#pause")
        shown = f"document.getElementById('pause').textContent === '{then}'"
        seconds[label.lower()] = await timed(page, page.keyboard.press("Enter"), shown)
    return seconds


async def megabytes(run: Watched) -> tuple[float, float, float]:
    """The server's resident memory, and in the page's heap the data and the compiled code.

    V8 keeps what it compiles in the heap, and goes on compiling as more of plotly's functions grow hot.
    """
    assert run.page and run.server
    tools, chunks = await run.page.context.new_cdp_session(run.page), []
    tools.on("HeapProfiler.addHeapSnapshotChunk", lambda event: chunks.append(event["chunk"]))
    await tools.send("HeapProfiler.takeHeapSnapshot")
    await tools.detach()
    snapshot, sizes = json.loads("".join(chunks)), Counter[str]()
    meta, nodes = snapshot["snapshot"]["meta"], snapshot["nodes"]
    fields = meta["node_fields"]
    kinds, own_sizes = (nodes[fields.index(name) :: len(fields)] for name in ("type", "self_size"))
    for kind, size in zip(kinds, own_sizes, strict=True):
        sizes[meta["node_types"][0][kind]] += size
    data = sizes.total() - sizes["code"] - sizes["native"]
    return run.server.memory_info().rss / 1e6, data / 1e6, sizes["code"] / 1e6


async def answers_and_memory(meters: int, seconds: float) -> bool:
    answers, samples = defaultdict(list), []
    async with watched(meters, 2) as run:
        assert run.page
        for _ in range(12):
            await asyncio.sleep(seconds)
            for gesture, took in (await gestures(run.page, meters)).items():
                answers[gesture].append(took)
            samples.append((run.day, *await megabytes(run)))
    for gesture, times in answers.items():
        print(f"{gesture}: median {statistics.median(times):.2f} s, slowest {max(times):.2f} s")
    # The charts join days whenever their number doubles, so memory is a sawtooth, and its peaks are compared.
    first, second = (
        [max(column) for column in zip(*half, strict=True)] for half in (samples[:6], samples[6:])
    )
    for day, server, data, code in (first, second):
        print(
            f"Most memory in the half up to day {day}: server {server:.0f} MB, "
            f"the page's data {data:.2f} MB, its compiled code {code:.2f} MB"
        )
    is_flat = all(second[kind] <= 1.05 * first[kind] for kind in (1, 2))
    return is_flat and max(map(max, answers.values())) <= 1


async def report(meters: int, days: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "big.toml").write_text(tomli_w.dumps(scenario_of(meters, days).document()))
        began = time.perf_counter()
        command = [sys.executable, "-c", TIMED_RUN, "run", "big.toml", "--out", "run"]
        output = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
        whole, file = time.perf_counter() - began, Path(folder, "run", "report.html")
        part = next(float(line.split()[1]) for line in output.splitlines() if line.startswith("report "))
        async with tab() as page:
            await page.goto(file.as_uri())
            await page.locator(".plot.peak .legend").wait_for()
            await page.focus("input[type=range]")
            shown = f"document.body.textContent.includes('Total load on day {days - 1}')"
            key = await timed(page, page.keyboard.press("End"), shown)
        size = file.stat().st_size / 1e6
    print(
        f"Report on {meters:,} meters and {days} days: {part:.2f} s of the run's {whole:.1f} s "
        f"({part / whole:.0%}), {size:.2f} MB, answers a key in {key:.2f} s"
    )
    return size < 10 and key <= 1


async def measure(options: argparse.Namespace) -> bool:
    passed = []
    if "dashboard" in options.views:
        await slowdown(options.meters, options.seconds, options.rounds)
        passed.append(await answers_and_memory(options.meters, options.seconds))
    if "report" in options.views:
        sizes = ((30, 30), (options.meters, 365), (10 * options.meters, 30))
        passed += [await report(meters, days) for meters, days in sizes]
    return all(passed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("views", nargs="*", default=["dashboard", "report"])
    parser.add_argument("--meters", type=int, default=10_000)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.views) - {"dashboard", "report"}:
        parser.error(f"{min(unknown)} is not a view. Give dashboard or report.")
    sys.exit(not run_until_stopped(measure(arguments)))
