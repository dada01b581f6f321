"""A plain OpenADR client, which checks every reply against the official schema where that is at hand."""

import asyncio
import http.client
import json
from urllib.parse import urlencode, urlsplit

from bridges.official_schema import check_reply


class Ven:
    def __init__(self, url, client_id, client_secret, tls=None):
        self.url, self.id, self.secret, self.tls = url, client_id, client_secret, tls
        self.token = ""

    async def log_in(self):
        form = {"grant_type": "client_credentials", "client_id": self.id, "client_secret": self.secret}
        self.token = (await self("POST", "/auth/token", urlencode(form), 200))["access_token"]
        return self

    async def __call__(self, method, path, body=None, status=None):
        got, reply = await asyncio.to_thread(self.send, method, path, body)
        assert got == (status or (201 if method == "POST" else 200)), reply
        check_reply(method, path.partition("?")[0], got, reply)
        return reply

    def send(self, method, path, body=None):
        place = urlsplit(self.url).netloc
        link = (
            http.client.HTTPSConnection(place, context=self.tls)
            if self.tls
            else http.client.HTTPConnection(place)
        )
        try:
            text = json.dumps(body) if isinstance(body, dict) else body
            link.request(method, path, text, {"Authorization": f"Bearer {self.token}"})
            reply = link.getresponse()
            return reply.status, json.loads(reply.read())
        finally:
            link.close()


def report(event, usage, first=0, **resource):
    intervals = [
        {"id": number, "intervalPeriod": None, "payloads": [{"type": "USAGE", "values": [kwh]}]}
        for number, kwh in enumerate(usage, first)
    ]
    resources = [{"resourceName": "AGGREGATED_REPORT", "intervals": intervals} | resource]
    return {"eventID": event["id"], "clientName": "tester", "resources": resources}


def values(event, kind):
    return [
        p["values"][0] for interval in event["intervals"] for p in interval["payloads"] if p["type"] == kind
    ]
