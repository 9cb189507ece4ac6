"""The page on bundles is enough to use a model: `Phone` follows it, and calls no Glucast code."""

import hashlib
import json
import re
import zipfile
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter, OpResolverType

from edge.bundle import load_bundle
from edge.core import Past, Series, Settings, parse_time
from edge.core.features import PROFILE_VARIABLES, FeatureBuilder, FeatureSet
from edge.core.features._catalog import FEATURES
from edge.replay import replay
from tests.support.traces import invented_past, of_type

PROJECT = Path(__file__).parents[2]
DOC = (PROJECT / "docs" / "developers" / "bundles.md").read_text(encoding="utf-8")
SHIPPED = sorted((PROJECT / "edge" / "bundle" / "shipped").glob("*.glucast"))
DAY_S = 86400
TYPICAL_DAILY = {"bolus": 25, "carbs": 150}
NOTHING = np.empty(0), np.empty(0)


class Wearer:
    """Readings and each kind of dose are a pair of arrays: times in seconds, and values."""

    def __init__(self, readings, doses=None, zone=UTC, profile=None):
        self.times_s = np.array(readings[0])
        self.mgdl = np.array([round(round(float(v), 1)) for v in readings[1]]).clip(39, 401)
        self.doses = doses or dict.fromkeys(("bolus", "carbs", "basal"), NOTHING)
        self.zone, self.profile = zone, profile or {}

    def can_forecast(self, time_s):
        ages = (time_s - self.times_s[self.times_s <= time_s]) / 60
        ages = ages[ages <= 90]
        return len(ages) >= 3 and ages[0] >= 24 and ages[-2] <= 36

    def glucose(self, time_s, ages_min):
        return np.interp(time_s - 60 * np.asarray(ages_min), self.times_s, self.mgdl)

    def logged(self, kind, time_s, ages_min):
        times_s, amounts = self.doses[kind]
        edges_s = time_s - 60 * np.asarray(ages_min)
        return np.array(
            [amounts[(times_s > a) & (times_s <= b)].sum() for a, b in pairwise(edges_s)]
        )

    def basal(self, time_s):
        times_s, rates = self.doses["basal"]
        in_force = rates[(times_s <= time_s) & (times_s >= time_s - DAY_S)]
        return in_force[-1] if len(in_force) else 0

    def uncovered(self, start_s, end_s):
        overlaps_s = np.diff(self.times_s.clip(start_s, end_s))
        return 1 - overlaps_s @ np.minimum(1, 300 / np.diff(self.times_s)) / (end_s - start_s)


def regression_row(g, mean_mgdl):
    earlier = [g(age) - g(0) for age in (240, 180, 120, 90, 60, 45, 30, 20, 15, 10, 5)]
    return np.array([*earlier, g(0) - mean_mgdl]).T


