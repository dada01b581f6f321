"""The question that puts each of a game's asks on the wire."""

from collections.abc import Callable
from typing import Any

from ndsm.messages import Programme
from ndsm_utility.day_ahead.asks import CallForCosts, CallForHouseholds, Requests
from ndsm_utility.day_ahead.enrolment import Enrolling2, Offering2
from ndsm_utility.day_ahead.round import Round2
from ndsm_utility.directory import Directory
from ndsm_utility.planned.asks import CallForEnrolments, CallForOffers, Recommendations
from ndsm_utility.planned.enrolment import Enrolling, Offering
from ndsm_utility.planned.round import Round
from ndsm_utility.question import Question

_QUESTIONS: dict[type, Callable[[Any, Directory, Any], Question]] = {
    CallForEnrolments: Enrolling,
    CallForOffers: Offering,
    Recommendations: Round,
    CallForHouseholds: Enrolling2,
    CallForCosts: Offering2,
    Requests: Round2,
}


def question_for(ask: object, programme: Programme, directory: Directory) -> Question:
    return _QUESTIONS[type(ask)](programme, directory, ask)
