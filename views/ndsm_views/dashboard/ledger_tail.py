"""Reads a run's ledger as it grows."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ndsm.errors import NdsmError
from ndsm_lab.results.accounts import Account, Accounts
from ndsm_lab.results.blank_ledger import is_blank
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet
from ndsm_utility.ledger import Ledger
from ndsm_utility.settlement import ASKED, DEVIATED, SILENT
from ndsm_views.dashboard.household_page import account_of, why
from ndsm_views.history import History
from ndsm_views.score import Score

_POLL_SECONDS, _LONGEST_REST_SECONDS = 0.2, 3.0
# A ledger cannot be read in the instant in which it is made, or changes its journal.
_PATIENCE_SECONDS = 2.0
_RECENT_CELLS, _FEWEST_RECENT_DAYS, _MOST_RECENT_DAYS = 1_000_000, 14, 400
# Households times days. A larger run is scored only in its summary, since scoring holds each day's stakes.
_MOST_SCORED_CELLS = 1_000_000
_SHIFTED = 128

log = logging.getLogger(__name__)


class Recent:
    """Every household's last days, in a ring of fixed size."""

    def __init__(self, households: int) -> None:
        self._length = min(max(_RECENT_CELLS // households, _FEWEST_RECENT_DAYS), _MOST_RECENT_DAYS)
        self._flags = np.zeros((self._length, households), np.uint8)
        self._present = np.zeros((self._length, households), bool)
        self._amounts = np.zeros((self._length, 4, households), np.float32)

    def add(self, account: Account, history: History) -> None:
        at, households = account.settled.price.day % self._length, history.households
        self._flags[at] = account.settled.flags + _SHIFTED * account.shifted
        self._present[at] = account.settled.plan.present
        self._amounts[at] = households.index, households.limit, account.bills, account.discomfort

    def of(self, position: int, settled_days: int) -> list[dict[str, Any]]:
        days = []
        for day in range(max(settled_days - self._length, 0), settled_days):
            if self._present[at := day % self._length, position]:
                amounts = self._amounts[at, :, position].astype(float).round(4).tolist()
                named = dict(zip(("index", "limit", "bill", "discomfort"), amounts, strict=True))
                days.append({"day": day, "did": _deed(int(self._flags[at, position])), **named})
        return days


def _deed(flags: int) -> str:
    deeds = (
        (SILENT, "silent"),
        (DEVIATED, "deviated"),
        (_SHIFTED, "shifted"),
        (ASKED, "asked, moved nothing"),
    )
    return next((deed for flag, deed in deeds if flags & flag), "not asked")


class LedgerTail:
    """It holds the ledger only while it reads, so that the utility can close it into a single file."""

    def __init__(self, folder: RunFolder, on_change: Callable[[], None]) -> None:
        self.folder, self._on_change = folder, on_change
        #: Any thread may set it, and the next poll goes over to it.
        self.next_folder = folder
        self.history: History | None = None
        self.fleet: Fleet | None = None
        self.problem: str | None = None
        #: The ledger's days, which `history` may still be catching up with.
        self.settled_days = 0
        self.has_polled = asyncio.Event()
        self._last_read = time.monotonic()

    @property
    def is_finished(self) -> bool:
        return self.history is not None and self.settled_days >= self.history.settings.days

    async def follow(self) -> None:
        while True:
            began = time.monotonic()
            await self.poll()
            # Resting longer than it worked leaves most of a core to the run.
            rest = max(4 * (time.monotonic() - began), _POLL_SECONDS)
            await asyncio.sleep(min(rest, _LONGEST_REST_SECONDS))

    async def poll(self) -> None:
        if self.folder is not self.next_folder:
            self.folder, self.history, self.settled_days = self.next_folder, None, 0
            self._on_change()
        try:
            if self.history or not is_blank(self.folder.ledger):
                await self._read()
            self._last_read = time.monotonic()
            self._report(None)
        except (NdsmError, OSError) as error:
            if time.monotonic() - self._last_read > _PATIENCE_SECONDS:
                self._report(str(error))
        self.has_polled.set()

    def position(self, meter: str) -> int | None:
        return self.history.ids.index(meter) if self.history and meter in self.history.ids else None

    def meter(self, name: str) -> dict[str, Any] | None:
        """One household's totals and its last days."""
        if (position := self.position(name)) is None or self.history is None:
            return None
        return {
            "meter": name,
            "why": why(self.history, position),
            "account": account_of(self.history, position),
            "daysOnGrid": int(self.history.households.days[position]),
            "days": self._recent.of(position, self.history.days),
        }

    async def _read(self) -> None:
        with Ledger.read(self.folder.ledger) as ledger:
            settled_days, history = ledger.settled_days(), self.history
            if history is None or history.run != ledger.run or history.days > settled_days:
                history = self._begin(ledger)
            if (self.settled_days, history.settings.days) != (settled_days, ledger.settings.days):
                self.settled_days, history.settings = settled_days, ledger.settings
                self._on_change()
            self.has_polled.set()
            if history.days == settled_days:
                self._look_for_score(history)
                return
            for account in Accounts(ledger.settings, self.fleet).days(ledger, history.days):
                history.add(account)
                self._recent.add(account, history)
                self.settled_days = max(self.settled_days, history.days)
                self._on_change()
                await asyncio.sleep(0)

    def _look_for_score(self, history: History) -> None:
        if (
            self.is_finished
            and history.settings.protocol == 2
            and not (history.saved_score or history.scores)
        ):
            history.saved_score = Score.saved(self.folder, history.days)
            if history.saved_score:
                self._on_change()

    def _begin(self, ledger: Ledger) -> History:
        self.fleet = self.folder.fleet() if self.folder.scenario.exists() else None
        cells = ledger.settings.days * len(ledger.settings.roster.meters)
        self.history = History(
            ledger, Accounts(ledger.settings, self.fleet), scores=cells <= _MOST_SCORED_CELLS
        )
        self._recent = Recent(len(self.history.ids))
        self._on_change()
        return self.history

    def _report(self, problem: str | None) -> None:
        if problem != self.problem:
            self.problem = problem
            self._on_change()
            if problem:
                log.warning("%s", problem)
