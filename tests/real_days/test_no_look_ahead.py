"""Change every load from a day on, and nothing that the utility sends before that day's price changes."""

import numpy as np
import pytest

from ndsm_lab import Deviate, Misreport, Overdraw, Partial, Silent
from protocol_bench import Bench
from real_days.streets import LEARNING_DAYS, STREET_KWH, recorded

FAULTS = [
    Deviate(meter="*[13]"),
    Silent(meter="*[27]", from_day=5, probability=0.5),
    Partial(meter="*4"),
    Overdraw(meter="*5"),
    Misreport(meter="*6"),
]
SEASON = {"name": "cold", "start": "01-12", "end": "01-31", "peak_reduction": 0.2}


def sent_before_the_price(day, folder, kwh, group, keys):
    folder.mkdir()
    bench = Bench(recorded(folder / "homes.csv", kwh, **group).changed(**keys), folder / "run")
    bench.run(until=lambda: bench.utility.game.day > day)
    bench.close()
    sent = [
        (topic, body.model_dump(exclude={"run", "token"}))
        for topic, body in bench.published
        if not topic.endswith(("enrolment", "offer", "action", "echo"))
    ]
    end = next(n for n, (topic, body) in enumerate(sent) if topic == "price" and body["day"] == day)
    return sent[:end], sent[end]


def both_futures(day, tmp_path, group, keys):
    other = STREET_KWH.copy()
    other[:, day:] *= np.random.default_rng(day).uniform(0.3, 3, other[:, day:].shape)
    return [
        sent_before_the_price(day, tmp_path / name, kwh, group, keys)
        for name, kwh in (("one", STREET_KWH), ("other", other))
    ]


@pytest.mark.parametrize(
    ("day", "group", "keys"),
    [
        (LEARNING_DAYS, {}, {"tariff": {"peak_reduction": 0.3}}),
        (14, {}, {"seasons": [SEASON]}),
        (14, {"count": 13}, {}),
        (11, {}, {"faults": FAULTS, "tariff": {"peak_reduction": 0.3}}),
        (
            11,
            {},
            {"faults": FAULTS, "tariff": {"peak_reduction": 0.3}, "mechanism": {"evidence": "whole_house"}},
        ),
    ],
    ids=["first request", "season", "count", "faults", "whole house"],
)
def test_nothing_depends_on_the_day_or_a_later_one(tmp_path, day, group, keys):
    (sent, price), (other_sent, other_price) = both_futures(day, tmp_path, group, keys)
    assert any(body.get("shift") and body["day"] == day for _, body in sent)
    assert any(body.get("round") for _, body in sent) == ("faults" in keys)
    assert sent == other_sent
    assert price != other_price


def test_the_same_check_finds_out_perfect_foresight(tmp_path):
    (sent, _), (other_sent, _) = both_futures(9, tmp_path, {}, {"mechanism": {"foresight": "perfect"}})
    assert sent != other_sent
