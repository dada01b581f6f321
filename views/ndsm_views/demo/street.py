"""The demo's two scenarios. Their days are the same up to the refusal."""

from typing import NamedTuple

from ndsm_lab import Deviate, Scenario, simulate

HOMES, THRESHOLD_KWH = 20, 27
REFUSAL_DAY, COLD_DAY = 14, 21
#: How much more than usual a home uses on the cold day.
COLD = 0.3

# fmt: off
_HOME = {
    "name": "home", "count": HOMES, "variation": 0.06,
    "load_kwh": [0.25, 0.2, 0.2, 0.2, 0.2, 0.25, 0.45, 0.6, 0.45, 0.35, 0.35, 0.4,
                 0.4, 0.35, 0.35, 0.45, 0.6, 0.9, 1.5, 1.45, 0.8, 0.6, 0.5, 0.35],
    # With the low discount below, a home has borne enough after a few days, so the turns show at once.
    "omega": 1.0, "max_discomfort": 0.62,
}
# fmt: on
_STREET = Scenario(
    days=REFUSAL_DAY + 1,
    tariff={"threshold_kwh": THRESHOLD_KWH},
    mechanism={"learning_days": 6, "discount": 0.8, "risk": 0.02},
    network={"hosting": "shared"},
    households=[_HOME],
)


class Act(NamedTuple):
    scenario: Scenario
    #: The days before it are played at once.
    first_shown_day: int


def acts() -> list[Act]:
    """Only a home that is asked can refuse, so a rehearsal finds one."""
    asked = next(row.meter for row in simulate(_STREET).meters if row.day == REFUSAL_DAY and row.asked)
    street = _STREET.with_fault(Deviate(meter=asked, days=(REFUSAL_DAY,)))
    cold = _HOME | {"changes": [{"day": COLD_DAY, "scale": 1 + COLD}, {"day": COLD_DAY + 1}]}
    gentle = street.changed(days=COLD_DAY + 7, mechanism={"punishment": "personal"}, households=[cold])
    return [Act(street.changed(days=REFUSAL_DAY + 11), 0), Act(gentle, REFUSAL_DAY + 1)]
