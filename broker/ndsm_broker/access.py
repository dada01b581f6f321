"""What each login may read and write, and the limits that every broker applies."""

from dataclasses import dataclass

from ndsm import topics
from ndsm.endpoint import UTILITY_LOGIN, concentrator_login
from ndsm_broker.credentials import OPERATOR_LOGINS, VIEWER_LOGINS

MAX_PACKET_BYTES = 1024 * 1024


@dataclass(frozen=True)
class Rights:
    """MQTT topic filters, relative to the grid's root."""

    read: tuple[str, ...] = ()
    write: tuple[str, ...] = ()


def is_meter(login: str) -> bool:
    return not login.startswith(topics.RESERVED_PREFIX)


def rights(login: str) -> Rights:
    """The rights that follow from a login's name. A reserved name without a role has none."""
    if is_meter(login):
        return _own("meter", login)
    if login.startswith(prefix := concentrator_login("")):
        return _own("concentrator", login.removeprefix(prefix))
    if login == UTILITY_LOGIN:
        return Rights(read=("#",), write=("#",))
    if login in OPERATOR_LOGINS:
        return Rights(read=("#",), write=(topics.CONTROL_REQUEST,))
    if login in VIEWER_LOGINS:
        return Rights(read=("#",))
    return Rights()


def _own(role: topics.Role, name: str) -> Rights:
    return Rights(
        read=(*topics.PUBLIC, *(topics.own(role, name, kind) for kind in topics.READ_BY_METER)),
        write=tuple(topics.own(role, name, kind) for kind in topics.WRITTEN_BY_METER),
    )
