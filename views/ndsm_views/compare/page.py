"""`comparison.html`, and its tables for a notebook."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ndsm_analysis.compare.rows import FIGURES, Ranking
from ndsm_analysis.compare.table import COLUMNS, cells, findings, setting
from ndsm_views.assets import PAGE_STYLE, inline_script, plotly_script, template
from ndsm_views.mechanism_words import words_for

_STATIC = Path(__file__).with_name("static")


def tables_html(rankings: Sequence[Ranking]) -> str:
    return _rendered(rankings, whole=False)


def page_html(rankings: Sequence[Ranking]) -> str:
    import tomli_w

    entries = [entry for ranking in rankings for entry in ranking.entries]
    rules = {entry.trials[0].mechanism: entry.trials[0].fleet.scenario.mechanism for entry in entries}
    scripts = plotly_script(), PAGE_STYLE.with_name("plotting.js"), _STATIC / "comparison.js"
    return _rendered(
        rankings,
        whole=True,
        words={kind: words_for(each) for kind, each in rules.items()},
        keys={entry.label: entry.trials[0].fleet.scenario.mechanism.own_keys() for entry in entries},
        scenario=tomli_w.dumps(_to_share(rankings[0])),
        data=list(map(_charts, rankings)),
        styles=[path.read_text(encoding="utf-8") for path in (PAGE_STYLE, _STATIC / "comparison.css")],
        scripts=list(map(inline_script, scripts)),
    )


def _rendered(rankings: Sequence[Ranking], **more: Any) -> str:
    return template(_STATIC / "comparison.html.jinja").render(
        rankings=rankings, columns=COLUMNS.values(), cells=cells, findings=findings, setting=setting, **more
    )


def _to_share(ranking: Ranking) -> dict[str, Any]:
    """The control's scenario without this machine's paths, since a page is passed on to others."""
    scenario = ranking.control.trials[0].fleet.scenario
    document = scenario.model_dump(
        mode="json", exclude_none=True, exclude={"behaviour_folder", "saved_inputs", "network", "baselines"}
    )
    for group in document["households"]:
        group.pop("device", None)
        if "data" in group:
            group["data"] = [Path(name).name for name in group["data"]]
    return document


def _charts(ranking: Ranking) -> dict[str, Any]:
    """The curves are the first seed's."""
    control = ranking.control
    return {
        "threshold": control.played[0].figures.get("threshold_kwh"),
        "days": control.mean("scored_days"),
        "entries": [
            {
                "label": entry.label,
                "isControl": entry.trials[0].mechanism == control.trials[0].mechanism,
                "mean": {name: entry.mean(name) for name in FIGURES},
                "margin": {name: entry.margin(name) for name in FIGURES},
                "peaks": entry.played[0].peaks_kwh,
                "peakDay": entry.played[0].peak_day_kwh,
            }
            for entry in ranking.entries
            if entry.rank
        ],
    }
