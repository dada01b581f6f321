"""Real containers, on whichever engine `docker` reaches."""

import json
import os
import shutil
import socket
import urllib.request
from pathlib import Path

import pytest
import tomli_w

from deploy.containers import Project, docker
from deploy.grids import (
    assert_as_simulated,
    await_settled,
    fault,
    play_until,
    rows,
    services,
    street,
    wait_for,
)
from ndsm_broker.ports import free_ports
from real_days.streets import recorded

pytestmark = [pytest.mark.docker, pytest.mark.timeout(900)]

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def image():
    if not shutil.which("docker") or docker("info", status=None).returncode:
        pytest.skip("no Docker engine answers")
    docker("build", "--tag", "ndsm:test", "--file", ROOT / "deploy" / "Dockerfile", ROOT)
    return "ndsm:test"


@pytest.fixture
def deploy(image, ndsm, tmp_path):
    projects = []

    def generate(scenario, *flags, build=False):
        folder = tmp_path / "my $grid é"
        ndsm("deploy", "compose", scenario, "--out", folder, *flags, *(() if build else ("--image", image)))
        projects.append(Project(folder))
        if build:
            projects[-1]("build")
        return projects[-1]

    yield generate
    for project in projects:
        print(project("logs", "--tail", "20").stdout)
        project("down", "--volumes", "--timeout", "0")


def test_the_committed_compose_file_plays_its_scenario_and_serves_the_dashboard(image, tmp_path):
    port, page = map(str, free_ports("127.0.0.1", 2))
    variables = {"NDSM_DAYS": "3", "NDSM_PORT": port, "NDSM_DASHBOARD_PORT": page}
    project = Project(ROOT / "deploy", "--project-name", f"ndsm-test-{port}", **variables)
    try:
        project("build")
        project("up", "--detach")
        assert project.exit_status("utility") == 0
        wait_for(lambda: f"http://127.0.0.1:{page}/#token=" in project("logs", "dashboard").stdout)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"http://127.0.0.1:{page}/health"
        ) as answer:
            assert answer.status == 200
        project("cp", "utility:/results", tmp_path)
    finally:
        print(project("logs", "--tail", "20").stdout)
        project("down", "--volumes", "--timeout", "0")
    assert_as_simulated(tmp_path / "results", ROOT / "deploy" / "scenario.toml", days=3)


def test_up_can_end_with_the_utility_and_gives_the_true_discomfort(deploy, tmp_path):
    scenario = street(tmp_path, more=fault("misreport", meter="a-0", factor=0.5))
    project = deploy(scenario, "--meters-per-container", "2")
    project("up", "--exit-code-from", "utility")
    assert_as_simulated(project.results, scenario, ("days.csv", "meters.csv", "summary.json"))


def test_killing_a_meter_the_utility_and_the_broker_changes_no_result(deploy, ndsm, tmp_path):
    scenario = street(tmp_path)
    project = deploy(scenario, "--tls", "--client-certificates", build=True)
    project.start_held(2)
    for day, victim in ((2, "utility"), (4, "broker")):
        await_settled(project.credentials, day)
        # The next day opens and waits for this meter, so the second victim dies in mid-round.
        project.kill("meter-a-1")
        play_until(project.credentials, day + 2)
        project.kill(victim)
        project.start(victim)
        project.start("meter-a-1")
    await_settled(project.credentials, 6)
    monitor = ndsm.start("monitor", project.folder, "--json", "--filter", "price")
    assert "price" in json.loads(monitor.stdout.readline())["topic"]
    ndsm("inject", "deviate", "--meter", "a-*", "--day", 7, "--credentials", project.credentials)
    play_until(project.credentials, None)
    assert [project.exit_status(name) for name in ("utility", "meter-a-0", "meter-a-1")] == [0, 0, 0]
    assert_as_simulated(project.results, scenario, faults=[{"kind": "deviate", "meter": "a-*", "days": [7]}])


def test_recorded_homes_in_containers_give_the_simulated_days_through_a_kill(deploy, tmp_path):
    homes = recorded(tmp_path / "homes.csv").changed(
        network={"enrolment_seconds": 600, "deadline_seconds": 240}
    )
    (scenario := tmp_path / "street.toml").write_text(tomli_w.dumps(homes.document()))
    project = deploy(scenario, "--meters-per-container", "5")
    project.start_held(12)
    await_settled(project.credentials, 12)
    project.kill("utility")
    project.start("utility")
    project.start("results")
    play_until(project.credentials, None)
    assert project.exit_status("utility") == 0
    assert_as_simulated(project.results, scenario, ("days.csv", "meters.csv", "summary.json"))


