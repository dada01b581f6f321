"""Green Button (ESPI) XML. Links lead from each block of readings to its type and its usage point."""

import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import PurePath
from xml.etree.ElementTree import ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ndsm_data import limits, text
from ndsm_data.espi_time import local_offsets
from ndsm_data.files import File
from ndsm_data.options import Unit
from ndsm_data.series import Flow, ReadReport, Series, excerpt
from ndsm_data.words import meaning

_KINDS = {"usagepoint", "meterreading", "readingtype", "intervalblock", "localtimeparameters"}
_UNITS: dict[str, Unit] = {"72": "Wh", "38": "W"}
_FLOWS: dict[str, Flow] = {"0": "import", "1": "import", "4": "import", "19": "export"}
_NET = "4"
_REGISTERS = {"1", "2", "3", "9"}


@dataclass(eq=False)
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))  # start, duration, value, offset

    def link(self, rel: str) -> str:
        return self.links.get(rel, [""])[0]


_Channel = tuple[_Entry, list[_Entry]]  # a ReadingType and its IntervalBlocks


class _Feed:
    """Receives the parser's events, and keeps no tree."""

    def __init__(self, account: ReadReport) -> None:
        self.account = account
        self.entries: list[_Entry] = []
        self.entry = _Entry()
        self.reading: dict[str, str] | None = None
        self.depth, self.text = 0, ""
        self.line: Callable[[], int] = lambda: 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name, self.text = tag.rpartition("}")[2].lower(), ""
        self.depth += 1
        if self.depth > limits.XML_DEPTH:
            raise self.account.error(f"XML nests over the limit of {limits.XML_DEPTH} levels. Check it.")
        if name == "entry":
            self.entry = _Entry()
        elif name == "link":
            href = attributes.get("href", "").strip().strip("/")
            self.entry.links.setdefault(attributes.get("rel", "").lower(), []).append(href)
        elif name == "intervalreading":
            self.reading = {}
        elif name in _KINDS and name != self.entry.kind:
            if self.entry.kind:
                self.entry = _Entry(links=self.entry.links)
            self.entry.kind = name
            self.entries.append(self.entry)

    def data(self, data: str) -> None:
        self.text = (self.text + data).lstrip()[:200]

    def end(self, tag: str) -> None:
        name = tag.rpartition("}")[2].lower()
        self.depth -= 1
        if name == "intervalreading" and self.reading is not None:
            self._add(self.reading)
            self.reading = None
        elif self.text:
            (self.entry.fields if self.reading is None else self.reading).setdefault(name, self.text.strip())
        self.text = ""

    def _add(self, reading: dict[str, str]) -> None:
        zone = re.fullmatch(r"([+-])(\d\d):?(\d\d)", reading.get("timezone", ""))
        offset = int(f"{zone[1]}1") * (int(zone[2]) * 3_600 + int(zone[3]) * 60) if zone else np.nan
        try:
            start, duration = int(reading["start"]), int(reading.get("duration", 0))
            value = float(reading.get("value", "nan"))
            if not (0 < start < 4e9 and 0 <= duration < 4e9) or abs(value) >= limits.VALUE:
                raise ValueError
        except (KeyError, ValueError):
            warning = "skipped {count} reading(s) without a usable start or value, first ending on {first}."
            self.account.tally(warning, 1, f"line {self.line()}")
        else:
            self.entry.readings.extend((start, duration, value, offset))


def is_xml(file: File) -> bool:
    return next(text.pieces(file, 4_096)).lstrip().startswith(b"<")


def read_green_button(file: File, account: ReadReport) -> list[Series]:
    entries = _parse(file, account)
    of_kind = {kind: [entry for entry in entries if entry.kind == kind] for kind in _KINDS}
    account.note("layout", "Green Button XML")
    by_point = _channels_by_point(of_kind, account)
    if not by_point:
        others = f", only {'; '.join(account.skipped)}" if account.skipped else ""
        raise account.no_readings(f"holds no Green Button readings of electricity{others}. Download them.")
    series = []
    for number, (point, channels) in enumerate(by_point.items(), 1):
        name = point.link("self").rpartition("/")[2] if point else ""
        # A short name such as 01 only numbers the points of one file.
        numbered = f"{PurePath(file.name).stem}-{number}" if len(by_point) > 1 else None
        clock = _related(point, of_kind["localtimeparameters"])
        for kind, blocks in _best(channels, account):
            series.append(_series(name if len(name) >= 6 else numbered, kind, blocks, clock, account))
    return series


def _channels_by_point(
    of_kind: dict[str, list[_Entry]], account: ReadReport
) -> dict[_Entry | None, list[_Channel]]:
    by_reading: dict[_Entry | None, list[_Entry]] = {}
    for block in of_kind["intervalblock"]:
        if block.readings:
            by_reading.setdefault(_parent(block, of_kind["meterreading"], account), []).append(block)
    by_point: dict[_Entry | None, list[_Channel]] = {}
    for reading, blocks in by_reading.items():
        point = _parent(reading or blocks[0], of_kind["usagepoint"], account)
        types = of_kind["readingtype"]
        kind = _related(reading, types) if types else _implied_type(blocks[0])
        if kind is None:
            raise account.error("no link says which ReadingType gives the readings' unit. Download it again.")
        if cause := _why_skipped(point, kind):
            account.skipped.append(f"{sum(len(each.readings) for each in blocks) // 4:,} readings of {cause}")
        else:
            by_point.setdefault(point, []).append((kind, blocks))
    return by_point


