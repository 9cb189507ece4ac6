"""Finding sensors by their advertisements."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, AdvertisementDataCallback

from ..cgms import Uuid
from ._failures import LinkError, plain_errors, suppress_cleanup_failure
from ._radio import Radio, look_up
from ._timing import Timing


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
