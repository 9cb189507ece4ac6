"""Prints the time and memory that long invented recordings take to load.

Run it as `python -m tests.edge.recordings.measure_loading`.
"""

import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from .writing import FIXTURES

LOAD = """
import resource, sys, time
from edge.recordings import ReadOptions, read_recording
start_s = time.process_time()
recording = read_recording(sys.argv[1], ReadOptions.from_text("UTC", None, None))
took_s, peak_kb = time.process_time() - start_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(f"{len(recording.past.glucose_mgdl):,} readings, {took_s:.2f} s, {peak_kb / 1000:.0f} MB")
"""
LAYOUTS = {
    "table": ("time,glucose", "%Y-%m-%d", "{} {},{}\n"),
    "LibreView": (
        (FIXTURES / "libreview_us.csv").read_text().splitlines()[1],
        "%d-%m-%Y",
        "FreeStyle Libre 3,SN-4711,{} {},0,{},,,,,,,,,,,,,,\n",
    ),
}
CASES = [
    ("table", 1, 5),
    ("table", 1, 1),
    ("table", 5, 1),
    ("LibreView", 1, 5),
    ("LibreView", 5, 1),
]


def write(path, layout, years, cadence_min):
    header, date_format, row = LAYOUTS[layout]
    clocks = [(f"{m // 60:02}:{m % 60:02}", 70 + m % 180) for m in range(0, 1440, cadence_min)]
    with path.open("w") as file:
        print(header, file=file)
        for days in range(round(365.25 * years)):
            day = (date(2021, 1, 1) + timedelta(days)).strftime(date_format)
            file.writelines(row.format(day, clock, mgdl) for clock, mgdl in clocks)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for layout, years, cadence_min in CASES:
            write(path := Path(folder, "long.csv"), layout, years, cadence_min)
            result = subprocess.check_output(
                [sys.executable, "-c", LOAD, path], text=True, timeout=600
            )
            print(f"{layout}, {years} y every {cadence_min} min: {result}", end="")
