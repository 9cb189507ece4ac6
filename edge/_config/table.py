"""One TOML table, read key by key. An error names the key and its place, and never its value."""

from collections.abc import Collection, Mapping
from typing import Any

from firmware_bridge import GlucastError


class Table:
    def __init__(self, fields: object, where: str, keys: Collection[str]) -> None:
        if not isinstance(fields, dict):
            raise GlucastError(f"{where} must be a table.")
        self._fields: Mapping[str, Any] = fields
        self._where = where
        for key in fields.keys() - set(keys):
            from difflib import get_close_matches  # a running program need not carry it

            likely = get_close_matches(key.lower(), keys, 1)
            hint = f"Did you mean `{likely[0]}`?" if likely else f"It takes: {', '.join(keys)}."
            raise GlucastError(f"there is no setting `{key}` in {where}. {hint}")

    def error(self, key: str, problem: str) -> GlucastError:
        return GlucastError(f"`{key}` in {self._where} {problem}.")

    def text(self, key: str) -> str | None:
        value = self._fields.get(key)
        if value is None or _is_text(value):
            return value
        raise self.error(key, "must be text in quotes")

    def texts(self, key: str) -> tuple[str, ...] | None:
        if (values := self._fields.get(key)) is None:
            return None
        if isinstance(values, list) and values and all(map(_is_text, values)):
            return tuple(values)
        raise self.error(key, 'must be a list of one or more texts, such as ["one", "two"]')

    def number(self, key: str, default: float, *, minimum: float, maximum: float) -> float:
        value = self._fields.get(key, default)
        if type(value) in (int, float) and minimum <= value <= maximum:
            return float(value)
        raise self.error(key, f"must be a number from {minimum:g} to {maximum:g}")

    def choice(self, key: str, known: Collection[str]) -> str | None:
        if (value := self.text(key)) is None or value in known:
            return value
        raise self.error(key, f"must be one of: {', '.join(known)}")

    def choices(self, key: str, known: Collection[str]) -> frozenset[str] | None:
        if (values := self.texts(key)) is None:
            return None
        if set(values) <= set(known):
            return frozenset(values)
        raise self.error(key, f"may hold only: {', '.join(known)}")

    def tables(self, key: str, maximum: int) -> list[Mapping[str, Any]]:
        values = self._fields.get(key, [])
        if (
            isinstance(values, list)
            and len(values) <= maximum
            and all(isinstance(v, dict) for v in values)
        ):
            return values
        raise self.error(key, f"must be up to {maximum} tables, each headed with double brackets")


def _is_text(value: object) -> bool:
    return isinstance(value, str) and "\0" not in value
