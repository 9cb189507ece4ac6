"""`default` as commit c436930 shipped it, and what that commit forecast with it."""

import json
from pathlib import Path

import numpy as np
import pytest

from edge.bundle import load_bundle
from edge.core import Core, Settings
from edge.replay import replay
from firmware_bridge import Reading
from tests.support.traces import Bedside, invented_past, level, of_type

BUNDLE = Path(__file__).with_name("bundle_format_1.glucast")
FORECASTS = json.loads(Path(__file__).with_name("forecasts.json").read_text())


@pytest.fixture(scope="module")
def released():
    return load_bundle(BUNDLE).model


@pytest.mark.parametrize(("cadence_min", "days"), [(1, 0.5), (5, 3), (15, 3)])
def test_it_gives_the_same_curve(released, cadence_min, days):
    messages = replay(invented_past(days, cadence_min, logged=True), released)
    now = {forecast["time"]: forecast["mgdl"] for forecast in of_type(messages, "forecast")}
    for time, then in FORECASTS[str(cadence_min)].items():
        assert now[time] == pytest.approx(then, abs=0.11)


def test_its_cautious_curve_comes_from_its_band(released):
    bedside = Bedside(released)
    bedside.read(*level(150, 24))
    assert bedside.last("forecast")["cautious_mgdl"] == bedside.last("forecast")["mgdl"]
    assert bedside.read(*range(150, 72, -4)) == [("low_soon", "raised")]
    forecast = bedside.last("forecast")
    assert min(forecast["cautious_mgdl"]) == min(forecast["lower_mgdl"]) < 65


def test_what_it_had_learned_is_learned_again_by_todays_model(released, model):
    glucose = invented_past(days=3).glucose_mgdl
    pairs = zip(glucose.times_s.tolist(), glucose.values.tolist(), strict=True)
    readings = [Reading(*pair) for pair in pairs]
    earlier, later = readings[:-5], readings[-5:]
    now_s = earlier[-1].time_s
    before, upgraded = Core(Settings(), released, now_s), Core(Settings(), model, now_s)
    before.receive(earlier, now_s)
    assert of_type(upgraded.restore(before.snapshot(now_s), now_s, 0), "alert") == []
    always, never = Core(Settings(), model, now_s), Core(Settings(adapt=False), model, now_s)
    curves = []
    for core in (upgraded, always, never):
        core.receive(earlier, now_s)
        messages = [m for reading in later for m in core.receive([reading], reading.time_s)]
        curves.append(np.array(of_type(messages, "forecast")[-1]["mgdl"]))
    assert np.abs(curves[0] - curves[1]).max() <= 0.1 < np.abs(curves[0] - curves[2]).max()
