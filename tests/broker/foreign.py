"""Brokers that somebody else has set up, and a client to try on them."""

import asyncio
import os
import signal
import socket
import time
from contextlib import asynccontextmanager
from pathlib import Path

from ndsm.endpoint import Endpoint
from ndsm.machine import Machine
from ndsm.runner import MqttRunner
from ndsm_broker.ports import free_ports
from ndsm_broker.process import BrokerProcess

EVERYTHING = "topic readwrite ndsm/#"


def wait_for_port(process, port):
    while process.running:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.01)
    raise AssertionError(process.log())


class Mosquitto:
    """It admits anonymous clients, under these rules."""

    def __init__(self, program, folder, *settings, rules=EVERYTHING):
        self.folder, self._program = Path(folder), program
        (self.port,) = free_ports("127.0.0.1", 1)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.endpoint = Endpoint((self.url,), "g")
        self.folder.mkdir()
        self._write(rules, settings)
        self.start()

    def _write(self, rules, settings):
        (self.folder / "acl").write_text(rules + "\n")
        lines = ["user root", "acl_file acl", "set_tcp_nodelay true", "allow_anonymous true"]
        lines += [f"listener {self.port} 127.0.0.1", *settings]
        (self.folder / "conf").write_text("\n".join(lines) + "\n")

    def start(self):
        self.process = BrokerProcess([self._program, "-c", "conf"], self.folder, self.folder / "log")
        wait_for_port(self.process, self.port)

    def restart(self, *settings, rules=EVERYTHING):
        self.process.kill()
        self._write(rules, settings)
        self.start()


class Party(Machine):
    """It has a status, and counts its connections."""

    status_topic = "meter/a/status"
    connections = 0

    def connected(self, now):
        self.connections += 1
        return ()


class Watched(MqttRunner):
    """Lists its waits."""

    def __init__(self, endpoint):
        super().__init__(Party(), endpoint)
        self.waits = []

    async def back_off(self, seconds):
        self.waits.append(seconds)
        await asyncio.sleep(0.01)

    async def until(self, condition):
        while not condition():
            if self.task.done():
                self.task.result()
            await asyncio.sleep(0.005)


@asynccontextmanager
async def running(endpoint):
    client = Watched(endpoint)
    client.task = asyncio.create_task(client.run())
    try:
        await client.until(lambda: client.link)
        yield client
    finally:
        client.task.cancel()
        await asyncio.gather(client.task, return_exceptions=True)


class RabbitMq:
    """All its ports are on loopback. It admits anonymous clients, and takes packets of up to 128 KiB."""

    def __init__(self, programs, folder):
        self.port, epmd_port, node_port = free_ports("127.0.0.1", 3)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        settings = ["listeners.tcp = none", f"mqtt.listeners.tcp.1 = 127.0.0.1:{self.port}"]
        settings += [
            "mqtt.max_packet_size_authenticated = 131072",
            "distribution.listener.interface = 127.0.0.1",
        ]
        (folder / "rabbitmq.conf").write_text("\n".join(settings) + "\n")
        (folder / "plugins").write_text("[rabbitmq_mqtt].\n")
        variables = {
            "PATH": f"{programs}:{os.environ['PATH']}",
            "HOME": folder,
            "ERL_EPMD_PORT": epmd_port,
            "RABBITMQ_NODENAME": "ndsm@localhost",
            "RABBITMQ_DIST_PORT": node_port,
            "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
            "RABBITMQ_MNESIA_BASE": folder / "store",
            "RABBITMQ_LOG_BASE": folder / "logs",
            "ERL_EPMD_ADDRESS": "127.0.0.1",
        }
        env = ["/usr/bin/env", *(f"{name}={value}" for name, value in variables.items())]
        # Otherwise Erlang starts its own epmd, which stays.
        self._epmd = BrokerProcess([*env, "epmd"], folder, folder / "epmd.log")
        wait_for_port(self._epmd, epmd_port)
        self.process = BrokerProcess([*env, "rabbitmq-server"], folder, folder / "log")
        wait_for_port(self.process, self.port)

    def stop(self):
        for process in (self.process, self._epmd):
            os.killpg(process.pid, signal.SIGKILL)  # Each leads a group of its own.
