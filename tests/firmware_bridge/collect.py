"""A collector as a process of its own, to be killed. It prints each event as a line of JSON.

Arguments: the address, the virtual sensor's port or 0 for the system's radio, and the time.
"""

import asyncio
import json
import sys
from contextlib import nullcontext
from dataclasses import asdict

from firmware_bridge.ble import Collector, Timing


def open_radio(port):
    if not port:
        return nullcontext()
    from firmware_bridge.virtual import remote_radio

    return remote_radio(port)


async def collect(address, port, now_s):
    async with open_radio(port) as radio:
        collector = Collector(
            address, now_s=lambda: now_s, radio=radio, timing=Timing(first_retry_s=0.01)
        )
        await collector.run(lambda event: print(json.dumps(asdict(event)), flush=True))


if __name__ == "__main__":
    asyncio.run(collect(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])))
