"""A saved log of DSMR P1 telegrams, each of which holds the meter's registers at one time."""

import re
from array import array
from collections.abc import Iterator
from functools import reduce

import numpy as np

from ndsm_data import text, timestamps
from ndsm_data.files import File
from ndsm_data.series import DAY, HOUR, Flow, ReadReport, Series
from ndsm_data.sheets import Row

_TELEGRAM = re.compile(r"(/[^!\n]*\n(?:[^/!\n]*\n)*+[^/!\n]*!)([0-9A-Fa-f]{1,4})?")
_PER_KWH = {"kwh": 1, "wh": 1_000}
_FLOWS: tuple[Flow, Flow] = ("import", "export")
_CRC = [reduce(lambda crc, _: crc >> 1 ^ 0xA001 * (crc & 1), range(8), byte) for byte in range(256)]


def is_p1(sample: list[Row]) -> bool:
    return any(re.match(r"1-0:1\.8\.\d(\*255)?\(\d", cells[0]) for _, cells in sample[:200])


def read_p1(file: File, account: ReadReport) -> list[Series]:
    account.note("layout", "DSMR P1 telegrams")
    meters: dict[str, tuple[list[str], array[float]]] = {}
    for meter, stamp, registers in _readings(file, account):
        stamps, values = meters.setdefault(meter, ([], array("d")))
        stamps.append(stamp)
        values.extend(registers)
    if not meters:
        raise account.error(
            "no telegram has a right checksum, a time stamp and registers in kWh. Save the port's output "
            "unchanged. Before DSMR 4, telegrams have no stamp: log the readings as a table with the time."
        )
    found = []
    for meter, (stamps, values) in meters.items():
        times = timestamps.parse([f"20{stamp[:12]}" for stamp in stamps], "ymd")
        clock, real = times.day * DAY + times.second, times.has_date
        offset = np.array([2 * HOUR if stamp.endswith("S") else HOUR for stamp in stamps], np.int32)
        for flow, kwh in zip(_FLOWS, np.reshape(values, (-1, 2, 5)).swapaxes(0, 1), strict=True):
            # The tariffs' registers, or else their total. One that drops out takes the sum with it.
            kwh = kwh[:, 1:] if kwh[:, 1:].any() else kwh[:, :1]
            above = kwh > 0
            dropped = ~above & np.maximum.accumulate(above) & np.maximum.accumulate(above[::-1])[::-1]
            total = np.where(dropped.any(axis=1), 0, kwh.sum(axis=1))
            owner = meter if len(meters) > 1 else None
            found.append(Series(owner, "", flow, clock[real], total[real], "kWh", offset[real]))
            found[-1].cumulative = found[-1].converted = True
    return found


def _readings(file: File, account: ReadReport) -> Iterator[tuple[str, str, list[float]]]:
    from dsmr_parser.parsers import CosemParser, TelegramParser, ValueParser

    registers = [f"1-0:{flow}.8.{tariff}" for flow in (1, 2) for tariff in range(5)]
    codes, text_in = ("0-0:1.0.0", "0-0:96.1.1", *registers), CosemParser(ValueParser(str))
    objects = [{"obis_reference": rf"{it}\(.*?\)", "value_name": it, "value_parser": text_in} for it in codes]
    parser, checked = TelegramParser({"checksum_support": False, "objects": objects}), False
    for number, (telegram, checksum) in enumerate(_telegrams(file, account), 1):
        checked, place = checked or bool(checksum), f"number {number}"
        if checked and int(checksum or "-1", 16) != _checksum(telegram):
            account.tally("skipped {count} telegram(s) with a bad checksum, first {first}.", 1, place)
            continue
        try:
            fields = vars(parser.parse(telegram))
            kwh = [
                float(it.value) / _PER_KWH[it.unit.lower()] if it else 0 for it in map(fields.get, registers)
            ]
            yield getattr(fields.get("0-0:96.1.1"), "value", None) or "", fields["0-0:1.0.0"].value[:13], kwh
        except (AttributeError, KeyError, TypeError, ValueError):
            account.tally("skipped {count} telegram(s) with no stamp or a bad unit, first {first}.", 1, place)


def _telegrams(file: File, account: ReadReport) -> Iterator[tuple[str, str]]:
    """With the line ends that the meter sent, which the checksum covers."""
    rest = ""
    for block in text.blocks(file):
        log, end = rest + "\n".join(text.lines(block)) + "\n", 0
        for match in _TELEGRAM.finditer(log):
            account.tally("skipped {count} cut-off telegram(s).", log.count(":1.0.0(", end, match.start()))
            end = match.end()
            yield match[1].replace("\n", "\r\n"), match[2]
        rest = log[end:][-20_000:]


def _checksum(telegram: str) -> int:
    """dsmr-parser's own takes ten times as long, and a meter sends up to 600,000 telegrams a week."""
    crc = 0
    for byte in telegram.encode():
        crc = crc >> 8 ^ _CRC[(crc ^ byte) & 255]
    return crc
