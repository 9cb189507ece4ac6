"""What bleak leaves to the operating system: bonds, passkeys and links that nobody owns."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from bleak import BleakClient
from bleak.backends.device import BLEDevice

from .._errors import GlucastError

AskPasskey: TypeAlias = Callable[[], Awaitable[int | None]]


@dataclass(frozen=True, slots=True)
class BondState:
    """What this computer knows of a sensor. `paired` is None where the system does not say."""

    paired: bool | None
    connected: bool


class Stack(Protocol):
    """The caller limits the time of each call."""

    async def look_up(self, address: str) -> BondState:
        """Consult the computer's own records. Nothing goes on the air."""

    async def hang_up(self, address: str) -> None:
        """End the link, whichever program made it."""

    async def bond(self, device: BLEDevice, ask: AskPasskey) -> str:
        """Returns the sensor's lasting address, which a private one reveals only now."""

    async def forget(self, address: str) -> None:
        """Delete the bond."""

    async def reset(self) -> None:
        """End links that the system has lost track of, unless that would disturb another device."""


class DesktopStack:
    """macOS and Windows, which ask for passkeys and end a dead program's links by themselves."""

    async def look_up(self, address: str) -> BondState:
        return BondState(paired=None, connected=False)

    async def hang_up(self, address: str) -> None:
        raise GlucastError("Disconnect the sensor in the system's Bluetooth settings.")

    async def bond(self, device: BLEDevice, ask: AskPasskey) -> str:
        async with BleakClient(device, pair=True) as client:
            return client.address

    async def forget(self, address: str) -> None:
        raise GlucastError("Remove the sensor in the system's Bluetooth settings.")

    async def reset(self) -> None:
        raise GlucastError("Only a person can reset Bluetooth on this system.")
