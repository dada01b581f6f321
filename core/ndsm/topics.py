"""Where each message goes, and who may go there.

Topics here are relative to a grid's root, `ndsm/<grid>/`, which the link adds and removes.
"""

from typing import Literal

Role = Literal["meter", "concentrator"]

DEFAULT_GRID = "local"
# Dots and spaces would split a NATS subject; slashes, + and # an MQTT topic.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"
# Logins that are not a meter's start with this, so no meter's id may.
RESERVED_PREFIX = "ndsm-"

PROGRAMME = "programme"
PRICE = "price"
UTILITY_STATUS = "utility/status"
UTILITY_ECHO = "utility/echo"
CONTROL_REQUEST = "control/request"
CONTROL_ACK = "control/ack"
CONTROL_PACE = "control/pace"

PUBLIC = (PROGRAMME, PRICE, UTILITY_STATUS)
# The last level of a meter's or concentrator's own topics. It reads its status to notice a twin.
WRITTEN_BY_METER = ("enrolment", "offer", "action", "status")
READ_BY_METER = ("recommendation", "notice", "status")


def root(grid: str) -> str:
    return f"ndsm/{grid}/"


def own(role: Role, name: str, kind: str) -> str:
    """A topic of one meter or concentrator, such as `meter/a-0/action`."""
    return f"{role}/{name}/{kind}"
