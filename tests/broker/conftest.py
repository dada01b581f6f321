import pytest

from broker.clients import street
from ndsm_broker.local import LocalBroker


@pytest.fixture
def broker(engine, tmp_path):
    with LocalBroker(tmp_path, street(), engine=engine) as running:
        yield running
