import asyncio
import json
import ssl
import time
from contextlib import asynccontextmanager
from datetime import date
from types import SimpleNamespace
from urllib.parse import urlsplit

import aiomqtt
import pytest
from pydantic import ValidationError

from bridges import official_schema
from bridges.homes import MONDAY, days_from, running, until
from bridges.ven import Ven, report, values
from ndsm_bridges.home import Request, Statement
from ndsm_bridges.openadr.routes import MAX_BODY_BYTES
from ndsm_bridges.openadr.server import Vtn
from ndsm_bridges.openadr.tokens import Tokens
from ndsm_bridges.settings import OpenAdrDevice
from ndsm_broker.certificates import make_certificates

SECRETS = {"home-0": "first secret", "home-1": "second secret"}
PRICES = [0.1] * 24
ASKED = Request(MONDAY, True, [18, 19], PRICES)
NEW_VEN = {"objectType": "VEN_VEN_REQUEST", "venName": "boiler"}


@pytest.fixture
def vtn(open_home):
    @asynccontextmanager
    async def vtn(tls=None, **keys):
        """Two households, and a client for each."""
        device = OpenAdrDevice(**keys)
        homes = [open_home(device, name) for name in SECRETS]
        server = Vtn(device, homes, SECRETS)
        async with running(server.run()):
            yield homes, [await Ven(server.url, *login, tls).log_in() for login in SECRETS.items()]

    return vtn


