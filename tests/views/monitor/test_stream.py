import json
import os
import threading

import pytest
from paho.mqtt.publish import multiple

from ndsm.endpoint import UTILITY_LOGIN, Address
from ndsm.errors import InputError
from ndsm_views.monitor import source, stream
from ndsm_views.monitor.events import SeenMessage
from ndsm_views.monitor.filter import Filter
from ndsm_views.monitor.recording import Recording

ECHO = '{"version": 1, "run": "r", "token": "t", "extra": [1]}'


def publish(broker, *messages, retain=False):
    address, login = Address.parse(broker.urls[0]), broker.credentials.endpoint(UTILITY_LOGIN)
    multiple(
        [(f"ndsm/local/{topic}", payload, 1, retain) for topic, payload in messages],
        address.host,
        address.port,
        auth={"username": login.username, "password": login.password},
    )


def watching(ndsm, *arguments):
    monitor = ndsm.start("monitor", *arguments)
    assert monitor.stderr.readline().startswith("Watching grid local")
    return monitor


def test_it_streams_and_records_through_a_broker_restart_and_replays_the_same(ndsm, broker, tmp_path):
    monitor = watching(ndsm, "ndsm-grid", "--record", "traffic")
    publish(broker, ("utility/echo", ECHO), ("price", b"\xff\x1b{"))
    lines = [monitor.stdout.readline() for _ in range(2)]
    broker.kill()
    broker.start()
    publish(broker, ("control/pace", '{"version":1,"run":"r","pause_at":null,"paused":false}'), retain=True)
    lines.append(monitor.stdout.readline())
    # What a run leaves when it is stopped.
    (tmp_path / "ndsm-grid" / "summary.json").touch()
    broker.stop()
    assert monitor.wait() == 0

    echo, bad, pace = map(json.loads, lines)
    assert (echo["topic"], echo["payload"]) == ("ndsm/local/utility/echo", json.loads(ECHO))
    assert (bad["payload"], bad["text"]) == (None, "\\xff\x1b{")
    assert bad["malformed"].startswith("Invalid JSON")
    assert pace["payload"]["paused"] is False
    assert ndsm("monitor", "--replay", "traffic").stdout == "".join(lines)
    assert (tmp_path / "traffic").stat().st_mode & 0o777 == 0o600
    if broker.engine == "mosquitto":  # NATS does not log who connects.
        assert "ndsm-viewer-" in broker.log_file.read_text()


def test_it_ends_with_the_run(ndsm, broker, recorded):
    with Recording(recorded.file) as recording:
        sent = [(e.topic, e.payload) for e in recording.events() if isinstance(e, SeenMessage)]
    monitor = watching(ndsm, "--credentials", "ndsm-grid/credentials.json", "--filter", "price")
    publish(broker, *(each for each in sent if each[0] in ("price", "programme")))
    assert [json.loads(line)["payload"]["day"] for line in monitor.stdout] == list(range(6))
    assert (monitor.wait(), monitor.stderr.read()) == (0, "The run has finished.\n")


def test_a_closed_pipe_ends_it_quietly_even_on_a_quiet_grid(ndsm, broker, recorded):
    live, replay = watching(ndsm), ndsm.start("monitor", "--replay", recorded.file)
    for monitor in (replay, live):
        monitor.stdout.close()
        assert (monitor.wait(), monitor.stderr.read()) == (0, "")


def test_a_slow_reader_costs_messages_and_never_blocks(monkeypatch, caplog):
    monkeypatch.setattr(stream, "MOST_WAITING_BYTES", 2**20)
    reading, writing = os.pipe()
    ended = threading.Event()
    output = stream.Output(writing, ended.set)
    for _ in range(3000):
        output.put(b"x" * 1023 + b"\n")
    output.close()
    with os.fdopen(reading, "rb") as reader:
        assert len(reader.read(1024 * (3000 - output.skipped)).splitlines()) == 3000 - output.skipped
        ended.wait()
    os.close(writing)
    assert output.skipped > 1000
    assert "too slow" in caplog.text


def test_a_field_that_is_not_json_never_reaches_the_output():
    line = SeenMessage(0, "utility/echo", ECHO.replace("[1]", "NaN").encode()).json_line("local")
    assert json.loads(line)["payload"] == {"version": 1, "run": "r", "token": "t"}


@pytest.mark.parametrize(
    ("words", "admitted"),
    [
        ("", "price a-1 a-10 batch bad"),
        ("PRICE", "price"),
        ("a-1", "a-1 a-10"),
        ("a-1 offer", ""),
        ("a-?", "a-1"),
        ("meter/a-1/#", "a-1"),
        ("ndsm/local/meter/+/status", "a-1 a-10"),
        ("ndsm/#", "price a-1 a-10 batch bad"),
        ("b-7", "batch"),
        ("malformed", "bad"),
        ("[(", ""),
    ],
)
def test_a_filter_admits_what_matches_every_word(words, admitted, recorded):
    status = b'{"version":1,"run":"r","online":true,"instance":"i"}'
    with Recording(recorded.file) as recording:
        price = next(e for e in recording.events() if getattr(e, "topic", "") == "price")
    messages = {
        "price": price,
        "a-1": SeenMessage(0, "meter/a-1/status", status),
        "a-10": SeenMessage(0, "meter/a-10/status", status),
        "batch": SeenMessage(
            0, "concentrator/c/action", b'{"version":1,"run":"r","day":0,"round":0,"followed":["b-7"]}'
        ),
        "bad": SeenMessage(0, "programme", b""),
    }
    assert [
        name for name, each in messages.items() if Filter(words, "local").admits(each)
    ] == admitted.split()


def test_a_run_that_has_ended_says_so_and_leaves_no_recording(ndsm, recorded, tmp_path):
    assert "has ended" in ndsm("monitor", recorded.folder, "--record", "traffic", status=2).stderr
    assert not (tmp_path / "traffic").exists()


def test_a_folder_without_a_grid_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"Nothing to watch.*--broker"):
        source.find(tmp_path / "typo", [], None, None, 0)
