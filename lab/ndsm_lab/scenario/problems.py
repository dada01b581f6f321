"""Puts pydantic's findings in a user's words: the place, the cause and the remedy."""

import difflib
from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

_FRACTIONS = (
    "shiftable",
    "peak_reduction",
    "probability",
    "fraction",
    "renewable_probability",
    "discount",
    "risk",
    "variation",
    "spread",
)
_LIMITS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_KINDS = {
    "int": "a whole number. Write one such as 30",
    "float": "a number. Write one such as 0.4, with a point and no unit",
    "finite": "a finite number. Write one such as 0.4",
    "bool": "true or false. Write one of the two",
    "string": "text. Put it in double quotes",
    "date": "a date. Write one such as 2026-01-05",
    "list": "a list. Put the values in [brackets]",
    "tuple": "a list of tables. Head each with [[double brackets]]",
    "model": "a table. Put its keys under a heading in [single brackets]",
}


def describe(error: ValidationError, model: type[BaseModel]) -> list[str]:
    details = error.errors(include_url=False)
    lines = []
    for detail in details:
        # A list whose items failed is also reported as too short.
        inside = [other for other in details if other["loc"][: len(detail["loc"])] == detail["loc"]]
        if detail["type"] != "too_short" or len(inside) == 1:
            keys, owner = locate(detail["loc"], model)
            lines.append(
                f"{_place(keys)}: {_cause(detail, owner, model)}" if keys else _cause(detail, owner, model)
            )
    return list(dict.fromkeys(lines))


def locate(
    location: tuple[int | str, ...], model: type[BaseModel]
) -> tuple[list[int | str], type[BaseModel]]:
    """The keys as they stand in the file, without the tags of unions, and the model that owns the last."""
    keys: list[int | str] = []
    owner, choices = model, [model]
    for step in location:
        if isinstance(step, str) and len(choices) > 1:
            choices = [each for each in choices if each.model_fields["kind"].default == step]
            continue
        keys.append(step)
        if isinstance(step, str) and choices:
            owner = choices[0]
            field = owner.model_fields.get(step)
            choices = list(_models_in(field.annotation)) if field else []
    return keys, owner


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from _models_in(argument)


def _place(keys: list[int | str]) -> str:
    shown = [
        f"[{key}]" if isinstance(key, int) else f".{key if key.isprintable() else repr(key)}" for key in keys
    ]
    return "".join(shown).removeprefix(".")


def _cause(detail: ErrorDetails, owner: type[BaseModel], root: type[BaseModel]) -> str:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    key, shown = str(detail["loc"][-1]) if detail["loc"] else "", f"{value!r:.60}"
    if kind == "extra_forbidden":
        return f"unknown key. {_known_key(key, owner, root)}"
    if kind == "missing":
        return "missing. Add it."
    if kind == "value_error":
        return str(context["error"])
    if (
        kind == "literal_error"
        and isinstance(value, str)
        and value.strip() in context["expected"].replace(",", "").split()
        and value.strip().isdecimal()
    ):
        return f"{shown} is text, because it is in quotes. Write {key} = {value.strip()}."
    if kind == "literal_error" and key == "version":
        return f"this ndsm reads version 1 of the format, not {shown}. Upgrade ndsm."
    if kind == "literal_error":
        return f"{shown} is not known. Use {context['expected']}."
    if kind == "union_tag_invalid":
        what = "mechanism" if key == "mechanism" else "fault"
        return f"{context['tag']!r:.60} is not a kind of {what}. Use one of {context['expected_tags']}."
    if kind == "union_tag_not_found":
        return 'kind is missing. Add one, such as kind = "deviate".'
    if kind == "too_short":
        return "it is empty. Give at least one, or remove the key."
    if kind == "string_pattern_mismatch":
        return f"{shown} cannot go in a topic. Use up to 64 letters, digits, - and _."
    if limit := next((name for name in _LIMITS if name in context), None):
        if key in _FRACTIONS and isinstance(value, int | float) and 1 < value <= 100:
            return f"{value} is not between 0 and 1. For {value:g}%, write {value / 100:g}."
        return f"{value} is out of range. Make it {_LIMITS[limit]} {str(context[limit]).removesuffix('.0')}."
    if wanted := _KINDS.get(kind.split("_")[0]):
        return f"{shown} is not {wanted}."
    return f"{detail['msg']}."


def _known_key(key: str, owner: type[BaseModel], root: type[BaseModel]) -> str:
    tables = {"the top of the file, before any table": root}
    for name, field in root.model_fields.items():
        for model in _models_in(field.annotation):
            tables.setdefault(f"[[{name}]]" if get_origin(field.annotation) is tuple else f"[{name}]", model)
    kinds = (
        list(_models_in(root.model_fields["mechanism"].annotation))
        if "mechanism" in root.model_fields
        else []
    )
    if owner in kinds and (others := [kind for kind in kinds if key in kind.model_fields]):
        names = " or ".join(f'"{kind.model_fields["kind"].default}"' for kind in others)
        return f"It belongs to kind = {names}. Remove it, or change kind."
    for heading, model in tables.items():
        is_fault = "kind" in owner.model_fields and owner not in kinds
        if key in model.model_fields and not issubclass(owner, model) and not is_fault:
            return f"It belongs {'at' if model is root else 'under'} {heading}."
    if close := difflib.get_close_matches(key.lower(), owner.model_fields, n=1):
        return f"Did you mean {close[0]}?"
    return f"Remove it, or use one of {', '.join(owner.model_fields)}."
