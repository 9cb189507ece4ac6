"""What changes in the configuration, in words that hold no secret."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

# A setting that is not named here is hidden, so that a new secret is safe from the start.
_SHOWN = {
    *("name", "units", "timezone", "state_dir", "username", "patient", "ca_file", "people"),
    *("low", "urgent_low", "high", "listen", "player", "via", "after_minutes"),
    *("kinds", "severity", "hours"),
}
_ORIGIN = re.compile(r"(\w+://)(?:[^/?#]*@)?([\w.:\[\]-]*)(?=$|[/?#])")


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
