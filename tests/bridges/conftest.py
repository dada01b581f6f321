import subprocess

import pytest

from ndsm_bridges.home import Home
from ndsm_bridges.settings import P1Device
from ndsm_bridges.store import Store
from ndsm_broker.engines import find_program
from ndsm_broker.ports import free_ports


@pytest.fixture
def open_home(tmp_path):
    """Opening a home again is a restart."""
    stores = {}

    def open_home(device=None, name="home-0"):
        if name in stores:
            stores[name].close()
        stores[name] = Store(tmp_path / f"{name}.sqlite")
        return Home(name, stores[name], device or P1Device(source="/dev/unused"))

    yield open_home
    for store in stores.values():
        store.close()


@pytest.fixture
def home_broker(tmp_path):
    """The port of a Mosquitto that is open to all on loopback, as one in a home may be."""
    if not (program := find_program("mosquitto")):
        pytest.skip("mosquitto is not installed")
    (port,) = free_ports("127.0.0.1", 1)
    config = tmp_path / "home.conf"
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nconnection_messages false\n")
    with subprocess.Popen([program, "-c", config], stderr=subprocess.PIPE, text=True) as broker:
        assert any(line.endswith(" running\n") for line in broker.stderr)
        yield port
        broker.kill()
