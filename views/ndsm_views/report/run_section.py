"""What a report says of one run."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Self

from ndsm.errors import InputError, NdsmError
from ndsm_analysis.baselines import Baseline, baselines, below_the_bound, lower_bound
from ndsm_lab.results.accounts import Accounts
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_views.history import History
from ndsm_views.mechanism_words import sanction, words_for
from ndsm_views.report.opening import opening
from ndsm_views.report.verdict import Answer, verdict
from ndsm_views.score import Score
from ndsm_views.wording import amount, counted


@dataclass(frozen=True)
class RunSection:
    name: str
    history: History
    score: Score | None
    caveats: list[str]
    #: For N-DSM on mean days: the rows, or why there are none.
    baselines: list[Baseline] | str | None
    bound: float | None

    @classmethod
    def read(cls, folder: RunFolder, name: str, most_for_baselines: int | None) -> Self:
        with folder.read_ledger() as ledger:
            if not (days := ledger.settled_days()):
                raise InputError(f"{folder.path} has no settled day yet. Report on it when it has one.")
            fleet = folder.fleet() if folder.scenario.exists() else None
            accounts, saved = Accounts(ledger.settings, fleet), Score.saved(folder, days)
            history = History(ledger, accounts, scores=saved is None)
            for account in islice(accounts.days(ledger), days):
                history.add(account)
            rows = _baselines(fleet, ledger, most_for_baselines) if ledger.settings.protocol == 1 else None
            bound = lower_bound(ledger) if isinstance(rows, list) else None
        return cls(name, history, saved or history.score(), _caveats(history, fleet), rows, bound)

    @cached_property
    def opening(self) -> dict[str, str]:
        return opening(self.history)

    @cached_property
    def verdict(self) -> list[Answer]:
        return verdict(self.history, self.score)

    @property
    def alarm(self) -> str | None:
        return self.history.alarm(self.score)

    @property
    def below_the_bound(self) -> str:
        rows = self.baselines if isinstance(self.baselines, list) else []
        return below_the_bound(self.bound, {row.key: row.cost for row in rows})

    @cached_property
    def facts(self) -> dict[str, str]:
        history, settings = self.history, self.history.settings
        mechanism, tariff = settings.mechanism, settings.tariff
        threshold = history.worst and history.worst.price.threshold_kwh
        facts = {
            "Mechanism": words_for(mechanism).name,
            "Households": f"{len(history.ids):,}",
            "Days settled": f"{history.days:,} of {settings.days:,}, from {settings.start}",
            "Off-peak and peak price, per kWh": f"{tariff.off_peak_price:g} and {tariff.peak_price:g}"
            + ", outside seasons" * bool(settings.seasons),
            "Threshold on the worst day": f"{amount(threshold)} kWh a slot" if threshold else "none",
            "Discount": f"{mechanism.discount:g}",
        }
        keys = ["evidence"] * (settings.protocol == 2) + [
            "learning_days",
            "risk",
            "foresight",
        ] * settings.real_days
        own = {key: getattr(mechanism, key) for key in keys}
        if isinstance(mechanism, NdsmSettings):
            own |= {"selection": mechanism.selection} if settings.protocol == 1 else {}
            own["punishment"] = f"{mechanism.punishment}: {sanction(mechanism)}"
        else:
            own |= mechanism.own_keys()
        given = {key.replace("_", " ").capitalize(): str(it) for key, it in own.items() if it is not None}
        return facts | {key: text for key, text in given.items() if key not in facts}


def _caveats(history: History, fleet: Fleet | None) -> list[str]:
    caveats = []
    if history.days < history.settings.days:
        settled = counted(history.days, "settled day")
        caveats.append(
            f"This run is unfinished. The report covers its {settled}, of {history.settings.days:,}."
        )
    if fleet is None:
        caveats.append("The folder has no scenario.toml, so discomfort is as the meters declared it.")
    elif any(members.group.external for members in fleet.groups):
        caveats.append("The discomfort of external meters is as they declared it.")
    else:
        return caveats
    if history.settings.protocol == 2:
        caveats[-1] += " What they would have used had nobody shifted is the utility's estimate."
    return caveats


def _baselines(fleet: Fleet | None, ledger: Ledger, most: int | None) -> list[Baseline] | str:
    if fleet is None:
        return "They need the households' true costs, which are in scenario.toml."
    if most is not None and len(fleet.ids) > most:
        return f"A run leaves them out above {most:,} households, to save time. ndsm report adds them."
    try:
        return baselines(fleet, ledger)
    except NdsmError as error:
        return f"They cannot be worked out for this fleet: {error}"
