"""`python -m ndsm.schemas DIR` writes each message's JSON Schema."""

import json
import re
import sys
from importlib.resources import files
from pathlib import Path

from ndsm.described import Described
from ndsm.wire import HISTORY_MODELS, MODELS, MODELS_2


class _OfMessages(Described):
    descriptions = files("ndsm") / "descriptions.toml"


def schemas() -> dict[str, str]:
    """The files' texts, by name."""
    texts = {}
    for model in (*MODELS.values(), *MODELS_2.values(), *HISTORY_MODELS.values()):
        schema = {"$schema": Described.schema_dialect} | model.model_json_schema(schema_generator=_OfMessages)
        schema["required"] = ["version", *schema["required"]]
        name = re.sub(r"(?<!^)(?=[A-Z0-9])", "-", model.__name__).lower()
        texts[f"{name}.json"] = json.dumps(schema, indent=2) + "\n"
    return texts


if __name__ == "__main__":
    for file_name, text in schemas().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
