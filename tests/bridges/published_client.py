"""A household that speaks through openadr3-client. Run with that package's Python: LOGIN_FILE DAYS."""

import json
import queue
import sys
import time
from pathlib import Path

from openadr3_client._auth.token_manager import OAuthTokenManager, OAuthTokenManagerConfig
from openadr3_client._models.common.interval import Interval
from openadr3_client.oadr310._vtn.mqtt.client import MQTTClient
from openadr3_client.oadr310.models.event.event import ExistingEvent
from openadr3_client.oadr310.models.report.report import NewReport, ReportResource
from openadr3_client.oadr310.models.report.report_payload import ReportPayload, ReportPayloadType
from openadr3_client.oadr310.models.ven.ven import NewVenVenRequest
from openadr3_client.ven.http_factory import VirtualEndNodeHttpClientFactory
from openadr3_client.version import OADRVersion

login, days = json.loads(Path(sys.argv[1]).read_text())["openadr"], int(sys.argv[2])
url, name, secret = login["url"], login["client_id"], login["client_secret"]
client = VirtualEndNodeHttpClientFactory.create_http_ven_client(
    url, name, secret, allow_insecure_http=True, version=OADRVersion.OADR_310
)
ven = client.vens.create_ven(NewVenVenRequest(ven_name="boiler"))
(program,) = client.programs.get_programs(None, None)

pushed, bills, subscribed = queue.Queue(), queue.Queue(), queue.Queue()
binding = client.notifiers.get_notifiers().mqtt
tokens = OAuthTokenManager(OAuthTokenManagerConfig(name, secret, f"{url}/auth/token", None, None))
mqtt = MQTTClient(binding, tokens)
mqtt.username_pw_set(name, tokens.get_access_token())
events_topic = client.notifiers.get_event_topics_for_ven(ven.id).topics.create
bills_topic = client.notifiers.get_program_topics_for_id(program.id).topics.update
mqtt.on_subscribe = lambda *_: subscribed.put(True)
mqtt.on_message = lambda _, __, message: (pushed if message.topic == events_topic else bills).put(
    json.loads(message.payload)["object"]
)
mqtt.connect(binding.uris[0].host, binding.uris[0].port)
mqtt.subscribe([(events_topic, 1), (bills_topic, 1)])
mqtt.loop_start()
subscribed.get(timeout=60)

while not client.events.get_events(None, None, program.id):
    time.sleep(0.05)
for day in range(days):
    event = client.events.get_events(None, None, program.id)[0]
    asked = [interval.id for interval in event.intervals if interval.payloads[1].values[0]]
    usage = [
        0.3 if interval.id in asked else 3.0 if interval.id in (18, 19) else 0.5
        for interval in event.intervals
    ]
    intervals = tuple(
        Interval(id=number, payloads=(ReportPayload(type=ReportPayloadType.USAGE, values=(kwh,)),))
        for number, kwh in enumerate(usage)
    )
    resource = ReportResource(resource_name="AGGREGATED_REPORT", intervals=intervals)
    client.reports.create_report(NewReport(eventID=event.id, client_name=name, resources=(resource,)))
    bill = {each["type"]: each["values"] for each in bills.get(timeout=60)["attributes"]}["LAST_BILL"]
    print(json.dumps({"asked": asked, "kwh": sum(usage), "bill": bill}), flush=True)
    if day < days - 1:
        while (following := ExistingEvent.model_validate(pushed.get(timeout=60))).id == event.id:
            pass
        assert following == client.events.get_event_by_id(following.id)
