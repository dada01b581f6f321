"""What a client may send, as the standard's schema has it, and the error for what it may not."""

import json
import re
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic.alias_generators import to_camel

Json = dict[str, Any]
ObjectType = Literal["PROGRAM", "EVENT", "REPORT", "SUBSCRIPTION", "VEN", "RESOURCE"]
Operation = Literal["READ", "CREATE", "UPDATE", "DELETE"]

DURATION = TypeAdapter(timedelta)
_DURATION = r"-?P(?=\d|T\d)(\d+Y)?(\d+M)?(\d+[DW])?(T(\d+H)?(\d+M)?(\d+(\.\d+)?S)?)?"


class Problem(Exception):
    """A refusal, with its HTTP status."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def _a_duration(text: str) -> str:
    if not re.fullmatch(_DURATION, text, re.ASCII):
        raise ValueError("not an ISO 8601 duration, such as PT1H")
    DURATION.validate_python(text)
    return text


Name = Annotated[str, Field(min_length=1, max_length=128)]
ObjectId = Annotated[Name, Field(pattern=r"^[a-zA-Z0-9_-]*$")]
Duration = Annotated[str, AfterValidator(_a_duration)]


class _Model(BaseModel):
    model_config = ConfigDict(
        alias_generator=lambda name: re.sub("Id$", "ID", to_camel(name)), allow_inf_nan=False
    )

    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, keys: Any) -> Any:
        """Clients write null where the schema allows none."""
        return (
            {k: value for k, value in keys.items() if value is not None} if isinstance(keys, dict) else keys
        )


class _Point(_Model):
    x: float
    y: float


class _Values(_Model):
    type: Name
    values: list[bool | int | float | str | _Point]


class IntervalPeriod(_Model):
    start: AwareDatetime | None = None
    duration: Duration | None = None
    randomize_start: Duration | None = None


class ReportInterval(_Model):
    id: Annotated[int, Field(ge=-(2**31), lt=2**31)]
    interval_period: IntervalPeriod | None = None
    payloads: list[_Values]


class ReportResource(_Model):
    resource_name: Name
    interval_period: IntervalPeriod | None = None
    intervals: list[ReportInterval]


class _PayloadDescriptor(_Model):
    # One client can only send an event's descriptor here.
    object_type: Annotated[str, AfterValidator(lambda _: "REPORT_PAYLOAD_DESCRIPTOR")] = (
        "REPORT_PAYLOAD_DESCRIPTOR"
    )
    payload_type: Name
    reading_type: Name | None = None
    units: Name | None = None
    accuracy: float | None = None
    confidence: Annotated[int, Field(ge=0, le=100)] | None = None


class Report(_Model):
    event_id: ObjectId
    client_name: Name
    report_name: str | None = None
    payload_descriptors: list[_PayloadDescriptor] | None = None
    resources: list[ReportResource]


class _Ven(_Model):
    ven_name: Name
    attributes: list[_Values] | None = None


class _Resource(_Model):
    resource_name: Name
    ven_id: ObjectId
    attributes: list[_Values] | None = None


class _Callback(_Model):
    objects: list[ObjectType]
    operations: list[Operation]
    # Both go into an HTTP request's head.
    callback_url: Annotated[str, Field(max_length=8000, pattern=r"^[!-~]+$")]
    bearer_token: Annotated[str, Field(max_length=8000, pattern=r"^[ -~]*$")] | None = None


class _Subscription(_Model):
    client_name: Name
    program_id: ObjectId | None = None
    object_operations: Annotated[list[_Callback], Field(max_length=10)]
    targets: list[Name] | None = None


WRITABLE: dict[ObjectType, type[_Model]] = {
    "REPORT": Report,
    "VEN": _Ven,
    "RESOURCE": _Resource,
    "SUBSCRIPTION": _Subscription,
}


def fields_of(kind: ObjectType, body: bytes) -> Json:
    """The fields that a client may set. Any other is dropped."""
    try:
        fields: Json = json.loads(
            WRITABLE[kind].model_validate_json(body).model_dump_json(by_alias=True, exclude_none=True)
        )
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        raise Problem(400, f"{'.'.join(map(str, first['loc'])) or 'body'}: {first['msg']}") from None
    return fields
