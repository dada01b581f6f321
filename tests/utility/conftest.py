import pytest

from ndsm_lab import Scenario
from protocol_bench import Bench


@pytest.fixture
def street():
    return Scenario(days=4, households=[{"count": 4}], tariff={"shifters": 1}, mechanism={"discount": 0.9})


@pytest.fixture
def bench(street, tmp_path):
    bench = Bench(street, tmp_path / "bench")
    yield bench
    bench.close()
