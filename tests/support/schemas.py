"""The published JSON Schemas, made strict: a field that they do not document fails."""

import json
from functools import cache
from pathlib import Path

from jsonschema import Draft202012Validator

import edge

FOLDER = Path(edge.__file__).parent / "schemas"


def _closed(schema):
    if not isinstance(schema, dict):
        return schema
    inner = {key: _closed(value) for key, value in schema.items()}
    return {"additionalProperties": False, **inner} if "required" in schema else inner


@cache
def validator(name, definition=None):
    schema = json.loads((FOLDER / f"{name}.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema["$defs"][definition] if definition else _closed(schema))


def check(message):
    validator(message["type"]).validate(message)
