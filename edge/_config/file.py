"""Reads the TOML file, and checks every key's name and type. No value is quoted in an error."""

import codecs
import math
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from edge._terms.profile import PROFILE_VARIABLES
from firmware_bridge import GlucastError

_FORMAT_VERSION = 1
_MAX_BYTES = 64 * 1024
_KEYS: dict[str, type] = {
    "version": float,
    "name": str,
    "units": str,
    "timezone": str,
    "model": str,
    "state_dir": Path,
    "source.url": str,
    "source.api_secret": str,
    "source.token": str,
    "source.ca_file": Path,
    "source.username": str,
    "source.password": str,
    "source.patient": str,
    "source.app_version": str,
    "source.base_url": str,
    "source.poll_seconds": float,
    "broker.url": str,
    "broker.username": str,
    "broker.password": str,
    "broker.ca_file": Path,
    "broker.certificate_file": Path,
    "broker.key_file": Path,
    "alerts.urgent_low": float,
    "alerts.low": float,
    "alerts.high": float,
    "alerts.no_data_minutes": float,
    "alerts.low_soon": str,
    "alerts.high_soon": str,
    "adaptation.enabled": bool,
    "home_assistant.enabled": bool,
    "home_assistant.discovery_prefix": str,
    **{f"profile.{name}": float for name in PROFILE_VARIABLES},
    "profile.female": bool,
}
_SECTIONS = {key.partition(".")[0] for key in _KEYS if "." in key}
_TYPE_NAMES = {
    str: "text in quotes",
    Path: "a path in quotes",
    float: "a number",
    bool: "true or false",
}


def read_config_file(path: Path, only: Collection[str] | None = None) -> dict[str, Any]:
    """Keyed as in "broker.url". Paths are relative to the file's folder.

    A mistake in one program's part must not stop the other. So "bedside" is its table unchecked,
    and `only` names the keys and tables at the top that are read.
    """
    try:
        table = tomllib.loads(read_text(path))
        if isinstance(version := table.get("version"), int) and version > _FORMAT_VERSION:
            raise GlucastError(f"version {version} needs a newer Glucast.")
        values = {"bedside": table.pop("bedside")} if "bedside" in table else {}
        for key, value in _flattened(table):
            if only is None or key.partition(".")[0] in only:
                values[key] = _checked(key, value, path.parent)
    except OSError as error:
        raise GlucastError(f"Cannot read {path}: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise GlucastError(f"{path} is not valid TOML: {error}.") from error
    except GlucastError as error:
        raise GlucastError(f"{path}: {error}") from error
    if Path(model := values.get("model", "")).suffix:
        values["model"] = str(path.parent / Path(model).expanduser())
    return values


def section(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    prefix = f"{name}."
    return {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}


def read_text(path: Path) -> str:
    """In whichever encoding and line endings an editor saved it."""
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise GlucastError(f"it is over {_MAX_BYTES // 1024} KB, too large for a configuration.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise GlucastError(f"line {line} is not UTF-8. Save the file as UTF-8.") from None


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and (value or name in _SECTIONS):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        elif name in ("source", "broker") and isinstance(value, str):
            yield f"{name}.url", value  # spelled like the flag
        else:
            yield name, value


def _checked(key: str, value: Any, folder: Path) -> Any:
    if key not in _KEYS:
        last = key.rpartition(".")[2]
        misplaced = [known for known in _KEYS if known.rpartition(".")[2] == last]
        from difflib import get_close_matches  # a running daemon need not carry it

        likely = get_close_matches(key.lower(), misplaced or _KEYS, 1, 0 if misplaced else 0.6)
        hint = f" Did you mean {_where(likely[0])}?" if likely else ""
        raise GlucastError(f"there is no setting {_where(key)}.{hint}")
    wanted = _KEYS[key]
    if (
        wanted is float
        and type(value) in (int, float)
        and abs(value) < 1e9
        and math.isfinite(value)
    ):
        return value
    if wanted is Path and isinstance(value, str) and "\0" not in value:
        return folder / Path(value).expanduser()
    if wanted in (str, bool) and type(value) is wanted:
        return value
    raise GlucastError(f"{_where(key)} must be {_TYPE_NAMES[wanted]}.")


def _where(key: str) -> str:
    section, _, name = key.rpartition(".")
    return f"`{name}` under [{section}]" if section else f"`{name}` at the top of the file"
