"""The files of containers whose households have recorded days."""

import base64
import json

import numpy as np
import pytest

from deploy.grids import manifests, services
from ndsm import InputError
from ndsm.energy import unpack
from ndsm_cli.deploy import command
from ndsm_lab import Scenario
from real_days.streets import STREET_KWH


def deploy(kind, scenario, *flags):
    folder = scenario.with_name("grid")
    command([kind, str(scenario), "--out", str(folder), "--image", "ndsm:1", *flags], standalone_mode=False)
    return folder


def test_a_meter_gets_only_its_own_days_and_the_utility_none(street, save):
    folder = deploy("compose", save(street))
    (home,) = json.loads((folder / "services/meter-synthetic-003/households.json").read_text())["households"]
    assert np.allclose(unpack(home["days_mwh"]), STREET_KWH[3].ravel())
    assert sum(file.stat().st_size for file in (folder / "services" / "utility").iterdir()) < 3000
    assert "results" in services(folder)


@pytest.mark.slow
def test_a_pod_has_as_many_homes_as_a_secret_holds(save):
    scenario = save(Scenario(days=700, slots=96, households=[{"count": 21, "variation": 0.3}]))
    with pytest.raises(InputError, match="Lower --meters-per-container"):
        deploy("kubernetes", scenario, "--meters-per-container", "3")
    found = manifests(deploy("kubernetes", scenario))
    files = [each["data"].get("households.json") for (kind, _), each in found.items() if kind == "Secret"]
    homes = [len(json.loads(base64.b64decode(file))["households"]) for file in files if file]
    assert (sum(homes), max(homes)) == (21, 2)


def test_one_home_that_no_secret_holds_is_refused_with_a_remedy_that_works(save):
    with pytest.raises(InputError, match="one household's, so lower days or slots"):
        deploy("kubernetes", save(Scenario(days=2100, slots=96, households=[{"variation": 0.3}])))
