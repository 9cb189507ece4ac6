import pytest

from edge.core import HOUR_S, Core, Settings
from firmware_bridge import Reading
from tests.support.traces import Bedside


def snooze(bedside, kind=None, minutes=45):
    return bedside.core.snooze(kind, minutes, bedside.now_s)[0]


@pytest.mark.parametrize(("mgdl", "kind"), [(50, "urgent_low"), (65, "low")])
def test_a_snooze_is_for_one_low_and_the_next_one_sounds(mgdl, kind):
    bedside = Bedside()
    bedside.read(mgdl)
    assert snooze(bedside) == kind
    assert bedside.read(mgdl, mgdl, mgdl, 85, mgdl) == [(kind, "cleared"), (kind, "raised")]


def test_a_snoozed_low_is_heard_again_after_it_has_been_urgent():
    bedside = Bedside()
    bedside.read(65)
    snooze(bedside)
    assert bedside.read(50, 61)[-1] == ("low", "repeated")


@pytest.mark.parametrize("silent_min", [0, 30])
def test_a_pause_for_a_new_sensor_cannot_hide_data_lost_in_a_low(silent_min):
    bedside = Bedside()
    bedside.wait(silent_min)
    snooze(bedside, "no_data", 24 * 60)
    bedside.read(100, 50)
    assert ("no_data", "raised") in bedside.wait(25)


def test_the_button_snoozes_what_is_ringing_and_not_a_low_that_stands_in_silence():
    bedside = Bedside()
    bedside.read(65)
    bedside.wait(25)
    assert snooze(bedside) == "no_data"
    assert ("low", "repeated") in bedside.read(56)


def test_a_power_cut_revives_neither_last_nights_snooze_nor_its_low():
    bedside = Bedside()
    bedside.read(50)
    snooze(bedside)
    past, memory = bedside.core.past, bedside.core._alert_memory()
    bedside.core = Core(Settings(), None, bedside.now_s)  # it boots at its time of shutdown
    bedside.core._remember(past, memory, None)
    bedside.core.clock_jumped(8 * HOUR_S)
    bedside.now_s += 8 * HOUR_S
    assert bedside.wait(10) == [("no_data", "raised")]
    assert ("urgent_low", "repeated") in bedside.deliver(Reading(bedside.now_s, 45))
