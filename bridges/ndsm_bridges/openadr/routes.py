"""The HTTP routes of the VTN."""

import asyncio
import base64
import time
from collections.abc import Mapping
from http import HTTPStatus
from urllib.parse import parse_qsl

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse
from starlette.routing import Route

from ndsm.throttle import Throttle
from ndsm_bridges.openadr.account import Account, fits_targets
from ndsm_bridges.openadr.events import PROGRAM_ID
from ndsm_bridges.openadr.mqtt_push import topic
from ndsm_bridges.openadr.requests import WRITABLE, Json, ObjectType, Problem, fields_of
from ndsm_bridges.openadr.tokens import Tokens

MAX_BODY_BYTES = 256 * 1024
_BODY_SECONDS = 20
_PAGE = 50

# Each collection's type, and the fields by which its list can be filtered.
_COLLECTIONS: dict[str, tuple[ObjectType, tuple[str, ...]]] = {
    "programs": ("PROGRAM", ()),
    "events": ("EVENT", ("programID",)),
    "reports": ("REPORT", ("programID", "eventID", "clientName")),
    "subscriptions": ("SUBSCRIPTION", ("programID", "clientName")),
    "vens": ("VEN", ("venName",)),
    "resources": ("RESOURCE", ("resourceName", "venID")),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


class Routes:
    def __init__(self, accounts: Mapping[str, Account], tokens: Tokens, url: str, mqtt_url: str) -> None:
        self._accounts, self._tokens, self._url, self._mqtt_url = accounts, tokens, url, mqtt_url
        # Strangers share one allowance, and use up no client's.
        self._strangers = Throttle(burst=100, per_second=10)

    def application(self) -> Starlette:
        routes = [
            Route("/auth/server", self._auth_server),
            Route("/auth/token", self._token, methods=["POST"]),
            Route("/notifiers", self._notifiers),
            Route("/notifiers/mqtt/topics/{collection}", self._topics),
            Route("/notifiers/mqtt/topics/{collection}/{id}", self._topics),
            Route("/notifiers/mqtt/topics/{collection}/{id}/{inner}", self._topics),
            Route("/{collection}", self._collection, methods=["GET", "POST"]),
            Route("/{collection}/{id}", self._object, methods=["GET", "PUT", "DELETE"]),
        ]
        return Starlette(routes=routes, exception_handlers=dict.fromkeys((Problem, HTTPException), _problem))

    async def _auth_server(self, _: Request) -> JSONResponse:
        return JSONResponse({"tokenURL": f"{self._url}/auth/token"})

    async def _token(self, request: Request) -> JSONResponse:
        form = dict(parse_qsl((await _body(request)).decode(errors="replace")))
        client_id, secret = _basic_login(request) or (
            form.get("client_id", ""),
            form.get("client_secret", ""),
        )
        token = self._tokens.issue(client_id, secret)
        self._limit(client_id if token else None)
        if "grant_type" not in form:
            return JSONResponse(
                {"error": "invalid_request", "error_description": "Send a form with grant_type."}, 400
            )
        if form["grant_type"] != "client_credentials":
            return JSONResponse({"error": "unsupported_grant_type"}, 400)
        if not token:
            return JSONResponse({"error": "invalid_client"}, 401, {"WWW-Authenticate": 'Basic realm="ndsm"'})
        granted = {"access_token": token, "token_type": "Bearer", "expires_in": self._tokens.lifetime_seconds}
        return JSONResponse(granted, headers={"Cache-Control": "no-store"})

    async def _notifiers(self, request: Request) -> JSONResponse:
        self._account(request)
        login = {"method": "OAUTH2_BEARER_TOKEN", "username": "{clientID}"}
        mqtt = {"URIS": [self._mqtt_url], "serialization": "JSON", "authentication": login}
        return JSONResponse({"WEBHOOK": True, "MQTT": mqtt})

    async def _topics(self, request: Request) -> JSONResponse:
        account, path = self._account(request), request.path_params
        kind = _kind(path["collection"])
        if "id" in path:
            account.get(kind, path["id"])
        kind = _kind(path.get("inner", path["collection"]))
        topics = {
            operation: topic(account.id, kind, operation) for operation in ("CREATE", "UPDATE", "DELETE")
        }
        return JSONResponse({"topics": topics | {"ALL": topic(account.id, kind, "+")}})

    async def _collection(self, request: Request) -> JSONResponse:
        account, kind = self._account(request), _kind(request.path_params["collection"])
        if request.method == "POST":
            return JSONResponse(
                account.write(_writable(kind), None, fields_of(kind, await _body(request))), 201
            )
        skip, limit = _number(request, "skip", 0, 2**31 - 1), _number(request, "limit", _PAGE, _PAGE)
        found = [each for each in account.all(kind) if _is_wanted(each, request, account)]
        return JSONResponse(found[skip : skip + limit])

    async def _object(self, request: Request) -> JSONResponse:
        account, kind = self._account(request), _kind(request.path_params["collection"])
        name = request.path_params["id"]
        found = account.get(kind, name)
        if request.method == "PUT":
            found = account.write(_writable(kind), name, fields_of(kind, await _body(request)))
        elif request.method == "DELETE":
            found = account.delete(_writable(kind), name)
        return JSONResponse(found)

    def _account(self, request: Request) -> Account:
        client_id = self._tokens.client_of(_authorization(request, "bearer"))
        self._limit(client_id)
        if client_id is None:
            raise Problem(401, "The token is missing, wrong or expired. Get one at /auth/token.")
        return self._accounts[client_id]

    def _limit(self, client_id: str | None) -> None:
        if not (self._accounts[client_id].rate if client_id else self._strangers).allows(time.monotonic()):
            raise Problem(429, "Too many requests. Wait a second.")


async def _problem(_: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, Problem | HTTPException)
    status = error.status if isinstance(error, Problem) else error.status_code
    problem = {"title": HTTPStatus(status).phrase, "status": status, "detail": str(error)}
    return JSONResponse(problem, status, _HEADERS.get(status))


def _kind(collection: str) -> ObjectType:
    if collection not in _COLLECTIONS:
        raise Problem(404, f"No such collection. There are {', '.join(_COLLECTIONS)}.")
    return _COLLECTIONS[collection][0]


def _writable(kind: ObjectType) -> ObjectType:
    if kind not in WRITABLE:
        raise Problem(403, "Only the utility writes programs and events.")
    return kind


def _is_wanted(stored: Json, request: Request, account: Account) -> bool:
    query = request.query_params
    # There is one programme, and every object belongs to it.
    fields = {"programID": PROGRAM_ID} | stored
    if any(
        query[key] != fields[key]
        for key in _COLLECTIONS[request.path_params["collection"]][1]
        if key in query
    ):
        return False
    if "objects" in query and "objectOperations" in stored:
        covered = {kind for callback in stored["objectOperations"] for kind in callback["objects"]}
        if not covered & set(query.getlist("objects")):
            return False
    if (
        query.get("active", "").lower() == "true"
        and stored["objectType"] == "EVENT"
        and not account.is_active(stored)
    ):
        return False
    return fits_targets(stored, query.getlist("targets"))


def _number(request: Request, name: str, default: int, most: int) -> int:
    text = request.query_params.get(name, str(default))
    if not (text.isascii() and text.isdecimal() and len(text) <= 10 and int(text) <= most):
        raise Problem(400, f"{name} must be a whole number from 0 to {most}.")
    return int(text)


def _authorization(request: Request, scheme: str) -> str:
    given, _, value = request.headers.get("authorization", "").partition(" ")
    return value.strip() if given.lower() == scheme else ""


def _basic_login(request: Request) -> tuple[str, str] | None:
    try:
        client_id, secret = base64.b64decode(_authorization(request, "basic")).decode().split(":", 1)
    except ValueError:
        return None
    return client_id, secret


async def _body(request: Request) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise Problem(413, f"A body may have {MAX_BODY_BYTES} bytes.")
    except (TimeoutError, ClientDisconnect):
        raise Problem(408, f"The body must arrive within {_BODY_SECONDS} s.") from None
    return bytes(body)
