"""The `device` table of a `[[households]]` entry."""

import ipaddress
import os
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeVar
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ndsm.endpoint import Address
from ndsm.errors import InputError
from ndsm.settings_model import AnySpelling, Numeric, SettingsModel

PASSWORD_VARIABLE = "NDSM_DEVICE_PASSWORD"

_Settings = TypeVar("_Settings", bound=SettingsModel)
PresetName = Literal["tasmota", "shelly", "dsmrreader", "amsreader", "esphome", "zigbee2mqtt"]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def split_host(text: str) -> tuple[str, int | None]:
    """Of `HOST` or `HOST:PORT`. Raises `ValueError`."""
    parts = urlsplit(f"//{text}")
    if not parts.hostname or parts.netloc != text or not re.fullmatch(r"[\w.:\[\]-]+", text, re.ASCII):
        raise ValueError(f"{text!r} is not a host. Write HOST or HOST:PORT, without http:// or a path.")
    return parts.hostname, parts.port


def _a_host(text: str) -> str:
    split_host(text.strip())
    return text.strip()


def _a_topic(topic: str) -> str:
    topic = topic.strip().removesuffix("/#").removesuffix("/")
    if not topic or not topic.isprintable() or len(topic) > 1000 or re.search("[+#]", topic):
        raise ValueError(f"{topic!r:.60} is not one topic. Write it out, without + or #.")
    return topic


_OneOrMore = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Topic = Annotated[str, AfterValidator(_a_topic)]
Port = Annotated[int, Field(ge=0, le=65535), Numeric]
KeyPaths = Annotated[tuple[str, ...], Field(min_length=1), _OneOrMore]


def _with_files(settings: _Settings, moved: Callable[[str], str]) -> _Settings:
    files = {key: moved(path) for key, path in settings if key.endswith("_file") and path}
    return settings.model_copy(update=files)


class _HomeBroker(SettingsModel):
    """A broker in the home, which is not the grid's."""

    broker: str
    username: str | None = None
    #: A scenario is copied and shared, so it holds no password, and may name no other secret.
    password_variable: str = PASSWORD_VARIABLE
    ca_file: str | None = None

    def password(self) -> str | None:
        return os.environ.get(self.password_variable) if self.username else None

    @field_validator("broker")
    @classmethod
    def _a_broker(cls, url: str) -> str:
        if "@" in url:
            raise ValueError(f"the URL holds a login. Use username, and set {PASSWORD_VARIABLE}.")
        try:
            return str(Address.parse(url))
        except InputError as error:
            raise ValueError(str(error)) from None

    @field_validator("password_variable")
    @classmethod
    def _ours(cls, name: str) -> str:
        if not re.fullmatch(rf"{PASSWORD_VARIABLE}[A-Z0-9_]*", name):
            raise ValueError(f"give the name of a variable that starts with {PASSWORD_VARIABLE}.")
        return name

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "password" in keys:
            raise ValueError(f"a scenario holds no password. Remove it, and set {PASSWORD_VARIABLE}.")
        return keys


class HomeAssistant(_HomeBroker):
    discovery_prefix: Topic = "homeassistant"


class _Device(SettingsModel):
    max_kw: Annotated[float, Field(gt=0, le=1e4), Numeric] = 30
    max_gap_minutes: Annotated[float, Field(ge=15, le=1440), Numeric] = 75
    currency: str = "EUR"
    #: Someone else starts its bridge, with `ndsm bridge`.
    remote: bool = False
    home_assistant: Annotated[
        HomeAssistant | None,
        BeforeValidator(lambda value: {"broker": value} if isinstance(value, str) else value),
    ] = None

    def with_files(self, moved: Callable[[str], str]) -> Self:
        """A copy in which the path of each certificate and key is `moved`."""
        copy = _with_files(self, moved)
        return copy.model_copy(
            update={"home_assistant": self.home_assistant and _with_files(self.home_assistant, moved)}
        )

    @field_validator("currency")
    @classmethod
    def _a_currency(cls, code: str) -> str:
        if not re.fullmatch("[A-Za-z]{3}", code):
            raise ValueError(f"{code!r:.60} is not a currency's code. Write one such as EUR or GBP.")
        return code.upper()


class P1Device(_Device):
    kind: Literal["p1"] = "p1"
    source: str
    dsmr: Annotated[Literal["2.2", "3", "4", "5"], BeforeValidator(lambda v: str(v).removesuffix(".0"))] = "5"

    @property
    def address(self) -> tuple[str, int] | None:
        """None for a serial port."""
        if "://" not in self.source:
            return None
        host, port = split_host(self.source.removeprefix("tcp://"))
        if not port:
            raise ValueError
        return host, port

    @model_validator(mode="after")
    def _a_source(self) -> Self:
        try:
            usable = self.address or re.fullmatch(r"(?i)/.+|COM\d+", self.source)
        except ValueError:
            usable = None
        if not usable:
            raise ValueError(
                f'source {self.source!r:.60} is no P1 port. Write "/dev/ttyUSB0", "COM3" or "tcp://HOST:PORT".'
            )
        return self


class MqttDevice(_Device, _HomeBroker):
    kind: Literal["mqtt"] = "mqtt"
    topic: Topic
    preset: Annotated[PresetName, AnySpelling] | None = None
    keys: KeyPaths | None = None
    export_keys: KeyPaths | None = None
    time_key: str | None = None
    unit: Annotated[Literal["wh", "kwh"], AnySpelling] | None = None

    @model_validator(mode="after")
    def _says_how_to_read(self) -> Self:
        if not self.preset and not self.unit:
            raise ValueError('give a preset, or the counter\'s unit ("kWh" or "Wh") and its keys.')
        return self


class OpenAdrDevice(_Device):
    kind: Literal["openadr"] = "openadr"
    host: str = "127.0.0.1"
    port: Port = 0
    mqtt_port: Port = 0
    #: What clients call this machine, where that is not `host`.
    public_host: Annotated[str, AfterValidator(_a_host)] | None = None
    cert_file: str | None = None
    key_file: str | None = None
    webhook_hosts: Annotated[tuple[Annotated[str, AfterValidator(_a_host)], ...], _OneOrMore] = ()
    token_seconds: Annotated[int, Field(ge=1, le=86_400), Numeric] = 3600

    @model_validator(mode="after")
    def _is_safe_to_reach(self) -> Self:
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("TLS needs both cert_file and key_file. Add the other.")
        if not self.cert_file and not is_loopback(self.host):
            raise ValueError(f"beyond loopback, on {self.host!r}, TLS is a must. Add cert_file and key_file.")
        if self.host in ("0.0.0.0", "::", "") and not self.public_host:
            raise ValueError(f"no client can call {self.host!r}. Add public_host, the certificate's name.")
        if self.public_host and split_host(self.public_host)[1] is not None:
            raise ValueError("public_host has a port. Give that as port.")
        return self


def _plain_kind(keys: Any) -> Any:
    if isinstance(keys, str):
        keys = {"kind": keys}
    if isinstance(keys, dict):
        kind = str(keys.get("kind", "")).strip().lower()
        if kind not in ("openadr", "p1", "mqtt"):
            raise ValueError(f'{kind!r:.60} is not a kind of device. Write kind = "openadr", "p1" or "mqtt".')
        return keys | {"kind": kind}
    return keys


Device = Annotated[
    P1Device | MqttDevice | OpenAdrDevice, Field(discriminator="kind"), BeforeValidator(_plain_kind)
]
