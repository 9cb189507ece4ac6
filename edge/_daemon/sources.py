"""Makes the source that the configuration names. Only the one in use is imported."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firmware_bridge import GlucastError, Source

if TYPE_CHECKING:
    from firmware_bridge.nightscout import Poller

# macOS names a device by a UUID in place of its address.
_ADDRESS = re.compile(r"([0-9a-f]{2}:){5}[0-9a-f]{2}|[0-9a-f-]{36}", re.IGNORECASE)
_LONGEST_POLL_S = 600


@dataclass(frozen=True, kw_only=True)
class SourceConfig:
    url: str = field(repr=False)
    api_secret: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    poll_seconds: float = 60.0

    def __post_init__(self) -> None:
        if not 0 < self.poll_seconds <= _LONGEST_POLL_S:
            raise GlucastError(
                f"The seconds between polls must be over 0, up to {_LONGEST_POLL_S}."
            )
        if self.url.lower().startswith(("http://", "https://")):
            self.poller()  # so that a wrong URL or file is named now
        elif not _ADDRESS.fullmatch(self.ble_address or ""):
            raise GlucastError(
                "The source must be ble:ADDRESS, as in ble:AA:BB:CC:DD:EE:FF, "
                "or the http:// or https:// address of a phone or a Nightscout site."
            )

    @property
    def ble_address(self) -> str | None:
        return self.url[4:] if self.url.lower().startswith("ble:") else None

    def new_source(self, now_s: Callable[[], float], cursor: Mapping[str, Any] | None) -> Source:
        if self.ble_address is None:
            return self.poller(now_s=now_s, cursor=cursor)
        from firmware_bridge.ble import Collector

        return Collector(self.ble_address, now_s=now_s, cursor=cursor)

    def poller(self, **options: Any) -> "Poller":
        from firmware_bridge.nightscout import Poller

        return Poller(
            self.url,
            api_secret=self.api_secret,
            token=self.token,
            ca_file=self.ca_file,
            poll_s=self.poll_seconds,
            **options,
        )
