"""For users' tests: `check_mechanism`, and the pytest plugin's live grid and played meter."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ndsm_lab.testing.conformance import check_mechanism

__all__ = ["check_mechanism"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        from ndsm_lab.testing.conformance import check_mechanism

        return check_mechanism
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
