"""Dating the readings across reconnections, new sessions and stopped ones."""

import pytest

from ..rig import until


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
    assert rig.shifts_s == []


async def test_a_new_session_is_noticed_on_an_unbroken_link(rig):
    await rig.connect()
    await rig.play(100, 101, 102)
    rig.sensor._recorder.start_session()
    await rig.play(50)
    assert rig.batches[-1] == {20: 50}


async def stop_unseen_after_a_low(rig):
    await rig.connect()
    await rig.play(100, 101)
    await rig.stop()
    await rig.store(50)
    await rig.sensor.stop_session()
    rig.clock.elapsed_s += 7200


async def test_a_stopped_sensor_does_not_make_its_last_low_look_fresh(rig):
    await stop_unseen_after_a_low(rig)
    await rig.restart()
    assert rig.batches == [{5: 100}, {10: 101}, {15: 50}]
    assert rig.shifts_s == []


async def test_records_of_a_sensor_first_met_stopped_cannot_be_dated_and_stay_there(rig):
    await rig.store(100, 50)
    await rig.sensor.stop_session()
    rig.clock.elapsed_s += 7200
    await rig.connect()
    assert rig.deliveries == []
    assert set(rig.statuses[-1].problems) == {"session_ended"}


async def test_with_the_clock_behind_a_stopped_sensors_low_waits_until_it_looks_old(rig):
    await stop_unseen_after_a_low(rig)
    rig.clock.skew_s = -7200
    await rig.restart(silence_s=0.02)
    assert rig.values == [100, 101]
    rig.clock.elapsed_s += 1800
    await until(lambda: len(rig.values) > 2)
    assert rig.batches[2:] == [{15: 50}]


async def test_a_low_just_before_the_sensor_stops_is_fetched_on_an_unbroken_link(rig):
    await rig.connect(silence_s=0.05)
    await rig.play(100, 101)
    await rig.store(50, fault="lost")
    await rig.sensor.stop_session()
    await until(lambda: len(rig.values) > 2)
    assert rig.batches[2:] == [{15: 50}]
