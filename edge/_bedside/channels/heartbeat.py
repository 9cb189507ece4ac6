"""Pings a service outside while all is well. Only its silence can report a power cut."""

import math
import time

from .base import Channel, ChannelError, Owner
from .web import Address

PING_EVERY_S = 60.0
_FAILURES_BEFORE_REPORT = 3


class Heartbeat(Channel):
    def __init__(self, address: Address, owner: Owner) -> None:
        super().__init__("The heartbeat", owner)
        self._address = address
        self._is_healthy = False
        self._ping_at_s = -math.inf
        self._failures = 0

    def set_healthy(self, is_healthy: bool) -> None:
        if is_healthy != self._is_healthy:
            self._is_healthy = is_healthy
            self._changed.set()

    async def check(self) -> str:
        """A ping would claim that all is well, so this only checks that the server answers."""
        await Address(self._address.origin).ask()
        return f"{self._address.origin.authority} answers. Check there that pings arrive."

    async def _work(self) -> float:
        if not self._is_healthy:
            return math.inf
        if self._ping_at_s <= time.monotonic():
            self._ping_at_s = time.monotonic() + PING_EVERY_S
            await self._ping()
        return self._ping_at_s - time.monotonic()

    async def _ping(self) -> None:
        try:
            if (status := (await self._address.ask()).status) >= 300:
                raise ChannelError(f"it answers with HTTP {status}. Check `heartbeat_url`.")
        except ChannelError as error:
            self._failures += 1
            if self._failures >= _FAILURES_BEFORE_REPORT:
                self._set_trouble(str(error))
        else:
            self._failures = 0
            self._set_trouble(None)
