"""Posts notifications to a client's callbacks: only on listed hosts, and never following a redirect."""

import asyncio
import json
import re
import ssl
from collections.abc import Callable, Sequence
from functools import cache
from urllib.parse import SplitResult, urlsplit

from ndsm_bridges.openadr.requests import Json, Problem
from ndsm_bridges.settings import is_loopback, split_host

_MAX_WAITING = 100
_SECONDS = 5
_PAUSES_SECONDS = (0, 1, 4)


class Webhooks:
    """One client's, so that a slow callback holds up nobody else."""

    def __init__(self, hosts: Sequence[str], count: Callable[[str, str], None]) -> None:
        self._hosts = [split_host(host) for host in hosts]
        self._count = count
        self.waiting: asyncio.Queue[tuple[Json, Json]] = asyncio.Queue(_MAX_WAITING)

    def check(self, url: str) -> tuple[SplitResult, int]:
        """The URL's parts and its port, if it may be called."""
        try:
            parts = urlsplit(url)
            host, port = split_host(parts.netloc)
        except ValueError:
            raise Problem(400, "callbackUrl must be https://HOST[:PORT]/PATH, without a login.") from None
        if parts.scheme != "https" and not (parts.scheme == "http" and is_loopback(host)):
            raise Problem(400, "callbackUrl must use https, or http on loopback.")
        port = port or (443 if parts.scheme == "https" else 80)
        if (host, None) not in self._hosts and (host, port) not in self._hosts:
            raise Problem(403, f"{parts.netloc} is not allowed. Ask the operator to add it to webhook_hosts.")
        return parts, port

    def send(self, callback: Json, notification: Json) -> None:
        if self.waiting.full():
            self._count("webhook", "too many notifications are waiting, so one was dropped.")
        else:
            self.waiting.put_nowait((callback, notification))

    async def run(self) -> None:
        while True:
            callback, notification = await self.waiting.get()
            if failure := await self._deliver(callback, json.dumps(notification).encode()):
                self._count("webhook", f"a notification was not delivered: {failure}")
            self.waiting.task_done()

    async def _deliver(self, callback: Json, body: bytes) -> str | None:
        for pause in _PAUSES_SECONDS:
            await asyncio.sleep(pause)
            try:
                async with asyncio.timeout(_SECONDS):
                    status = await self._post(callback, body)
            except Problem as refusal:  # The list of hosts has changed since it subscribed.
                return str(refusal)
            except (OSError, ValueError) as error:
                failure = str(error) or "no answer"
                continue
            if 200 <= status < 300:
                return None
            failure = f"the answer was {status}"
            if status < 500:
                break
        return failure

    async def _post(self, callback: Json, body: bytes) -> int:
        url, port = self.check(callback["callbackUrl"])
        head = [
            f"POST {url.path or '/'}{'?' if url.query else ''}{url.query} HTTP/1.1",
            f"Host: {url.netloc}",
            "Content-Type: application/json",
            f"Content-Length: {len(body)}",
            "Connection: close",
        ]
        if token := callback.get("bearerToken"):
            head.append(f"Authorization: Bearer {token}")
        tls = _tls_context() if url.scheme == "https" else None
        reader, writer = await asyncio.open_connection(url.hostname, port, ssl=tls)
        try:
            writer.write("\r\n".join([*head, "", ""]).encode() + body)
            if not (answer := re.match(rb"HTTP/1\.\d (\d{3})", await reader.readline())):
                raise ValueError("the answer is not HTTP")
            while (await reader.readline()).strip():
                pass
            return int(answer[1])
        finally:
            writer.close()


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
