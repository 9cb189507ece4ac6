"""One invented recording through every shipped bundle, and how far two such replays differ."""

import numpy as np

from edge.bundle import shipped_names
from edge.core import format_time
from tests.support.traces import invented_past, json_lines, of_type

from .checks import execute, passed, require

# ARM's kernels round a few int8 operators differently, by a step or two of the output. Such noise
# comes only now and then; a wrong kernel or input would move the mean.
_MAX_DIFFERENCE_MGDL = 5.0
_MAX_MEAN_DIFFERENCE_MGDL = 0.3
_LINES = ("mgdl", "lower_mgdl", "upper_mgdl")


def write_recording(path):
    """Past the second midnight, so that habits and adaptation both take part."""
    past = invented_past(days=2.5, logged=True)
    glucose = past.glucose_mgdl[np.r_[:100, 103:400, 420 : len(past.glucose_mgdl)]]
    columns = (glucose, past.bolus_u, past.carbs_g, past.basal_u_per_h)
    rows = sorted(
        f"{format_time(time_s)},{',' * place}{value:g}{',' * (len(columns) - 1 - place)}\n"
        for place, series in enumerate(columns)
        for time_s, value in zip(series.times_s.tolist(), series.values.tolist(), strict=True)
    )
    path.write_text("time,glucose,bolus,carbs,basal rate\n" + "".join(rows))
    return path


def replay_each_bundle(glucast, recording):
    command = [*glucast, "replay", recording, "--json", "--model"]
    return {
        name: json_lines(execute(*command, name, cwd=recording.parent).stdout)
        for name in shipped_names()
    }


def compare_replays(label, replays, reference):
    for name, messages in replays.items():
        ours, theirs = of_type(messages, "forecast"), of_type(reference[name], "forecast")
        alerts = _alerts(messages)
        require(ours and alerts, f"{label}, {name}: no forecasts, or no alerts")
        require(
            [forecast["time"] for forecast in ours] == [forecast["time"] for forecast in theirs],
            f"{label}, {name}: forecasts at other times",
        )
        apart_mgdl = _differences(ours, theirs, _LINES)
        apart_risk = _differences(ours, theirs, ("low_risk", "high_risk"))
        identical = sum(one == other for one, other in zip(ours, theirs, strict=True))
        figures = (
            f"{label}, {name}: {identical} of {len(ours)} forecasts identical; "
            f"largest difference {apart_mgdl.max():.1f} mg/dL (mean {apart_mgdl.mean():.2f}), "
            f"{apart_risk.max():.3f} in risk"
        )
        require(apart_mgdl.max() <= _MAX_DIFFERENCE_MGDL, figures)
        require(apart_mgdl.mean() <= _MAX_MEAN_DIFFERENCE_MGDL, figures)
        unshared = sorted(set(alerts) ^ set(_alerts(reference[name])))
        require(not unshared, f"{figures}; only one side has the alerts {unshared}")
        passed(f"{figures}; the same {len(alerts)} alerts")


def _alerts(messages):
    return [(alert["time"], alert["kind"], alert["state"]) for alert in of_type(messages, "alert")]


def _differences(ours, theirs, fields):
    one, other = ([[row[field] for field in fields] for row in rows] for rows in (ours, theirs))
    return np.abs(np.subtract(one, other))