def find_origins(times_s):
    runs = np.split(times_s, np.flatnonzero(np.diff(times_s) > 1200) + 1)
    firsts = times_s[np.unique(times_s // 300, return_index=True)[1]]
    inner = [run[(run >= run[0] + 1800) & (run <= run[-1] - 3600)] for run in runs if len(run)]
    return np.intersect1d(firsts, np.concatenate([[], *inner]))


def is_weekend(time_s):
    return datetime.fromtimestamp(time_s, UTC).weekday() >= 5


class Habits:
    def __init__(self, wearer, day_s):
        def in_window(times_s):
            return (times_s >= day_s - 28 * DAY_S) & (times_s < day_s)

        times_s, mgdl = (part[in_window(wearer.times_s)] for part in (wearer.times_s, wearer.mgdl))
        self.day_s, self.origins_s = day_s, find_origins(times_s)
        self.known = len(self.origins_s) >= 24
        self.mean_mgdl, self.daily, self.model = 150, dict(TYPICAL_DAILY), np.zeros((12, 3))
        if not self.known:
            return
        self.g = g = lambda age: np.interp(self.origins_s - 60 * age, times_s, mgdl)
        self.weights = 0.5 ** ((day_s - self.origins_s) / DAY_S / 21)
        self.mean_mgdl = self.mean(g(0))
        x = regression_row(g, self.mean_mgdl)
        y = np.array([g(-ahead) - g(0) for ahead in (15, 30, 60)]).T
        weighted = x.T * self.weights
        self.model = np.linalg.inv(weighted @ x + 3000 * np.eye(12)) @ weighted @ y
        self.surprises = (y - x @ self.model).T
        for kind, typical in TYPICAL_DAILY.items():
            logged_s, amounts = wearer.doses[kind]
            days = set(logged_s[in_window(logged_s)] // DAY_S)
            self.daily[kind] = (amounts[in_window(logged_s)].sum() + typical) / (len(days) + 1)

    def mean(self, values):
        return np.average(values, weights=self.weights)

    def traits(self):
        if not self.known:
            return np.zeros(9)
        g, mean = self.g, self.mean
        step, step_before = g(0) - g(5), g(5) - g(10)
        power = mean(step**2) + 0.1
        return [
            np.log(1 + len(set(self.origins_s // 3600)) / 24),
            np.log(self.mean_mgdl / 150),
            np.log((np.sqrt(mean((g(0) - self.mean_mgdl) ** 2)) + 5) / 55),
            *np.sqrt([mean(g(0) < 70), mean(g(0) < 90), mean(g(0) > 250)]),
            np.log(power / 40),
            mean(step * step_before) / power,
            np.log((mean(self.surprises[2] ** 2) + 1) / 1000),
        ]

    def usual(self, values, weights, width_slots, slot):
        def kernel(slots):
            apart = np.minimum((slots - slot) % 288, (slot - slots) % 288)
            return np.exp(-(apart**2) / (2 * width_slots**2))

        near = weights * kernel(self.origins_s % DAY_S // 300) / kernel(np.arange(288)).sum()
        centre = np.average(values, weights=weights) if weights.any() else 0
        return near @ (values - centre) / (near.sum() + 4)

    def rhythm(self, slot):
        if not self.known:
            return np.zeros(13)
        usual, w, mgdl, (s15, s30, s60) = self.usual, self.weights, self.g(0), self.surprises
        alike = w * [is_weekend(time_s) == is_weekend(self.day_s) for time_s in self.origins_s]
        return [
            usual(mgdl, w, 5, slot),
            usual(mgdl, w, 5, slot + 12) - usual(mgdl, w, 5, slot),
            usual(s15, w, 3, slot),
            usual(s30, w, 3, slot),
            usual(s60, w, 5, slot),
            *(usual(s30, w, 3, slot + shift) for shift in (-6, -12, 6)),
            usual(s60, alike, 5, slot),
            usual(s60, w**6, 5, slot),
            usual(s60, w, 18, slot),
            usual(abs(s60), w, 5, slot),
            usual(1.0 * (mgdl < 80), w, 10, slot + 6),
        ]


def profile_feature(profile):
    table = re.findall(r"^\| `(\w+)` \| ([\d.]+) \| ([\d.]+) \|$", DOC, re.MULTILINE)
    values = [
        (profile[name] - float(typical)) / float(spread) if name in profile else 0
        for name, typical, spread in table
    ]
    return values + [name in profile for name, _, _ in table]


def input_row(wearer, time_s, names, ages_min):
    ages, day_s = np.array(ages_min), time_s // DAY_S * DAY_S
    habits = Habits(wearer, day_s)

    def g(ages_min):
        return wearer.glucose(time_s, ages_min)

    def recent(kind):
        amounts = wearer.logged(kind, time_s, [300, 180, 120, 90, 60, 40, 25, 15, 5, 0])
        any_logged = wearer.logged(kind, time_s, [1440, 0]).any()
        return [any_logged, *np.sqrt(amounts / habits.daily[kind])]

    offset_s = datetime.fromtimestamp(day_s, wearer.zone).utcoffset().total_seconds()
    angle = 2 * np.pi * (time_s + offset_s) / DAY_S
    day = g(range(1410, -1, -30))
    bends = abs(np.diff(g(range(0, 126, 5)), 2))
    stretches_s = pairwise(time_s - 60 * np.array([240, 60, 30, 15, 5, 0]))
    features = {
        "glucose": lambda: g(ages),
        "slopes": lambda: [0, *np.arcsinh(5 * np.diff(g(ages)) / -np.diff(ages) / 8)],
        "moving_average": lambda: g(ages[:, None] + np.arange(0, 1000, 5)).mean(1),
        "range_class": lambda: np.select([g(ages) < 70, g(ages) > 180], [0, 2], 1),
        "bolus": lambda: wearer.logged("bolus", time_s, [ages[0] + 5, *ages]),
        "carbs": lambda: wearer.logged("carbs", time_s, [ages[0] + 5, *ages]),
        "basal": lambda: [wearer.basal(time_s - 60 * age) for age in ages],
        "level": lambda: [np.log(g(0) / 140), np.tanh((g(0) - 75) / 30)],
        "clock": lambda: [wave(n * angle) for n in (1, 2, 3) for wave in (np.sin, np.cos)],
        "bridged": lambda: [wearer.uncovered(*stretch_s) for stretch_s in stretches_s],
        "last_day": lambda: np.log(
            np.array([day.mean(), day.min(), day.max(), day[-16:].mean()]) / habits.mean_mgdl
        ),
        "roughness": lambda: np.log([1 + bends[:6].mean(), 1 + bends.mean()]),
        "volatility": lambda: [sum(abs(np.diff(g(ages))) > 8)],
        "recent_bolus": lambda: recent("bolus"),
        "recent_carbs": lambda: recent("carbs"),
        "own_forecast": lambda: np.arcsinh(regression_row(g, habits.mean_mgdl) @ habits.model / 30),
        "traits": habits.traits,
        "rhythm": lambda: habits.rhythm(time_s % DAY_S // 300),
        "profile": lambda: profile_feature(wearer.profile),
    }
    return np.concatenate([features[name]() for name in names]).astype(np.float32)


class Phone:
    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            self.manifest = json.loads(archive.read("manifest.json"))
            tflite = archive.read("model.tflite")
        assert self.manifest["format_version"] == 1
        assert self.manifest["tflite"]["sha256"] == hashlib.sha256(tflite).hexdigest()
        self.run = Interpreter(
            model_content=tflite,
            experimental_op_resolver_type=OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
        ).get_signature_runner("forecast")

    def inputs(self, wearer, time_s):
        inputs = self.manifest["inputs"]
        names = [feature["name"] for feature in inputs["features"]]
        return input_row(wearer, time_s, names, inputs["ages_min"])

    def forecast(self, wearer, time_s, low_mgdl=70, high_mgdl=250):
        offset, gain = (np.float32(self.manifest["inputs"][key]) for key in ("offset", "gain"))
        scaled = ((self.inputs(wearer, time_s) - offset) * gain).clip(-4, 4)
        outputs = self.run(features=scaled[None])
        decoding = {key: np.array(value) for key, value in self.manifest["decoding"].items()}
        scale_mgdl = decoding["change_scale_mgdl"]
        curve = (wearer.glucose(time_s, 0) + outputs["change"][0] * scale_mgdl).clip(39, 401)
        if "band" in outputs:
            below, above = np.maximum(outputs["band"].reshape(2, 12), 0) * scale_mgdl
        else:
            below, above = abs(decoding["band_ratios"] - 1) * curve
        if "risk" in outputs:
            lows, highs = outputs["risk"].reshape(2, 5, 3)
            logits = [
                [np.interp(low_mgdl, [60, 70, 80, 90, 100], period) for period in lows.T],
                [np.interp(high_mgdl, [150, 200, 250, 300, 350], period) for period in highs.T],
            ]
        else:
            ratios = [(min(curve[:n]) / low_mgdl, high_mgdl / max(curve[:n])) for n in (2, 6, 12)]
            intercepts, slopes = decoding["risk_lines"]
            logits = intercepts + slopes * np.log(ratios).T
        low_risk, high_risk = 1 / (1 + np.exp(-np.max(logits, axis=1)))
        lower = (curve - below).clip(39, 401)
        share = ((low_mgdl + 15 - lower) / 20).clip(0, 1)
        if "caution" in outputs:
            change = outputs["change"][0] + outputs["caution"][0]
            cautious = (wearer.glucose(time_s, 0) + change * scale_mgdl).clip(39, 401)
            cautious += np.minimum(lower - cautious, 0) * share * (low_mgdl > 73)
        else:
            cautious = curve + (lower - curve) * share
        return {
            "mgdl": curve,
            "cautious_mgdl": cautious,
            "lower_mgdl": lower,
            "upper_mgdl": (curve + above).clip(39, 401),
            "low_risk": low_risk,
            "high_risk": high_risk,
        }


def untidy_past(days):
    """From a Thursday, with jitter, tenths, both extremes, and gaps of several lengths."""
    past = invented_past(days, logged=True).shifted(3 * DAY_S)
    random, count = np.random.default_rng(1), len(past.glucose_mgdl)
    times_s = past.glucose_mgdl.times_s + random.integers(-40, 40, count)
    mgdl = (past.glucose_mgdl.values + random.uniform(0, 1, count)).round(1)
    mgdl[[150, 450]] = 25, 450
    kept = random.random(count) > 0.05
    kept[np.r_[100:105, 330:338, 600:640]] = False
    return Past(Series(times_s, mgdl)[kept], past.bolus_u, past.carbs_g, past.basal_u_per_h)


def as_wearer(past, zone, profile=None):
    logged = {"bolus": past.bolus_u, "carbs": past.carbs_g, "basal": past.basal_u_per_h}
    doses = {kind: (series.times_s, series.values) for kind, series in logged.items()}
    return Wearer((past.glucose_mgdl.times_s, past.glucose_mgdl.values), doses, zone, profile)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_the_doc_gives_the_known_answer(path):
    phone = Phone(path)
    example = phone.manifest["known_answer"]
    wearer = Wearer((example["readings"]["times_s"], example["readings"]["mgdl"]))
    time_s = wearer.times_s[-1]
    assert phone.inputs(wearer, time_s) == pytest.approx(example["inputs"], rel=1e-6, abs=1e-6)
    curve = phone.forecast(wearer, time_s)["mgdl"]
    assert curve == pytest.approx(example["mgdl"], abs=example["tolerance_mgdl"])


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_the_doc_gives_the_same_curve_band_and_risks_as_replay(path):
    past, zone = untidy_past(days=4), ZoneInfo("America/New_York")
    limits = {"low_mgdl": 76, "high_mgdl": 220}  # between those that a `risk` output holds
    settings = Settings(adapt=False, timezone=zone, **limits)
    messages = of_type(replay(past, load_bundle(path).model, settings), "forecast")
    replayed = {parse_time(message["time"]): message for message in messages}
    phone, wearer = Phone(path), as_wearer(past, zone)
    assert list(replayed) == list(filter(wearer.can_forecast, wearer.times_s))
    for time_s in list(replayed)[::13]:
        for field, value in phone.forecast(wearer, time_s, **limits).items():
            rounding = 0.051 if field.endswith("mgdl") else 0.00051
            assert value == pytest.approx(replayed[time_s][field], abs=rounding), (field, time_s)


def test_the_doc_defines_every_feature_also_when_old_days_drop_out():
    """int8 could hide a small mistake, and no shipped bundle takes every feature."""
    past, zone, ages_min = untidy_past(days=31), ZoneInfo("America/New_York"), (360, 90, 20, 5, 0)
    whole_profile = {name: variable.most for name, variable in PROFILE_VARIABLES.items()}
    for profile in (whole_profile, {"female": 0}):
        wearer = as_wearer(past, zone, profile)
        known = Past(past.glucose_mgdl, past.bolus_u, past.carbs_g, past.basal_u_per_h, profile)
        # The fourth day is the one on which New York's clocks go forward.
        times_s = wearer.times_s[[8, 100, 320, 580, 1000, -400, -1]]
        built = FeatureBuilder(FeatureSet(tuple(FEATURES), ages_min), zone).build(known, times_s)
        documented = [input_row(wearer, time_s, FEATURES, ages_min) for time_s in times_s]
        np.testing.assert_allclose(documented, built, rtol=1e-6, atol=1e-6)
