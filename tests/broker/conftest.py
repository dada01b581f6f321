import pytest

from broker.clients import street
from broker.foreign import Mosquitto
from ndsm_broker.engines import find_program
from ndsm_broker.local import LocalBroker


@pytest.fixture
def broker(engine, tmp_path):
    with LocalBroker(tmp_path, street(), engine=engine) as running:
        yield running


@pytest.fixture
def mosquitto(tmp_path):
    """Starts a Mosquitto with somebody else's settings and rules."""
    program, started = find_program("mosquitto") or pytest.skip("mosquitto is not installed"), []

    def start(*settings, **options):
        started.append(Mosquitto(program, tmp_path / f"mosquitto-{len(started)}", *settings, **options))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
