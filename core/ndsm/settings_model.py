"""The base of every model that holds settings which a person typed."""

import re
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class SettingsModel(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def plain_word(value: Any) -> Any:
    return re.sub(r"[\s_-]+", "", value).lower() if isinstance(value, str) else value


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Write a number.")
    return value


def spelt_as(*words: str) -> BeforeValidator:
    """For a choice among words of which these have an underscore: `Whole house` is `whole_house`."""
    by_plain = {plain_word(word): word for word in words}
    return BeforeValidator(lambda value: by_plain.get(str(plain_word(value)), plain_word(value)))


def unused_additions(value: Any) -> dict[Any, Any]:
    """For `exclude`: the `ADDED` keys at their defaults. Without them a dump is that of the first release."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], BaseModel):
        return dict(enumerate(map(unused_additions, value)))
    unused: dict[Any, Any] = {}
    for name, field in type(value).model_fields.items() if isinstance(value, BaseModel) else ():
        if ADDED in field.metadata and getattr(value, name) == field.get_default(call_default_factory=True):
            unused[name] = True
        elif inner := unused_additions(getattr(value, name)):
            unused[name] = inner
    return unused


#: Marks a key that the first release lacks, so that a ledger or a fingerprint of that release still fits.
ADDED = object()
#: For a choice among words: `Type 1` is `type1`, and `Monday` is `monday`.
AnySpelling = BeforeValidator(plain_word)
#: For a number: pydantic alone would read `true` as 1.
Numeric = BeforeValidator(_no_truth_value)
