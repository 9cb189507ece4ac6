"""Staying connected to one sensor, for ever."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from .._events import Emit, SourceStatus
from ._condition import sensor_problems
from ._failures import describe_failure
from ._follower import Follower
from ._link import open_link
from ._radio import Radio
from ._timing import Timing

_log = logging.getLogger(__name__)

_UNREADABLE = {"unreadable_records": "The sensor sends records that cannot be read."}


class Collector:
    """A Source for one Bluetooth sensor. It only reads: it cannot change or stop the sensor.

    `now_s` dates the readings, and may leap. `cursor` is that of the last Delivery stored.
    """

    def __init__(
        self,
        address: str,
        *,
        now_s: Callable[[], float] = time.time,
        cursor: Mapping[str, Any] | None = None,
        radio: Radio | None = None,
        timing: Timing | None = None,
    ) -> None:
        self._address = address.upper()
        self._radio = radio or Radio()
        self._timing = timing or Timing()
        self._follower = Follower(self._address, cursor, now_s, self._timing)
        self._reported: SourceStatus | None = None
        self._sensor_problems: dict[str, str] = {}

    async def run(self, emit: Emit) -> None:
        """Emit until cancelled. `connected` turns true after the backfill is delivered."""
        self._report(SourceStatus(False, "looking for the sensor"), emit)
        retry_s = self._timing.first_retry_s
        while True:
            try:
                await self._connect_and_listen(emit)
            except Exception as error:  # Bluetooth stacks raise all sorts; none may end the loop.
                _log.debug("No link to %s", self._address, exc_info=True)
                if self._reported and self._reported.connected:
                    retry_s = self._timing.first_retry_s
                self._report(describe_failure(error), emit)
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, self._timing.longest_retry_s)

    async def _connect_and_listen(self, emit: Emit) -> NoReturn:
        follower = self._follower
        async with open_link(self._address, self._radio, self._timing) as link:
            run_time = await link.read_run_time()
            await link.subscribe()
            await follower.catch_up(link, emit)
            while True:
                self._sensor_problems = sensor_problems(follower.status, run_time)
                problems = _UNREADABLE if follower.has_unreadable_records else {}
                self._report(SourceStatus(True, "connected", problems), emit)
                await follower.take(await link.receive(self._timing.silence_s), link, emit)

    def _report(self, status: SourceStatus, emit: Emit) -> None:
        # A low battery is not cured by a lost link, so the sensor's problems outlive one.
        status = replace(status, problems={**self._sensor_problems, **status.problems})
        if status != self._reported:
            self._reported = status
            emit(status)
