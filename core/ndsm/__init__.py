"""What meters and their utility share: the messages, the topics and the MQTT link."""

from ndsm.errors import InputError, NdsmError

__all__ = ["InputError", "NdsmError"]
