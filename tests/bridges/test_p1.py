import asyncio
import itertools
import math
import re
import time
from datetime import date

import pytest
from dsmr_parser import telegram_specifications
from dsmr_parser.clients import SERIAL_SETTINGS_V5, SerialReader, SocketReader
from dsmr_parser.parsers import TelegramParser

from bridges.homes import MONDAY, days_from, running, until
from ndsm_bridges.p1 import P1Reader
from ndsm_bridges.p1_emulator import PlayedDay, on_pty, on_tcp, telegrams
from ndsm_bridges.settings import P1Device
from ndsm_lab import Scenario, simulate

LOAD = [0.2 + 0.04 * slot for slot in range(24)]
EXPORT = [0.0] * 10 + [0.4] * 4 + [0.0] * 10
PORTS = {"tcp": lambda: on_tcp("127.0.0.1", 0), "pty": on_pty}


def played(days, every_seconds=900):
    return telegrams("a-0", [PlayedDay(day, LOAD, EXPORT) for day in days], every_seconds)


def signed(text):
    body = text[: text.index("!") + 1]
    return f"{body}{TelegramParser.crc16(body):04X}\r\n"


@pytest.mark.parametrize("way", PORTS)
async def test_dsmr_parsers_own_readers_read_the_emulated_meter(way):
    async with PORTS[way]() as port, running(port.play(played(days_from(MONDAY.date, 30), 3600), math.inf)):
        if way == "tcp":
            reader = SocketReader(
                "127.0.0.1", int(port.source.rpartition(":")[2]), telegram_specifications.V5
            )
        else:
            reader = SerialReader(port.source, dict(SERIAL_SETTINGS_V5), telegram_specifications.V5)
        stream = reader.read()
        first, *_, last = await asyncio.to_thread(lambda: list(itertools.islice(stream, 25)))
        stream.close()

    def rise(name):
        return float(sum(getattr(last, name + t).value - getattr(first, name + t).value for t in "12"))

    assert (last.P1_MESSAGE_TIMESTAMP.value - first.P1_MESSAGE_TIMESTAMP.value).days == 1
    assert rise("ELECTRICITY_USED_TARIFF_") == pytest.approx(sum(LOAD))
    assert rise("ELECTRICITY_DELIVERED_TARIFF_") == pytest.approx(sum(EXPORT))
    assert float(last.CURRENT_ELECTRICITY_USAGE.value) == pytest.approx(
        LOAD[(last.P1_MESSAGE_TIMESTAMP.value.hour + 1) % 24]
    )


@pytest.mark.parametrize(("way", "first"), [("tcp", date(2026, 3, 26)), ("pty", date(2026, 10, 22))])
async def test_a_week_across_a_clock_change_gives_the_right_energy(open_home, way, first):
    week = days_from(first, 7)
    async with PORTS[way]() as port:
        device = P1Device(source=port.source)
        home = open_home(device)
        async with running(P1Reader(device, home).run()):
            await asyncio.sleep(0)
            await port.play(played(days_from(first.replace(day=first.day - 1), 8)), math.inf)
            await until(home, lambda: home.usage(week[-1]))
    for day in week:
        load = [*LOAD[:2], 0, LOAD[2] + LOAD[3], *LOAD[4:]] if day.date == date(2026, 3, 29) else LOAD
        assert home.usage(day).load_kwh == pytest.approx(load, abs=0.001)
        assert home.usage(day).export_kwh == pytest.approx(EXPORT, abs=0.001)
    assert home.problems() == {}


async def test_bad_telegrams_are_counted_and_never_become_a_load(open_home):
    texts = [telegram.decode() for _, telegram in played([MONDAY])]
    texts[9] = texts[9].replace("1.8.1(0", "1.8.1(9")
    texts[13] = signed(re.sub(r"1-0:1\.8\.2.*\n", "", texts[13]))
    texts[17] = signed(texts[17].replace("*kWh", "*Wh"))
    texts[21] = signed(re.sub(r"1\.8\.(\d)\([\d.]+", r"1.8.\1(000000.000", texts[21]))
    texts[25] = signed(texts[25].replace("1.8.1(0", "1.8.1(x"))
    texts[29] = signed(texts[29].replace("1.0.0(2601", "1.0.0(2613"))
    texts[33] = "\xff" * 100_000 + texts[33][:200] + texts[33]
    texts[37] = texts[37].replace("\r\n", "\n")

    def send(_, writer):
        writer.write("".join(texts).encode("latin-1"))

    async with await asyncio.start_server(send, "127.0.0.1", 0) as server:
        device = P1Device(source=f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}")
        home = open_home(device)
        async with running(P1Reader(device, home).run()):
            usage = await until(home, lambda: home.usage(MONDAY))
    assert usage.load_kwh == pytest.approx(LOAD, abs=0.001)
    problems = home.problems()
    assert problems.pop("malformed") >= 1
    assert problems == {"checksum": 2, "missing key": 1, "unit": 1, "drop": 1, "stamp": 1}


def test_an_old_meter_has_no_checksum_and_no_stamp(open_home, caplog):
    old = "/XYZ5 1\r\n\r\n1-0:1.8.1(00185.{:03}*kWh)\r\n1-0:1.8.2(00084.000*kWh)\r\n!\r\n".format
    home = open_home()
    P1Reader(P1Device(source="/dev/unused"), home).take(old(0))
    assert 'set dsmr = "2.2"' in caplog.text
    reader = P1Reader(P1Device(source="/dev/unused", dsmr=2.2), home)
    reader.take(old(0))
    reader.take(old(250))
    assert home.total_kwh("import") == 0.25


def test_the_command_sends_what_a_simulated_household_did(ndsm):
    process = ndsm.start("p1", "--id", "b-3", "--days", 3, "--every", 1800, "--speed", "inf")
    port = int(process.stdout.readline().rpartition(":")[2])
    read = list(SocketReader("127.0.0.1", port, telegram_specifications.V5).read())
    counters = [float(t.ELECTRICITY_USED_TARIFF_1.value + t.ELECTRICITY_USED_TARIFF_2.value) for t in read]
    days = [later - earlier for earlier, later in itertools.pairwise(counters[::48])]
    assert days == pytest.approx(
        [row.total_kwh for row in simulate(Scenario(days=3)).meter("b-3")], abs=0.002
    )
    assert process.wait() == 0


def test_without_a_speed_the_stamps_are_the_present(ndsm):
    before = time.time()
    process = ndsm.start("p1", "--days", 1, "--pty")
    reader = SerialReader(
        process.stdout.readline().strip(), dict(SERIAL_SETTINGS_V5), telegram_specifications.V5
    )
    assert before <= next(reader.read()).P1_MESSAGE_TIMESTAMP.value.timestamp() <= time.time() + 1
