import re
import socket
from urllib.request import ProxyHandler, build_opener

import pytest
from prometheus_client import CollectorRegistry
from prometheus_client.parser import text_string_to_metric_families

from ndsm.errors import InputError
from ndsm_lab import Deviate, Scenario, simulate
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.ledger import Ledger
from ndsm_utility.metrics import MeasuredUtility, serving


def scrape(url):
    with build_opener(ProxyHandler({})).open(url) as response:
        families = text_string_to_metric_families(response.read().decode())
    return {" ".join([s.name, *s.labels.values()]): s.value for family in families for s in family.samples}


async def test_a_live_utility_serves_its_figures_on_loopback(tmp_path):
    scenario = Scenario(days=5, network={"hosting": "concentrator"}, tariff={"shifters": 2})
    fleet, folder = resolve(scenario.with_fault(Deviate(meter="*", days=[2]))), RunFolder(tmp_path / "run")
    with folder.started(fleet):
        async with launched(fleet, folder, Launch(pause_at=4, metrics="0")) as grid:
            await grid.operator.until(lambda: grid.operator.pace and grid.operator.pace.paused)
            found = scrape(
                re.search(r"http://127\.0\.0\.1:\S+", (folder.logs / "utility.log").read_text())[0]
            )
    expected = {
        "ndsm_broker_connected": 1,
        "ndsm_meters": 30,
        "ndsm_day": 3,
        "ndsm_state punishing": 1,
        "ndsm_state cooperating": 0,
        "ndsm_peak_price": 0.8,
        "ndsm_peak_kwh": max(grid.operator.price.load_kwh),
        "ndsm_days_total cooperating": 2,
        "ndsm_days_total punishing": 2,
        "ndsm_requests_total": 6,
        "ndsm_deviations_total": 2,
        "ndsm_households_deviated": 0,
        "ndsm_day_duration_seconds_count": 4,
        "ndsm_messages_sent_total price": 4,
    }
    assert {name: found[name] for name in expected} == expected
    assert found["ndsm_messages_received_total action"] >= 4


def test_a_restarted_utility_counts_the_days_in_its_ledger(recorded):
    registry, outcomes = CollectorRegistry(), [row["outcome"] for row in recorded.meters]
    with Ledger.read(recorded.folder / "ledger.sqlite") as ledger:
        MeasuredUtility(ledger, registry)
    assert registry.get_sample_value("ndsm_deviations_total") == outcomes.count("deviated")
    assert registry.get_sample_value("ndsm_silences_total") == 2
    assert registry.get_sample_value("ndsm_day") == 5


def test_on_real_days_it_counts_the_learning_days_and_gives_the_forecast(recorded_real_days):
    registry = CollectorRegistry()
    with Ledger.read(recorded_real_days.folder / "ledger.sqlite") as ledger:
        MeasuredUtility(ledger, registry)
        assert registry.get_sample_value("ndsm_forecast_kwh") == max(ledger.last_price().forecast_kwh)
    assert registry.get_sample_value("ndsm_days_total", {"state": "learning"}) == 3


def test_it_adds_up_the_payments():
    result, registry = simulate(Scenario(days=3, mechanism={"kind": "auction"})), CollectorRegistry()
    with Ledger.read(result.folder / "ledger.sqlite") as ledger:
        MeasuredUtility(ledger, registry)
    assert (
        0
        < registry.get_sample_value("ndsm_payments")
        == pytest.approx(sum(day.payment for day in result.days))
    )


@pytest.mark.parametrize(
    "address", ["", "metrics", "127.0.0.1:", "70000", "-1", "::1:9464", "http://127.0.0.1:1"]
)
def test_a_bad_address_is_refused_with_an_example(address):
    with pytest.raises(InputError, match="Write PORT or HOST:PORT"), serving(address):
        pass


def test_a_port_in_use_stops_the_run_and_leaves_no_folder(ndsm, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        error = ndsm("run", "--hosting", "concentrator", "--out", "run", "--metrics", port, status=2).stderr
    assert f"Cannot serve metrics on 127.0.0.1:{port}: Address already in use." in error
    assert not (tmp_path / "run").exists()
