"""A summary's main figures in words, as a notebook shows a result."""

from ndsm_lab.results.summary import Summary, Summary2


def figures_of(summary: Summary) -> list[tuple[str, str]]:
    days = f"{summary.days:,}" + f" of {summary.planned_days:,}" * (summary.days < summary.planned_days)
    states = ", ".join(f"{count:,} {state}" for state, count in summary.days_by_state.items())
    figures = [
        ("Mechanism", summary.mechanism if isinstance(summary, Summary2) else "ndsm"),
        ("Households", f"{summary.meters:,}, of which {summary.households_shifted:,} shifted"),
        ("Days", days + f": {states}" * bool(states)),
        ("Deviations and silences", f"{summary.deviations:,} and {summary.silences:,}"),
        ("Highest slot (kWh)", _beside(summary.peak_kwh, summary.peak_kwh_unshifted)),
    ]
    if not isinstance(summary, Summary2):
        cost = _beside(summary.mean_daily_cost, summary.mean_daily_cost_unshifted)
        return [
            *figures,
            ("Days over the threshold", f"{summary.days_over_threshold:,}"),
            ("Daily cost", cost),
        ]
    scored = summary.scored
    over = _beside(scored.days_over_threshold, scored.days_over_threshold_unshifted, ",")
    return [
        *figures,
        (f"Of {scored.days:,} scored days, over the threshold", over),
        ("Their daily system cost", _beside(scored.system_cost, scored.unshifted)),
    ]


def _beside(figure: float | None, unshifted: float | None, style: str = ",.3f") -> str:
    if figure is None or unshifted is None:
        return "-"
    return f"{figure:{style}} ({unshifted:{style}} if nobody shifts)"
