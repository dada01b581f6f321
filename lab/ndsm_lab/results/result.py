"""Writes a run's result files from its ledger, and holds them as typed values."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

import numpy as np

from ndsm.errors import InputError
from ndsm_lab.faults.directives import faults_of
from ndsm_lab.faults.journal import FILE_NAME, Strike, read_strikes
from ndsm_lab.results.accounts import Account, Accounts, DayRow, DayRow2, MeterRow, MeterRow2
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.overview import figures_of
from ndsm_lab.results.summary import RunTotals, Summary
from ndsm_lab.system.html_table import html_table
from ndsm_lab.system.logs import printable
from ndsm_utility.ledger import Ledger
from ndsm_utility.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

MOST_METER_ROWS = 1_000_000


@contextmanager
def open_accounts(folder: RunFolder) -> Iterator[tuple[Ledger, Accounts]]:
    """The run may still be going on."""
    with folder.read_ledger() as ledger:
        yield ledger, Accounts(ledger.settings, folder.fleet() if folder.scenario.exists() else None)


class Result:
    """`days` and `meters` are the rows of the two CSV files, and `summary` is `summary.json`."""

    def __init__(self, folder: RunFolder, days: list[DayRow | DayRow2], summary: Summary) -> None:
        self._folder = folder
        self.days = days
        self.summary = summary

    @property
    def folder(self) -> Path:
        return self._folder.path

    @cached_property
    def meters(self) -> list[MeterRow | MeterRow2]:
        return [row for account in self._accounts() for row in account.meter_rows()]

    @cached_property
    def strikes(self) -> list[Strike]:
        """Each time that a fault struck, by day. Meters that another command ran log theirs themselves."""
        return read_strikes(self._folder.logs / FILE_NAME)

    def meter(self, name: str) -> list[MeterRow | MeterRow2]:
        """One household's rows."""
        if not (rows := [row for row in self.meters if row.meter == name]):
            raise KeyError(f"No meter {name!r} took part in this run.")
        return rows

    def days_frame(self) -> "DataFrame":
        """The columns of `days.csv`."""
        frame = self._frame(self.days, 0)
        amounts = [name for name in frame if str(name).endswith("_kwh")]
        return frame.astype({"date": "datetime64[s]"} | dict.fromkeys(amounts, float))

    def meters_frame(self) -> "DataFrame":
        """The columns of `meters.csv`."""
        return self._frame(self.meters, 1)

    def loads_frame(self, days: int | Iterable[int] | None = None, *, desired: bool = False) -> "DataFrame":
        """kWh, with a row for each day and household on the grid, and a column for each slot."""
        import pandas as pd

        frames = {}
        for account in self._accounts(days):
            kwh, present = (
                account.desired_kwh if desired else account.settled.load_kwh,
                account.settled.plan.present,
            )
            frames[account.settled.price.day] = pd.DataFrame(kwh, account.ids)[present]
        if not frames:
            raise InputError("There is no day to show. Name a settled one.")
        return pd.concat(frames, names=["day", "meter"]).rename_axis(columns="slot")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each day's highest slot, beside the desired one and the threshold."""
        from ndsm_lab.results.charts import axes, draw_peaks

        actual, thresholds = [row.peak_kwh for row in self.days], [row.threshold_kwh for row in self.days]
        return draw_peaks(self._desired_peaks(), actual, thresholds, axes(ax))

    def plot_day(self, day: int | None = None, ax: "Axes | None" = None) -> "Axes":
        """The fleet's load by slot. By default on the day with the highest desired slot, after learning."""
        from ndsm_lab.results.charts import axes, draw_day

        if day is None:
            peaks = zip(self.days, self._desired_peaks(), strict=True)
            day = int(np.argmax([peak * (row.state != "learning") for row, peak in peaks] or [0]))
        (account,) = self._accounts(day)
        return draw_day(account, axes(ax))

    def __repr__(self) -> str:
        lines = (f"  {name}: {figure}" for name, figure in figures_of(self.summary))
        return "\n".join([printable(f"Result in {self.folder}"), *map(printable, lines)])

    def _repr_html_(self) -> str:
        return html_table("Result", (), figures_of(self.summary))

    def _accounts(self, days: int | Iterable[int] | None = None) -> Iterator[Account]:
        """None from after this result was read, although the run may have gone on."""
        settled = range(len(self.days))
        chosen = list(settled if days is None else days if isinstance(days, Iterable) else [days])
        if missing := [day for day in chosen if day not in settled]:
            raise InputError(f"The run has no day {missing[0]!r}. It has settled {len(settled)}, from day 0.")
        wanted = set(map(int, chosen))
        first, last = min(wanted, default=0), max(wanted, default=-1)
        with open_accounts(self._folder) as (ledger, accounts):
            span = islice(ledger.days(first), last + 1 - first)
            yield from (accounts.of(each) for each in span if each.price.day in wanted)

    def _desired_peaks(self) -> list[float]:
        return [float(account.desired_total_kwh.max()) for account in self._accounts()]

    def _frame(self, rows: Sequence[tuple[Any, ...]], table: int) -> "DataFrame":
        import pandas as pd

        with self._folder.read_ledger() as ledger:
            columns = _columns(ledger.settings)[table]
        return pd.DataFrame([row[: len(columns)] for row in rows], columns=columns)

    @classmethod
    def export(cls, folder: RunFolder, all_meters: bool = False) -> Self:
        """Write the result files. Past a million rows, `meters.csv` is written only for `all_meters`."""
        with open_accounts(folder) as (ledger, accounts), ExitStack() as files:
            tally, meters = RunTotals(accounts, ledger.settings.days), None
            day_columns, meter_columns = _columns(ledger.settings)
            few = ledger.settled_days() * len(accounts.ids) <= MOST_METER_ROWS
            # One that is already there must not go stale beside the other files.
            if all_meters or few or (folder.path / "meters.csv").exists():
                meters = _table(files.enter_context(folder.writing("meters.csv")), meter_columns)
            for account in accounts.days(ledger):
                tally.add(account)
                if meters:
                    meters.writerows(row[: len(meter_columns)] for row in account.meter_rows())
            _save_replay(folder, ledger, accounts)
            summary = _summary(tally, ledger)
        with folder.writing("days.csv") as file:
            _table(file, day_columns).writerows(row[: len(day_columns)] for row in tally.rows)
        with folder.writing("summary.json") as file:
            file.write(summary.model_dump_json(indent=2) + "\n")
        return cls(folder, tally.rows, summary)


