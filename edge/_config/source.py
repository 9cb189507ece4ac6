"""The [source] table, and the source that it names. Only the one in use is imported."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firmware_bridge import GlucastError, Source

if TYPE_CHECKING:
    from firmware_bridge._polling.loop import PolledSource

# macOS names a device by a UUID in place of its address.
_ADDRESS = re.compile(r"([0-9a-f]{2}:){5}[0-9a-f]{2}|[0-9a-f-]{36}", re.IGNORECASE)
_MAX_POLL_S = 600
_LOGIN_KEYS = ("username", "password", "base_url")
_KEYS_OF_SERVICES = {"dexcom": _LOGIN_KEYS, "librelinkup": (*_LOGIN_KEYS, "patient", "app_version")}


@dataclass(frozen=True, kw_only=True)
class SourceConfig:
    url: str = field(repr=False)
    api_secret: str | None = field(default=None, repr=False)
    token: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    patient: str | None = None
    app_version: str | None = None
    base_url: str | None = field(default=None, repr=False)
    poll_seconds: float | None = None

    def __post_init__(self) -> None:
        if self.poll_seconds is not None and not 0 < self.poll_seconds <= _MAX_POLL_S:
            raise GlucastError(f"The seconds between polls must be over 0, up to {_MAX_POLL_S}.")
        if self._scheme in _KEYS_OF_SERVICES and not (self.username and self.password):
            raise GlucastError(f"{self._scheme}: needs `username` and `password` under [source].")
        if self._scheme in ("http", "https", *_KEYS_OF_SERVICES):
            self.poller()  # so that a wrong URL, region or file is named now
        elif not _ADDRESS.fullmatch(self.ble_address or ""):
            raise GlucastError(
                "The source must be dexcom:us, dexcom:ous, dexcom:jp, librelinkup:, the http:// or "
                "https:// address of a phone or a Nightscout site, or ble:ADDRESS, as in "
                "ble:AA:BB:CC:DD:EE:FF."
            )

    @property
    def _scheme(self) -> str:
        return self.url.partition(":")[0].strip().lower()

    @property
    def ble_address(self) -> str | None:
        return self.url[4:] if self.url.lower().startswith("ble:") else None

    def new_source(
        self,
        now_s: Callable[[], float],
        cursor: Mapping[str, Any] | None,
        session_file: Path | None = None,
    ) -> Source:
        if self.ble_address is None:
            return self.poller(session_file, now_s=now_s, cursor=cursor)
        from firmware_bridge.ble import Collector

        return Collector(self.ble_address, now_s=now_s, cursor=cursor)

    def poller(self, session_file: Path | None = None, **options: Any) -> "PolledSource":
        options["poll_s"] = self.poll_seconds
        if self._scheme not in _KEYS_OF_SERVICES:
            from firmware_bridge.nightscout import Poller

            keys = ("api_secret", "token", "ca_file")
            return Poller(self.url, **{key: getattr(self, key) for key in keys}, **options)
        options |= {key: getattr(self, key) for key in _KEYS_OF_SERVICES[self._scheme]}
        options |= {
            "region": self.url.partition(":")[2].strip().lower(),
            "session_file": session_file,
        }
        if self._scheme == "dexcom":
            from firmware_bridge.dexcom import DexcomShare

            return DexcomShare(**options)
        from firmware_bridge.librelinkup import LibreLinkUp

        return LibreLinkUp(**options)
