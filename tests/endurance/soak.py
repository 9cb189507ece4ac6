"""300 days through the whole chain, with a new sensor every two weeks: `make test-soak`."""

import asyncio
import re
import tempfile
from pathlib import Path

from tests.support.traces import invented_past

from .rig import running

DAYS_MEASURED = (30, 100, 200, 300)
ALLOWED_GROWTH = 0.05
RESIDENT, ALLOCATED, STORED = "resident memory", "of it allocated", "database and journal"


def sizes_kb(rig):
    status = Path(f"/proc/{rig.process.pid}/status").read_text()
    return {
        RESIDENT: int(re.search(r"VmRSS:\s+(\d+)", status)[1]),
        # The kernel may drop the rest, the libraries' pages, and that would hide a leak.
        ALLOCATED: int(re.search(r"RssAnon:\s+(\d+)", status)[1]),
        STORED: sum(path.stat().st_size for path in rig.folder.glob("*.sqlite3*")) // 1024,
    }


async def soak(folder):
    glucose, measured = invented_past(days=DAYS_MEASURED[-1]).glucose_mgdl, []
    async with running(folder, glucose.times_s[0], topic="glucast/+/alert") as rig:
        for count, (time_s, mgdl) in enumerate(
            zip(glucose.times_s, glucose.values, strict=True), 1
        ):
            rig.clock.cells[0] = time_s
            if count % (14 * 288) == 0:
                await rig.sensor.start_session()
            assert await rig.sensor.measure(mgdl)
            await rig.finished_with(time_s)
            if count / 288 in DAYS_MEASURED:
                measured.append(sizes_kb(rig))
                print(f"day {count // 288}, in KB: {measured[-1]}", flush=True)
    return measured


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        first, *_, last = asyncio.run(soak(Path(folder)))
    for name, whole in ((RESIDENT, RESIDENT), (ALLOCATED, RESIDENT), (STORED, STORED)):
        assert last[name] - first[name] <= ALLOWED_GROWTH * first[whole], f"{name} grew"
    print("Both are flat.")
