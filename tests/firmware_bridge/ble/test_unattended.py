"""What months without a person bring, much of it reported by users of similar tools."""

import asyncio
import gc
import json

import pytest
from bleak import BleakClient
from bleak.exc import BleakDBusError

from firmware_bridge.ble._link import Link
from firmware_bridge.ble._stack import BondState
from firmware_bridge.cgms import Annunciation, Measurement, Special
from firmware_bridge.virtual._backends import BumbleClient

from ..rig import until


async def test_an_error_sent_as_zero_is_no_low_but_low_is_one(rig):
    await rig.connect()
    for minute, raw in ((5, 0.0), (10, Special.NAN), (15, Special.MINUS_INFINITY)):
        rig.clock.elapsed_s = 60 * minute
        await rig.server.send_record(Measurement(minute, raw))
    await until(lambda: rig.values)
    assert rig.batches == [{15: 39}]


async def test_a_low_that_ended_out_of_range_is_never_the_newest_of_a_delivery(rig):
    await rig.connect()
    await rig.play(100)
    await rig.sensor.set_in_range(False)
    await rig.store(60, 45, 80, 110)
    await rig.sensor.set_in_range(True)
    await rig.next_connection()
    assert rig.batches[1:] == [{10: 60, 15: 45, 20: 80, 25: 110}]


async def test_a_store_that_answers_newest_first_is_delivered_oldest_first(rig):
    await rig.store(100, 101, 102)
    rig.sensor._recorder.records.reverse()
    await rig.connect()
    assert rig.values == [100, 101, 102]


@pytest.mark.parametrize(
    ("name", "text"), [("Failed", "le-connection-abort-by-local"), ("InProgress", "In Progress")]
)
async def test_a_few_aborted_connections_are_retried_and_blame_no_bond(
    rig, monkeypatch, name, text
):
    connect, failures = BumbleClient.connect, [f"org.bluez.Error.{name}"] * 4

    async def abort(*args, **kwargs):
        if failures:
            raise BleakDBusError(failures.pop(), [text])
        await connect(*args, **kwargs)

    monkeypatch.setattr(BumbleClient, "connect", abort)
    await rig.store(50)
    await rig.connect()
    assert rig.values == [50]
    assert not any(status.problems for status in rig.statuses)


async def test_a_link_that_a_killed_process_left_behind_is_taken_over(rig):
    await BleakClient(rig.sensor.address, **rig.sensor.radio.client_kwargs).connect()
    await rig.store(50)
    await rig.connect()
    assert rig.values == [50]


async def test_a_link_that_the_system_lost_track_of_is_ended_by_one_reset(rig, monkeypatch):
    stack, connect, resets = rig.sensor.radio.stack, BumbleClient.connect, []

    async def connect_unseen(*_args, **_kwargs):
        monkeypatch.setattr(BumbleClient, "connect", connect)
        await BleakClient(rig.sensor.address, **rig.sensor.radio.client_kwargs).connect()
        raise TimeoutError

    async def see_nothing(_address):
        return BondState(paired=True, connected=False)

    monkeypatch.setattr(BumbleClient, "connect", connect_unseen)
    monkeypatch.setattr(stack, "look_up", see_nothing)
    monkeypatch.setattr(stack, "reset", lambda reset=stack.reset: resets.append(1) or reset())
    await rig.connect(scan_s=0.1)
    await rig.sensor.set_in_range(False)
    await until(lambda: rig.statuses[-1].detail == "sensor not in range")
    assert len(resets) == 1


async def test_a_connect_that_hangs_again_while_cleaning_up_is_given_up(rig, monkeypatch):
    connect = BumbleClient.connect

    async def hang_twice(*_args, **_kwargs):
        monkeypatch.setattr(BumbleClient, "connect", connect)
        try:
            await asyncio.Event().wait()
        finally:
            await asyncio.Event().wait()

    monkeypatch.setattr(BumbleClient, "connect", hang_twice)
    await rig.connect(connect_s=0.3, call_s=0.3)
    assert rig.statuses[1].detail == "no answer over Bluetooth"


@pytest.mark.parametrize("rig", [{"warm_up_min": 10}], indirect=True)
async def test_the_detail_follows_a_sensors_life(rig):
    await rig.connect(silence_s=0.05)
    await rig.store(100)
    await rig.play(100)
    await rig.store(100, annunciation=Annunciation.GENERAL_FAULT)
    await until(lambda: rig.statuses[-1].problems)
    await rig.sensor.stop_session()
    await until(lambda: "session_ended" in rig.statuses[-1].problems)
    await rig.stop()
    await rig.sensor.start_session()
    await rig.store(110, 111, 112)
    await rig.restart()
    await rig.play(113)
    assert [status.detail for status in rig.statuses if status.connected] == [
        "sensor warming up",
        "connected",
        "sensor fault",
        "sensor stopped",
        "connected to a new sensor",
        "connected",
    ]


LOW = Measurement(10, 45).encode(e2e_crc=False)


@pytest.mark.parametrize("rig", [{"e2e_crc": False}], indirect=True)
@pytest.mark.parametrize("packet", [b"", b"\xff" * 20, LOW[:-1], LOW + b"\x01", LOW * 86])
async def test_a_malformed_or_oversized_packet_is_refused_whole(rig, monkeypatch, packet):
    callbacks, start_notify = [], BumbleClient.start_notify

    async def spy(client, characteristic, callback, **options):
        callbacks.append(callback)
        await start_notify(client, characteristic, callback, **options)

    monkeypatch.setattr(BumbleClient, "start_notify", spy)
    await rig.store(100)
    await rig.connect()
    await rig.store(101, fault="lost")
    for callback in callbacks:  # The simulated air carries 20 octets at most.
        callback(bytearray(packet))
    await until(lambda: len(rig.values) > 1)
    assert rig.values == [100, 101]


async def test_reconnections_and_readings_leave_nothing_behind(rig):
    async def footprint(cycles):
        for _ in range(cycles):
            await rig.play(100, 101)
            await rig.sensor.drop_link()
            await rig.next_connection()
        await rig.play(100)
        gc.collect()
        links = sum(type(each) is Link for each in gc.get_objects())
        return links, len(asyncio.all_tasks()), json.dumps(rig.deliveries[-1].cursor).count(",")

    await rig.connect()
    assert await footprint(2) == await footprint(15)
