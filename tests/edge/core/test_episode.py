import re
from pathlib import Path

from edge.core._alerts.board import TRANSITIONS, Event
from tests.support.traces import Bedside, of_type

MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "alert-rules.md"


def test_the_manual_has_the_same_transitions_as_the_code():
    rows = re.findall(
        r"^\| `(\w+)` \| (\w+) \| (\w+) \| (\w+) \| (\w+) \|$", MANUAL.read_text(), re.M
    )
    assert {row[0]: dict(zip(Event, row[1:], strict=True)) for row in rows} == TRANSITIONS


def test_state_names_an_alerts_condition():
    bedside, seen = Bedside(), []
    for step in (lambda: bedside.read(65), lambda: bedside.read(73), lambda: bedside.read(65)):
        step()
        seen.append(bedside.last("state")["alerts"][0]["condition"])
    bedside.wait(21)
    seen.append(bedside.last("state")["alerts"][0]["condition"])
    assert seen == ["active", "easing", "active", "unconfirmed"]


def test_two_episodes_that_begin_in_one_second_have_their_own_ids():
    bedside = Bedside()
    for mgdl, age_min in ((60, 14), (100, 7), (60, 0)):
        bedside.upload(mgdl, age_min)
    assert len({alert["id"] for alert in of_type(bedside.messages, "alert")}) == 3
