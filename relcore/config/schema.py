"""The config's JSON Schema, for editors. `python -m relcore.config.schema` prints it."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from relcore.config.project import Outline
from relcore.ingest.settings import Dataset
from relcore.methods import registry
from relcore.settings import Settings


class _Generator(GenerateJsonSchema):
    """Pydantic's generator of schemas, adapted to the forms that a config allows."""

    def list_schema(self, schema: core_schema.ListSchema) -> JsonSchemaValue:
        """Return the schema of a list, for which one value may also stand."""
        listed = super().list_schema(schema)
        return {"anyOf": [listed, listed["items"]]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    """Return the schema of a whole config, with the settings of every method."""
    methods: list[type[Settings]] = [registry.method(name).SETTINGS for name in registry.METHODS]
    models: list[type[Settings]] = [Outline, Dataset, *methods]
    references, schema = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_Generator
    )
    outline = schema["$defs"].pop("Outline") | {"title": "relcore config"}
    outline["properties"]["datasets"]["additionalProperties"] = references[Dataset, "validation"]
    outline["properties"]["analyses"]["additionalProperties"] = {
        "oneOf": [references[model, "validation"] for model in methods]
    }
    return {"$schema": _Generator.schema_dialect, **outline, **schema}


if __name__ == "__main__":
    print(json.dumps(json_schema(), indent=1))