@asynccontextmanager
async def callback(answer="200 OK"):
    received = asyncio.Queue()

    async def take(reader, writer):
        head = (await reader.readuntil(b"\r\n\r\n")).decode()
        body = await reader.readexactly(int(head.split("Content-Length: ")[1].split()[0]))
        received.put_nowait((head, json.loads(body)))
        writer.write(f"HTTP/1.1 {answer}\r\n\r\n".encode())
        writer.close()

    async with await asyncio.start_server(take, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", received


def subscription(url, **more):
    wanted = {"objects": ["EVENT"], "operations": ["CREATE", "UPDATE"], "callbackUrl": url} | more
    return {"clientName": "tester", "programID": "ndsm", "objectOperations": [wanted]}


async def test_a_request_becomes_an_event_and_usage_a_load_and_the_bill_comes_back(vtn):
    async with vtn(currency="gbp") as ((home, _), (ven, _)):
        home.hear_request(ASKED)
        (event,) = await ven("GET", "/events?programID=ndsm&active=true&targets=home-0&targetType=X")
        assert values(event, "SIMPLE") == [0] * 18 + [1, 1] + [0] * 4
        assert event["intervals"][18]["intervalPeriod"] == {
            "start": "2026-01-05T17:00:00Z",
            "duration": "PT1H",
        }
        assert event["payloadDescriptors"][0]["currency"] == "GBP"
        await ven("POST", "/reports", report(event, [9] * 12))
        assert home.usage(MONDAY) is None
        await ven("POST", "/reports", report(event, [0.5] * 12))
        last = await ven("POST", "/reports", report(event, [1] * 12, first=12))
        assert home.usage(MONDAY).load_kwh == [0.5] * 12 + [1] * 12
        await ven("POST", "/reports", report(event, [0] * 24), 409)
        await ven("DELETE", f"/reports/{last['id']}", status=403)
        home.hear_statement(Statement(MONDAY, 14.4, [0.8] * 24))
        assert values(await ven("GET", f"/events/{event['id']}"), "PRICE") == [0.8] * 24
        assert await ven("GET", "/events?active=true") == []
        assert {"type": "LAST_BILL", "values": ["2026-01-05", 14.4]} in (await ven("GET", "/programs/ndsm"))[
            "attributes"
        ]


async def test_quarter_hours_of_two_resources_add_up_on_the_day_that_the_clock_goes_back(vtn):
    (day,) = days_from(date(2026, 10, 25), 1)
    async with vtn() as ((home, _), (ven, _)):
        home.hear_request(Request(day, False, [18], PRICES))
        (event,) = await ven("GET", "/events")
        assert values(event, "SIMPLE") == [0] * 25
        both = report(
            event, [0.25] * 100, intervalPeriod={"start": "2026-10-25T00:00:00+02:00", "duration": "PT15M"}
        )
        both["resources"] += report(event, [2] * 25, resourceName="car")["resources"]
        await ven("POST", "/reports", both)
        assert home.usage(day).load_kwh == [3, 3, 6] + [3] * 21


async def test_bad_usage_is_refused_and_counted(vtn):
    in_wh = {"payloadDescriptors": [{"payloadType": "USAGE", "units": "WH"}]}
    async with vtn() as ((home, _), (ven, _)):
        home.hear_request(ASKED)
        (event,) = await ven("GET", "/events")
        for bad in [
            *(report(event, [value] * 24) for value in (-1, "1", True, 10**400, 400)),
            report(event, [1] * 25),
            report(event, [1] * 24) | in_wh,
            report(event, [24], intervalPeriod={"duration": "P1D"}),
            report(event, [1] * 24, intervalPeriod={"duration": "PT70M"}),
            report(event, [1] * 24, intervalPeriod={"start": "2026-01-06T00:00:00Z"}),
        ]:
            await ven("POST", "/reports", bad, 400)
        assert home.problems() == {"malformed": 4, "jump": 1, "stamp": 4, "unit": 1}
        for malformed in ["", "[]", "[" * 9999, b"\xff", {"eventID": 5}, report(event, [float("nan")] * 24)]:
            await ven("POST", "/reports", malformed, 400)
        assert home.usage(MONDAY) is None


async def test_every_kind_of_object_is_its_own_clients_alone_and_outlasts_a_restart(vtn):
    async with vtn(webhook_hosts="127.0.0.1") as ((home, _), (ven, other)), callback() as (place, _):
        home.hear_request(ASKED)
        (event,) = await ven("GET", "/events")
        mine = await ven("POST", "/vens", NEW_VEN | {"clientID": "home-1", "targets": ["home-1"]})
        assert (mine["clientID"], mine["targets"]) == ("home-0", ["home-0"])
        bodies = {
            "resources": {"objectType": "VEN_RESOURCE_REQUEST", "resourceName": "tank", "venID": mine["id"]},
            "reports": report(event, [1]),
            "subscriptions": subscription(f"http://{place}/"),
        }
        made = {name: await ven("POST", f"/{name}", body) for name, body in bodies.items()}
        made["vens"], bodies["vens"] = mine, NEW_VEN
        for name, stored in (made | {"events": event}).items():
            assert await other("GET", f"/{name}") == []
            for method in ("GET", "PUT", "DELETE"):
                await other(method, f"/{name}/{stored['id']}", bodies.get(name), 404)
        await other("POST", "/reports", bodies["reports"], 404)
        await other("POST", "/resources", bodies["resources"], 404)
        await other("GET", f"/notifiers/mqtt/topics/vens/{mine['id']}/events", status=404)
        await ven("POST", "/vens", NEW_VEN, 409)
        await ven("POST", "/resources", bodies["resources"], 409)
        await ven("POST", "/events", {"programID": "ndsm"}, 403)
        await ven("DELETE", "/programs/ndsm", status=403)
    async with vtn(webhook_hosts="127.0.0.1") as ((home, _), _):
        await ven("POST", "/reports", bodies["reports"], 503)
        home.hear_request(ASKED)
        assert await ven("GET", "/vens?venName=other") == []
        for name, stored in made.items():
            assert await ven("GET", f"/{name}") == [stored]
            await ven("PUT", f"/{name}/{stored['id']}", bodies[name])
            await ven("DELETE", f"/{name}/{stored['id']}")
            assert await ven("GET", f"/{name}") == []


async def test_tokens_bodies_pages_and_rates_have_limits(vtn, monkeypatch):
    async with vtn() as ((home, _), (ven, other)):
        for day in days_from(MONDAY.date, 52):
            home.hear_request(Request(day, False, [], PRICES))
        page = await ven("GET", "/events?skip=48&limit=5")
        assert [event["eventName"] for event in page] == ["2026-01-08", "2026-01-07"]
        for query in ("limit=51", "limit=x", "skip=-1"):
            await ven("GET", f"/events?{query}", status=400)
        await ven("POST", "/reports", " " * (MAX_BODY_BYTES + 1), 413)
        await ven("GET", "/nothing/of/the/kind", status=404)
        assert (await ven("GET", "/auth/server"))["tokenURL"] == f"{ven.url}/auth/token"
        await ven(
            "POST", "/auth/token", "grant_type=client_credentials&client_id=home-0&client_secret=%ff", 401
        )
        await ven("POST", "/auth/token", "grant_type=password", 400)
        expired = Tokens(SECRETS, -1).issue("home-1", SECRETS["home-1"])
        for other.token in ("", "é.", expired, ven.token.replace("home-0", "home-1"), ven.token + "0"):
            await other("GET", "/events", status=401)
        now = time.monotonic()
        monkeypatch.setattr("ndsm_bridges.openadr.routes.time", SimpleNamespace(monotonic=lambda: now))
        statuses = await asyncio.to_thread(lambda: [other.send("GET", "/vens")[0] for _ in range(101)])
        assert statuses[-1] == 429
        await other("GET", "/vens", status=429)
        assert await ven("GET", "/vens") == []


async def test_webhooks_go_only_to_listed_hosts_and_follow_no_redirect(vtn):
    async with (
        callback() as (listed, received),
        callback() as (unlisted, never),
        callback(f"307 Moved\r\nLocation: http://{unlisted}/") as (moved, _),
        vtn(webhook_hosts=[listed, moved]) as ((home, neighbour), (ven, other)),
    ):
        await ven("POST", "/subscriptions", subscription(f"http://{unlisted}/"), 403)
        await ven("POST", "/subscriptions", subscription(f"http://{listed}@{unlisted}/"), 400)
        await ven("POST", "/subscriptions", subscription(f"http://{listed}/", bearerToken="a\r\nB: c"), 400)
        await ven("POST", "/subscriptions", subscription(f"http://{listed}/hook?a=1", bearerToken="word"))
        await other("POST", "/subscriptions", subscription(f"http://{moved}/"))
        neighbour.hear_request(ASKED)
        home.hear_request(ASKED)
        head, notification = await received.get()
        assert head.startswith("POST /hook?a=1 ")
        assert "Authorization: Bearer word\r\n" in head
        assert notification["object"] == (await ven("GET", "/events"))[0]
        official_schema.check_notification(notification)
        assert await until(neighbour, neighbour.problems) == {"webhook": 1}
        assert never.empty()


@pytest.mark.parametrize("version", [aiomqtt.ProtocolVersion.V311, aiomqtt.ProtocolVersion.V5])
async def test_mqtt_pushes_a_client_its_own_events_over_tls(vtn, tmp_path, version):
    made = make_certificates(tmp_path / "tls", ["localhost"])
    tls = ssl.create_default_context(cafile=made.ca_file)
    files = {"cert_file": str(made.cert_file), "key_file": str(made.key_file)}
    async with vtn(tls, public_host="localhost", **files) as ((home, neighbour), (ven, _)):
        url = urlsplit((await ven("GET", "/notifiers"))["MQTT"]["URIS"][0])
        topics = (await ven("GET", "/notifiers/mqtt/topics/programs/ndsm/events"))["topics"]
        assert (url.scheme, ven.url[:6]) == ("mqtts", "https:")

        def connect(token):
            will = aiomqtt.Will("gone", "yes")
            keys = {
                "username": ven.id,
                "password": token,
                "tls_context": tls,
                "protocol": version,
                "will": will,
            }
            return aiomqtt.Client(url.hostname, url.port, **keys)

        with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
            await connect(ven.secret).__aenter__()
        async with connect(ven.token) as client:
            await client.subscribe([(topics["ALL"], 1), ("#", 0), ("spare", 0)])
            await client.unsubscribe("spare")
            neighbour.hear_request(ASKED)
            home.hear_request(ASKED)
            message = await anext(client.messages)
        assert message.topic.value == topics["CREATE"]
        official_schema.check_notification(notification := json.loads(message.payload))
        assert notification["object"]["targets"] == ["home-0"]


def test_beyond_loopback_tls_is_demanded():
    with pytest.raises(ValidationError, match="TLS is a must"):
        OpenAdrDevice(host="0.0.0.0", public_host="example.org")


def test_the_official_schema_allows_no_stored_ven_at_all_and_still_catches_other_faults(shared):
    times = dict.fromkeys(("createdDateTime", "modificationDateTime"), "2026-01-05T00:00:00Z")
    ven = {"id": "a", "venName": "b", "clientID": "c"} | times
    schema = official_schema.named("ven")
    assert all(
        official_schema.errors(schema, ven | {"objectType": kind}) for kind in ("VEN", "BL_VEN_REQUEST")
    )
    official_schema.check(schema, ven | {"objectType": "VEN"})
    with pytest.raises(AssertionError):
        official_schema.check(schema, ven | {"objectType": "VEN", "id": "a.b"})
