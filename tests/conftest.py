import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ndsm_broker.engines import find_program

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(params=["mosquitto", "nats"])
def engine(request):
    if not find_program(request.param):
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the reference values and real meter files in ../shared")
    return folder


@pytest.fixture(scope="session")
def london(shared):
    return str(shared / "data" / "london_200_homes.csv")


class Command:
    """The `ndsm` command, in the test's own folder."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def __call__(self, *arguments, status=0, **environment):
        """Run it to its end, and check its exit status."""
        process = self.start(*arguments, **environment)
        stdout, stderr = process.communicate()
        assert "Traceback" not in stderr
        assert process.returncode == status, stderr
        return subprocess.CompletedProcess(process.args, status, stdout, stderr)

    def start(self, *arguments, **environment):
        clean = {name: value for name, value in os.environ.items() if not name.startswith("NDSM_")}
        process = subprocess.Popen(
            [Path(sys.executable).with_name("ndsm"), *map(str, arguments)],
            cwd=self.folder,
            env=clean | {"COLUMNS": "120"} | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            # A shell ignores Ctrl-C in what it starts in the background, and children inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self.started.append(process)
        return process


@pytest.fixture
def ndsm(tmp_path):
    command = Command(tmp_path)
    yield command
    for process in command.started:
        with process:
            process.kill()
