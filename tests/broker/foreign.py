"""Brokers that somebody else has set up."""

import socket
import time
from pathlib import Path

from ndsm.endpoint import Endpoint
from ndsm.machine import Machine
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
