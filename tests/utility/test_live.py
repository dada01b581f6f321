"""The protocol's hard cases, through real brokers and processes."""

import asyncio
import json
import shutil
import subprocess

import aiomqtt
import pytest

from games import files
from ndsm.endpoint import UTILITY_LOGIN, Address
from ndsm.messages import Status
from ndsm.runner import MqttRunner
from ndsm.status import DuplicateIdentity
from ndsm_broker.credentials import VIEWER_LOGINS, Credentials
from ndsm_lab import Result, Scenario, simulate
from ndsm_lab.hosting.placement import divide, hosts
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.launch.processes import KILL
from ndsm_lab.launch.utility import serve_utility
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve


def grid_of(scenario, path, **launch):
    fleet, folder = resolve(scenario), RunFolder(path)
    folder.claim(fleet)
    return launched(fleet, folder, Launch(**launch))


def client(endpoint):
    address = Address.parse(endpoint.urls[0])
    return aiomqtt.Client(address.host, address.port, username=endpoint.username, password=endpoint.password)


async def held(grid):
    await grid.operator.until(lambda: grid.operator.pace and grid.operator.pace.paused)


async def ends_as_simulated(grid):
    await grid.operator.request("resume")
    await grid.finished()
    clean = simulate(grid.fleet.scenario)
    return files(Result.export(grid.folder).folder) == files(clean.folder)


async def test_of_two_meters_with_one_id_the_younger_exits_and_names_the_clash(street, tmp_path, engine):
    async with grid_of(street, tmp_path, engine=engine, pause_at=2) as grid:
        await held(grid)
        (host,) = hosts(grid.fleet, list(divide("process", ["a-1"])))
        with pytest.raises(DuplicateIdentity, match="another meter a-1 is already running"):
            await MqttRunner(host.clients()[0], grid.access.endpoint("a-1")).run()
        assert await ends_as_simulated(grid)


async def test_of_two_utilities_on_one_grid_the_younger_exits_and_names_the_clash(street, tmp_path, engine):
    async with grid_of(street, tmp_path / "first", engine=engine, pause_at=2) as grid:
        await held(grid)
        settings, endpoint = grid.fleet.settings({}), grid.access.endpoint(UTILITY_LOGIN)
        with pytest.raises(DuplicateIdentity, match="another utility is already running"):
            await serve_utility(tmp_path / "second.sqlite", settings, endpoint, None)
        assert await ends_as_simulated(grid)


async def test_a_killed_meter_is_shown_offline_by_its_will_and_online_when_it_is_back(
    street, tmp_path, engine
):
    async with grid_of(street, tmp_path, engine=engine, pause_at=1) as grid:
        await held(grid)
        with grid.access.lease(VIEWER_LOGINS) as endpoint:
            async with client(endpoint) as viewer:
                await viewer.subscribe("ndsm/local/meter/a-0/status")
                seen = [Status.model_validate_json((await anext(viewer.messages)).payload)]
                grid.supervisor.running["a-0"].signal(KILL)
                seen += [Status.model_validate_json((await anext(viewer.messages)).payload) for _ in range(2)]
        assert [status.online for status in seen] == [True, False, True]
        assert seen[0].instance == seen[1].instance != seen[2].instance
        assert await ends_as_simulated(grid)


async def test_a_meter_that_floods_does_not_stall_the_days(street, tmp_path, engine):
    households = [{"count": 4}, {"name": "noisy", "external": True, "joins": 99}]
    async with grid_of(street.changed(households=households), tmp_path, engine=engine, pause_at=1) as grid:
        await held(grid)
        async with client(grid.access.endpoint("noisy-0")) as noisy:
            await noisy.subscribe("ndsm/local/meter/noisy-0/notice")

            async def flood():
                for _ in range(200_000):
                    await noisy.publish("ndsm/local/meter/noisy-0/action", b"junk")
                    await asyncio.sleep(0)

            flooding = asyncio.create_task(flood())
            assert json.loads((await anext(noisy.messages)).payload)["kind"] == "rejected"
            assert await ends_as_simulated(grid)
            assert flooding.cancel()
    assert 0 < (tmp_path / "logs" / "utility.log").read_text().count("Dropped") < 100


class CommandLineMeter:
    """A meter made of `mosquitto_sub`, `mosquitto_pub` and docs/protocol.md. It uses no code of ours."""

    DESIRED = (*[0.2] * 18, 1.0, *[0.2] * 5)

    def __init__(self, name, credentials_file):
        credentials = json.loads(credentials_file.read_text())
        self.login = ["-p", credentials["urls"][0].rsplit(":", 1)[1], "-h", "127.0.0.1", "-q", "1"]
        self.login += ["-u", name, "-P", credentials["passwords"][name]]
        self.root, self.own = f"ndsm/{credentials['grid']}/", f"ndsm/{credentials['grid']}/meter/{name}/"

    def hear(self, topic):
        command = ["mosquitto_sub", *self.login, "-t", topic, "-C", "1", "-W", "60"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)

    def say(self, kind, to, **fields):
        message = json.dumps({"version": 1, "run": to["run"], **fields})
        subprocess.run(["mosquitto_pub", *self.login, "-t", self.own + kind, "-m", message], check=True)

    def play(self):
        while (programme := self.hear(self.root + "programme"))["stage"] != "running":
            if programme["stage"] == "enrolling":
                shiftable = [0.5 * kwh for kwh in self.DESIRED]
                self.say(
                    "enrolment",
                    programme,
                    day=programme["day"],
                    load_kwh=[self.DESIRED],
                    shiftable_kwh=[shiftable],
                )
            else:
                assert programme["windows"] == [[18]]
                shifted = [0.7] + [0.2] * 17 + [0.5] + [0.2] * 5
                self.say(
                    "offer",
                    programme,
                    call=programme["call"],
                    load_kwh=[shifted],
                    discomfort=[0.3],
                    max_discomfort=0.2,
                )
        day = -1
        while day < programme["days"] - 1:
            asked = self.hear(self.own + "recommendation")
            day = asked["day"]
            self.say("action", asked, day=day, round=asked["round"], load_kwh=asked["load_kwh"])


@pytest.mark.skipif(not shutil.which("mosquitto_sub"), reason="needs Mosquitto's command-line clients")
async def test_an_external_meter_plays_with_mosquittos_own_clients(tmp_path, engine):
    households = [{"count": 9}, {"name": "mine", "external": True}]
    scenario = Scenario(days=4, households=households, tariff={"shifters": 2}, mechanism={"discount": 0.9})
    async with grid_of(scenario, tmp_path, engine=engine) as grid:
        own_file = tmp_path / "external" / "mine-0.json"
        assert list(Credentials.load(own_file).passwords) == ["mine-0"]
        await asyncio.to_thread(CommandLineMeter("mine-0", own_file).play)
        await grid.finished()
    rows = Result.export(grid.folder).meter("mine-0")
    assert {(row.outcome, row.total_kwh) for row in rows} == {("followed", 5.6)}
    assert {(row.asked, row.window_kwh, row.discomfort) for row in rows} == {(1, 0.5, 0.3), (0, 1, 0)}
