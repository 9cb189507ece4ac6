"""Measurements inside this process, on invented glucose."""

import asyncio
import statistics
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from edge._terms.times import DAY_STEPS
from edge.core import DAY_S, HISTORY_DAYS, STEP_S, Core, Message, Model, Past, Series, Settings
from edge.replay import replay
from firmware_bridge import GlucastError, Reading

from .._daemon.clock import Clock, ClockMonitor
from .._daemon.state_saver import StateSaver
from .._mqtt.outbox import Outbox
from .._storage.store import Store

_START_OF_2026_S = 1_767_225_600

Figures = dict[str, float]


def waves(days: float, end_s: float = _START_OF_2026_S) -> Past:
    """Swings that reach a low and a high now and then, so that alerts are part of the cost."""
    ages_s = np.arange(round(days * DAY_S / STEP_S) - 1, -1, -1.0) * STEP_S
    swings = (
        0.33 * np.sin(ages_s / 4600) + 0.25 * np.sin(ages_s / 11_300) + 0.1 * np.sin(ages_s / 1700)
    )
    noise = np.random.default_rng(0).normal(0, 2, len(ages_s))
    return Past(Series(end_s - ages_s, np.rint(135 * np.exp(swings) + noise)))


def median_us(call: Callable[[], object], times: int) -> float:
    durations_s = []
    for _ in range(times):
        start_s = time.perf_counter()
        call()
        durations_s.append(time.perf_counter() - start_s)
    return 1e6 * statistics.median(durations_s)


def settled_core(model: Model, spare_days: int) -> tuple[Core, deque[Reading]]:
    """A core with a full history that it has learned from, and the readings that come next."""
    glucose = waves(HISTORY_DAYS + spare_days).glucose_mgdl
    readings = deque(map(Reading, glucose.times_s.tolist(), glucose.values.tolist()))
    core = Core(Settings(), model, readings[0].time_s)
    for _ in range(HISTORY_DAYS):
        day = [readings.popleft() for _ in range(DAY_STEPS)]
        core.receive(day, day[-1].time_s)
    return core, readings


def step_times(model: Model, rounds: int, others: Mapping[str, Callable[[], object]]) -> Figures:
    """The calls take turns, since a machine's speed drifts. The figure is the median round's."""
    core, readings = settled_core(model, spare_days=rounds)
    inputs = np.zeros((1, len(model.spec.scaling.gain)), np.float32)

    def step() -> None:
        reading = readings.popleft()
        core.receive((reading,), reading.time_s)

    calls = {"interpreter_us": lambda: model.run(inputs), "step_us": step, **others}
    medians = [
        {key: median_us(call, DAY_STEPS) for key, call in calls.items()} for _ in range(rounds)
    ]
    return {key: statistics.median(each[key] for each in medians) for key in calls}


def growth(name: str, work: Callable[[Past], object], days: float) -> Figures:
    """Seconds for `days` of five-minute readings, and for a tenth of that, before and after."""
    tenth, whole = (partial(work, waves(length)) for length in (days / 10, days))
    before_s, whole_s, after_s = (median_us(call, 1) / 1e6 for call in (tenth, whole, tenth))
    return {f"{name}_tenth_s": (before_s + after_s) / 2, f"{name}_s": whole_s}


def replay_times(model: Model, days: float) -> Figures:
    return growth("replay", lambda past: deque(replay(past, model), 0), days)


@dataclass
class _Owner:
    """In place of the daemon, for its state saver."""

    time_s: float

    def now_s(self) -> float:
        return self.time_s

    def send(self, messages: Sequence[Message]) -> None:
        pass

    def report(self, cause: str, text: str | None) -> None:
        if text:
            raise GlucastError(text)


async def cost_of_a_day(model: Model, database: Path) -> Figures:
    """CPU time and bytes written for a day's readings, through the core and the database."""
    (core, readings), store = settled_core(model, spare_days=2), Store(database)
    owner = _Owner(readings[0].time_s)
    saver = StateSaver(store, core, Outbox(), ClockMonitor(Clock()), owner)
    saver.restore()
    saving, marks = asyncio.create_task(saver.run()), []
    for _ in range(2):  # the first day warms up
        for reading in [readings.popleft() for _ in range(DAY_STEPS)]:
            owner.time_s = reading.time_s
            messages = core.receive((reading,), reading.time_s)
            saver.note_messages(messages)
            saver.set_document("cursor", {"at": reading.time_s})
            await saver.idle.wait()
            saver.note_delivered(messages)
        marks.append(np.array([time.process_time(), proc_number("self/io", "wchar")]))
    saving.cancel()
    await asyncio.wait([saving])
    cpu_s, written_bytes = (marks[1] - marks[0]).tolist()
    return {"readings_cpu_s_a_day": cpu_s, "written_mb_a_day": written_bytes / 1e6}


def proc_number(file: str, key: str) -> float:
    """A figure from Linux's /proc; NaN elsewhere."""
    try:
        lines = Path("/proc", file).read_text(encoding="ascii", errors="replace").splitlines()
    except OSError:
        return np.nan
    return next((float(line.split()[1]) for line in lines if line.startswith(f"{key}:")), np.nan)
