import numpy as np
import pytest

from edge.core import DAY_S, parse_time
from firmware_bridge import Reading
from tests.support.traces import START_S


async def read_after_jump(home, jump_s, mgdl):
    """As a source does: it notices the jump, and says so with its next reading."""
    home.steady_s += 300
    home.deliver(Reading(home.now_s(), mgdl), redated_by_s=jump_s)
    await home.settle()


@pytest.mark.parametrize("jump_s", [3600, -3600, 400 * DAY_S, -START_S])
async def test_a_jump_is_reported_and_changes_no_wait_and_loses_no_history(home, jump_s):
    await home.start()
    await home.read(*[300] * 7)
    await home.command("snooze", kind="high", minutes=30)
    home.offset_s += jump_s
    home.daemon.tick()
    await home.settle()
    await read_after_jump(home, jump_s, 300)
    assert home.alerts() == [("high", "raised"), ("clock", "raised")]
    assert parse_time(home.listener.json("state")[-1]["snoozes"]["high"]) == home.now_s() + 1500
    assert parse_time(home.listener.json("forecast")[-1]["time"]) == home.now_s()
    await home.restart(after_min=0)
    times_s = home.daemon.core.past.glucose_mgdl.times_s
    assert (times_s == home.now_s() - 300 * np.arange(7, -1, -1)).all()


async def test_a_boot_in_1970_alerts_forecasts_and_recovers_when_the_clock_is_set(home):
    await home.start()
    await home.read(*[90] * 7)
    await home.stop()
    home.offset_s = 0
    await home.start()
    await read_after_jump(home, -START_S, 50)
    assert home.alerts() == [("clock", "raised"), ("urgent_low", "raised")]
    assert home.listener.json("forecast")[-1]["time"].startswith("1970")
    home.offset_s = START_S
    await read_after_jump(home, START_S, 100)
    await home.wait_for("alert", cause="clock", state="cleared")
    assert np.diff(home.daemon.core.past.glucose_mgdl.times_s).tolist() == [300] * 8


async def test_history_from_the_future_cannot_silence_a_new_sensor(home):
    await home.start()
    await home.read(100)
    await home.stop()
    home.offset_s -= DAY_S
    await home.start()
    await home.read(50)
    assert home.alerts() == [("clock", "raised"), ("urgent_low", "raised")]


async def test_being_set_forward_just_after_boot_is_no_problem(home):
    await home.start()
    home.offset_s += 7200
    home.daemon.tick()
    await home.read(100)
    assert home.alerts() == []


async def test_restarting_over_and_over_cannot_put_off_no_data(home):
    await home.start()
    await home.read(100)
    await home.restart(after_min=19)
    home.steady_s += 120
    home.daemon.tick()
    await home.settle()
    assert home.alerts() == [("no_data", "raised")]


async def test_a_low_sounds_at_once_after_a_restart_on_a_clock_that_went_back(home):
    await home.start()
    await home.read(60)
    await home.stop()
    home.offset_s -= DAY_S
    home.steady_s += 1800
    await home.start()
    await read_after_jump(home, -DAY_S, 60)
    assert home.alerts()[-1] == ("low", "repeated")
