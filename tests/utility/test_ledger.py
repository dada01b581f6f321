import sqlite3
from contextlib import closing

import numpy as np
import pytest

from games import files
from ndsm import InputError
from ndsm_lab import Misreport, Overdraw, Result, simulate
from ndsm_lab.results.folder import RunFolder
from ndsm_utility.ledger import Ledger
from ndsm_utility.store import LedgerError, Store
from protocol_bench import Bench


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_a_load_is_stored_only_where_it_differs_from_the_recommendation(street):
    result = simulate(street.with_fault(Overdraw(meter="a-2", days=[3])))
    with Ledger.read(result.folder / "ledger.sqlite") as ledger:
        stored = [ledger.store.get("day", day)[1]["differing"].tolist() for day in range(4)]
        assert stored == [[], [], [], [2]]


def test_a_full_disk_stops_the_utility_and_keeps_every_settled_day(street, tmp_path):
    scenario = street.changed(days=60)
    bench = Bench(scenario, tmp_path)
    bench.run(until=lambda: bench.utility.price)
    database = bench.ledger.store._db
    database.execute(f"PRAGMA max_page_count = {database.execute('PRAGMA page_count').fetchone()[0] + 3}")
    with pytest.raises(LedgerError, match=r"disk may be full.*--resume"):
        bench.run()
    assert 1 < bench.ledger.settled_days() == len(bench.sent("price")) < 60
    bench.start_utility()
    bench.run()
    bench.close()
    clean = simulate(scenario)
    assert files(Result.export(bench.folder).folder) == files(clean.folder)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"not a database" * 100),
        lambda path: path.write_bytes(path.read_bytes()[:-4096]),
        lambda path: path.write_bytes(path.read_bytes().replace(b"cooperating", b"cooperatinh", 1)),
        lambda path: edit(path, "DELETE FROM records WHERE kind = 'day' AND number = 1"),
        lambda path: edit(path, "DELETE FROM records WHERE kind = 'day' AND number = 3"),
        lambda path: edit(path, "DELETE FROM records WHERE kind = 'term' AND part = 1"),
    ],
    ids=["overwritten", "cut short", "one byte", "a day", "the last day", "a plan"],
)
def test_a_damaged_ledger_is_named_and_left_as_it_is(street, tmp_path, damage):
    folder = RunFolder(simulate(street, tmp_path / "run").folder)
    damage(folder.ledger)
    damaged = folder.ledger.read_bytes()
    with pytest.raises(LedgerError, match=r"ledger\.sqlite: the ledger is damaged"):
        Ledger.write(folder.ledger, folder.fleet().settings({}))
    assert folder.ledger.read_bytes()[100:] == damaged[100:]


def test_a_ledger_of_a_later_format_asks_for_an_upgrade(street, tmp_path):
    path = simulate(street, tmp_path / "run").folder / "ledger.sqlite"
    edit(path, "PRAGMA user_version = 3")
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        Ledger.read(path)


def test_a_ledger_has_one_writer(bench):
    with pytest.raises(InputError, match="another utility is writing"):
        Ledger.write(bench.folder.ledger, bench.fleet.settings({}))


def test_a_ledger_does_not_continue_under_other_rules(bench):
    bench.close()
    settings = bench.fleet.settings({})
    other = settings.model_copy(update={"tariff": settings.tariff.model_copy(update={"peak_price": 2})})
    with pytest.raises(InputError, match="another tariff"):
        Ledger.write(bench.folder.ledger, other)


def test_a_ledger_that_a_viewer_holds_open_is_still_whole_in_its_one_file(bench, tmp_path):
    with Ledger.read(bench.folder.ledger):
        bench.run()
        bench.close()
        (tmp_path / "copy.sqlite").write_bytes(bench.folder.ledger.read_bytes())
    with Ledger.read(tmp_path / "copy.sqlite") as copy:
        assert copy.settled_days() == 4


def test_the_summary_says_when_discomfort_is_only_the_declared_one(street):
    result = simulate(street.with_fault(Misreport(meter="*", factor=0.5)))
    assert (result.summary.discomfort, result.days[0].discomfort) == ("true", 0.776)
    (result.folder / "scenario.toml").unlink()
    bare = Result.export(RunFolder(result.folder))
    assert (bare.summary.discomfort, bare.days[0].discomfort) == ("declared", 0.388)


def test_a_record_of_many_parts_comes_back_whole_or_is_called_damaged(tmp_path):
    random = np.random.default_rng(1)
    arrays = {"odd": random.random(7) > 0.5, "none": np.zeros((0, 3)), "large": random.random((20_000, 24))}
    with closing(Store(tmp_path / "ledger.sqlite", writable=True)) as store:
        with store.transaction():
            store.put("term", 0, {"day": 3}, arrays)
        facts, read = store.get("term", 0)
        assert facts == {"day": 3}
        np.testing.assert_equal(read, arrays)
        edit(store.path, "DELETE FROM records WHERE part = 2")
        with pytest.raises(LedgerError, match="term 0 is missing or cut short"):
            store.get("term", 0)
