from hypothesis import given
from hypothesis import strategies as st

from edge.core._history import RingBuffer


@given(st.integers(1, 12), st.lists(st.integers(0, 60), unique=True, max_size=60))
def test_holds_the_newest_in_time_order_whatever_the_arrival_order(capacity, times):
    buffer = RingBuffer(capacity)
    for count, time in enumerate(times, 1):
        buffer.insert(time, 2 * time)
        expected = sorted(times[:count])[-capacity:]
        assert buffer.held.times_s.tolist() == expected
        assert buffer.held.values.tolist() == [2 * time for time in expected]


def test_near_finds_values_on_both_sides_inclusively():
    buffer = RingBuffer(5)
    for time in (10, 20, 30, 40):
        buffer.insert(time, time + 1)
    assert buffer.near(25, 5) == [21, 31]
    assert buffer.near(46, 5) == []
