"""Prints the time and memory that long invented recordings take to load.

Run it as `python -m tests.edge.recordings.measure_loading`.
"""

import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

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
HEALTH_CASES = [(1, 19), (10, 19), (1, 0)]


def write(path, layout, years, cadence_min):
    header, date_format, row = LAYOUTS[layout]
    clocks = [(f"{m // 60:02}:{m % 60:02}", 70 + m % 180) for m in range(0, 1440, cadence_min)]
    with path.open("w") as file:
        print(header, file=file)
        for days in range(round(365.25 * years)):
            day = (date(2021, 1, 1) + timedelta(days)).strftime(date_format)
            file.writelines(row.format(day, clock, mgdl) for clock, mgdl in clocks)


def write_health(path, size_gb, others_per_reading):
    """One reading a minute, each followed by this many records of the heart rate."""
    record = (
        ' <Record type="HKQuantityTypeIdentifier{0}" sourceName="Phone" sourceVersion="17.2" '
        'unit="{1}" creationDate="DAY {2}:00 +0100" startDate="DAY {2}:00 +0100" '
        'endDate="DAY {2}:00 +0100" value="{3}">\n'
        '  <MetadataEntry key="HKTimeZone" value="Europe/Paris"/>\n </Record>\n'
    )
    one_day = "".join(
        record.format("BloodGlucose", "mg/dL", clock, mgdl)
        + record.format("HeartRate", "count/min", clock, 60) * others_per_reading
        for clock, mgdl in ((f"{m // 60:02}:{m % 60:02}", 70 + m % 180) for m in range(1440))
    ).encode()
    with (
        ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("apple_health_export/export.xml", "w", force_zip64=True) as file,
    ):
        written = file.write(b'<?xml version="1.0"?>\n<HealthData locale="en_GB">\n')
        day = date(2015, 1, 1)
        while written < size_gb * 1e9:
            written += file.write(one_day.replace(b"DAY", str(day).encode()))
            day += timedelta(1)
        file.write(b"</HealthData>\n")


def load(path):
    return subprocess.check_output([sys.executable, "-c", LOAD, path], text=True, timeout=3000)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long")
        for layout, years, cadence_min in CASES:
            write(path, layout, years, cadence_min)
            print(f"{layout}, {years} y every {cadence_min} min: {load(path)}", end="", flush=True)
        for size_gb, others in HEALTH_CASES:
            write_health(path, size_gb, others)
            name = f"Apple Health, {size_gb} GB, 1 record in {1 + others} glucose"
            print(f"{name}: {load(path)}", end="", flush=True)
