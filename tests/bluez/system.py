"""Inside the guest: the Bluetooth service, an adapter for it, and the `glucast` command."""

import asyncio
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from bleak.exc import BleakDBusError
from bumble.transport import open_transport

from firmware_bridge import GlucastError
from firmware_bridge.ble._bluez import _ADAPTER, _having, _objects, _power, system_bus


class Bluez:
    def __init__(self, program):
        self._program = program

    async def start(self):
        self._process = await asyncio.create_subprocess_exec(
            self._program, "--nodetach", stderr=asyncio.subprocess.DEVNULL
        )

    async def crash(self):
        self._process.kill()
        await self._process.wait()

    async def power(self, on):
        """Waits until there is an adapter to switch."""
        while True:
            with suppress(BleakDBusError, GlucastError):
                async with system_bus() as bus:
                    for path in _having(_ADAPTER, await _objects(bus)):
                        return await _power(bus, path, on=on)
            await asyncio.sleep(0.5)


@asynccontextmanager
async def adapter_near(sensor):
    """Plug an adapter into the kernel that is on the virtual sensor's air."""
    async with (
        await open_transport(f"tcp-client:127.0.0.1:{sensor.port}") as air,
        await open_transport("vhci") as kernel,
    ):
        air.source.set_packet_sink(kernel.sink)
        kernel.source.set_packet_sink(air.sink)
        yield


async def glucast(*arguments):
    """The installed command's status, and all that it printed."""
    process = await asyncio.create_subprocess_exec(
        Path(sys.executable).with_name("glucast"),
        *arguments,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    output = (await process.communicate())[0].decode()
    print(f"     {output.splitlines()[-1]}")
    return process.returncode, output
