"""The base of every model that holds settings which a person typed."""

import re
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class SettingsModel(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _plain_word(value: Any) -> Any:
    return re.sub(r"[\s_-]+", "", value).lower() if isinstance(value, str) else value


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Write a number.")
    return value


#: For a choice among words: `Type 1` is `type1`, and `Monday` is `monday`.
AnySpelling = BeforeValidator(_plain_word)
#: For a number: pydantic alone would read `true` as 1.
Numeric = BeforeValidator(_no_truth_value)
