import pytest

from broker.clients import street
from ndsm_broker.engines import find_program
from ndsm_broker.local import LocalBroker


@pytest.fixture(params=["mosquitto", "nats"])
def engine(request):
    if request.param == "mosquitto" and not find_program("mosquitto"):
        pytest.skip("Mosquitto is not installed")
    return request.param


@pytest.fixture
def broker(engine, tmp_path):
    with LocalBroker(tmp_path, street(), engine=engine) as running:
        yield running
