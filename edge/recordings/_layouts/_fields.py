"""A JSON record's fields, read as a table's cells are."""

from .._json import Record


def text_of(record: Record, name: str) -> str:
    value = record.get(name)
    return str(value).strip() if isinstance(value, str | int | float) else ""
