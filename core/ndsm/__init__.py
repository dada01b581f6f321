"""What meters and their utility share: the messages, the topics and the MQTT link."""

from typing import TYPE_CHECKING

from ndsm.errors import InputError, NdsmError

__all__ = ["InputError", "NdsmError", "__version__"]

if TYPE_CHECKING:
    __version__: str
else:

    def __getattr__(name: str) -> str:
        """The version is looked up when it is asked for, which spares every meter the import."""
        if name != "__version__":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from importlib.metadata import version

        return version("ndsm")
