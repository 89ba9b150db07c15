"""JSON Schemas of the messages, the control request and the config.

python -m bci_online.schemas FOLDER writes them. docs/schemas holds the result.
"""

import json
import sys
from pathlib import Path
from typing import Any

from pydantic import create_model
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from bci_online.config import Config
from bci_online.config.features import all_feature_keys
from bci_online.messages import TOPICS, Request


class _Schema(GenerateJsonSchema):
    def generate(self, schema: Any, mode: Any = "validation") -> JsonSchemaValue:
        return {"$schema": self.schema_dialect, **super().generate(schema, mode)}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # It would only repeat the field's name.


class _Sent(_Schema):
    """The daemon sends every field, those with a default too."""

    def field_is_required(self, field: Any, total: bool) -> bool:
        return True


class _Accepted(_Schema):
    """What people write may have 769 for "769", and one marker for a list of one."""

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        inner = super().function_before_schema(schema)
        return {"anyOf": [inner, inner["items"]]} if "items" in inner else inner


def schema_files() -> dict[str, str]:
    """Each file's name and text."""
    schemas = {
        topic: message.model_json_schema(mode="serialization", schema_generator=_Sent)
        for topic, message in TOPICS.items()
    }
    schemas["request"] = Request.model_json_schema(schema_generator=_Accepted)
    features = all_feature_keys()
    config = create_model("Config", __base__=Config, features=(features, features()))
    schemas["config"] = config.model_json_schema(schema_generator=_Accepted)
    return {f"{name}.json": json.dumps(schema, indent=2) + "\n" for name, schema in schemas.items()}


def write_schemas(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in schema_files().items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit("Usage: python -m bci_online.schemas FOLDER")
    write_schemas(Path(sys.argv[1]))
