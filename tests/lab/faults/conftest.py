import pytest

from ndsm_lab import Scenario


@pytest.fixture(scope="session")
def street():
    """Six meters, of which two are asked each day. One household's fault costs the others nothing."""
    return Scenario(
        days=6,
        households=[{"name": "a", "count": 4}, {"name": "b", "count": 2, "type": "type2"}],
        mechanism={"punishment": "personal"},
    )


@pytest.fixture(scope="session")
def tables():
    """The bytes of the two tables of a result or a folder."""

    def read(place):
        folder = getattr(place, "folder", place)
        return [(folder / name).read_bytes() for name in ("days.csv", "meters.csv")]

    return read


@pytest.fixture(scope="session")
def silences():
    return lambda result: [(row.day, row.meter) for row in result.meters if row.outcome == "silent"]


@pytest.fixture
def save(tmp_path):
    """Write a scenario where the `ndsm` fixture runs."""

    def write(scenario):
        import tomli_w

        (tmp_path / "street.toml").write_text(tomli_w.dumps(scenario.document()))
        return "street.toml"

    return write
