from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from .writing import FIXTURES, pairs, values

PARIS = ZoneInfo("Europe/Paris")
AUTUMN, SPRING = "2025-10-24T22:00Z", "2026-03-27T22:00Z"
HEADER = "time,glucose"


def night(start, cadence_min=5, drift_s=0):
    """Glucose rises steadily for 32 hours, in which the clocks change."""
    first = datetime.fromisoformat(start)
    moments = [first + timedelta(minutes=minute) for minute in range(0, 32 * 60, cadence_min)]
    after_change = first + timedelta(hours=27)
    moments = [at + timedelta(seconds=drift_s * (at >= after_change)) for at in moments]
    return [(at, 60 + n * cadence_min / 5) for n, at in enumerate(moments)]


def on_the_wall(trace, zone=PARIS):
    return [f"{at.astimezone(zone):%Y-%m-%d %H:%M:%S},{mgdl}" for at, mgdl in trace]


def in_utc(trace):
    return [(f"{at:%Y-%m-%dT%H:%M:%SZ}", mgdl) for at, mgdl in trace]


def as_clarity(trace):
    """Sorted by the wall clock, with the transmitter's time."""
    rows = (
        f"1,{at.astimezone(PARIS):%Y-%m-%dT%H:%M:%S},EGV,,,,,{mgdl},,,,,{at.timestamp() - 1e9:.0f},"
        for at, mgdl in trace
    )
    return (FIXTURES / "dexcom_en.csv").read_text().splitlines()[0], *sorted(rows)


@pytest.mark.parametrize("arrange", [list, reversed, sorted])
@pytest.mark.parametrize(("cadence_min", "drift_s"), [(1, 0), (5, 0), (5, -2), (15, 60)])
@pytest.mark.parametrize("start", [AUTUMN, SPRING])
def test_with_the_zone_every_reading_is_in_its_place(read, start, cadence_min, drift_s, arrange):
    trace = night(start, cadence_min, drift_s)
    recording = read(HEADER, *arrange(on_the_wall(trace)), timezone="Europe/Paris")
    assert pairs(recording.past.glucose_mgdl) == in_utc(trace)
    assert not recording.notes


def test_the_transmitters_time_orders_the_repeated_hour(read):
    trace = [(at, 100 + n * 37 % 50) for n, (at, _) in enumerate(night(AUTUMN))]
    recording = read(*as_clarity(trace), timezone="Europe/Paris")
    assert pairs(recording.past.glucose_mgdl) == in_utc(trace)


@pytest.mark.parametrize("arrange", [list, reversed, sorted, "clarity"])
@pytest.mark.parametrize("drift_s", [0, 60])
def test_without_the_zone_one_pass_is_kept_and_the_flag_is_named(read, arrange, drift_s):
    trace = night(AUTUMN, drift_s=drift_s)
    lines = as_clarity(trace) if arrange == "clarity" else (HEADER, *arrange(on_the_wall(trace)))
    recording = read(*lines)
    assert values(recording) == sorted(values(recording))
    assert len(values(recording)) + sum(recording.skipped.values()) == len(trace)
    assert len(values(recording)) >= len(trace) - 12
    assert "goes back on 2025-10-26. If that is daylight saving, give --timezone" in (
        recording.describe()
    )


def test_an_hour_that_the_transmitter_did_not_see_is_pointed_out(read):
    assert "skips an hour on 2026-03-29" in read(*as_clarity(night(SPRING))).describe()


def test_a_clock_that_does_not_follow_the_zone_is_pointed_out(read):
    rows = on_the_wall(night(SPRING), ZoneInfo("Etc/GMT-1"))
    assert (
        "no clock change of Europe/Paris" in read(HEADER, *rows, timezone="Europe/Paris").describe()
    )


@pytest.mark.parametrize("timezone", [None, "Europe/Paris"])
def test_cutting_off_the_end_changes_no_earlier_reading(read, timezone):
    rows = on_the_wall(night(AUTUMN, drift_s=60))[300:350]
    whole = pairs(read(HEADER, *rows, timezone=timezone).past.glucose_mgdl)
    for end in range(1, len(rows)):
        part = pairs(read(HEADER, *rows[:end], timezone=timezone).past.glucose_mgdl)
        assert part == whole[: len(part)]


def test_overlapping_copies_are_repeats_and_no_clock_change(read):
    rows = on_the_wall(night(AUTUMN))[:100]
    recording = read(HEADER, *rows[:62], *rows[50:])
    assert recording.skipped == {"a repeated time": 12}


@pytest.mark.parametrize("name", ["Europe/London", "Europe/Berlin", "Asia/Kolkata"])
@pytest.mark.parametrize("is_beside_utc", [False, True])
def test_offsets_in_the_file_give_the_persons_own_hours(read, name, is_beside_utc):
    trace, zone = night(AUTUMN), ZoneInfo(name)
    if is_beside_utc:
        lines = [f"{at.astimezone(zone):%F %T},{at:%F %T},{mgdl}" for at, mgdl in trace]
        recording = read("local time,time (UTC),glucose", *lines)
    else:
        recording = read(HEADER, *(f"{at.astimezone(zone)},{mgdl}" for at, mgdl in trace))
    assert pairs(recording.past.glucose_mgdl) == in_utc(trace)
    assert all(
        at.astimezone(recording.timezone).hour == at.astimezone(zone).hour for at, _ in trace
    )