def load_result(folder: str | Path) -> Result:
    """A saved run's settled days, from its ledger. No file is changed, and the run may still be going on."""
    run = RunFolder(Path(folder).expanduser().absolute())
    with open_accounts(run) as (ledger, accounts):
        tally = RunTotals(accounts, ledger.settings.days)
        for account in accounts.days(ledger):
            tally.add(account)
        return Result(run, tally.rows, _summary(tally, ledger))


def _summary(tally: RunTotals, ledger: Ledger) -> Summary:
    paying = ledger.paying_days() if len(tally.rows) == ledger.settings.days else None
    return tally.summary().model_copy(update={"refusing_pays": paying})


def _save_replay(folder: RunFolder, ledger: Ledger, accounts: Accounts) -> None:
    """The run's scenario with the injected faults added."""
    if not (folder.scenario.exists() and (directives := ledger.directives())):
        return
    ours = [name for members in accounts.groups if not members.group.external for name in members.ids]
    injected = [fault for fault in faults_of(directives) if any(map(fault.aims_at, ours))]
    scenario = folder.fleet().scenario
    folder.save_scenario(scenario.changed(faults=[*scenario.faults, *injected]), "replay.toml")


def _columns(settings: Settings) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if settings.protocol == 1:
        return DayRow._fields, MeterRow._fields
    end = -1 if settings.mechanism.kind == "ndsm" else None
    return DayRow2._fields[:end], MeterRow2._fields[:end]


def _table(file: IO[str], header: tuple[str, ...]) -> Any:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    return writer
