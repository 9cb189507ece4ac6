import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ._failures import NoBluetoothError, suppress_cleanup_failure
from ._stack import Stack, Standing, system_stack
from ._timing import Timing


@dataclass(frozen=True, slots=True)
class Radio:
    """Extra keyword arguments for BleakScanner and BleakClient, and the keeper of their bonds.

    The default is the system's adapter.
    """

    scanner_kwargs: Mapping[str, Any] = field(default_factory=dict)
    client_kwargs: Mapping[str, Any] = field(default_factory=dict)
    stack: Stack = field(default_factory=system_stack)


async def look_up(address: str, radio: Radio, timing: Timing) -> Standing:
    """Also the test that Bluetooth works at all: it raises NoBluetoothError, with the cure."""
    try:
        async with asyncio.timeout(timing.call_s):
            return await radio.stack.look_up(address)
    except TimeoutError:
        raise NoBluetoothError(
            "The Bluetooth service does not answer. Check that there is an adapter, and run: "
            "sudo systemctl restart bluetooth"
        ) from None


async def reset_adapter(radio: Radio, timing: Timing) -> None:
    """For a sensor that is silent after an attempt to connect was given up.

    If a connection completes just then, Linux can lose track of it. The adapter holds the sensor
    for ever, and BlueZ knows of no link to end.
    """
    with suppress_cleanup_failure("reset the adapter"):
        async with asyncio.timeout(timing.call_s):
            await radio.stack.reset()


async def hang_up(address: str, radio: Radio, timing: Timing) -> None:
    async with asyncio.timeout(timing.call_s):
        await radio.stack.hang_up(address)
