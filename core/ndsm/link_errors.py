"""Why a connection failed, and what to do about it. A broker seldom says, so some remedies are guesses."""

import re
import ssl

from ndsm.endpoint import Address, Endpoint
from ndsm.errors import InputError

_CHECK_THE_URL = "Check the URL, and that the broker is running."
_GIVE_A_CERTIFICATE = (
    "Give a certificate that the broker's CA signed in NDSM_CERT_FILE, and its key in NDSM_KEY_FILE."
)
_RAISE_THE_TIMEOUT = "If the broker or the network is slow, raise NDSM_CONNECT_SECONDS."
_CERTIFICATE_ALERT = re.compile(r"_ALERT_(\w*CERTIFICATE\w*|UNKNOWN_CA)")


class LinkDown(Exception):
    """The connection failed or broke. Another may work."""

    def __init__(self, cause: str, remedy: str = _CHECK_THE_URL) -> None:
        super().__init__(cause)
        self.remedy = remedy


class ClosedByBroker(LinkDown):
    """The other side ended a connection that was open."""


class SubscriptionRefused(LinkDown):
    """By the access rules, or by a cluster that is electing its leader."""


class LoginRefused(InputError):
    """The broker refused the password, or the client's certificate."""


def wrong_password(endpoint: Endpoint, address: Address) -> LoginRefused:
    who = f"the login {endpoint.username!r}" if endpoint.username else "anonymous clients"
    return LoginRefused(
        f"The broker at {address} refused {who}: wrong or missing password. "
        "Give the broker's file with --credentials, or set NDSM_USERNAME and NDSM_PASSWORD."
    )


def not_connected(endpoint: Endpoint, address: Address, error: Exception, seconds: float) -> Exception:
    """For an error of the TCP connection or the TLS handshake."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return InputError(
            f"The certificate of the broker at {address} is not trusted: {error.verify_message.rstrip('.')}. "
            "Give its CA file in NDSM_CA_FILE, and use a host name that the certificate lists."
        )
    if isinstance(error, TimeoutError):
        if "handshake" in str(error):
            return LinkDown(f"the TLS handshake took over {seconds:g} s", _RAISE_THE_TIMEOUT)
        return LinkDown(f"no answer within {seconds:g} s", f"{_CHECK_THE_URL} {_RAISE_THE_TIMEOUT}")
    if refusal := _certificate_refusal(endpoint, address, str(error)):
        return refusal
    if isinstance(error, ssl.SSLError) and "_ALERT_" in str(error):
        # All that TLS 1.2 says of a missing certificate is "handshake failure".
        cause = f"it broke off the TLS handshake: {error.reason}"
        return LinkDown(cause, f"It may want a client certificate, or an older TLS. {_GIVE_A_CERTIFICATE}")
    if address.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return LinkDown("it does not answer in TLS", "Check the port. If it has no TLS, write mqtt://.")
    return LinkDown(getattr(error, "strerror", None) or str(error))


def not_answered(seconds: float) -> LinkDown:
    return LinkDown(f"it does not answer in MQTT within {seconds:g} s")


def closed_at_login(endpoint: Endpoint, address: Address, socket_error: str) -> Exception:
    """In TLS 1.3 a client hears only now that its certificate was refused."""
    if refusal := _certificate_refusal(endpoint, address, socket_error):
        return refusal
    remedy = (
        f"It may want a client certificate. {_GIVE_A_CERTIFICATE}"
        if address.tls
        else "Check the port. If it has TLS, write mqtts://."
    )
    return LinkDown("it closed the connection before the login", remedy)


def subscription_refused(what: str) -> SubscriptionRefused:
    return SubscriptionRefused(what, "Check that its access rules let this login read the grid's topics.")


def _certificate_refusal(endpoint: Endpoint, address: Address, error: str) -> LoginRefused | None:
    if not (alert := _CERTIFICATE_ALERT.search(error)):
        return None
    cause = (
        f"refused the client certificate {endpoint.cert_file} ({alert[1].lower().replace('_', ' ')})"
        if endpoint.cert_file
        else "asks for a client certificate, and none was given"
    )
    return LoginRefused(f"The broker at {address} {cause}. {_GIVE_A_CERTIFICATE}")
