import copy
import math
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.core import Core, Past, Series, Settings, Snapshot
from firmware_bridge import SourceStatus
from tests.support import schemas
from tests.support.traces import START_S, Bedside, level, of_type


def test_a_restart_keeps_the_alert_its_repeat_and_its_snooze():
    bedside = Bedside()
    bedside.read(65)
    bedside.snooze(minutes=30)
    before = bedside.core.state(0)
    assert bedside.restart(after_min=1) == []
    after = bedside.core.state(0)
    assert (after["alerts"], after["snoozes"]) == (before["alerts"], before["snoozes"])
    assert bedside.read(*level(64, 5)) == []
    assert bedside.wait(5) == [("low", "repeated")]


@pytest.mark.parametrize(
    "restart", [{"reboot": True}, {"clock_error_min": -120}], ids=["reboot", "clock gone back"]
)
def test_when_the_time_away_is_unknown_a_snoozed_low_sounds(restart):
    bedside = Bedside()
    bedside.read(45)
    bedside.snooze()
    assert bedside.restart(after_min=1, **restart) + bedside.wait(1) == [("urgent_low", "repeated")]
    assert "its age is unknown" in bedside.last("alert")["text"]
    assert bedside.wait(2) == [("no_data", "raised")]


def test_a_clock_set_back_after_a_restart_puts_off_neither_a_repeat_nor_no_data():
    low, silent = Bedside(), Bedside()
    for bedside, mgdl, away_min in ((low, 45, 5), (silent, 120, 18)):
        bedside.read(mgdl)
        bedside.restart(away_min)
        bedside.set_clock(-120)
    assert ("urgent_low", "repeated") in low.upload(43)
    assert silent.wait(2.1) == [("no_data", "raised")]


@pytest.mark.parametrize("how", ["set_clock", "redate"])
def test_a_clock_that_proves_slow_revives_neither_last_nights_snooze_nor_its_low(how):
    bedside = Bedside()
    bedside.read(50)
    bedside.snooze()
    bedside.restart()  # it starts at its time of shutdown
    if how == "set_clock":
        bedside.set_clock(8 * 60)
    else:
        bedside.core.redate_history(-8 * 3600)
    assert bedside.wait(4) == [("no_data", "raised")]
    assert ("urgent_low", "repeated") in bedside.upload(45)


def test_a_low_that_ended_during_a_restart_is_cleared_and_does_not_sound():
    bedside = Bedside()
    bedside.read(50)
    assert bedside.restart(after_min=10, reboot=True) + bedside.wait(0.2) == []
    assert bedside.upload(95) == [("urgent_low", "cleared")]


def test_a_quick_reboot_between_two_readings_wakes_nobody_but_lost_data_still_does():
    bedside = Bedside()
    bedside.read(120)
    assert bedside.restart(after_min=1, reboot=True) + bedside.wait(6) == []
    assert bedside.wait(1) == [("no_data", "raised")]
    assert bedside.last("alert")["text"].startswith("No glucose reading since Glucast restarted.")


def test_nor_does_a_quick_reboot_with_a_fifteen_minute_sensor():
    bedside = Bedside()
    bedside.read(120, 121, every_min=15)
    assert bedside.restart(after_min=1, reboot=True) + bedside.read(120, every_min=14) == []


@pytest.mark.parametrize("went", ["in time", "late", "nowhere"])
def test_an_alert_has_sounded_only_once_it_was_delivered(went):
    core, restarted = (Core(Settings(), None, START_S, confirms_delivery=True) for _ in range(2))
    bedside = Bedside()
    bedside.core = core
    bedside.upload(60)
    again = []
    if went != "nowhere":
        again = core.report_delivery([bedside.last("alert") | {"late": went == "late"}], START_S)
    restarted.restore(core.snapshot(START_S), START_S, 0)
    after_restart = restarted.report_source(SourceStatus(True, "connected"), START_S)
    assert bool(of_type(again, "alert")) == (went == "late")
    assert bool(of_type(after_restart, "alert")) == (went != "in time")


def test_a_snapshot_is_a_copy():
    bedside = Bedside()
    bedside.read(100, every_min=10)
    snapshot = bedside.core.snapshot(bedside.now_s)
    bedside.upload(90, age_min=5)
    assert snapshot.past.glucose_mgdl.values.tolist() == [100]


def test_a_damaged_alert_is_dropped_alone_and_its_low_sounds_again():
    def spoil_the_low(alerts):
        next(e for e in alerts["episodes"] if e["kind"] == "low")["repeat_s"] = "never"
        return alerts

    bedside = Bedside()
    bedside.read(60)
    bedside.snooze("high")
    heard = bedside.restart(damage=spoil_the_low) + bedside.wait(1)
    assert heard == [("degraded", "raised"), ("low", "raised")]
    assert list(bedside.last("state")["snoozes"]) == ["high"]
    assert bedside.core.past.glucose_mgdl.values.tolist() == [60]
    assert ("degraded", "cleared") in bedside.restart()


def test_impossible_history_is_dropped_and_a_doubled_reading_is_merged():
    times_s = START_S + np.array([0, 0.25, 300, 600, math.nan])
    past = Past(Series(times_s, np.array([100, 100, -1, 102, 103.0])))
    core = Core(Settings(), None, START_S + 600)
    (alert,) = of_type(core.restore(Snapshot(past), START_S + 600), "alert")
    assert "some of the history" in alert["text"]
    assert core.past.glucose_mgdl.values.tolist() == [100, 102]


def test_no_flipped_bit_in_the_adaptation_stops_a_restore(model):
    snapshot = Core(Settings(), model, START_S).snapshot(START_S)
    saved, reported = snapshot.adaptation, 0
    directory = saved.find(b"PK\x01\x02")
    for at in (*range(0, 200, 7), len(saved) // 2, *range(directory, directory + 60)):
        flipped = saved[:at] + bytes([saved[at] ^ 1]) + saved[at + 1 :]
        said = Core(Settings(), model, START_S).restore(
            replace(snapshot, adaptation=flipped), START_S
        )
        reported += any("had learned" in alert["text"] for alert in of_type(said, "alert"))
    assert reported > 20  # the rest are bits that a zip does not use


def paths_in(data, path=()):
    yield path
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from paths_in(data[key], (*path, key))


junk = st.sampled_from([None, True, "", "low", "over", [], {}, [[]], -1, 0, 1e9, 1e300, 10**400])


@given(st.data(), junk | st.floats())
def test_whatever_is_damaged_the_core_starts_and_a_worse_low_sounds(data, value):
    def damage(alerts):
        if not (path := data.draw(st.sampled_from(list(paths_in(alerts))))):
            return copy.deepcopy(value)
        reduce(getitem, path[:-1], alerts)[path[-1]] = copy.deepcopy(value)
        return alerts

    bedside = Bedside()
    bedside.core.report_problem("model", "It is broken.", bedside.now_s)
    bedside.read(300, 65)
    bedside.snooze()
    bedside.restart(damage=damage)
    assert ("urgent_low", "raised") in bedside.read(45)
    bedside.wait(60)
    for message in bedside.messages:
        schemas.check(message)
