import pytest
import tomli_w

from ndsm_lab import simulate
from real_days.streets import recorded


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("street") / "homes.csv")


@pytest.fixture(scope="session")
def undisturbed(street):
    result = simulate(street)
    assert sum(day.asked > 0 for day in result.days) >= 8
    return result


@pytest.fixture
def save(tmp_path):
    """Write a scenario where the `ndsm` fixture runs."""

    def write(scenario):
        (tmp_path / "street.toml").write_text(tomli_w.dumps(scenario.document()))
        return tmp_path / "street.toml"

    return write
