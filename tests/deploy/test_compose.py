"""What `ndsm deploy compose` writes."""

import json
import re
import stat
import tomllib
import zipfile
from pathlib import Path

import pytest

from deploy.grids import fault, services, street
from ndsm.errors import InputError
from ndsm_broker.credentials import Credentials
from ndsm_deploy.folder import Deployment
from ndsm_deploy.image import DOCKERFILE, project_of_wheel
from ndsm_deploy.repo_files import compose_text, set_up
from ndsm_lab import load_scenario, simulate
from ndsm_lab.hosting.host import Host
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.ledger import Ledger

ROOT = Path(__file__).parents[2]
STALE = "Run `python -m ndsm_deploy.repo_files`."


def mounted(folder, service):
    """The content of every file that a service can see."""
    sources = [folder / mount["source"] for mount in services(folder)[service]["volumes"]]
    return b"".join(file.read_bytes() for source in sources for file in source.rglob("*") if file.is_file())


def test_the_committed_files_are_what_the_generator_writes():
    folder = ROOT / "deploy"
    assert (folder / "compose.yaml").read_text() == compose_text(folder / "scenario.toml"), STALE
    assert (folder / "Dockerfile").read_text() == DOCKERFILE.read_text(), STALE


def test_the_set_up_service_fills_each_volume_and_keeps_its_passwords(tmp_path):
    fleet, names = resolve(load_scenario(ROOT / "deploy" / "scenario.toml")), services(ROOT / "deploy")
    volumes = [tmp_path / "services" / name for name in names if name != "setup"]
    for volume in volumes:
        volume.mkdir(parents=True)
    set_up(fleet, Deployment(tmp_path), 1883)
    first = Credentials.load(tmp_path / "services" / "meter-a-9" / "credentials.json")
    set_up(fleet, Deployment(tmp_path), 1883)
    assert Credentials.load(first.source) == first
    assert all(any(volume.iterdir()) for volume in volumes)
    with pytest.raises(InputError, match="not those of the Compose file"):
        set_up(resolve(load_scenario(street(tmp_path))), Deployment(tmp_path), 1883)


def test_a_container_sees_only_its_own_households_and_secrets(generate, tmp_path):
    scenario = street(tmp_path, group="omega = 0.7071\nk = 0.1234")
    folder = generate("compose", scenario, "--tls", "--client-certificates")
    meters = [f"a-{number}" for number in range(4)]
    assert list(services(folder)) == ["broker", "utility", *(f"meter-{name}" for name in meters)]
    passwords = Credentials.load(folder / "credentials.json").passwords
    logins = {"broker": [], "utility": ["ndsm-utility"]} | {f"meter-{name}": [name] for name in meters}
    for service, own in logins.items():
        seen = mounted(folder, service)
        assert [login for login, password in passwords.items() if password.encode() in seen] == own
        assert seen.count(b"BEGIN PRIVATE KEY") == (2 if service == "broker" else 1)
        assert seen.count(b"0.7071") == service.startswith("meter-")
        assert (b"0.1234" in seen) == service.startswith("meter-")
    assert not any(password in (folder / "compose.yaml").read_text() for password in passwords.values())
    secrets = [*folder.glob("services/*/*"), *folder.glob("private/*.json"), folder / "credentials.json"]
    assert {stat.S_IMODE(file.stat().st_mode) for file in secrets} == {0o600}


@pytest.mark.parametrize(("hosting", "logins"), [("auto", 7), ("concentrator", 3)])
def test_meters_are_shared_out_evenly_and_each_runs_once(generate, tmp_path, hosting, logins):
    scenario = street(tmp_path, count=7, group=f'hosting = "{hosting}"')
    folder = generate("compose", scenario, "--meters-per-container", 3)
    hosts = [Host.load(file) for file in sorted(folder.glob("services/meter-*/households.json"))]
    assert [len(host.households) for host in hosts] == [2, 2, 3]
    assert [each.id for host in hosts for each in host.households] == [f"a-{number}" for number in range(7)]
    assert sum(len(host.logins()) for host in hosts) == logins


def test_ports_are_published_on_loopback_and_clients_know_every_node(generate, tmp_path):
    folder = generate("compose", street(tmp_path), "--cluster", "--port", 2000, "--dashboard-port", 3000)
    published = [port for service in services(folder).values() for port in service.get("ports", [])]
    assert published == [*(f"127.0.0.1:{2000 + node}:1883" for node in range(3)), "127.0.0.1:3000:3000"]
    inside = Credentials.load(folder / "services" / "meter-a-0" / "credentials.json")
    assert inside.urls == tuple(f"mqtt://broker-{node}:1883" for node in range(3))
    dashboard = Credentials.load(folder / "services" / "dashboard" / "credentials.json")
    assert not dashboard.passwords.keys() & Credentials.load(folder / "credentials.json").passwords.keys()


def test_generating_again_keeps_credentials_ports_and_results(generate, tmp_path):
    scenario = street(tmp_path, group="changes = [{day = 4}]", more=fault("deviate", meter="a-0", days=[6]))
    folder = generate("compose", scenario, "--tls")
    simulate(load_scenario(scenario), folder / "results")
    kept = ("credentials.json", "results/days.csv", "results/ledger.sqlite", "private/tls/ca.crt")
    before = [(folder / name).read_bytes() for name in kept]
    generate("compose", scenario, "--tls", "--days", 20, "--meters-per-container", 2)
    assert [(folder / name).read_bytes() for name in kept] == before
    assert {path.name for path in (folder / "services").iterdir()} == set(services(folder))
    assert not (folder / "results" / "scenario.toml").exists()


