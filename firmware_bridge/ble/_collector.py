"""Staying connected to one sensor, for ever."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from bleak.backends.device import BLEDevice

from .._events import Emit, SourceStatus
from ._address import parse_address
from ._condition import sensor_detail, sensor_problems
from ._failures import (
    LinkError,
    describe_failure,
    describe_refusal,
    is_security_refusal,
)
from ._follower import Follower
from ._link import open_link
from ._radio import Radio, hang_up, look_up, reset_adapter
from ._scan import find_device
from ._timing import Timing

_log = logging.getLogger(__name__)

_UNREADABLE = {
    "unreadable_records": "The sensor sends records that cannot be read. If no glucose arrives "
    "at all, it is vendor-encrypted: read it through a phone app."
}
# BlueZ shows a lost bond only as a failure to connect, as it does a weak signal. It takes this
# many in a row, with the sensor heard before each, to blame the bond.
_REFUSALS = 8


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
        self._address = parse_address(address)
        self._radio = radio or Radio()
        self._timing = timing or Timing()
        self._follower = Follower(self._address, cursor, now_s, self._timing)
        self._reported: SourceStatus | None = None
        self._sensor_problems: dict[str, str] = {}
        self._paired: bool | None = None
        self._refusals = 0
        self._gave_up_a_call = True  # The process before this one may have, as it stopped.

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
                self._gave_up_a_call = isinstance(error, TimeoutError)
                self._report(self._describe(error), emit)
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, self._timing.longest_retry_s)

    async def _connect_and_listen(self, emit: Emit) -> NoReturn:
        follower = self._follower
        async with open_link(await self._find(), self._radio, self._timing) as link:
            run_time = await link.read_run_time()
            await link.subscribe()
            self._refusals = 0
            await follower.catch_up(link, emit)
            while True:
                self._sensor_problems = sensor_problems(follower.status, run_time)
                problems = _UNREADABLE if follower.has_unreadable_records else {}
                detail = sensor_detail(
                    follower.status,
                    has_measured=follower.has_measured,
                    is_new=follower.is_new_session,
                )
                self._report(SourceStatus(True, detail, problems), emit)
                await follower.take(await link.receive(self._timing.silence_s), link, emit)

    async def _find(self) -> BLEDevice:
        standing = await look_up(self._address, self._radio, self._timing)
        self._paired = standing.paired
        if standing.connected:
            # BlueZ keeps the link of a process that was killed, and a linked sensor is silent.
            await hang_up(self._address, self._radio, self._timing)
        try:
            device = await find_device(self._address, self._radio, self._timing)
        except LinkError:
            if self._gave_up_a_call:
                _log.info("The sensor is silent: resetting the adapter, if it is idle")
                await reset_adapter(self._radio, self._timing)
            else:
                self._refusals = 0
            raise
        self._refusals = min(self._refusals + 1, _REFUSALS)  # Until the sensor lets itself be read.
        return device

    def _describe(self, error: Exception) -> SourceStatus:
        status = describe_failure(error)
        if is_security_refusal(error) or (self._refusals == _REFUSALS and not status.problems):
            return describe_refusal(self._address, paired=self._paired)
        return status

    def _report(self, status: SourceStatus, emit: Emit) -> None:
        # A low battery is not cured by a lost link, so the sensor's problems outlive one.
        status = replace(status, problems={**self._sensor_problems, **status.problems})
        if status != self._reported:
            self._reported = status
            emit(status)
