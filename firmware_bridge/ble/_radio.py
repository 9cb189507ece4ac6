"""This computer's adapter: scanning, and what it knows of a sensor. Each call is time-limited."""

import asyncio
import re
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback

from .._errors import GlucastError
from ..cgms import Uuid
from ._failures import LinkError, NoBluetoothError, plain_errors, suppress_cleanup_failure
from ._stack import BondState, DesktopStack, Stack

# macOS hides addresses, and names each device by a UUID.
_ADDRESS = re.compile(r"([0-9A-F]{2}:){5}[0-9A-F]{2}|[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    """The collector's waits. They run on real time, whatever clock dates the readings."""

    scan_s: float = 30.0
    connect_s: float = 30.0
    call_s: float = 15.0
    """For any other Bluetooth call, and between two packets of a backfill."""
    backfill_s: float = 180.0
    """For one request's records in all. What is left is asked for again."""
    silence_s: float = 330.0
    """With no notification for this long, ask the sensor: the link may be dead."""
    first_retry_s: float = 1.0
    longest_retry_s: float = 30.0


def parse_address(text: str) -> str:
    """The address in capitals. A leading `ble:`, as in `--source`, is allowed."""
    address = text.strip().upper().removeprefix("BLE:")
    if not _ADDRESS.fullmatch(address):
        # The text is not repeated: it may be a passkey typed in the wrong place.
        raise GlucastError(
            "A sensor's address looks like C0:12:34:56:78:9A. `glucast scan` lists those in range."
        )
    return address


def system_stack() -> Stack:
    if sys.platform == "linux":
        from ._bluez import BluezStack  # dbus-fast is installed on Linux only.

        return BluezStack()
    return DesktopStack()


@dataclass(frozen=True, slots=True)
class Radio:
    """Extra keyword arguments for BleakScanner and BleakClient, and the stack that has the bonds.

    The default is the system's adapter.
    """

    scanner_kwargs: Mapping[str, Any] = field(default_factory=dict)
    client_kwargs: Mapping[str, Any] = field(default_factory=dict)
    stack: Stack = field(default_factory=system_stack)


async def look_up(address: str, radio: Radio, timing: Timing) -> BondState:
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


@dataclass(frozen=True, slots=True)
class FoundSensor:
    """A device that advertises the CGM Service, which vendor-encrypted sensors do too."""

    address: str
    name: str | None
    rssi_dbm: int


async def scan(duration_s: float = 10.0, *, radio: Radio | None = None) -> list[FoundSensor]:
    """Listen for sensors, and list them with the strongest signal first."""
    found: dict[str, FoundSensor] = {}

    def note(device: BLEDevice, advertisement: AdvertisementData) -> None:
        if Uuid.SERVICE in advertisement.service_uuids:
            # Anyone in range can choose a name, and it ends up on a terminal.
            heard = advertisement.local_name or device.name or ""
            name = "".join(filter(str.isprintable, heard)) or None
            found[device.address] = FoundSensor(device.address, name, advertisement.rssi)

    radio, timing = radio or Radio(), Timing()
    with plain_errors("scan", "Check that Bluetooth is on."):
        await look_up("", radio, timing)  # It names what is wrong, which bleak does not.
        async with _scanning(note, radio, timing):
            await asyncio.sleep(duration_s)
    return sorted(found.values(), key=lambda sensor: -sensor.rssi_dbm)


async def find_device(address: str, radio: Radio, timing: Timing) -> BLEDevice:
    """Wait for one address, whatever it advertises: a bonded sensor may omit its services."""
    sightings: asyncio.Queue[BLEDevice] = asyncio.Queue()

    def note(device: BLEDevice, _advertisement: AdvertisementData) -> None:
        if device.address.upper() == address.upper():
            sightings.put_nowait(device)

    async with _scanning(note, radio, timing):
        try:
            async with asyncio.timeout(timing.scan_s):
                return await sightings.get()
        except TimeoutError:
            raise LinkError("sensor not in range") from None


@asynccontextmanager
async def _scanning(
    note: AdvertisementDataCallback, radio: Radio, timing: Timing
) -> AsyncIterator[None]:
    # bleak's own helpers put no time limit on starting and stopping.
    scanner = BleakScanner(note, **radio.scanner_kwargs)
    try:
        async with asyncio.timeout(timing.call_s):
            await scanner.start()
        yield
    finally:
        with suppress_cleanup_failure("stop scanning"):
            async with asyncio.timeout(timing.call_s):
                await scanner.stop()
