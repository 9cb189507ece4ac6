"""Secrets for an unattended run. They never come from flags, which every user can see."""

import os
from pathlib import Path

from firmware_bridge import GlucastError

NAMES = (
    *("source_password", "source_api_secret", "source_token"),
    *("pushover_token", "pushover_user", "ntfy_url", "ntfy_token"),
    *("broker_password", "family_password"),
)


def variable_of(name: str) -> str:
    return f"GLUCAST_{name.upper()}"


def read_secrets(path: Path | None) -> dict[str, str]:
    """The file wins over the environment."""
    found = {name: value for name in NAMES if (value := os.environ.get(variable_of(name)))}
    return found | (_read_file(path) if path else {})


def _read_file(path: Path) -> dict[str, str]:
    try:
        lines = path.read_text(encoding="utf-8-sig").split("\n")
    except UnicodeDecodeError:
        raise GlucastError(f"{path} is not UTF-8 text.") from None
    names, found = {variable_of(name): name for name in NAMES}, {}
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith("#"):
            variable, equals, value = line.partition("=")
            if not equals or variable.strip() not in names:
                raise GlucastError(
                    f"Line {number} of {path} is not NAME=value with a name from "
                    "`glucast setup --help`."
                )
            is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
            if is_quoted or value != value.strip():  # a guess would cost a login
                raise GlucastError(
                    f"The value on line {number} of {path} has quotes or spaces around it. Remove "
                    "them, or if they are part of the secret, give it in the environment."
                )
            found[names[variable.strip()]] = value
    return {name: value for name, value in found.items() if value}
