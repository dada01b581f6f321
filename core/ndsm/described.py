"""Gives a JSON Schema's fields their descriptions. They lie in a file, so a meter never loads them."""

import tomllib
from importlib.resources.abc import Traversable
from typing import Any, ClassVar

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema


class Described(GenerateJsonSchema):
    #: TOML, with a table for each class. A class inherits the descriptions of its bases.
    descriptions: ClassVar[Traversable]

    def generate(self, *args: Any, **keys: Any) -> JsonSchemaValue:
        self._tables = tomllib.loads(self.descriptions.read_text(encoding="utf-8"))
        return super().generate(*args, **keys)

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        described = super().model_schema(schema)
        for model in schema["cls"].__mro__:
            for name, text in self._tables.get(model.__name__, {}).items():
                described["properties"][name].setdefault("description", text)
        return described
