"""Long work must neither pile up in a concentrator, nor keep a restarted utility from answering."""

from ndsm.messages2 import RecommendationBatch2
from ndsm_lab import Scenario, simulate
from ndsm_lab.hosting.placement import concentrators, divide, hosts
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.network import MemoryNetwork
from ndsm_meter.meter import Meter
from ndsm_utility.background import Background
from ndsm_utility.day_ahead import game
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility

SCENARIO = Scenario(days=12, mechanism={"learning_days": 4}, households=[{"count": 30, "variation": 0.3}])


def test_a_concentrator_answers_a_resend_without_working_it_out_again(tmp_path, monkeypatch):
    fleet, lived, live = resolve(SCENARIO), [], Meter.live
    monkeypatch.setattr(Meter, "live", lambda *arguments: lived.append(1) or live(*arguments))
    places = list(divide("concentrator", fleet.ids))
    (client,) = next(hosts(fleet, places)).clients()

    class Twice(MemoryNetwork):
        def _deliver(self, envelope):
            if isinstance(envelope.body, RecommendationBatch2):
                first, count = client.receive(envelope, 0), len(lived)
                assert (client.receive(envelope, 0), len(lived)) == (first, count)
            super()._deliver(envelope)

    with Ledger.write(tmp_path / "ledger", fleet.settings(concentrators(places)), durable=False) as ledger:
        utility = Utility(ledger)
        Twice([utility, client]).run_until(lambda: utility.finished)
        assert len(lived) == sum(ledger.price(day).asked for day in range(12)) > 0


def test_a_restarted_utility_replays_its_days_in_steps(tmp_path, monkeypatch):
    folder, settled = simulate(SCENARIO, tmp_path).folder, []
    monkeypatch.setattr(game, "_SECONDS_AT_A_TIME", -1)
    monkeypatch.setattr(game.Knowledge, "learn", lambda _, today, *more: settled.append(today.day))
    settings = resolve(SCENARIO.changed(days=13)).settings({})
    with Ledger.write(folder / "ledger.sqlite", settings, durable=False) as ledger:
        network = MemoryNetwork([Utility(ledger, Background())])
        for days in (1, 5, 12):
            network.run_until(lambda days=days: len(settled) >= days)
            assert settled == list(range(days))