def test_other_households_never_continue_a_ledger(generate, refused, tmp_path):
    folder = generate("compose", street(tmp_path))
    simulate(load_scenario(street(tmp_path)), folder / "results")
    before = mounted(folder, "meter-a-0")
    assert "holds 8 days of another scenario" in refused("compose", street(tmp_path, group="omega = 0.5"))
    assert "Ask for no fewer" in refused("compose", street(tmp_path, days=3))
    assert mounted(folder, "meter-a-0") == before


def test_a_changed_behaviour_never_continues_a_ledger(generate, refused, tmp_path, own_modules):
    (rule := tmp_path / "edited_rule.py").write_text("from ndsm_meter import Obedient as Rule\n")
    scenario = street(tmp_path, group='behaviour = "edited_rule:Rule"')
    folder = generate("compose", scenario)
    simulate(load_scenario(scenario), folder / "results")
    generate("compose", scenario)
    assert (folder / "fleet" / "code" / rule.name).read_text() == rule.read_text()
    rule.write_text("from ndsm_meter import Rational as Rule\n")
    assert "holds 8 days of another scenario" in refused("compose", scenario)


def test_a_run_that_settled_no_day_does_not_bar_a_mended_scenario(generate, tmp_path):
    folder = generate("compose", street(tmp_path))
    ledger = folder / "results" / "ledger.sqlite"
    Ledger.write(ledger, resolve(load_scenario(street(tmp_path))).settings({})).close()
    generate("compose", street(tmp_path))
    assert ledger.exists()
    generate("compose", street(tmp_path, count=5))
    assert not ledger.exists()


def test_a_file_of_the_user_is_never_overwritten(refused, tmp_path):
    (tmp_path / "grid").mkdir()
    (tmp_path / "grid" / "compose.yaml").write_text("mine")
    assert "never overwritten" in refused("compose", street(tmp_path))
    assert [file.read_text() for file in (tmp_path / "grid").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--host", "lab.example"), "not an IP address"),
        (("--image", "my $image"), "not an image's name"),
        (("--tls-name", "lab.example"), "Add --tls"),
        (("--port", 3000, "--dashboard-port", 3000), "a port of its own"),
        (("--port", 65535, "--cluster"), "up to 65535"),
    ],
)
def test_a_bad_flag_is_named_and_nothing_is_written(refused, tmp_path, flags, words):
    assert words in refused("compose", street(tmp_path), *flags)
    assert not (tmp_path / "grid").exists()


@pytest.mark.parametrize("kind", ["compose", "kubernetes"])
def test_faults_of_processes_are_refused(refused, tmp_path, kind):
    faults = (
        fault("drop", meter="a-0") + fault("kill", meter="a-0", days=[1]) + fault("kill-broker", days=[2])
    )
    problems = refused(kind, street(tmp_path, more=faults))
    assert "2 problems" in problems
    assert "faults[2]: only `ndsm run` can carry out kill-broker" in problems


def test_a_behaviour_goes_along_with_the_modules_that_it_imports(generate, tmp_path, own_modules):
    (tmp_path / "moods").mkdir()
    (tmp_path / "moods" / "calm.py").write_text("from ndsm_meter import Obedient\n")
    (tmp_path / "packed_rule.py").write_text("from moods.calm import Obedient\nclass Rule(Obedient): pass\n")
    (tmp_path / "unrelated.py").write_text("")
    more = '[[households]]\nname = "b"\nbehaviour = "packed_rule:Rule"'
    folder = generate("compose", street(tmp_path, more=more))
    (packed,) = folder.glob("services/*/behaviours.zip")
    assert packed.parent.name == "meter-b-0"
    assert zipfile.ZipFile(packed).namelist() == ["moods/", "moods/calm.py", "packed_rule.py"]
    assert "results" in services(folder)


def test_an_installed_behaviour_needs_an_image_that_has_it(generate, refused, tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "installed_rule.py").write_text("from ndsm_meter import Obedient as Rule\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    scenario = street(tmp_path, group='behaviour = "installed_rule:Rule"')
    assert "the image lacks it" in refused("compose", scenario)
    assert "build" not in services(generate("compose", scenario, "--image", "mine:1"))["utility"]


def test_an_external_meter_gets_a_folder_for_another_host_and_no_container(generate, tmp_path):
    scenario = street(tmp_path, more='[[households]]\nname = "real"\nexternal = true')
    flags = ("--tls", "--tls-name", "lab.example", "--host", "0.0.0.0", "--port", 8883)
    folder = generate("compose", scenario, *flags)
    assert "meter-real-0" not in services(folder)
    own = json.loads((folder / "external" / "real-0" / "credentials.json").read_text())
    assert (own["urls"], own["ca_file"]) == (["mqtts://lab.example:8883"], "ca.crt")
    assert list(own["passwords"]) == ["real-0"]


def test_without_a_checkout_the_image_is_built_from_the_same_requirements():
    made = tomllib.loads(project_of_wheel()["pyproject.toml"].decode())
    real = tomllib.loads((ROOT / "pyproject.toml").read_text())

    def essence(project):
        requirements = {
            frozenset(re.findall(r"[<>=!~]*[\w.-]+", each)) for each in project["project"]["dependencies"]
        }
        return requirements, project["project"]["scripts"], project["build-system"], project["tool"]["hatch"]

    assert essence(made) == essence(real)
