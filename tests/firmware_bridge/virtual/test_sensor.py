"""The virtual sensor as a plain bleak client sees it."""

import asyncio

import pytest
from bleak import BleakClient
from bleak.exc import BleakGATTProtocolError

from firmware_bridge import GlucastError
from firmware_bridge.cgms import Measurement, RacpResult, Uuid
from firmware_bridge.virtual import VirtualSensor
from tests.support.waiting import soon

from ..rig import Clock, Rig, until


def client_of(sensor):
    return BleakClient(sensor.address, **sensor.radio.client_kwargs)


async def subscribe(client, uuid):
    received = asyncio.Queue()
    await client.start_notify(uuid, lambda _sender, data: received.put_nowait(bytes(data)))
    return received


@pytest.mark.parametrize("rig", [{"e2e_crc": False}], indirect=True)
@pytest.mark.parametrize(
    ("mgdl", "text"),
    [(39, "08 a0 0208 0200 08 40"), (401, "08 a0 fe07 0200 08 80"), (40, "06 00 90f1 0200")],
)
async def test_a_record_goes_out_at_the_nearest_minute(rig, mgdl, text):
    async with client_of(rig.sensor) as client:
        records = await subscribe(client, Uuid.MEASUREMENT)
        rig.clock.elapsed_s = 100
        await rig.sensor.measure(mgdl)
        assert await soon(records.get()) == bytes.fromhex(text)


@pytest.mark.parametrize("rig", [{"warm_up_min": 60}], indirect=True)
async def test_nothing_is_recorded_in_warm_up_or_twice_in_a_minute(rig):
    recorded = []
    for rig.clock.elapsed_s in (3300, 3600, 3610, 3660):
        recorded.append(await rig.sensor.measure(100))
    assert recorded == [False, True, False, True]


async def test_a_session_beyond_the_offset_range_is_a_plain_error(rig):
    rig.clock.elapsed_s = 46 * 86_400
    with pytest.raises(GlucastError, match="45 days"):
        await rig.sensor.measure(100)


async def test_a_request_needs_a_subscription(rig):
    async with client_of(rig.sensor) as client:
        with pytest.raises(BleakGATTProtocolError) as raised:
            await client.write_gatt_char(Uuid.RACP, b"\x01\x01")
    assert raised.value.code == 0xFD


@pytest.mark.parametrize(
    ("text", "result", "record_count"),
    [
        ("01 01", RacpResult.SUCCESS, 2),
        ("01 03 01 0600", RacpResult.SUCCESS, 1),
        ("01 03 01 0b00", RacpResult.NO_RECORDS, 0),
        ("01 03 01 06", RacpResult.OPERAND_INVALID, 0),
        ("01 02 01 0600", RacpResult.OPERATOR_UNSUPPORTED, 0),
        ("02 01", RacpResult.OPCODE_UNSUPPORTED, 0),
    ],
)
async def test_a_request_gets_its_records_and_then_its_result(rig, text, result, record_count):
    await rig.store(100, 101)
    request = bytes.fromhex(text)
    async with client_of(rig.sensor) as client:
        records = await subscribe(client, Uuid.MEASUREMENT)
        replies = await subscribe(client, Uuid.RACP)
        await client.write_gatt_char(Uuid.RACP, request)
        assert await soon(replies.get()) == bytes([6, 0, request[0], result])
        assert records.qsize() == record_count


async def test_a_timed_out_connection_does_not_block_the_next(rig):
    absent = BleakClient("C0:00:00:00:00:01", timeout=0.05, **rig.sensor.radio.client_kwargs)
    with pytest.raises(TimeoutError):
        await absent.connect()
    async with client_of(rig.sensor) as client:
        assert client.is_connected


async def test_two_sensors_do_not_clash(rig):
    clock = Clock()
    async with VirtualSensor(now_s=clock.sensor_s) as sensor:
        other = Rig(sensor, clock)
        await asyncio.gather(rig.connect(), other.connect())
        await asyncio.gather(rig.play(100, 101), other.play(200))
        await other.stop()
    assert (rig.values, other.values) == ([100, 101], [200])


@pytest.mark.parametrize(
    ("fault", "sound"), [("bad_crc", [False]), ("duplicate", [True, True]), ("lost", [])]
)
async def test_a_fault_spoils_the_notification_and_not_the_store(rig, fault, sound):
    async with client_of(rig.sensor) as client:
        records = await subscribe(client, Uuid.MEASUREMENT)
        await rig.store(50, fault=fault)
        await client.read_gatt_char(Uuid.STATUS)  # Its answer comes after any notification.
    expected = Measurement(5, 50).encode(e2e_crc=True)
    assert [records.get_nowait() == expected for _ in range(records.qsize())] == sound
    await rig.connect()
    assert rig.values == [50]


async def test_out_of_range_it_is_not_heard_and_keeps_measuring(rig):
    await rig.connect(scan_s=0.1)
    await rig.sensor.set_in_range(False)
    await rig.store(100, 50)
    await until(lambda: rig.statuses[-1].detail == "sensor not in range")
    assert rig.values == []
    await rig.sensor.set_in_range(True)
    await rig.next_connection()
    assert rig.batches == [{5: 100, 10: 50}]
