"""A real `glucast run`, beside a process that only imports the libraries it cannot do without."""

import asyncio
import math
import os
import shutil
import statistics
import sys
import time
from asyncio.subprocess import DEVNULL, PIPE
from pathlib import Path

from edge._terms.times import DAY_STEPS
from edge.core import DAY_S, HISTORY_DAYS, STEP_S, Core, Model, Past, Settings
from firmware_bridge import GlucastError, Reading

from .._storage.folder import database_path
from .._storage.store import Changes, Store, rows_of
from .core import Figures, proc_number, waves
from .stand_ins import LOOPBACK, StandIns

_BARE = """
import numpy, bleak, paho.mqtt.client
try: import ai_edge_litert.interpreter
except ImportError: import tflite_runtime.interpreter
print(flush=True); input()
"""
# It reads a site, which needs no radio, but loads the Bluetooth code too: the worse of both.
GLUCAST = "import sys; from edge._cli.main import main; sys.exit(main())"
_GIVE_UP_S = 120


async def process_costs(
    model: Model, name: str, folder: Path, starts: int, idle_s: float
) -> Figures:
    past = waves(HISTORY_DAYS, time.time())
    stand_ins, stored = StandIns(past.glucose_mgdl[-12:]), folder / "stored"
    _store_history(model, past.between(0, past.glucose_mgdl.times_s[-1] - STEP_S / 2), stored)
    async with (
        await asyncio.start_server(stand_ins.site, LOOPBACK) as site,
        await asyncio.start_server(stand_ins.broker, LOOPBACK) as broker,
    ):
        site_port, broker_port = (each.sockets[0].getsockname()[1] for each in (site, broker))
        flags = [
            f"--source=http://{LOOPBACK}:{site_port}",
            f"--broker=mqtt://{LOOPBACK}:{broker_port}",
        ]
        runs = []
        for turn in range(starts):
            state = shutil.copytree(stored, folder / str(turn))
            arguments = ["run", *flags, f"--model={name}", f"--state-dir={state}"]
            runs.append(
                await _bare() | await _daemon(arguments, stand_ins, idle_s * (turn == starts - 1))
            )
    return runs[-1] | {key: statistics.median(run[key] for run in runs) for key in runs[0]}


def _store_history(model: Model, past: Past, state_dir: Path) -> None:
    glucose = past.glucose_mgdl
    core, now_s = Core(Settings(), model, glucose.times_s[0]), float(glucose.times_s[-1])
    readings = list(map(Reading, glucose.times_s.tolist(), glucose.values.tolist()))
    for start in range(0, len(readings), DAY_STEPS):
        core.receive(
            readings[start : start + DAY_STEPS],
            min(readings[start].time_s + DAY_S - STEP_S, now_s),
        )
    learned = core.snapshot(now_s).adaptation
    store = Store(database_path(state_dir, "home"))
    store.open()
    store.write(Changes(rows=list(rows_of(past)), adaptation=learned))
    store.close()


async def _bare() -> Figures:
    start_s = time.perf_counter()
    process = await python(_BARE, stdin=PIPE, stdout=PIPE)
    assert process.stdout
    await process.stdout.readline()
    figures = {"bare_start_s": time.perf_counter() - start_s, "bare_mb": resident_mb(process.pid)}
    await process.communicate(b"\n")
    return figures


async def _daemon(arguments: list[str], stand_ins: StandIns, idle_s: float) -> Figures:
    stand_ins.forecast_seen.clear()
    start_s = time.perf_counter()
    process = await python(f"import firmware_bridge.ble; {GLUCAST}", *arguments, stdout=DEVNULL)
    try:
        async with asyncio.timeout(_GIVE_UP_S):
            await stand_ins.forecast_seen.wait()
        figures = {"first_forecast_s": time.perf_counter() - start_s}
        await asyncio.sleep(0.5)
        before_s = _cpu_s(process.pid)
        if idle_s:
            await asyncio.sleep(idle_s)
            figures["idle_cpu_s_a_day"] = (_cpu_s(process.pid) - before_s) * DAY_S / idle_s
        return figures | {"daemon_mb": resident_mb(process.pid)}
    except TimeoutError:
        raise GlucastError("The daemon made no forecast. Try `glucast doctor`.") from None
    finally:
        await stop(process)


async def stop(process: asyncio.subprocess.Process) -> None:
    if process.returncode is None:
        process.terminate()
    await process.wait()


async def python(
    code: str, *arguments: str, stdout: int, stdin: int = DEVNULL
) -> asyncio.subprocess.Process:
    # An installed Glucast has its bytecode, so a checkout may cache it too.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    return await asyncio.create_subprocess_exec(
        sys.executable, "-c", code, *arguments, stdin=stdin, stdout=stdout, stderr=DEVNULL, env=env
    )


def resident_mb(pid: int) -> float:
    return proc_number(f"{pid}/status", "VmRSS") / 1024


def _cpu_s(pid: int) -> float:
    """Of all its threads, ended ones too. Linux gives each process a clock, with this id."""
    try:
        return time.clock_gettime(~pid << 3 | 2)
    except OSError:
        return math.nan
