import math

import pytest
from hypothesis import Phase

from edge._terms import kinds
from edge.core import _devices
from edge.core._alerts import board
from edge.core._clock import Clock

from .promise import run

EXAMPLES = 150


def test_the_promise_holds_through_random_faults():
    run(EXAMPLES)


def an_alert_counts_as_heard_once_it_is_made(patch):
    patch(board.AlertBoard, "note_delivery", lambda *_, in_time: None)


def waits_are_differences_of_dates(patch):
    def jumped(self, by_s):
        self.wall_s += by_s

    def advance(self, now_s):
        self.wall_s, self._elapsed_s = now_s, now_s - self._offset_s
        return True

    patch(Clock, "jumped", jumped)
    patch(Clock, "advance", advance)


def the_newest_timestamp_is_the_present(patch):
    def newest(self):
        return max(self.each_latest(), key=lambda latest: latest.reading.time_s, default=None)

    patch(_devices.Devices, "lowest", newest)


def a_late_reading_is_only_history(patch):
    def is_outdated(self, reading, _newest_s=math.inf):
        return self._clock.wall_s - reading.time_s > _devices.FRESH_S

    patch(_devices.Devices, "_is_outdated", is_outdated)


def a_snooze_needs_no_episode(patch):
    anytime = kinds.Kind("urgent", 45, kinds.SnoozeScope.THIS_OR_NEXT_EPISODE)
    patch(board, "KINDS", kinds.KINDS | {"urgent_low": anytime})


@pytest.mark.parametrize(
    "fault",
    [
        an_alert_counts_as_heard_once_it_is_made,
        waits_are_differences_of_dates,
        the_newest_timestamp_is_the_present,
        a_late_reading_is_only_history,
        a_snooze_needs_no_episode,
    ],
)
def test_the_same_run_catches_a_fault_that_is_put_in(fault, monkeypatch):
    fault(monkeypatch.setattr)
    with pytest.raises(AssertionError, match=r"is silent|still snoozed"):
        run(EXAMPLES, phases=[Phase.generate])
