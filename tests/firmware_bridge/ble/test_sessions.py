"""Dating the readings across reconnections, new sessions and clock changes."""

import pytest

from firmware_bridge.cgms import Annunciation, Status


async def test_the_start_holds_across_a_reconnection_in_mid_minute(rig):
    await rig.connect()
    await rig.play(100)
    await rig.sensor.drop_link()
    await rig.store(101, 102)
    rig.clock.elapsed_s += 29
    await rig.next_connection()
    assert rig.batches == [{5: 100}, {10: 101, 15: 102}]


@pytest.mark.parametrize("values", [[60], [60, 61, 62, 63]])
async def test_a_new_session_is_read_from_its_start_even_if_older_than_the_last(rig, values):
    await rig.connect()
    await rig.play(100, 101)
    await rig.stop()
    await rig.sensor.start_session()
    await rig.store(*values)
    await rig.connect(cursor=rig.deliveries[-1].cursor)
    assert rig.batches[2:] == [{15 + 5 * index: mgdl for index, mgdl in enumerate(values)}]


async def test_a_new_session_is_noticed_on_an_unbroken_link(rig):
    await rig.connect()
    await rig.play(100, 101, 102)
    rig.sensor._recorder.start_session()
    await rig.play(50)
    assert rig.batches[-1] == {20: 50}


@pytest.mark.parametrize("skew_min", [-600, -5, 5, 50 * 365 * 1440])
async def test_after_a_clock_jump_the_next_low_is_dated_now(rig, skew_min):
    await rig.connect()
    await rig.play(100, 101, 102)
    rig.clock.skew_s = 60 * skew_min
    await rig.play(50)
    newest = rig.deliveries[-1].readings[-1]
    assert (newest.time_s, newest.mgdl) == (rig.clock.collector_s(), 50)


async def test_drift_moves_the_start_without_repeating_history(rig):
    await rig.connect()
    await rig.play(100, 101, 102)
    rig.clock.skew_s = 120
    await rig.sensor.drop_link()
    await rig.next_connection()
    await rig.play(103)
    assert rig.batches[3:] == [{22: 103}]


async def test_a_stopped_sensor_does_not_make_its_last_low_look_fresh(rig):
    await rig.connect()
    await rig.play(100, 50)
    rig.sensor._recorder.status = lambda: Status(10, Annunciation.SESSION_STOPPED)
    rig.clock.elapsed_s += 7200
    await rig.sensor.drop_link()
    await rig.next_connection()
    assert rig.batches == [{5: 100}, {10: 50}]
