"""`python -m ndsm.schemas DIR` writes each message's JSON Schema."""

import json
import re
import sys
from pathlib import Path

from ndsm.wire import HISTORY_MODELS, MODELS, MODELS_2


def schemas() -> dict[str, str]:
    """The files' texts, by name."""
    files = {}
    for model in (*MODELS.values(), *MODELS_2.values(), *HISTORY_MODELS.values()):
        schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | model.model_json_schema()
        schema["required"] = ["version", *schema["required"]]
        name = re.sub(r"(?<!^)(?=[A-Z0-9])", "-", model.__name__).lower()
        files[f"{name}.json"] = json.dumps(schema, indent=2) + "\n"
    return files


if __name__ == "__main__":
    for file_name, text in schemas().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
