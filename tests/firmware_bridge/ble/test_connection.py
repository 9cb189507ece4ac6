"""Finding the sensor, failing to, and trying again."""

import asyncio
import subprocess
import sys
from dataclasses import replace

import pytest
from bleak.exc import (
    BleakBluetoothNotAvailableError,
    BleakBluetoothNotAvailableReason,
    BleakGATTProtocolError,
)

from firmware_bridge import GlucastError
from firmware_bridge.ble import Collector, scan
from firmware_bridge.cgms import Status
from firmware_bridge.virtual._backends import BumbleClient, BumbleScanner

from ..rig import QUICK, until

SWITCHED_OFF = BleakBluetoothNotAvailableError("off", BleakBluetoothNotAvailableReason.POWERED_OFF)


def failing(error):
    async def fail(*_args, **_kwargs):
        raise error

    return fail


def test_the_collector_does_not_need_bumble():
    code = "import sys, firmware_bridge.ble; print('bumble' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60) == "False\n"


async def test_scan_lists_the_sensor(rig):
    found = await scan(0.5, radio=rig.sensor.radio)
    assert [(each.address, each.name) for each in found] == [
        (rig.sensor.address, "Glucast virtual")
    ]


async def test_scan_without_bluetooth_is_a_plain_error(rig, monkeypatch):
    monkeypatch.setattr(BumbleScanner, "start", failing(SWITCHED_OFF))
    with pytest.raises(GlucastError, match="Bluetooth not available"):
        await scan(0, radio=rig.sensor.radio)


async def test_an_absent_sensor_is_retried_with_growing_pauses_and_reported_once(rig, monkeypatch):
    pauses_s, sleep = [], asyncio.sleep

    async def note_pause(pause_s):
        if asyncio.current_task() is rig.task:
            pauses_s.append(pause_s)
        await sleep(pause_s)

    monkeypatch.setattr(asyncio, "sleep", note_pause)
    timing = replace(QUICK, scan_s=0.01)
    collector = Collector("C0:00:00:00:00:01", radio=rig.sensor.radio, timing=timing)
    rig.task = asyncio.create_task(collector.run(rig.events.append))
    await until(lambda: len(pauses_s) >= 5)
    assert pauses_s[:5] == [0.01, 0.02, 0.04, 0.05, 0.05]
    assert [status.detail for status in rig.statuses[1:]] == ["sensor not in range"]


@pytest.mark.parametrize(
    ("backend", "method"),
    [
        (BumbleScanner, "start"),
        (BumbleScanner, "stop"),
        (BumbleClient, "connect"),
        (BumbleClient, "read_gatt_char"),
        (BumbleClient, "start_notify"),
        (BumbleClient, "write_gatt_char"),
        (BumbleClient, "disconnect"),
    ],
)
async def test_a_call_that_hangs_is_given_up(rig, monkeypatch, backend, method):
    original, hung = getattr(backend, method), []

    async def hang_once(*args, **kwargs):
        monkeypatch.setattr(backend, method, original)
        hung.append(method)
        await asyncio.Event().wait()

    monkeypatch.setattr(backend, method, hang_once)
    await rig.connect(call_s=0.5, connect_s=1)
    await rig.sensor.drop_link()
    await rig.next_connection()
    await rig.play(50)
    assert (hung, rig.values) == ([method], [50])


@pytest.mark.parametrize(
    ("backend", "method", "error", "causes"),
    [
        (BumbleScanner, "start", SWITCHED_OFF, {"no_bluetooth"}),
        (BumbleClient, "read_gatt_char", BleakGATTProtocolError(5), {"not_paired"}),
        (BumbleClient, "connect", OSError("aborted"), set()),
        (BumbleClient, "start_notify", EOFError(), set()),
    ],
)
async def test_a_failure_is_named_and_outlived(rig, monkeypatch, backend, method, error, causes):
    with monkeypatch.context() as patch:
        patch.setattr(backend, method, failing(error))
        rig.start()
        await until(lambda: len(rig.statuses) > 1)
    assert set(rig.statuses[1].problems) == causes
    await rig.next_connection()
    assert rig.statuses[-1].problems == {}


async def test_a_sensor_with_another_checksum_is_called_unsupported(rig, monkeypatch):
    monkeypatch.setattr(Status, "encode", lambda _self, e2e_crc: bytes(7))
    rig.start()
    await until(lambda: len(rig.statuses) > 1)
    assert "vendor-encrypted" in rig.statuses[1].problems["unsupported_sensor"]


async def test_the_old_client_is_disconnected_after_the_sensor_hangs_up(rig, monkeypatch):
    closed, disconnect = [], BumbleClient.disconnect

    async def spy(client):
        closed.append(client.is_connected)
        await disconnect(client)

    monkeypatch.setattr(BumbleClient, "disconnect", spy)
    await rig.connect()
    await rig.sensor.drop_link()
    await rig.next_connection()
    assert closed == [False]


@pytest.mark.parametrize("interruption", ["cancel", "drop"])
async def test_an_interruption_at_any_step_of_connecting_is_survived(rig, interruption):
    await rig.store(100, 101, 102)
    for steps in range(0, 240, 11):
        rig.events.clear()
        rig.start()
        await until(lambda: rig.sensor._device.connections, every_s=0)
        for _ in range(steps):
            await asyncio.sleep(0)
        if interruption == "drop":
            await rig.sensor.drop_link()
            await until(lambda: len(rig.values) >= 3)
            assert rig.values == [100, 101, 102]
        await rig.stop()
        await until(lambda: not rig.sensor._device.connections)
