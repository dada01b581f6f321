"""A household's own strategy. A scenario names it as `behaviour = "strategies:NotOnSundays"`."""

from ndsm_meter import Behaviour


class NotOnSundays(Behaviour):
    """Follows on six days of the week. Day 0 is a Monday."""

    def decide(self, situation):
        return situation.desired_kwh if situation.day % 7 == 6 else situation.recommended_kwh
