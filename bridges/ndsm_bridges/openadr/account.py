"""One client's objects. They live in its household's own store, so no other client can reach them."""

import json
import secrets
import time
from collections.abc import Callable
from datetime import datetime

from ndsm.throttle import Throttle
from ndsm_bridges.home import Home, Request, Statement
from ndsm_bridges.openadr import events
from ndsm_bridges.openadr.requests import DURATION, Json, ObjectType, Operation, Problem
from ndsm_bridges.openadr.usage import BadUsage, day_intervals
from ndsm_bridges.openadr.webhooks import Webhooks

# Clients turn no pages by themselves, so all events fit on one.
_EVENTS_KEPT = 50
_MOST: dict[ObjectType, int] = {"VEN": 1, "RESOURCE": 50, "SUBSCRIPTION": 10}
_MAX_REPORT_BYTES_A_DAY = 512 * 1024
_UNIQUE: dict[ObjectType, str] = {"RESOURCE": "resourceName"}


class Account:
    def __init__(self, home: Home, webhooks: Webhooks, push: Callable[[str, Json], None]) -> None:
        self.id = home.id
        self.webhooks = webhooks
        self.rate = Throttle(burst=500, per_second=100)
        self._home, self._store, self._push = home, home.store, push
        self._request: Request | None = None
        self._statement: Statement | None = None
        self._put("PROGRAM", events.PROGRAM_ID, events.program(home))
        home.listeners.append(self._follow_the_grid)

    def all(self, kind: ObjectType) -> list[Json]:
        """The newest first."""
        found = list(self._store.all(kind).values())
        return sorted(found, key=lambda each: each["id"], reverse=True) if kind == "EVENT" else found[::-1]

    def get(self, kind: ObjectType, name: str) -> Json:
        found: Json | None = self._store.get(kind, name)
        if found is None:
            raise Problem(404, f"You have no {kind.lower()} with the id {name!r:.130}.")
        return found

    def is_active(self, event: Json) -> bool:
        """In a replay the open day's event is active, whatever the wall clock says."""
        last = event["intervals"][-1]["intervalPeriod"]
        end = datetime.fromisoformat(last["start"]) + DURATION.validate_python(last["duration"])
        return time.time() < end.timestamp() or self._open_request(event["id"]) is not None

    def write(self, kind: ObjectType, name: str | None, fields: Json) -> Json:
        """Replace the object of this name, or without one create it."""
        if name:
            self.get(kind, name)
        fields = fields | {"clientID": self.id}
        if kind == "REPORT":
            return self._report(name, fields)
        others = [each for each in self.all(kind) if each["id"] != name]
        if len(others) >= _MOST[kind]:
            raise Problem(409, f"A client may have {_MOST[kind]} of these. Use or delete {others[-1]['id']}.")
        if (key := _UNIQUE.get(kind)) and any(each[key] == fields[key] for each in others):
            raise Problem(409, f"That {key} is taken.")
        if "venID" in fields:
            self.get("VEN", fields["venID"])
        for callback in fields.get("objectOperations", ()):
            self.webhooks.check(callback["callbackUrl"])
        if kind == "VEN":
            fields["targets"] = [self.id]
        return self._put(kind, name or secrets.token_hex(8), fields)

    def delete(self, kind: ObjectType, name: str) -> Json:
        found = self.get(kind, name)
        if kind == "REPORT" and not self._open_request(found["eventID"]):
            raise Problem(403, "That report's day is closed, so it stays.")
        for resource in self.all("RESOURCE") if kind == "VEN" else ():
            self.delete("RESOURCE", resource["id"])
        self._store.delete(kind, name)
        self._notify("DELETE", found)
        return found

    def _open_request(self, event_id: str) -> Request | None:
        """The event's request, while its usage is still awaited."""
        request, statement = self._home.request, self._home.statement
        if not request or events.event_id(self._home, request.day) != event_id:
            return None
        return (
            None if self._home.usage(request.day) or (statement and statement.day == request.day) else request
        )

    def _report(self, name: str | None, fields: Json) -> Json:
        event_id = fields["eventID"]
        self.get("EVENT", event_id)
        if name and self.get("REPORT", name)["eventID"] != event_id:
            raise Problem(400, "A report cannot move to another event.")
        if not self._home.request:
            raise Problem(503, "The server has just restarted. Send the report again in a few seconds.")
        if not (request := self._open_request(event_id)):
            raise Problem(409, "That event's day is closed: its usage is in, or the utility stopped waiting.")
        earlier = [each for each in self.all("REPORT")[::-1] if each["eventID"] == event_id]
        reports = [*(each for each in earlier if each["id"] != name), fields]
        if len(json.dumps(reports)) > _MAX_REPORT_BYTES_A_DAY:
            raise Problem(409, f"One event's reports may hold {_MAX_REPORT_BYTES_A_DAY} bytes. Send fewer.")
        try:
            intervals = day_intervals(reports, request.day, self._home.bounds)
        except BadUsage as bad:
            self._home.count(bad.cause, f"a report was refused. {bad}")
            raise
        if intervals:
            self._home.add(intervals)
        return self._put("REPORT", name or secrets.token_hex(8), fields)

    def _follow_the_grid(self) -> None:
        home = self._home
        if home.statement and home.statement != self._statement:
            self._statement = statement = home.statement
            name = events.event_id(home, statement.day)
            if event := self._store.get("EVENT", name):
                self._put("EVENT", name, events.as_charged(event, statement.day, statement.price_per_kwh))
            self._put("PROGRAM", events.PROGRAM_ID, events.program(home))
        if home.request and home.request != self._request:
            self._request = request = home.request
            self._put("EVENT", events.event_id(home, request.day), events.event(home, request))
            self._forget_old_events()

    def _forget_old_events(self) -> None:
        old = {event["id"] for event in self.all("EVENT")[_EVENTS_KEPT:]}
        for report in self.all("REPORT") if old else ():
            if report["eventID"] in old:
                self._store.delete("REPORT", report["id"])
        for name in old:
            self._store.delete("EVENT", name)

    def _put(self, kind: ObjectType, name: str, fields: Json) -> Json:
        known, now = self._store.get(kind, name), events.time_text(time.time())
        times = {key: known[key] if known else now for key in ("createdDateTime", "modificationDateTime")}
        stored = fields | {"id": name, "objectType": kind} | times
        if stored != known:
            stored["modificationDateTime"] = now
            self._store.put(kind, name, stored)
            self._notify("UPDATE" if known else "CREATE", stored)
        return stored

    def _notify(self, operation: Operation, stored: Json) -> None:
        notification = {"objectType": stored["objectType"], "operation": operation, "object": stored}
        self._push(self.id, notification)
        for subscription in self.all("SUBSCRIPTION"):
            if subscription.get("programID", events.PROGRAM_ID) != events.PROGRAM_ID:
                continue
            if not fits_targets(stored, subscription.get("targets") or []):
                continue
            for callback in subscription["objectOperations"]:
                if stored["objectType"] in callback["objects"] and operation in callback["operations"]:
                    self.webhooks.send(callback, notification)


def fits_targets(stored: Json, wanted: list[str]) -> bool:
    """An object without targets is for everybody."""
    return not wanted or not stored.get("targets") or bool(set(wanted) & set(stored["targets"]))
