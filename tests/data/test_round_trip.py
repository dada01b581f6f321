"""Random readings, written in random layouts, come back as they were."""

import csv
import gzip
import io
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from ndsm_data import text
from ndsm_data.dataset import read_dataset
from ndsm_data.homes import in_slots, mean_day
from ndsm_data.options import ReadOptions

WORDS = [
    ("Household", "Date", "Start time", "End time", "Consumption"),
    ("Zählpunkt", "Datum", "Uhrzeit von", "Uhrzeit bis", "Verbrauch"),
    ("Identifiant", "Date", "Heure de début", "Heure de fin", "Énergie consommée"),
    ("Klant", "Datum", "Starttijd", "Eindtijd", "Verbruik"),
    ("Vivienda", "Fecha", "Hora de inicio", "Hora final", "Energía"),
]
STYLES = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(["long", "split", "days", "wide"]),
        "words": st.sampled_from(WORDS),
        "unit": st.sampled_from(["kWh", "Wh", "kW", "W"]),
        "date": st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y/%m/%d"]),
        "time": st.sampled_from(["%H:%M", "%H:%M:%S", "%I:%M %p"]),
        "at_end": st.booleans(),
        "separator": st.sampled_from(",;\t|"),
        "mark": st.sampled_from(".,"),
        "gap": st.sampled_from(["", "Null", "N/A"]),
        "case": st.sampled_from([str, str.upper, str.lower]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "decorated": st.booleans(),
        "shuffled": st.booleans(),
        "packed": st.booleans(),
    }
)


def rows_of(kwh, first, style):
    homes, days, per_day = kwh.shape
    step = timedelta(days=1) / per_day
    who, day_word, start_word, end_word, energy = style["words"]
    scale = {"kWh": 1, "Wh": 1e3, "kW": per_day / 24, "W": 1e3 * per_day / 24}[style["unit"]]
    cells = np.char.replace(np.char.mod("%.4f", kwh * scale), ".", style["mark"])
    cells = np.where(np.isnan(kwh), style["gap"], cells).reshape(homes, -1).tolist()
    times = [first + step * (n + style["at_end"]) for n in range(days * per_day)]
    stamps = [[time.strftime(style["date"]), time.strftime(style["time"])] for time in times]
    when, ids = end_word if style["at_end"] else start_word, [f"{1001 + n}" for n in range(homes)]
    if style["layout"] == "days":
        header = [who, day_word, "Unit", *(time for _, time in stamps[:per_day])]
        return header, [
            [id_, stamps[n][0], style["unit"], *row[n : n + per_day]]
            for id_, row in zip(ids, cells, strict=True)
            for n in range(0, len(row), per_day)
        ]
    if style["layout"] == "wide":
        header = [when, *(f"{id_} ({style['unit']})" for id_ in ids)]
        return header, [[" ".join(stamp), *row] for stamp, *row in zip(stamps, *cells, strict=True)]
    split = style["layout"] == "split"
    return [who, *([day_word] * split), when, f"{energy} ({style['unit']})"], [
        [id_, *(stamp if split else [" ".join(stamp)]), cell]
        for id_, row in zip(ids, cells, strict=True)
        for stamp, cell in zip(stamps, row, strict=True)
    ]


def saved(header, body, style, random):
    if style["shuffled"]:
        body = [body[n] for n in random.permutation(len(body))]
    rows = [header, *body]
    if style["decorated"]:
        rows.insert(len(rows) // 2 + 1, [""] * len(header))
        rows = [
            ["Relevé"],
            ["Created", "2024-05-30"],
            [],
            *rows,
            [],
            ["Total", *[""] * (len(header) - 2), "9"],
        ]
    dialect = {
        "delimiter": style["separator"],
        "quoting": style["quoting"],
        "lineterminator": style["line_end"],
    }
    csv.writer(buffer := io.StringIO(), **dialect).writerows(rows)
    content = style["case"](buffer.getvalue()).encode(style["encoding"])
    return gzip.compress(content) if style["packed"] else content


@settings(
    max_examples=150,
    phases=[Phase.generate],
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    style=STYLES,
    homes=st.integers(1, 3),
    days=st.integers(3, 4),
    minutes=st.sampled_from([10, 15, 30, 60]),
    first=st.dates(date(2015, 1, 1), date(2030, 1, 1)),
    block_bytes=st.sampled_from([4_001, text.BLOCK_BYTES]),
    seed=st.integers(0, 2**32),
)
@pytest.mark.slow
def test_readings_come_back_however_they_were_saved(
    save, style, homes, days, minutes, first, block_bytes, seed
):
    random = np.random.default_rng(seed)
    kwh = random.integers(0, 600, (homes, days, 1440 // minutes)) / 1_000
    kwh[:, 1][random.random(kwh[:, 1].shape) < 0.1] = np.nan
    path = save(saved(*rows_of(kwh, datetime(first.year, first.month, first.day), style), style, random))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        found = read_dataset([path.name], ReadOptions(), path.parent).homes
    assert [home.interval_minutes for home in found] == [minutes] * homes
    for home, written in zip(found, kwh, strict=True):
        assert home.days[0] == (first - date(1970, 1, 1)).days
        assert home.total_kwh == pytest.approx(np.nansum(written))
        assert in_slots(mean_day(home.kwh), 24) == pytest.approx(
            np.nanmean(written, 0).reshape(24, -1).sum(1)
        )
