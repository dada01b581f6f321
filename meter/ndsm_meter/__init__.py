"""One household: its private costs, its decision, and its side of the protocol."""

from ndsm_meter.behaviour import Behaviour, Obedient, Outcome, Rational, Situation
from ndsm_meter.learners import Forgetful, Myopic, QLearner, TitForTat

__all__ = [
    "Behaviour",
    "Forgetful",
    "Myopic",
    "Obedient",
    "Outcome",
    "QLearner",
    "Rational",
    "Situation",
    "TitForTat",
]
