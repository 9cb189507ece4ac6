"""A site as a source."""

import time
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from .._polling.loop import PolledSource
from ._follower import Follower
from ._site import parse_site


class Poller(PolledSource):
    """A Source for xDrip+, Juggluco or Nightscout. It only reads.

    With `poll_s=None` it learns when the next reading is due. `now_s` is the device's clock, and
    may leap. `cursor` is that of the last Delivery stored.
    """

    def __init__(
        self,
        url: str,
        *,
        api_secret: str | None = None,
        token: str | None = None,
        ca_file: str | PathLike[str] | None = None,
        poll_s: float | None = 60.0,
        now_s: Callable[[], float] = time.time,
        cursor: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(poll_s, now_s, cursor)
        self._site = parse_site(url, api_secret, token, ca_file)

    def __str__(self) -> str:
        return str(self._site.origin)

    def _client(self, cursor: Mapping[str, Any] | None) -> Follower:
        return Follower(self._site, cursor, self._now_s, is_paced=self._poll_s is None)
