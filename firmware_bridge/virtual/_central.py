"""The computer's side of the simulated air. Another process joins by HCI over loopback TCP."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from bleak.backends.device import BLEDevice
from bumble import core, hci
from bumble.device import Connection, Device
from bumble.keys import MemoryKeyStore
from bumble.pairing import PairingDelegate
from bumble.transport.common import PacketParser
from bumble.transport.tcp_client import open_tcp_client_transport

from .._errors import GlucastError
from ..ble import Radio
from ..ble._stack import AskPasskey, BondState
from ._air import Air, Chip, pair_with
from ._backends import BumbleClient, BumbleScanner, call_bumble

CENTRAL_NAME = "Glucast"

_LOOPBACK = "127.0.0.1"
_POWER_ON_S = 30.0
# With these, Linux sends commands that Bumble's controller lacks.
_UNFINISHED_FEATURES = hci.LeFeatureMask.LL_PRIVACY | hci.LeFeatureMask.LE_EXTENDED_ADVERTISING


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

    async def look_up(self, address: str) -> BondState:
        return BondState(address in self._keys.all_keys, self._connection(address) is not None)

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


async def switch_on(central: Device) -> Radio:
    await central.power_on()
    return Radio(
        scanner_kwargs={"backend": BumbleScanner, "central": central},
        client_kwargs={"backend": BumbleClient, "central": central},
        stack=BumbleStack(central),
    )


class _Adapter(asyncio.Protocol):
    """One host's controller. It lives as long as the socket, so no state outlasts a crash."""

    def __init__(self, air: Air, plugged_in: set[asyncio.Transport]) -> None:
        self._air = air
        self._plugged_in = plugged_in

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport
        self._plugged_in.add(transport)
        address = hci.Address(secrets.token_bytes(6), hci.Address.PUBLIC_DEVICE_ADDRESS)
        self._chip = Chip(CENTRAL_NAME, host_sink=self, link=self._air, public_address=address)
        self._chip.le_features &= ~_UNFINISHED_FEATURES
        self._parser = PacketParser(self._chip)

    def data_received(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except core.InvalidPacketError:
            self._transport.abort()

    def on_packet(self, packet: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(packet)

    def connection_lost(self, _error: Exception | None) -> None:
        self._plugged_in.discard(self._transport)
        self._chip.pending_le_connection = None
        self._chip.lose_links()
        self._air.remove_controller(self._chip)


@asynccontextmanager
async def serve_adapters(air: Air) -> AsyncIterator[int]:
    """Give each host that connects an adapter of its own. Yields the port."""
    plugged_in: set[asyncio.Transport] = set()
    loop = asyncio.get_running_loop()
    async with await loop.create_server(lambda: _Adapter(air, plugged_in), _LOOPBACK, 0) as server:
        try:
            yield server.sockets[0].getsockname()[1]
        finally:
            for transport in list(plugged_in):
                transport.abort()


@asynccontextmanager
async def remote_radio(port: int) -> AsyncIterator[Radio]:
    """The radio of a `VirtualSensor(tcp=True)` that runs in another process."""
    try:
        transport = await open_tcp_client_transport(f"{_LOOPBACK}:{port}")
    except OSError as error:
        raise GlucastError(f"No virtual sensor listens on port {port}.") from error
    try:
        address = hci.Address.generate_static_address()
        async with asyncio.timeout(_POWER_ON_S):
            radio = await switch_on(
                Device.with_hci(CENTRAL_NAME, address, transport.source, transport.sink)
            )
        yield radio
    finally:
        with suppress(OSError):
            await transport.close()
