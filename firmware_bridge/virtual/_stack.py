"""What BlueZ does for a real adapter, done for a Bumble device."""

from bleak.backends.device import BLEDevice
from bumble.device import Connection, Device
from bumble.keys import MemoryKeyStore
from bumble.pairing import PairingDelegate

from ..ble._stack import AskPasskey, Standing
from ._calls import call_bumble
from ._client import BumbleClient
from ._security import pair_with


class _Keyboard(PairingDelegate):
    def __init__(self, ask: AskPasskey) -> None:
        super().__init__(PairingDelegate.IoCapability.KEYBOARD_INPUT_ONLY)
        self._ask = ask

    async def get_number(self) -> int | None:
        return await self._ask()


class BumbleStack:
    def __init__(self, central: Device) -> None:
        self._central = central
        self._keys = central.keystore = MemoryKeyStore()

    async def look_up(self, address: str) -> Standing:
        return Standing(address in self._keys.all_keys, self._connection(address) is not None)

    async def hang_up(self, address: str) -> None:
        if connection := self._connection(address):
            await call_bumble(connection.disconnect())

    async def bond(self, device: BLEDevice, ask: AskPasskey) -> str:
        pair_with(self._central, _Keyboard(ask))
        client = self._client(device.address)
        await client.connect(pair=True)
        await client.disconnect()
        return device.address

    async def forget(self, address: str) -> None:
        await self.hang_up(address)
        await self._client(address).unpair()

    async def reset(self) -> None:
        for connection in list(self._central.connections.values()):
            await call_bumble(connection.disconnect())

    def _client(self, address: str) -> BumbleClient:
        return BumbleClient(
            address, central=self._central, disconnected_callback=None, timeout=None
        )

    def _connection(self, address: str) -> Connection | None:
        links = self._central.connections.values()
        return next((link for link in links if str(link.peer_address) == address), None)