def test_a_stopped_meter_is_silent_and_a_standby_covers_for_it(deploy, tmp_path):
    scenario = street(tmp_path, days=2, deadline_seconds=4)
    project = deploy(scenario)
    project.start_held(1)
    await_settled(project.credentials, 1)
    project("stop", "--timeout", "100", "meter-a-1")
    assert project.exit_status("meter-a-1") == 0, "it did not stop on SIGTERM"
    play_until(project.credentials, None)
    assert project.exit_status("utility") == 0
    day = {row["meter"]: row for row in rows(project.results / "meters.csv") if row["day"] == "1"}
    assert (day["a-1"]["asked"], day["a-1"]["outcome"]) == ("1", "silent")
    assert [row["outcome"] for row in day.values() if row["asked"] == "1"].count("followed") == 1
    assert [row["peak_price"] for row in rows(project.results / "days.csv")] == ["0.1", "0.1"]


def test_a_cluster_of_containers_outlives_a_node_and_takes_it_back(deploy, tmp_path):
    scenario = street(tmp_path)
    project = deploy(scenario, "--cluster", "--meters-per-container", "2")
    project.start_held(3)
    await_settled(project.credentials, 3)
    project.kill("broker-1")
    play_until(project.credentials, None)
    assert project.exit_status("utility") == 0
    assert_as_simulated(project.results, scenario)
    project("up", "--wait", "broker-1")


def test_a_missing_secret_ends_a_container_with_one_line(deploy, tmp_path):
    project = deploy(street(tmp_path))
    (project.folder / "services" / "meter-a-0" / "credentials.json").unlink()
    project("up", "--detach", "--no-deps", "meter-a-0")
    assert project.exit_status("meter-a-0") == 2
    (line,) = project("logs", "meter-a-0").stdout.splitlines()
    assert "/etc/ndsm/credentials.json does not exist" in line


def test_an_unwritable_volume_ends_the_utility_with_one_line(deploy, tmp_path):
    project = deploy(street(tmp_path))
    project.results.chmod(0o555)
    project("up", "--detach", "--no-deps", "utility")
    assert project.exit_status("utility") == 2
    (line,) = project("logs", "utility").stdout.splitlines()
    assert "Cannot write to /results" in line


def test_a_port_in_use_stops_the_broker_and_is_named(deploy, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = deploy(street(tmp_path), "--port", port)("up", "--detach", "broker", status=1)
    assert f"127.0.0.1:{port}" in refusal.stderr.splitlines()[-1]


def test_the_image_does_not_run_as_root(image):
    assert docker("run", "--rm", "--entrypoint", "id", image, "-u").stdout == "10001\n"


@pytest.mark.skipif(
    not os.environ.get("NDSM_TEST_FIFTY"), reason="set NDSM_TEST_FIFTY=1 to start 50 containers"
)
def test_fifty_meter_containers_give_the_simulated_days(deploy, tmp_path):
    scenario = tmp_path / "fifty.toml"
    groups = (("a", 20, "type1"), ("b", 15, "type2"), ("c", 15, "type3"))
    scenario.write_text(
        "".join(
            f'[[households]]\nname = "{name}"\ncount = {n}\ntype = "{kind}"\n' for name, n, kind in groups
        )
    )
    project = deploy(scenario)
    meters = [name for name in services(project.folder) if name.startswith("meter-")]
    assert len(meters) == 50
    project("up", "--detach")
    assert project.exit_status("utility") == 0
    assert_as_simulated(project.results, scenario)


def test_a_bridges_container_reads_a_p1_port_on_the_host(deploy, ndsm, tmp_path):
    meter = ndsm.start("p1", street(tmp_path, days=2), "--id", "a-1", "--every", 1800, "--speed", "inf")
    device = f'device = {{ kind = "p1", source = "{meter.stdout.readline().strip()}" }}'
    scenario = street(tmp_path, count=1, days=2, more=f'[[households]]\nname = "home"\n{device}')
    scenario.write_text(f'start = 2026-01-05\ntimezone = "Europe/Amsterdam"\n{scenario.read_text()}')
    project = deploy(scenario)
    project("up", "--detach")
    assert [project.exit_status(name) for name in ("utility", "bridge-0")] == [0, 0]
    totals = [float(row["total_kwh"]) for row in rows(project.results / "meters.csv")]
    assert totals == pytest.approx(totals[:1] * 4, abs=0.002)
