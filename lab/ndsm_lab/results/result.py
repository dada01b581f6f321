"""Writes a run's result files from its ledger, and holds them as typed values."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self

from ndsm_lab.faults.directives import faults_of
from ndsm_lab.faults.journal import FILE_NAME, Strike, read_strikes
from ndsm_lab.results.accounts import Accounts, DayRow, DayRow2, MeterRow, MeterRow2
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.summary import RunTotals, Summary
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanisms.ndsm.endings import PayingDay, paying_days
from ndsm_utility.mechanisms.ndsm.records import read_plan
from ndsm_utility.settings import Settings

MOST_METER_ROWS = 1_000_000


@contextmanager
def open_accounts(folder: RunFolder) -> Iterator[tuple[Ledger, Accounts]]:
    """The run may still be going on."""
    with folder.read_ledger() as ledger:
        yield ledger, Accounts(ledger, folder.fleet() if folder.scenario.exists() else None)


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
        with open_accounts(self._folder) as (_, accounts):
            days = zip(self.days, accounts.days(), strict=False)
            return [row for _, account in days for row in account.meter_rows()]

    @cached_property
    def strikes(self) -> list[Strike]:
        """Each time that a fault struck, by day. Meters that another command ran log theirs themselves."""
        return read_strikes(self._folder.logs / FILE_NAME)

    def meter(self, name: str) -> list[MeterRow | MeterRow2]:
        """One household's rows."""
        if not (rows := [row for row in self.meters if row.meter == name]):
            raise KeyError(f"No meter {name!r} took part in this run.")
        return rows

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
            for account in accounts.days():
                tally.add(account)
                if meters:
                    meters.writerows(row[: len(meter_columns)] for row in account.meter_rows())
            _save_replay(folder, ledger, accounts)
            paying = _paying_days(ledger) if len(tally.rows) == ledger.settings.days else None
        with folder.writing("days.csv") as file:
            _table(file, day_columns).writerows(row[: len(day_columns)] for row in tally.rows)
        summary = tally.summary().model_copy(update={"refusing_pays": paying})
        with folder.writing("summary.json") as file:
            file.write(summary.model_dump_json(indent=2) + "\n")
        return cls(folder, tally.rows, summary)


def _paying_days(ledger: Ledger) -> list[PayingDay] | None:
    if ledger.settings.protocol != 1:
        return None
    numbers = reversed(range(ledger.store.count("term")))
    return paying_days((read_plan(ledger.store, ledger.settings, each) for each in numbers), ledger.settings)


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
