"""A real Home Assistant discovers a household. Opt-in, as root on Linux, with Python 3.14:

python3.14 -m venv ha && ha/bin/pip install homeassistant==2026.12.2
ha/bin/python tests/bridges/home_assistant_requirements.py | ha/bin/pip install -r /dev/stdin
NDSM_TEST_HOME_ASSISTANT=$PWD/ha/bin/python pytest tests/bridges/test_real_home_assistant.py
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ndsm_broker.engines import find_program

PYTHON = os.environ.get("NDSM_TEST_HOME_ASSISTANT")


@pytest.mark.skipif(not PYTHON, reason="set NDSM_TEST_HOME_ASSISTANT to the Python that has Home Assistant")
@pytest.mark.timeout(900)
def test_home_assistant_discovers_a_household_and_accepts_it_for_energy(tmp_path):
    # It opens mDNS whatever it is told, so it gets a network with only loopback. Its processes end with it.
    isolated = [
        "unshare",
        "--net",
        "--pid",
        "--kill-child",
        "--mount-proc",
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "sh",
    ]
    script = Path(__file__).with_name("home_assistant_session.py")
    programs = [find_program("mosquitto"), Path(sys.executable).with_name("ndsm")]
    done = subprocess.run(
        [*isolated, PYTHON, script, *programs], cwd=tmp_path, stdout=subprocess.PIPE, check=True
    )
    found = json.loads(done.stdout.splitlines()[-1])
    print(found)
    states = found["states"]
    assert found["interfaces"] == ["lo"]
    assert found["devices"] == ["ndsm home-0"]
    assert len(states) == 9
    assert float(states["sensor.ndsm_home_0_energy"]) == pytest.approx(46)
    assert float(states["sensor.ndsm_home_0_bill"]) > 0
    assert states["sensor.ndsm_home_0_price"] == "0.1"
    assert states["binary_sensor.ndsm_home_0_please_shift"] == "on"
    assert states["sensor.ndsm_home_0_window_end"] == "2026-01-06T19:00:00+00:00"
    assert found["validation"]["energy_sources"] == [[]]
