"""The device's clock moves against the sensor's."""

import pytest

from firmware_bridge import Delivery
from firmware_bridge.cgms import RacpResult

from ..rig import START_S, until

JUMPS_S = [-START_S, -36_000, -300, 300, 36_000, 50 * 365 * 86_400]


@pytest.mark.parametrize("jump_s", JUMPS_S)
async def test_a_jump_is_reported_once_and_the_next_low_is_dated_now(rig, jump_s):
    await rig.connect()
    await rig.play(100, 101, 102)
    rig.clock.skew_s = jump_s
    await rig.play(50)
    jumped = rig.deliveries[-1]
    assert jumped.readings[-1].time_s == rig.clock.collector_s()
    assert (jumped.redated_by_s, jumped.cursor["session_start_s"]) == (jump_s, START_S + jump_s)
    await rig.play(51)
    await rig.restart()
    assert (rig.values, rig.shifts_s) == ([100, 101, 102, 50, 51], [jump_s])


@pytest.mark.parametrize("jump_s", JUMPS_S)
async def test_a_jump_across_a_restart_fetches_only_what_is_new(rig, jump_s):
    await rig.store(*range(100, 110))
    await rig.connect()
    await rig.stop()
    await rig.store(110, 111)
    rig.clock.skew_s = jump_s
    await rig.restart()
    assert rig.batches[1:] == [{55 + jump_s / 60: 110, 60 + jump_s / 60: 111}]
    assert rig.shifts_s == [jump_s]


async def test_a_boot_in_1970_and_then_network_time_cancel_out(rig):
    await rig.store(100, 101)
    await rig.connect()
    rig.clock.skew_s = -START_S
    await rig.restart()
    rig.clock.skew_s = 0
    await rig.play(102)
    assert rig.batches == [{5: 100, 10: 101}, {}, {15: 102}]
    assert rig.shifts_s == [-START_S, START_S]


@pytest.mark.parametrize("drift_s", [-200, 120])
async def test_drift_moves_the_start_without_a_shift(rig, drift_s):
    await rig.store(100, 101, 102)
    await rig.connect()
    rig.clock.skew_s = drift_s
    await rig.restart()
    await rig.play(103)
    assert rig.deliveries[-1].readings[0].time_s == rig.clock.collector_s()
    assert (rig.values, rig.shifts_s) == ([100, 101, 102, 103], [])


@pytest.mark.parametrize("jump_s", [-START_S, 36_000])
@pytest.mark.parametrize("phase_s", [0, 120])
async def test_a_new_session_behind_a_jump_is_read_whole_and_shifts_nothing(rig, jump_s, phase_s):
    await rig.store(100, 101)
    await rig.connect()
    await rig.stop()
    await rig.sensor.start_session()
    rig.clock.elapsed_s += phase_s
    await rig.store(60, 61, 62)
    rig.clock.skew_s = jump_s
    await rig.restart()
    assert (rig.values, rig.shifts_s) == ([100, 101, 60, 61, 62], [])


async def test_a_shift_that_the_consumer_fails_on_comes_again(rig):
    failures = [OSError("disk full")]

    def emit(event):
        if isinstance(event, Delivery) and event.redated_by_s and failures:
            raise failures.pop()
        rig.events.append(event)

    await rig.store(100, 101)
    await rig.connect(emit=emit)
    rig.clock.skew_s = 36_000
    await rig.play(50)
    assert (failures, rig.values, rig.shifts_s) == ([], [100, 101, 50], [36_000])


@pytest.mark.parametrize("manner", ["refuses", "hangs up"])
async def test_a_low_after_a_jump_does_not_wait_for_the_store(rig, monkeypatch, manner):
    async def report(_data):
        if manner == "hangs up":
            await rig.sensor.set_in_range(False)
        return RacpResult.NOT_COMPLETED

    await rig.store(100, 101)
    await rig.connect()
    monkeypatch.setattr(rig.server, "report", report)
    rig.clock.skew_s = 36_000
    await rig.play(50)
    assert (rig.batches[1:], rig.shifts_s) == ([{615: 50}], [36_000])


async def test_network_time_that_arrives_during_a_backfill_is_reported_at_once(rig):
    async def set_clock(data, send):
        rig.clock.skew_s = 0
        await send(data)

    await rig.store(100, 101, 50)
    rig.clock.skew_s = -START_S
    rig.tamper({2: set_clock})
    rig.start()
    await until(lambda: rig.shifts_s)
    assert (rig.values, rig.shifts_s) == ([100, 101, 50], [START_S])
