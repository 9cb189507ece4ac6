import re
from datetime import UTC

import pytest

from edge._watch.dashboard import Dashboard
from edge._watch.screens import View
from edge.core import Settings
from tests.support.forecasts import LEVEL, REBOUND, forecast, reading

GREEN_OR_BLUE = r"\x1b\[(\d+;)?3[26]m"


def test_a_retained_online_without_a_heartbeat_turns_to_offline():
    dashboard = Dashboard(online=True)
    dashboard.check_heartbeat()
    assert dashboard.online
    dashboard.beat_s -= 91
    dashboard.check_heartbeat()
    assert dashboard.online is False
    dashboard.take({"type": "heartbeat"})
    dashboard.check_heartbeat()
    assert dashboard.online


def screen(capsys, monkeypatch, *messages, now_s=0.0):
    """With its colours."""
    for name, value in (("TTY_COMPATIBLE", "1"), ("FORCE_COLOR", "1"), ("TERM", "xterm")):
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("NO_COLOR", raising=False)
    dashboard = Dashboard("Anna")
    for message in messages:
        dashboard.take(message)
    with View(dashboard, lambda: now_s, UTC, "").showing():
        pass
    return capsys.readouterr().out


def alert(kind, state):
    fields = {"kind": kind, "state": state, "severity": "warning", "text": f"It is {state}."}
    return {"type": "alert", "id": state, "time": "1970-01-01T00:00:00Z", **fields}


def test_a_steady_evening_shows_the_cautious_curve_and_the_night(capsys, monkeypatch):
    messages = reading(0, 120), forecast(night_low_risk=0.25)
    shown = screen(capsys, monkeypatch, *messages)
    assert "In an hour 120 (112 to 150)" in shown and "about 1 in 4" in shown
    assert re.search(GREEN_OR_BLUE, shown)
    stale = screen(capsys, monkeypatch, *messages, now_s=16 * 60)
    assert "In an hour" not in stale and "1 in 4" not in stale


@pytest.mark.parametrize("curve", [REBOUND, LEVEL])
@pytest.mark.parametrize("kind", ["low_soon", "low", "urgent_low"])
@pytest.mark.parametrize("heard_in", ["alert", "state"])
def test_nothing_reassures_while_an_alert_of_a_low_stands(
    capsys, monkeypatch, curve, kind, heard_in
):
    raised = alert(kind, "raised")
    easing = {"type": "state", "alerts": [raised | {"condition": "easing"}]}
    shown = screen(
        capsys,
        monkeypatch,
        alert(kind, "cleared"),
        reading(0, 82),
        forecast(curve=curve, night_low_risk=0.02),
        raised if heard_in == "alert" else easing,
    )
    assert not re.search(f"In an hour|risk of|Chance of|cleared|{GREEN_OR_BLUE}", shown)
    assert ("Could fall to 62" in shown) == (curve is REBOUND)


def test_until_a_state_comes_the_limits_are_the_daemons_defaults():
    for name in ("urgent_low", "low", "high"):
        assert Dashboard().limit_mgdl(name) == getattr(Settings(), f"{name}_mgdl")
