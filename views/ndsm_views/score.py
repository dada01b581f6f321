"""The summary's score and audit, for a run in protocol 2."""

from typing import NamedTuple, Self

from pydantic import ValidationError

from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.scoring import Scored, Scoring
from ndsm_lab.results.summary import Summary2


class Score(NamedTuple):
    scored: Scored
    best_gain: float | None
    accused: int

    @classmethod
    def of(cls, scoring: Scoring) -> Self:
        return cls(scoring.scored(), scoring.best_gain(), scoring.accused)

    @classmethod
    def saved(cls, folder: RunFolder, days: int) -> Self | None:
        """That of `summary.json`, if it covers these days. It spares a linear programme for each peak."""
        try:
            summary = Summary2.model_validate_json((folder.path / "summary.json").read_bytes())
        except (OSError, ValidationError):
            return None
        return cls(summary.scored, summary.best_gain, summary.accused) if summary.days == days else None
