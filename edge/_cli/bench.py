"""`glucast bench`"""

import asyncio
import json
import math
import platform
import tempfile
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path

from edge.bundle import load_bundle

from .._bench.bedside import bedside_costs
from .._bench.core import Figures, cost_of_a_day, replay_times, step_times
from .._bench.polling import polling_costs
from .._bench.processes import process_costs
from .options import add_model_argument, say

_LINES = {
    "Interpreter alone": "{interpreter_us:.0f} us",
    "Whole step": "{step_us:.0f} us",
    "GLIMMER in Keras": "{keras_us:.0f} us, {keras_ratio:.1f} times the whole step",
    "Resident memory": "{daemon_mb:.1f} MB, {memory_ratio:.2f} times bare imports' {bare_mb:.1f}",
    "First forecast": "{first_forecast_s:.2f} s, {start_ratio:.2f} times their {bare_start_s:.2f}",
    "CPU a day": "{idle_cpu_s_a_day:.0f} s waiting, {readings_cpu_s_a_day:.1f} s on readings",
    "Written a day": "{written_mb_a_day:.1f} MB",
    **{
        f"{label} {sensor}": f"{{{key}_wait_s:.1f}} s, {{{key}_p95_s:.1f}} at the 95th percentile, "
        f"{{{key}_requests:.2f}} requests a reading"
        for sensor in ("5 min", "1 min")
        for label, way in (("Paced poll,", "paced"), ("60 s poll,", "fixed"))
        for key in [f"{way}_{sensor[0]}min"]
    },
    "Alert to speaker": "{speaker_ms:.0f} ms, {speaker_p99_ms:.0f} at the 99th percentile",
    "Alert to push": "{push_ms:.0f} ms, {push_p99_ms:.0f} at the 99th percentile",
    "Bedside memory": "{bedside_mb:.1f} MB after {bedside_days:.0f} days, {bedside_early_mb:.1f} "
    "after a tenth of them",
    "Replay": "{replay_s:.1f} s for {days:.0f} days, {replay_ratio:.1f} times a tenth of them",
    "Training windows": "{windows_s:.2f} s for those, {windows_ratio:.1f} times a tenth of them",
    "Ten times as many": "{more_windows_s:.1f} s, {more_windows_ratio:.1f} times as long",
}
_RATIOS = {
    "keras_ratio": ("keras_us", "step_us"),
    "memory_ratio": ("daemon_mb", "bare_mb"),
    "start_ratio": ("first_forecast_s", "bare_start_s"),
    "replay_ratio": ("replay_s", "replay_tenth_s"),
    "windows_ratio": ("windows_s", "windows_tenth_s"),
    "more_windows_ratio": ("more_windows_s", "more_windows_tenth_s"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument("--quick", action="store_true", help="in seconds, with rougher figures")
    parser.add_argument("--json", action="store_true")


def run(arguments: Namespace) -> None:
    model = load_bundle(arguments.model).model
    days, starts, idle_s, rounds = (10, 1, 1, 1) if arguments.quick else (365, 7, 61, 21)
    figures: Figures = {"days": days}
    with tempfile.TemporaryDirectory() as name:
        say("starting the daemon, and watching it wait")
        figures |= asyncio.run(process_costs(model, arguments.model, Path(name), starts, idle_s))
        figures |= asyncio.run(cost_of_a_day(model, Path(name, "day.sqlite3")))
        say("polling a site on a virtual clock")
        figures |= asyncio.run(polling_costs(2 if arguments.quick else 24))
        say("ringing the bedside")
        figures |= asyncio.run(bedside_costs(model, Path(name), 1 if arguments.quick else 30))
    say("timing the core")
    figures |= replay_times(model, days)
    others = {}
    try:
        for entry in entry_points(group="glucast.benchmarks"):
            desktop = entry.load()
            figures |= desktop.window_times(model, days)
            others["keras_us"] = desktop.keras_call()
    except ImportError:
        say("With the `train` extra, Keras would be measured too.")
    figures |= step_times(model, rounds, others)
    figures |= {key: figures[a] / figures[b] for key, (a, b) in _RATIOS.items() if a in figures}
    known = {key: round(value, 3) for key, value in figures.items() if math.isfinite(value)}
    if arguments.json:
        print(json.dumps({"format_version": 1, "model": model.name, **known}))
        return
    print(f"{model.name} on {platform.machine()}, Python {platform.python_version()}")
    for label, line in _LINES.items():
        with suppress(KeyError):  # not measurable here
            print(f"{label:19}{line.format_map(known)}")
