import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge._polling.pace import Pace

HOUR_S = 3600


def follow(dates_s, delay_s, until_s, min_gap_s=4):
    """Gives the times of the polls, and how long each reading lay unseen."""
    uploads_s = {date_s: date_s + delay_s(date_s) for date_s in dates_s}
    pace, now_s, polls_s = Pace(min_gap_s), 7.0, []
    while now_s < until_s:
        polls_s.append(now_s)
        pace.note_poll(
            now_s, [d for d, at_s in uploads_s.items() if now_s - HOUR_S < at_s <= now_s]
        )
        now_s += pace.wait_s(now_s)
    seen = [at_s for at_s in uploads_s.values() if 7 < at_s <= polls_s[-1]]
    return polls_s, [polls_s[np.searchsorted(polls_s, at_s)] - at_s for at_s in seen]


@pytest.mark.parametrize(("step_s", "most_polls"), [(300, 4.5), (60, 2.2)])
@pytest.mark.parametrize(
    "usual_s", [-100, 5, 40, 1200], ids=["ahead", "quick", "slow", "very late"]
)
def test_it_learns_any_delay_and_polls_just_after(step_s, most_polls, usual_s):
    chance, count = random.Random(0), 200
    dates_s = range(-2 * HOUR_S, count * step_s, step_s)
    polls_s, waits_s = follow(dates_s, lambda _: usual_s + chance.uniform(0, 20), count * step_s)
    assert np.median(waits_s) <= 8
    assert np.percentile(waits_s[50:], 95) <= 20
    assert len(polls_s) <= most_polls * count


@pytest.mark.parametrize("step_s", [60, 300, 900])
def test_while_readings_are_missing_it_polls_once_a_minute_and_finds_their_return(step_s):
    dates_s = [d for d in range(-4 * HOUR_S, 5 * HOUR_S, step_s) if not HOUR_S < d < 4 * HOUR_S]
    polls_s, waits_s = follow(dates_s, lambda _: 20, 5 * HOUR_S)
    assert 55 <= sum(2 * HOUR_S < poll_s <= 3 * HOUR_S for poll_s in polls_s) <= 65
    assert max(waits_s) <= 60


@pytest.mark.parametrize("apart_s", [60, 100, 150])
def test_with_two_sensors_on_a_site_neither_waits_over_a_minute(apart_s):
    dates_s = [d + offset_s for d in range(-HOUR_S, 2 * HOUR_S, 300) for offset_s in (0, apart_s)]
    assert max(follow(dates_s, lambda _: 20, 2 * HOUR_S)[1]) <= 60


@pytest.mark.parametrize(("step_s", "max_s"), [(60, 65), (300, 100), (900, 65)])
def test_a_reading_off_the_timetable_does_not_wait_long(step_s, max_s):
    dates_s = [d for d in range(-4 * HOUR_S, 3 * HOUR_S, step_s) if not HOUR_S < d < 2 * HOUR_S]
    polls_s, _ = follow(dates_s, lambda _: 20, 3 * HOUR_S)
    assert max(later - earlier for earlier, later in pairwise(polls_s)) <= max_s


def test_twins_from_a_phone_and_a_watch_are_one_reading():
    dates_s = [d + offset_s for d in range(-HOUR_S, 4 * HOUR_S, 300) for offset_s in (0, 10)]
    polls_s, waits_s = follow(dates_s, lambda _: 20, 4 * HOUR_S)
    assert np.median(waits_s[::2]) <= 8
    assert len(polls_s) < 4 * 60


times_s = st.floats(-1e4, 1e4) | st.integers(-30, 30).map(lambda step: 300.0 * step)


@given(st.lists(st.tuples(times_s, st.lists(times_s, max_size=8)), max_size=20))
def test_whatever_the_clocks_do_the_wait_is_bounded(polls):
    pace = Pace(8)
    for now_s, dates_s in polls:
        pace.note_poll(now_s, dates_s)
        assert 8 <= pace.wait_s(now_s) <= 100


def test_no_two_polls_are_closer_than_the_service_allows():
    chance = random.Random(1)
    polls_s, _ = follow(range(-HOUR_S, HOUR_S, 60), lambda _: chance.uniform(0, 30), HOUR_S, 10)
    assert min(later - earlier for earlier, later in pairwise(polls_s)) >= 10 - 1e-9
