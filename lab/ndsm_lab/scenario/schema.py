"""The JSON Schema of a scenario file, with which an editor completes and checks it."""

import json
from importlib.resources import files
from typing import Any

from pydantic.json_schema import JsonSchemaValue
from pydantic_core import core_schema

from ndsm.described import Described
from ndsm.settings_model import AnySpelling
from ndsm_lab.scenario.model import Scenario


def scenario_schema() -> str:
    schema = Scenario.model_json_schema(schema_generator=_ForToml)
    heading = {"$schema": _ForToml.schema_dialect}
    return json.dumps(heading | schema | {"description": "An ndsm scenario."}, indent=2) + "\n"


class _ForToml(Described):
    descriptions = files("ndsm_lab.scenario") / "descriptions.toml"

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        """TOML has no null: the key is left out."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return {key: value for key, value in super().default_schema(schema).items() if value is not None}

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        """Our validators take any spelling of a choice, a single value for a list, and a column's number."""
        strict = super().function_before_schema(schema)
        if schema["function"]["function"] is AnySpelling.func and "enum" in strict:
            return {"anyOf": [strict, {"type": "string", "pattern": _any_spelling_of(strict["enum"])}]}
        if strict.get("type") != "array":
            return _or_number(strict)
        item = _or_number(strict["items"])
        return {"anyOf": [strict | {"items": item}, item]}

    def tagged_union_schema(self, schema: core_schema.TaggedUnionSchema) -> JsonSchemaValue:
        """A table that leaves out its `kind` may fit several."""
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _or_number(schema: JsonSchemaValue) -> JsonSchemaValue:
    return {"type": ["string", "integer"]} if schema == {"type": "string"} else schema


def _any_spelling_of(words: list[str]) -> str:
    """JSON Schema's patterns have no flag for letter case."""
    gap = r"[\s_-]*"
    spellings = (gap.join(f"[{letter}{letter.upper()}]" for letter in word) for word in words)
    return f"^{gap}({'|'.join(spellings)}){gap}$"
