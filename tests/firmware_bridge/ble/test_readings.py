"""What the collector delivers over a sound link."""

import asyncio
import json
import math

import pytest

from firmware_bridge import Delivery, Reading
from firmware_bridge.cgms import Annunciation
from firmware_bridge.virtual._backends import BumbleClient

from ..rig import START_S, until


@pytest.mark.parametrize("rig", [{"e2e_crc": True}, {"e2e_crc": False}], indirect=True)
async def test_live_readings_arrive_one_by_one(rig):
    await rig.connect()
    await rig.play(123.4, 250.6, 39, 401)
    assert rig.batches == [{5: 123.4}, {10: 251}, {15: 39}, {20: 401}]
    assert rig.statuses[-1].problems == {}


async def test_trend_is_passed_on_only_when_it_is_a_number(rig):
    await rig.connect()
    await rig.play(90, trend_mgdl_per_min=-1.5)
    await rig.play(80, trend_mgdl_per_min=math.nan)
    assert [delivery.readings for delivery in rig.deliveries] == [
        (Reading(START_S + 300, 90, -1.5),),
        (Reading(START_S + 600, 80),),
    ]


async def test_a_fault_is_a_problem_and_no_reading(rig):
    await rig.connect()
    await rig.play(100, 101, 102)
    await rig.store(math.nan)
    await until(lambda: "sensor_fault" in rig.statuses[-1].problems)
    await rig.play(103)
    assert rig.values == [100, 101, 102, 103]
    assert rig.statuses[-1].problems == {}


async def test_a_low_battery_stays_reported_while_the_link_is_down(rig):
    await rig.connect()
    await rig.play(100, annunciation=Annunciation.BATTERY_LOW)
    await rig.sensor.drop_link()
    await rig.next_connection()
    lost = rig.statuses[-2]
    assert (lost.connected, set(lost.problems)) == (False, {"battery_low"})


@pytest.mark.parametrize("rig", [{"run_time_h": 7}], indirect=True)
async def test_the_end_of_life_is_announced(rig):
    await rig.connect()
    await rig.play(*[100] * 11)
    assert rig.statuses[-1].problems == {}
    await rig.play(100)
    assert set(rig.statuses[-1].problems) == {"session_ending"}
    await rig.play(100, annunciation=Annunciation.SESSION_STOPPED)
    assert set(rig.statuses[-1].problems) == {"session_ended"}


async def test_two_weeks_come_as_one_delivery_before_connected(rig):
    values = [60 + index % 300 for index in range(4032)]
    await rig.store(*values)
    await rig.connect()
    looking, backfill, connected = rig.events
    assert (looking.connected, connected.connected) == (False, True)
    assert [reading.mgdl for reading in backfill.readings] == values


async def test_a_live_record_during_a_backfill_joins_it(rig):
    async def measure_meanwhile(data, send):
        await send(data)
        await rig.store(50)

    await rig.store(100, 90, 80)
    rig.tamper({1: measure_meanwhile})
    await rig.connect()
    assert rig.values == [100, 90, 80, 50]
    assert len(rig.deliveries) == 1


async def test_a_new_collector_resumes_from_the_cursor(rig):
    await rig.connect()
    await rig.play(100, 101)
    await rig.stop()
    await rig.store(102, 103)
    rig.clock.elapsed_s += 25
    await rig.connect(cursor=json.loads(json.dumps(rig.deliveries[-1].cursor)))
    assert rig.batches[2:] == [{15: 102, 20: 103}]


@pytest.mark.parametrize(
    "change",
    [
        {"address": "another"},
        {"version": 2},
        {"recent_records": None},
        {"session_start_s": 10**400},
        {"session_start_s": math.nan},
        {"next_offset_min": "7"},
        {"next_offset_min": -1},
        {"next_offset_min": 10**9},
    ],
)
async def test_a_foreign_or_damaged_cursor_is_ignored(rig, change):
    await rig.store(100, 101)
    cursor = {"address": rig.sensor.address, "session_start_s": START_S, "next_offset_min": 6}
    await rig.connect(cursor=cursor | {"version": 1, "recent_records": [[5, 100]]} | change)
    assert rig.batches == [{5: 100, 10: 101}]


async def test_only_report_requests_are_written_and_steady_readings_need_none(rig, monkeypatch):
    writes, write = [], BumbleClient.write_gatt_char

    async def spy(client, characteristic, data, response):
        writes.append((characteristic.uuid[4:8], data[:3]))
        await write(client, characteristic, data, response)

    monkeypatch.setattr(BumbleClient, "write_gatt_char", spy)
    await rig.store(100, 101)
    await rig.connect()
    await rig.play(102, 103, 104)
    assert writes == [("2a52", b"\x01\x03\x01")]


async def test_a_delivery_that_the_consumer_fails_on_comes_again(rig):
    failures = [OSError("disk full")]

    def emit(event):
        if isinstance(event, Delivery) and failures:
            raise failures.pop()
        rig.events.append(event)

    await rig.store(50)
    await rig.connect(emit=emit)
    assert rig.values == [50]


async def test_a_clock_that_leaps_while_the_collector_works_loses_nothing(rig):
    await rig.connect()
    for mgdl in range(100, 160):
        await rig.store(mgdl)
        await asyncio.sleep(0)
    await until(lambda: len(rig.values) >= 60)
    merged = {minute: mgdl for batch in rig.batches for minute, mgdl in batch.items()}
    assert merged == {5 * (index + 1): 100 + index for index in range(60)}
    assert len(rig.values) == 60
