"""Staying connected to one sensor, for ever, and putting its condition into words."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn

from bleak.backends.device import BLEDevice

from .._events import Emit, SourceStatus
from ..cgms import Annunciation, RunTime, Status
from ._failures import (
    LinkError,
    describe_failure,
    describe_refusal,
    is_security_refusal,
)
from ._link import open_link
from ._radio import Radio, Timing, find_device, hang_up, look_up, parse_address, reset_adapter
from ._sync import RecordSync

_log = logging.getLogger(__name__)

_UNREADABLE = {
    "unreadable_records": "The sensor sends records that cannot be read. If no glucose arrives "
    "at all, it is vendor-encrypted: read it through a phone app."
}
# BlueZ shows a lost bond only as a failure to connect, as it does a weak signal. It takes this
# many in a row, with the sensor heard before each, to blame the bond.
_REFUSALS = 8

_ENDING_SOON_MIN = 6 * 60
_MAX_WARM_UP_MIN = 2 * 60
_PROBLEM_BY_BIT = {
    Annunciation.BATTERY_LOW: ("battery_low", "The sensor's battery is low."),
    Annunciation.TEMPERATURE_TOO_HIGH: ("too_hot", "The sensor is too hot to measure reliably."),
    Annunciation.TEMPERATURE_TOO_LOW: ("too_cold", "The sensor is too cold to measure reliably."),
    Annunciation.CALIBRATION_REQUIRED: (
        "calibration_required",
        "The sensor asks for a calibration, which only its maker's app can do.",
    ),
}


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
        self._sync = RecordSync(self._address, cursor, now_s, self._timing)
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
        sync = self._sync
        async with open_link(await self._find(), self._radio, self._timing) as link:
            run_time = await link.read_run_time()
            await link.subscribe()
            self._refusals = 0
            await sync.catch_up(link, emit)
            while True:
                self._sensor_problems = sensor_problems(sync.status, run_time)
                problems = _UNREADABLE if sync.has_unreadable_records else {}
                detail = sensor_detail(
                    sync.status,
                    has_measured=sync.has_measured,
                    is_new=sync.is_new_session,
                )
                self._report(SourceStatus(True, detail, problems), emit)
                await sync.take(await link.receive(self._timing.silence_s), link, emit)

    async def _find(self) -> BLEDevice:
        bond = await look_up(self._address, self._radio, self._timing)
        self._paired = bond.paired
        if bond.connected:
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


def sensor_detail(status: Status, *, has_measured: bool, is_new: bool) -> str:
    if Annunciation.SESSION_STOPPED in status.annunciation:
        return "sensor stopped"
    if status.annunciation.is_fault:
        return "sensor fault"
    # The service has no flag for it: a young session with no glucose yet is all there is to see.
    if not has_measured and status.time_offset_min <= _MAX_WARM_UP_MIN:
        return "sensor warming up"
    return "connected to a new sensor" if is_new else "connected"


def sensor_problems(status: Status, run_time: RunTime) -> dict[str, str]:
    bits = status.annunciation
    problems = dict(problem for bit, problem in _PROBLEM_BY_BIT.items() if bit in bits)
    if bits.is_fault:
        problems["sensor_fault"] = "The sensor reports a fault and gives no glucose."
    left_min = 60 * run_time.hours - status.time_offset_min
    if Annunciation.SESSION_STOPPED in bits:
        problems["session_ended"] = "The sensor has stopped. Replace it."
    elif run_time.hours and left_min <= _ENDING_SOON_MIN:
        problems["session_ending"] = "The sensor is near the end of its life. Have a new one ready."
    return problems
