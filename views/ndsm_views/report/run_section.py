"""What a report says of one run."""

from dataclasses import dataclass
from typing import Self

from ndsm.errors import InputError, NdsmError
from ndsm_analysis.baselines import Baseline, baselines
from ndsm_lab.results.accounts import Accounts
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_views.history import History
from ndsm_views.report.verdict import Answer, verdict
from ndsm_views.wording import amount, counted


@dataclass(frozen=True)
class RunSection:
    name: str
    history: History
    verdict: list[Answer]
    caveats: list[str]
    #: The rows, or why there are none.
    baselines: list[Baseline] | str

    @classmethod
    def read(cls, folder: RunFolder, name: str, most_for_baselines: int | None) -> Self:
        with folder.read_ledger() as ledger:
            if not ledger.settled_days():
                raise InputError(f"{folder.path} has no settled day yet. Report on it when it has one.")
            fleet = folder.fleet() if folder.scenario.exists() else None
            accounts = Accounts(ledger, fleet)
            history = History(ledger, accounts)
            for account in accounts.days():
                history.add(account)
            rows = _baselines(fleet, ledger, most_for_baselines)
        return cls(name, history, verdict(history), _caveats(history, fleet), rows)

    @property
    def facts(self) -> dict[str, str]:
        history, settings = self.history, self.history.settings
        mechanism, tariff, worst = settings.mechanism, settings.tariff, history.worst
        own = {"Mechanism": str(mechanism.kind)}
        if isinstance(mechanism, NdsmSettings):
            finite = f", {counted(mechanism.punishment_days, 'day')}" * (mechanism.punishment == "finite")
            own = {"Selection": mechanism.selection, "Punishment": mechanism.punishment + finite}
        threshold = worst and worst.threshold_kwh
        return {
            "Households": f"{len(history.ids):,}",
            "Days settled": f"{history.days:,} of {settings.days:,}, from {settings.start}",
            "Off-peak and peak price, per kWh": f"{tariff.off_peak_price:g} and {tariff.peak_price:g}"
            + ", outside seasons" * bool(settings.seasons),
            "Threshold on the worst day": f"{amount(threshold)} kWh a slot" if threshold else "none",
            "Discount": f"{mechanism.discount:g}",
            **own,
        }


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
    return caveats


def _baselines(fleet: Fleet | None, ledger: Ledger, most: int | None) -> list[Baseline] | str:
    if ledger.settings.protocol == 2:
        return "They are worked out for N-DSM on mean days only."
    if fleet is None:
        return "They need the households' true costs, which are in scenario.toml."
    if most is not None and len(fleet.ids) > most:
        return f"A run leaves them out above {most:,} households, to save time. ndsm report adds them."
    try:
        return baselines(fleet, ledger)
    except NdsmError as error:
        return f"They cannot be worked out for this fleet: {error}"
