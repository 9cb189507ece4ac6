"""Records that are damaged, doubled, dropped or refused."""

import asyncio

import pytest
from bumble import att

from firmware_bridge.cgms import Measurement, RacpResult
from firmware_bridge.virtual._backends import BumbleClient

from ..rig import corrupt, lose, until


async def test_a_live_low_with_a_bad_crc_is_fetched_at_once(rig):
    await rig.connect()
    await rig.play(100, 80)
    rig.tamper({1: corrupt})
    await rig.play(50)
    assert rig.batches == [{5: 100}, {10: 80}, {15: 50}]


async def test_a_bad_crc_inside_a_backfill_still_gives_one_whole_delivery(rig):
    await rig.store(*range(100, 120))
    rig.tamper({7: corrupt, 25: corrupt})
    await rig.connect()
    assert rig.values == list(range(100, 120))
    assert len(rig.deliveries) == 1


async def test_doubled_notifications_are_delivered_once(rig):
    async def double(data, send):
        await send(data)
        await send(data)

    await rig.store(100, 101)
    rig.tamper(dict.fromkeys(range(100), double))
    await rig.connect()
    await rig.play(102, 103)
    assert rig.values == [100, 101, 102, 103]


async def test_a_silently_lost_record_comes_with_the_next(rig):
    await rig.connect()
    await rig.play(100, 101)
    rig.tamper({1: lose})
    await rig.store(102)
    await rig.play(103)
    assert rig.batches[-1] == {15: 102, 20: 103}


async def test_silence_makes_the_collector_ask(rig):
    await rig.connect(silence_s=0.05)
    rig.tamper({1: lose})
    await rig.play(50)
    assert rig.batches == [{5: 50}]


async def test_a_broken_backfill_gives_its_live_low_and_keeps_the_cursor_at_the_gap(rig):
    async def measure_then_drop(_data, _send):
        await rig.store(50)
        await rig.sensor.drop_link()

    await rig.store(*range(100, 120))
    rig.tamper({4: measure_then_drop})
    await rig.connect()
    first, second = rig.batches
    assert first == {5: 100, 10: 101, 15: 102, 105: 50}
    assert list(second.values()) == list(range(103, 120))
    assert [delivery.cursor["next_offset_min"] for delivery in rig.deliveries] == [16, 106]


async def test_a_record_that_is_always_damaged_holds_back_no_other(rig):
    send = rig.server.notify
    spoilt = Measurement(10, 101).encode(e2e_crc=True)
    rig.server.notify = lambda data: corrupt(data, send) if data == spoilt else send(data)
    await rig.store(100, 101, 102, 103, 104)
    await rig.connect()
    await rig.play(105, 106, 107, 108)
    assert rig.values == [100, *range(102, 109)]
    assert any("unreadable_records" in status.problems for status in rig.statuses)
    assert rig.deliveries[0].cursor["next_offset_min"] == 6
    assert rig.deliveries[-1].cursor["next_offset_min"] == 46
    assert rig.statuses[-1].problems == {}


async def test_an_offset_from_the_future_does_not_hide_later_readings(rig):
    await rig.connect()
    await rig.play(100, 101)
    await rig.server.send_record(Measurement(60_000, 150))
    await rig.play(50)
    assert rig.values == [100, 101, 50]


@pytest.mark.parametrize("manner", ["refuses", "hangs", "rejects the write"])
async def test_live_lows_arrive_while_the_store_fails_and_history_follows(rig, manner, monkeypatch):
    repaired = asyncio.Event()

    async def report(_data):
        if manner == "hangs":
            await repaired.wait()
        return RacpResult.NOT_COMPLETED

    def reject(_connection, _data):
        raise att.ATT_Error(0xFE)

    await rig.store(100)
    with monkeypatch.context() as patch:
        if manner == "rejects the write":
            patch.setattr(rig.server._racp.value, "write", reject)
        else:
            patch.setattr(rig.server, "report", report)
        await rig.connect(backfill_s=0.5)
        await rig.play(50)
    assert rig.batches == [{10: 50}]
    assert rig.deliveries[0].cursor["next_offset_min"] == 0
    repaired.set()
    await rig.play(45)
    await until(lambda: len(rig.values) >= 3)
    assert rig.values == [50, 100, 45]


async def test_a_live_low_is_delivered_even_if_the_check_it_starts_fails(rig, monkeypatch):
    async def fail(*_args, **_kwargs):
        raise OSError("aborted")

    await rig.connect()
    monkeypatch.setattr(BumbleClient, "read_gatt_char", fail)
    await rig.play(50)
    assert rig.batches == [{5: 50}]


async def test_an_uneven_pace_gives_one_delivery_a_reading(rig):
    await rig.connect()
    for step_min in (5, 5, 1, 15, 4, 6, 90, 5, 5, 5, 5):
        rig.clock.elapsed_s += 60 * (step_min - 5)
        await rig.play(100)
        assert rig.batches[-1] == {rig.clock.elapsed_s / 60: 100}
