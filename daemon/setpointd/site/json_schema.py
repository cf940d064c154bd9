"""The site file's JSON Schema, which describes the TOML as written and not the parsed values."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from setpointd.site.schema import Site


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and its date-times may have no offset."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        inner = schema["schema"]
        # Where the parsed form differs from the written one, so does the default.
        parsed = inner["type"] == "function-before"
        if parsed or not isinstance(schema.get("default"), str | int | float):
            return self.generate_inner(inner)
        return super().default_schema(schema)

    def datetime_schema(self, schema: core_schema.DatetimeSchema) -> JsonSchemaValue:
        return {"type": "string", "pattern": r"^\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d"}

    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        return {k: v for k, v in super().model_schema(schema).items() if k != "title"}


def site_schema() -> dict[str, Any]:
    schema = Site.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_ForToml)
    schema["definitions"] = schema.pop("$defs")  # Draft 7 is the one that editors agree on.
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "setpointd site",
    } | schema