def _parse(file: File, account: ReadReport) -> list[_Entry]:
    feed = _Feed(account)
    parser = DefusedXMLParser(target=feed, encoding="utf-8")
    feed.line = lambda: parser.parser.CurrentLineNumber
    started = False
    try:
        for piece in text.pieces(file, limits.LINE_BYTES):
            if len(piece) >= limits.LINE_BYTES and b"<" not in piece:
                raise account.error("one XML value is over the limit of 2 MB. Check that it is a meter file.")
            parser.feed(piece if started else piece.lstrip())
            started = True
        parser.close()
    except ParseError as error:
        raise account.error(f"the XML is broken ({error}). Download it again.") from None
    except DefusedXmlException:
        raise account.error("the XML declares entities, unlike Green Button. It is not read.") from None
    return feed.entries


def _same(a: str, b: str) -> bool:
    """One link may be absolute and the other relative."""
    return bool(a and b) and (a == b or a.endswith(f"/{b}") or b.endswith(f"/{a}"))


def _parent(child: _Entry, parents: list[_Entry], account: ReadReport) -> _Entry | None:
    if len(parents) <= 1:
        return next(iter(parents), None)
    own = (child.link("up"), child.link("self"), child.link("self").rpartition("/")[0])
    below = [each for each in parents if any(link.startswith(each.link("self") + "/") for link in own)]
    related = [it for it in parents if any(_same(a, b) for a in it.links.get("related", ()) for b in own)]
    linked = below or related
    if not linked:
        problem = f"no link says which of {len(parents)} meters {excerpt(own[1]) or 'a block of readings'}"
        raise account.error(f"{problem} belongs to. Download one meter at a time.")
    return linked[0]


def _related(entry: _Entry | None, others: list[_Entry]) -> _Entry | None:
    links = entry.links.get("related", []) if entry else []
    linked = [each for each in others if any(_same(each.link("self"), link) for link in links)]
    if not linked and entry:
        linked = [each for each in others if each.link("self").startswith(entry.link("self") + "/")]
    if not linked and all(each.fields == others[0].fields for each in others):
        linked = others
    return next(iter(linked), None)


def _implied_type(block: _Entry) -> _Entry:
    """Some utilities leave the ReadingType out, and may name the unit in the block."""
    service, unit = block.fields.get("servicetype", "electric"), block.fields.get("unitofmeasure", "")
    commodity = "1" if service.lower().startswith("elec") else "7"
    return _Entry(fields={"uom": "72", "commodity": commodity, "implied unit": unit})


def _why_skipped(point: _Entry | None, kind: _Entry) -> str | None:
    service = point.fields.get("kind", "0") if point else "0"
    if service != "0" or kind.fields.get("commodity", "0") not in ("0", "1", "2"):
        return {"1": "gas", "2": "water"}.get(service, "a commodity that is not electricity")
    if kind.fields.get("uom") not in _UNITS:
        return f"unit code {excerpt(kind.fields.get('uom', 'none'))}, which is not Wh or W"
    if kind.fields.get("flowdirection", "1") not in _FLOWS:
        return "a direction that is neither import nor export"
    return None


def _best(channels: list[_Channel], account: ReadReport) -> list[_Channel]:
    """A feed may give the same energy again: as power, as a net value, as a register or by the day."""

    def flow(kind: _Entry) -> Flow:
        return _FLOWS[kind.fields.get("flowdirection", "1")]

    def rank(kind: _Entry, blocks: list[_Entry]) -> tuple[bool, ...]:
        fields = kind.fields
        coarse = min(min(block.readings[1::4]) for block in blocks) > 3_600
        register = fields.get("accumulationbehaviour") in _REGISTERS
        return coarse, fields["uom"] != "72", fields.get("flowdirection") == _NET, register

    best = {flow(it[0]): rank(*it) for it in sorted(channels, key=lambda it: rank(*it), reverse=True)}
    kept = [each for each in channels if rank(*each) == best[flow(each[0])]]
    if len(kept) < len(channels):
        account.skipped.append(f"{len(channels) - len(kept)} channel(s) that restate another")
    return kept


def _series(
    household: str | None, kind: _Entry, blocks: list[_Entry], clock: _Entry | None, account: ReadReport
) -> Series:
    table = np.concatenate([np.array(block.readings) for block in blocks]).reshape(-1, 4)
    starts, seconds, values, offsets = table[~np.isnan(table[:, 2])].T
    power, length = kind.fields.get("poweroftenmultiplier", "0"), kind.fields.get("intervallength", "0")
    if not re.fullmatch(r"[+-]?1?\d", power) or not re.fullmatch(r"\d{1,9}", length):
        raise account.error("a ReadingType's multiplier or interval is no whole number. Download it again.")
    if int(power):
        account.note("multiplier", f"10^{int(power)}")
    instants, seconds = starts.astype(np.int64), np.where(seconds > 0, seconds, int(length)).astype(np.int64)
    if np.isnan(offsets).any():
        offsets = local_offsets(instants, clock.fields if clock else {})
    implied = kind.fields.get("implied unit")
    return Series(
        household=household,
        channel="",
        flow=_FLOWS[kind.fields.get("flowdirection", "1")],
        clock=instants + offsets.astype(np.int64),
        values=values * 10.0 ** int(power),
        unit=_UNITS[kind.fields["uom"]] if implied is None else meaning(implied).unit,
        offset=offsets.astype(np.int32),
        seconds=seconds if seconds.all() else None,
        stamp="start",
        cumulative=None if kind.fields.get("accumulationbehaviour") in _REGISTERS else False,
    )
