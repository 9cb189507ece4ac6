"""Two weeks of faults: `make test-faults`, or `python -m tests.endurance.fault_run [SEED]`."""

import asyncio
import random
import sys
import tempfile
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

from edge._storage.store import Database
from edge.core import DAY_S, format_time, parse_time
from tests.support.brokers import wait_until
from tests.support.traces import START_S, invented_past

from .rig import running

FAULTS = (
    "link_drop",
    "out_of_range",
    "bad_crc",
    "duplicate",
    "broker",
    "kill",
    "power_cut",
    "clock",
)
CLOCK_ERRORS_S = (-START_S, -3600, 7200, 400 * DAY_S)
LOWS = ("low", "urgent_low")


class FaultRun:
    """Outages last for several readings and overlap one another."""

    def __init__(self, rig, glucose, each_fault, seed):
        self.rig, self.glucose, self.random = rig, glucose, random.Random(seed)
        self.done = Counter()
        self.seen_fresh = []
        self._outages = {}
        # Half of the faults strike around a low, where they matter.
        steps = range(2, len(glucose) - 4)
        near_lows = [step for step in steps if glucose.values[step : step + 3].min() < 70]
        self._plan = defaultdict(list)
        for fault in FAULTS:
            for turn in range(each_fault):
                self._plan[self.random.choice(steps if turn % 2 else near_lows)].append(fault)

    async def play(self):
        rig, last = self.rig, len(self.glucose) - 1
        for step, (time_s, mgdl) in enumerate(
            zip(self.glucose.times_s, self.glucose.values, strict=True)
        ):
            faults = self._plan[step]
            if step >= self._outages.get("clock", last + 1):
                rig.clock.cells[1] = 0
                del self._outages["clock"]
            for fault in faults:
                await self._begin(fault, step)
            rig.clock.cells[0] = time_s
            damage = next((fault for fault in faults if fault in ("bad_crc", "duplicate")), None)
            assert await rig.sensor.measure(mgdl, fault=damage)
            self.done.update([damage] if damage else [])
            if "kill" in faults and "power_cut" not in self._outages:
                await asyncio.sleep(self.random.uniform(0, 0.006))  # in the thick of its work
                await rig.kill_daemon()
                await rig.start_daemon()
                self.done["kill"] += 1
            for outage, end in list(self._outages.items()):
                if step >= min(end, last) and outage != "clock":
                    await self._end(outage)
            if not {"out_of_range", "power_cut"} & set(self._outages):
                await rig.finished_with(time_s)
                self.seen_fresh.append(step)
                if not rig.publishing and "broker" not in self._outages:
                    await asyncio.sleep(0.05)  # its back-off runs on real time

    async def _begin(self, fault, step):
        rig = self.rig
        if fault in ("bad_crc", "duplicate", "kill") or fault in self._outages:
            return
        self.done[fault] += 1
        if fault == "link_drop":
            await rig.sensor.drop_link()
            return
        self._outages[fault] = step + self.random.choice((1, 2, 5, 12, 24))
        if fault == "out_of_range":
            await rig.sensor.set_in_range(False)
        elif fault == "broker":
            rig.broker.stop()
        elif fault == "power_cut":
            await rig.kill_daemon()
        else:
            rig.clock.cells[1] = self.random.choice(CLOCK_ERRORS_S)
            self._outages[fault] = min(self._outages[fault], len(self.glucose) - 3)

    async def _end(self, outage):
        rig = self.rig
        del self._outages[outage]
        if outage == "out_of_range":
            await rig.sensor.set_in_range(True)
        elif outage == "broker":
            rig.broker.start()
        else:
            await rig.start_daemon()

    def verdict(self):
        """Raises AssertionError for a lost reading, a missed low, or an alert out of backfill."""
        rig, glucose = self.rig, self.glucose
        with closing(Database(rig.folder / "home.sqlite3")) as database:
            stored = database.read().past.glucose_mgdl
        assert stored.values.tolist() == glucose.values.tolist(), "stored history differs"
        assert np.abs(stored.times_s - glucose.times_s).max() <= 90, "stored times are off"
        heard = {
            (round(parse_time(r["time"]) / 300), r["mgdl"]) for r in rig.listener.json("reading")
        }
        for time_s, mgdl in zip(glucose.times_s, glucose.values, strict=True):
            copies = {(round((time_s + error_s) / 300), mgdl) for error_s in (0, *CLOCK_ERRORS_S)}
            assert copies & heard, f"the reading at {time_s} never reached the subscriber"
        alerts = {alert["id"]: alert for alert in rig.listener.json("alert")}.values()
        timed = sorted(((rig.alert_times_s[a["id"]], a) for a in alerts), key=lambda pair: pair[0])
        fresh_lows = [step for step in self.seen_fresh if glucose.values[step] < 70]
        for step in fresh_lows:
            self._check_low_was_heard(step, timed)
        raised = [
            (t, a) for t, a in timed if a["kind"] in (*LOWS, "high") and a["state"] == "raised"
        ]
        for true_s, alert in raised:
            present = glucose.between(true_s - 1, true_s + 1).values[0]
            assert f": {present:.0f} mg/dL" in alert["text"], f"not the present reading: {alert}"
        return {
            "readings": len(glucose),
            "faults": self.done.total(),
            **self.done,
            "low readings seen fresh": len(fresh_lows),
            "low readings backfilled": int((glucose.values < 70).sum()) - len(fresh_lows),
            "alerts": len(timed),
            "alerts delivered late": sum(alert["late"] for alert in alerts),
        }

    def _check_low_was_heard(self, step, timed):
        time_s, urgent = self.glucose.times_s[step], self.glucose.values[step] < 54
        kinds, within_s = (("urgent_low",), 300) if urgent else (LOWS, 1800)
        before = [(t, a) for t, a in timed if t <= time_s and a["kind"] in kinds]
        assert before, f"no alert for the low at {time_s}"
        sounded_s, alert = before[-1]
        assert alert["state"] != "cleared", f"the low at {time_s} came after {alert}"
        assert time_s - sounded_s <= within_s, f"no recent alert for the low at {time_s}"


async def fault_run(folder, days, each_fault, seed):
    glucose = invented_past(days, seed=seed).glucose_mgdl
    glucose.values[:] = np.rint(115 + (glucose.values - 115) * 1.15).clip(41, 400)
    async with running(folder, glucose.times_s[0]) as rig:
        run = FaultRun(rig, glucose, each_fault, seed)
        await run.play()
        newest = {"time": format_time(glucose.times_s[-1])}
        await asyncio.to_thread(wait_until, lambda: rig.listener.json("reading", **newest))
    return run.verdict()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        seed = int(sys.argv[1]) if sys.argv[1:] else 1
        figures = asyncio.run(fault_run(Path(folder), days=14, each_fault=36, seed=seed))
    print("\n".join(f"{name:26}{value:6}" for name, value in figures.items()))
    assert figures["faults"] >= 200, "too few faults"
    print("No reading was lost, every fresh low was heard, and backfill raised nothing.")
