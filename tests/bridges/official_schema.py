"""Checks replies against the OpenADR Alliance's own description of the API."""

import re
from functools import cache
from pathlib import Path

import yaml
from jsonschema import Draft4Validator, FormatChecker

FOLDER = Path(__file__).parents[3] / "shared" / "reference" / "openadr-3.1.0"


def _as_json_schema(node):
    if isinstance(node, list):
        return [_as_json_schema(each) for each in node]
    if not isinstance(node, dict):
        return node
    node = {key: _as_json_schema(value) for key, value in node.items()}
    return node | {"type": [node["type"], "null"]} if node.get("nullable") else node


@cache
def load(name="openadr3.yaml"):
    return _as_json_schema(yaml.load((FOLDER / name).read_bytes(), yaml.CSafeLoader))


def errors(schema, value):
    validator = Draft4Validator(schema | {"components": load()["components"]}, format_checker=FormatChecker())
    return list(validator.iter_errors(value))


def named(name):
    return {"$ref": f"#/components/schemas/{name}"}


def check(schema, value):
    # The schema wants a stored VEN's objectType to be both VEN and BL_VEN_REQUEST, and a resource's likewise.
    impossible = [("VEN", ["BL_VEN_REQUEST"]), ("RESOURCE", ["BL_RESOURCE_REQUEST"])]
    assert [
        e.message for e in errors(schema, value) if (e.instance, e.validator_value) not in impossible
    ] == []


def check_reply(method, path, status, body):
    if not FOLDER.is_dir():
        return
    schema = named("authError" if path == "/auth/token" and status in (400, 401) else "problem")
    if status < 300:
        (operations,) = (
            v for k, v in load()["paths"].items() if re.fullmatch(re.sub("{.*?}", "[^/]+", k), path)
        )
        reply = operations[method.lower()]["responses"][str(status)]
        if "$ref" in reply:
            reply = load()["components"]["responses"][reply["$ref"].rpartition("/")[2]]
        schema = reply["content"]["application/json"]["schema"]
    check(schema, body)


def check_notification(notification):
    if FOLDER.is_dir():
        # The discriminator, which JSON Schema lacks, picks the object's own schema.
        envelope = load()["components"]["schemas"]["notification"]
        own = named(notification["objectType"].lower())
        check(envelope | {"properties": envelope["properties"] | {"object": own}}, notification)
