"""Time zones by name."""

from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from firmware_bridge import GlucastError


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise GlucastError(
            f"{name!r} is not a time zone. Use a name such as Europe/Paris."
        ) from None
