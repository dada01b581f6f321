import sys

import pytest

from ndsm.errors import InputError
from ndsm_cli.deploy import command


@pytest.fixture
def generate(tmp_path):
    """`ndsm deploy` within this process, which saves starting one. Returns the deployment's folder."""

    def run(kind, scenario, *flags):
        folder = tmp_path / "grid"
        command([kind, str(scenario), "--out", str(folder), *map(str, flags)], standalone_mode=False)
        return folder

    return run


@pytest.fixture
def refused(generate):
    def run(*arguments):
        with pytest.raises(InputError) as caught:
            generate(*arguments)
        return str(caught.value)

    return run


@pytest.fixture
def own_modules(monkeypatch):
    """Loading a scenario's behaviours changes `sys.path`."""
    monkeypatch.setattr(sys, "path", list(sys.path))
