import asyncio
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from pathlib import Path

import psutil
import pytest

from broker.clients import ROOT, cut, dropped, log_in, send, street, topics_before
from ndsm.endpoint import UTILITY_LOGIN
from ndsm.errors import InputError, NdsmError
from ndsm.topics import PUBLIC, READ_BY_METER, own
from ndsm_broker import server
from ndsm_broker.credentials import issue_credentials
from ndsm_broker.local import LocalBroker, Tls, default_engine

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


async def round_trip(broker, payload=b"x"):
    async with log_in(broker, UTILITY_LOGIN) as utility, log_in(broker, "a") as meter:
        await utility.subscribe(ROOT + "meter/+/action", qos=1)
        await send(meter, "meter/a/action", payload)
        return (await anext(utility.messages)).payload


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        yield holder.getsockname()[1]


async def test_a_killed_broker_starts_again_on_its_port_and_empty(broker):
    urls, pid = broker.urls, broker.pid
    async with log_in(broker, UTILITY_LOGIN) as utility:
        await send(utility, "price", retain=True)
        broker.kill()
        await dropped(utility)
    assert not broker.running
    broker.start()
    assert (broker.running, broker.urls) == (True, urls)
    assert broker.pid != pid
    async with log_in(broker, UTILITY_LOGIN) as utility:
        await utility.subscribe(ROOT + "#", qos=1)
        await send(utility, "end")
        assert await topics_before(utility, "end") == []


async def test_a_retained_will_reaches_a_later_subscriber(broker):
    async with log_in(broker, "a", will="meter/a/status") as meter:
        await cut(meter)
    while True:
        async with log_in(broker, UTILITY_LOGIN) as utility:
            await utility.subscribe(ROOT + "#", qos=1)
            await send(utility, "end")
            if "meter/a/status" in await topics_before(utility, "end"):
                break


async def test_any_folder_name_works_and_its_secrets_are_private(engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = Path(""" my "grid's" #é $HOME\\n""")
    with LocalBroker(folder, street(), engine=engine, tls=Tls(client_certificates=True)) as broker:
        assert await round_trip(broker) == b"x"
        arguments = " ".join(psutil.Process(broker.pid).cmdline())
    files = [path for path in folder.rglob("*") if path.is_file() and "nats-store" not in path.parts]
    assert {path.stat().st_mode & 0o777 for path in files if path.name != "broker.log"} == {0o600}
    public = arguments + broker.log_file.read_text()
    assert not any(password in public for password in broker.credentials.passwords.values())


def test_a_port_in_use_is_named(engine, tmp_path, taken_port):
    with pytest.raises(NdsmError, match=f"Port {taken_port} on 127.0.0.1 is in use"):
        LocalBroker(tmp_path, street(), engine=engine, port=taken_port).start()


async def test_a_port_taken_at_the_last_moment_is_exchanged(engine, tmp_path, taken_port, monkeypatch):
    offers, free_ports = [[taken_port]], server.free_ports
    monkeypatch.setattr(server, "free_ports", lambda *args: offers.pop() if offers else free_ports(*args))
    monkeypatch.setattr(server, "require_free", lambda *_: None)
    with LocalBroker(tmp_path, street(), engine=engine) as broker:
        assert "already in use" in broker.log_file.read_text()
        assert await round_trip(broker) == b"x"


def test_the_environment_chooses_the_engine(monkeypatch):
    monkeypatch.setenv("NDSM_ENGINE", "NATS")
    assert default_engine() == "nats"
    monkeypatch.setenv("NDSM_ENGINE", "rabbit")
    with pytest.raises(InputError, match="mosquitto or nats"):
        default_engine()


def test_a_bad_port_or_folder_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="70000 is not a port"):
        LocalBroker(tmp_path, street(), port=70000).start()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        LocalBroker(tmp_path / "file", street()).start()


async def test_a_broker_outlives_the_thread_that_started_it_in_a_session_of_its_own(engine, tmp_path):
    broker = LocalBroker(tmp_path, street(), engine=engine)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(broker.start).result()
    with broker:
        pid = broker.pid
        assert await round_trip(broker) == b"x"
        assert os.getsid(pid) == pid
    assert not psutil.pid_exists(pid)


PARENT = """
import pathlib, resource, sys
from ndsm_broker.credentials import issue_credentials
from ndsm_broker.local import LocalBroker
resource.setrlimit(resource.RLIMIT_NOFILE, (64, 512))
broker = LocalBroker(pathlib.Path(sys.argv[1]), issue_credentials("g", []), engine=sys.argv[2])
broker.start()
print(broker.pid, broker.urls[0].rpartition(":")[2], flush=True)
sys.stdin.read()
"""


@linux_only
def test_a_broker_gets_all_the_files_that_it_may_open_and_dies_with_its_parent(engine, tmp_path):
    command = [sys.executable, "-c", PARENT, tmp_path, engine]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        pid, port = map(int, parent.stdout.readline().split())
        process = psutil.Process(pid)
        assert process.rlimit(psutil.RLIMIT_NOFILE)[0] >= 511
        parent.kill()
    while is_alive(process):
        psutil.wait_procs([process], timeout=0.01)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.NoSuchProcess:
        return False


async def test_a_batch_passes_and_a_packet_over_1_mib_ends_its_connection(broker):
    assert len(await round_trip(broker, bytes(1000 * 1024))) == 1000 * 1024
    async with log_in(broker, UTILITY_LOGIN) as utility:
        await utility.subscribe(ROOT + "#", qos=1)
        async with log_in(broker, "a") as meter:
            meter._client.publish(ROOT + "meter/a/action", bytes(1024 * 1024 + 1), qos=1)
            await dropped(meter)
        await send(utility, "end")
        assert await topics_before(utility, "end") == []


async def test_a_utility_that_stalls_loses_none_of_a_burst(broker):
    count = 2_500
    async with log_in(broker, UTILITY_LOGIN) as utility, log_in(broker, "a") as meter:
        await utility.subscribe(ROOT + "meter/+/action", qos=1)
        link, loop = utility._client, asyncio.get_running_loop()
        loop.remove_reader(link.socket())
        for number in range(count - 1):
            meter._client.publish(ROOT + "meter/a/action", str(number), qos=1)
        await send(meter, "meter/a/action", str(count - 1))
        loop.add_reader(link.socket(), link.loop_read)
        missing = set(range(count))
        while missing:
            missing.discard(int((await anext(utility.messages)).payload))


async def test_a_large_fleet_gets_more_than_a_thousand_subscriptions(engine, tmp_path):
    meters = [f"m-{number}" for number in range(5_000)]
    with LocalBroker(tmp_path, issue_credentials("g", meters), engine=engine) as broker:
        async with AsyncExitStack() as stack:
            for meter in meters[-170:]:
                link = await stack.enter_async_context(log_in(broker, meter))
                filters = (*PUBLIC, *(own("meter", meter, kind) for kind in READ_BY_METER))
                assert await link.subscribe([(ROOT + topic, 1) for topic in filters]) == [1] * 6


@pytest.mark.parametrize("engine", ["mosquitto"], indirect=True)
def test_mosquitto_sends_small_packets_at_once(broker, tmp_path):
    assert "set_tcp_nodelay true" in (tmp_path / "mosquitto.conf").read_text().splitlines()
