"""The virtual sensor over TCP, with hosts that vanish."""

import asyncio
import json
import sys
from contextlib import suppress

import pytest

from firmware_bridge import GlucastError
from firmware_bridge.virtual import VirtualSensor, remote_radio
from tests.support.waiting import soon

from ..rig import until

pytestmark = pytest.mark.parametrize("rig", [{"tcp": True}], indirect=True)


async def test_a_killed_process_is_followed_by_the_next(rig):
    await rig.store(100, 101)
    for _ in range(2):
        arguments = map(str, (rig.sensor.address, rig.sensor.port, rig.clock.sensor_s()))
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "tests.firmware_bridge.collect", *arguments, stdout=-1
        )
        try:
            lines = [await soon(process.stdout.readline()) for _ in range(2)]
        finally:
            process.kill()
            await soon(process.wait())
        _looking, backfill = map(json.loads, lines)
        assert [reading["mgdl"] for reading in backfill["readings"]] == [100, 101]


async def test_a_host_may_vanish_at_any_step(rig):
    await rig.store(100, 101, 102)
    for steps in range(0, 400, 13):
        async with remote_radio(rig.sensor.port) as rig.sensor.radio:
            rig.start(call_s=0.01 if steps else 15)
            await until(lambda: rig.sensor._device.connections, every_s=0)
            for _ in range(steps):
                await asyncio.sleep(0)
        await until(lambda: not rig.sensor._device.connections)
        await rig.stop()
    rig.events.clear()
    async with remote_radio(rig.sensor.port) as rig.sensor.radio:
        await rig.connect()
        await rig.play(50)
        await rig.stop()
    assert rig.values == [100, 101, 102, 50]


async def test_a_host_that_speaks_no_hci_is_hung_up_on(rig):
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.sensor.port)
    writer.write(b"hello")
    with suppress(ConnectionResetError):
        assert await soon(reader.read()) == b""
    writer.close()
    await rig.connect()
    await rig.play(50)
    assert rig.values == [50]


async def test_a_sensor_that_has_gone_is_a_plain_error(rig):
    async with VirtualSensor(tcp=True) as sensor:
        port = sensor.port
    with pytest.raises(GlucastError, match="No virtual sensor"):
        async with remote_radio(port):
            pass
