"""Proof that a sensor can be read. Advertising the service proves little."""

import asyncio
from contextlib import suppress

from bleak.exc import BleakGATTProtocolError

from ..cgms import Measurement, RacpMessage
from ._failures import UnsupportedSensorError
from ._link import Link
from ._timing import Timing

_RECENT_MIN = 30


async def validate(link: Link, timing: Timing) -> bool:
    """Whether a record was read too; a sensor in warm-up has none. Feature is checked already."""
    await link.read_run_time()
    status = await link.read_status()
    await link.subscribe()
    damaged = 0
    with suppress(BleakGATTProtocolError, TimeoutError):
        await link.request_records(max(status.time_offset_min - _RECENT_MIN, 0))
        async with asyncio.timeout(timing.call_s):
            while not isinstance(packet := await link.receive(timing.call_s), RacpMessage | None):
                if isinstance(packet, Measurement):
                    return True
                damaged += 1
    if damaged:
        raise UnsupportedSensorError("None of the sensor's glucose records can be decoded.")
    return False
