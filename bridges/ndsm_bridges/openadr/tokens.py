"""Access tokens. Each is signed, so none is stored, and all outlast a restart."""

import hashlib
import hmac
import time
from collections.abc import Mapping


class Tokens:
    def __init__(self, secrets: Mapping[str, str], lifetime_seconds: int) -> None:
        self._secrets = secrets
        self.lifetime_seconds = lifetime_seconds

    def issue(self, client_id: str, secret: str) -> str | None:
        if client_id not in self._secrets or not _same(secret, self._secrets[client_id]):
            return None
        return self._token(client_id, str(round(1000 * (time.time() + self.lifetime_seconds))))

    def client_of(self, token: str) -> str | None:
        """None for a wrong or expired token."""
        client_id, expiry, *_ = [*token.split("."), ""]
        if client_id in self._secrets and _same(token, self._token(client_id, expiry)):
            return client_id if expiry.isdecimal() and 1000 * time.time() < float(expiry) else None
        return None

    def _token(self, client_id: str, expiry: str) -> str:
        claim = f"{client_id}.{expiry}"
        signature = hmac.new(
            self._secrets[client_id].encode(), claim.encode(errors="replace"), hashlib.sha256
        )
        return f"{claim}.{signature.hexdigest()}"


def _same(given: str, right: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), right.encode())
