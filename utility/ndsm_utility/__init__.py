"""The utility. Subclass `Mechanism` for a rule of your own, and play it through `ndsm_lab`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ndsm_utility.mechanism import Mechanism, Metered, Settlement, Signal, Today
    from ndsm_utility.mechanism_settings import MechanismSettings

__all__ = ["Mechanism", "MechanismSettings", "Metered", "Settlement", "Signal", "Today"]


def __getattr__(name: str) -> Any:
    """Meter processes import this package for its settings, and do without numpy."""
    if name in __all__:
        return getattr(import_module(f"{__name__}.mechanism"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
