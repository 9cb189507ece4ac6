"""The configuration as it will be written, and its changes in words that hold no secret.

Comments and other settings stay as they were.
"""

import json
import re
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable

from firmware_bridge import GlucastError

from .._bedside.config import SPEAKER, BedsideConfig, load_bedside_config
from .._config.daemon import Config, load_config
from .._config.file import read_text

_NEW = "# Written by `glucast setup`. You may edit it: see docs/users/configuration.md.\n"
_RING = {"via": SPEAKER}

# A setting that is not named here is hidden, so that a new secret is safe from the start.
_SHOWN = {
    *("name", "units", "timezone", "state_dir", "username", "patient", "ca_file", "people"),
    *("low", "urgent_low", "high", "listen", "player", "via", "after_minutes"),
    *("kinds", "severity", "hours"),
}
_ORIGIN = re.compile(r"(\w+://)(?:[^/?#]*@)?([\w.:\[\]-]*)(?=$|[/?#])")


class Draft:
    """Keys are as in "broker.url"."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_new = not path.exists()
        if not self.is_new:
            try:
                load_config(path, {})
                load_bedside_config(path, {})
            except GlucastError as error:
                advice = "Put that right, or move the file away to start afresh."
                raise GlucastError(f"{error}\n{advice}") from None
        text = _NEW if self.is_new else read_text(path)
        self.before: Mapping[str, Any] = tomllib.loads(text)
        try:
            self._document: Any = tomlkit.parse(text)
        except TOMLKitError:
            raise GlucastError(f"{path} is laid out in a way that setup cannot edit.") from None

    def text(self) -> str:
        return tomlkit.dumps(self._document)

    def values(self) -> dict[str, Any]:
        return tomllib.loads(self.text())

    def get(self, key: str, default: Any = None) -> Any:
        table, _, name = key.rpartition(".")
        holder = self.values().get(table, {}) if table else self.values()
        return ({"url": holder} if isinstance(holder, str) else holder).get(name, default)

    def set(self, key: str, value: Any) -> None:
        """None removes it."""
        if value != self.get(key):
            table, _, name = key.rpartition(".")
            _put(self._table(table) if table else self._document, name, value)

    def restore(self, text: str) -> None:
        self._document = tomlkit.parse(text)

    def steps(self) -> list[dict[str, Any]]:
        return list(self.get("bedside.ladder", []))

    def spell_out_ladder(self) -> None:
        """A [bedside] without a ladder rings the speaker. Adding a phone must not end that."""
        if "bedside" in self.before and not self.before["bedside"].get("ladder"):
            self.before = {**self.before, "bedside": {**self.before["bedside"], "ladder": [_RING]}}
            self.set_step(None, _RING)

    def set_step(self, index: int | None, fields: Mapping[str, Any]) -> int:
        """Without an index it adds a step. Gives the index."""
        ladder = self._ladder()
        if index is None:
            index = len(ladder)
            ladder.append(tomlkit.table() if isinstance(ladder, AoT) else tomlkit.inline_table())
        for name, value in fields.items():
            if ladder[index].get(name) != value:
                _put(ladder[index], name, value)
        return index

    def remove_step(self, index: int) -> None:
        del self._ladder()[index]

    def load(self) -> tuple[Config, BedsideConfig]:
        """By the programs' own loaders. Beside the file, since its paths are relative."""
        folder = self.path.parent if self.path.parent.is_dir() else None
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".glucast-") as file:
            try:
                file.write(self.text().encode())
                file.flush()
                return load_config(Path(file.name), {}), load_bedside_config(Path(file.name), {})
            except UnicodeEncodeError:
                raise GlucastError("An answer is not UTF-8 text.") from None
            except GlucastError as error:
                raise GlucastError(str(error).removeprefix(f"{file.name}: ")) from None

    def _table(self, name: str) -> Any:
        if isinstance(short := self._document.get(name), str):  # as in broker = "mqtt://..."
            self._document[name] = tomlkit.inline_table()
            self._document[name]["url"] = str(short)
        elif name not in self._document:
            self._document[name] = tomlkit.table()
        return self._document[name]

    def _ladder(self) -> Any:
        bedside = self._table("bedside")
        if "ladder" not in bedside:
            # Among dotted keys, a header would swallow the lines after it.
            is_dotted = re.search(r"^\s*bedside\s*\.", self.text(), re.MULTILINE)
            is_inline = is_dotted or isinstance(bedside, InlineTable)
            bedside["ladder"] = tomlkit.array() if is_inline else tomlkit.aot()
        return self._document["bedside"]["ladder"]


def _put(table: Any, name: str, value: Any) -> None:
    if value is None:
        del table[name]
    else:
        table[name] = value


def holds_secret(url: str) -> bool:
    return "@" in url or "?" in url


def changed_settings(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    old, new = dict(_flattened(before)), dict(_flattened(after))
    old_steps, new_steps = old.pop("bedside.ladder", []), new.pop("bedside.ladder", [])
    lines = []
    for key in new | old:
        if key not in new:
            lines.append(f"{key}: removed")
        elif key not in old:
            lines.append(f"{key}: {_shown(key, new[key])}")
        elif old[key] != new[key]:
            was, becomes = _shown(key, old[key]), _shown(key, new[key])
            lines.append(f"{key}: {'changed' if was == becomes else f'{was} -> {becomes}'}")
    lines += [f"no longer ring: {_step(step)}" for step in old_steps if step not in new_steps]
    return lines + [f"ring: {_step(step)}" for step in new_steps if step not in old_steps]


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        else:
            yield f"{name}.url" if name in ("source", "broker") else name, value


def _step(step: Mapping[str, Any]) -> str:
    rest = (f"{key} {_shown(key, value)}" for key, value in step.items() if key != "via")
    return ", ".join([step["via"], *rest])


def _shown(key: str, value: Any) -> str:
    name = key.rpartition(".")[2]
    if name in _SHOWN:
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    if name in ("url", "base_url"):
        if found := _ORIGIN.match(value):
            return f"{found[1]}{found[2]}{'/...' * bool(value[found.end() :].strip('/'))}"
        if re.fullmatch(r"(dexcom|librelinkup|ble):[\w:-]*", value, re.IGNORECASE):
            return str(value)
    return "(hidden)"
