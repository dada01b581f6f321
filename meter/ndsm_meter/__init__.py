"""One household: its private costs, its decision, and its side of the protocol."""

from ndsm_meter.behaviour import Behaviour, Obedient, Rational, Situation

__all__ = ["Behaviour", "Obedient", "Rational", "Situation"]
