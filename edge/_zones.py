"""Time zones by name, and the system's."""

import os
from datetime import UTC, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from firmware_bridge import GlucastError


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise GlucastError(
            f"{name!r} is not a time zone. Use a name such as Europe/Paris."
        ) from None


def system_zone() -> tzinfo:
    try:
        if name := os.environ.get("TZ"):
            return zone_named(name.removeprefix(":"))
        with Path("/etc/localtime").open("rb") as rules:
            return ZoneInfo.from_file(rules)
    except (GlucastError, OSError, ValueError):
        return UTC
