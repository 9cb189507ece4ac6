"""How soon a real `glucast bedside` rings, and its memory over a month, with 20 pages open."""

import asyncio
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, suppress
from itertools import count
from pathlib import Path
from subprocess import DEVNULL

import numpy as np

from edge.core import DAY_S, STEP_S, Core, Message, Model, Series, Settings
from firmware_bridge import GlucastError, Reading

from .core import Figures
from .processes import GLUCAST, python, resident_mb, stop
from .stand_ins import LOOPBACK, StandIns, reply_json

_PAGES = 20
_READINGS_A_LOW = 24
_GIVE_UP_S = 60


class _RingTimes:
    """Notes when the player starts, which writes to a pipe, and when a push request arrives."""

    def __init__(self, pipe: Path) -> None:
        os.mkfifo(pipe)
        self._pipe = os.open(pipe, os.O_RDWR | os.O_NONBLOCK)
        self._receipts = count()
        self.played_s, self.pushed_s = asyncio.Queue[float](), asyncio.Queue[float]()
        self.cancelled = asyncio.Queue[None]()
        asyncio.get_running_loop().add_reader(self._pipe, self._on_player)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._pipe)
        os.close(self._pipe)

    async def pushover(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, EOFError):
            request = await reader.readuntil(b"\r\n\r\n")
            if b"/messages.json" in request:
                self.pushed_s.put_nowait(time.perf_counter())
            elif b"/cancel" in request:
                self.cancelled.put_nowait(None)
            reply_json(writer, {"status": 1, "receipt": f"r{next(self._receipts)}"})
        writer.close()

    def _on_player(self) -> None:
        os.read(self._pipe, 4096)
        self.played_s.put_nowait(time.perf_counter())


async def bedside_costs(model: Model, folder: Path, days: int) -> Figures:
    stand_ins, rings = StandIns(Series()), _RingTimes(folder / "played")
    async with AsyncExitStack() as stack:
        stack.callback(rings.close)
        ports = []
        for serve in (stand_ins.broker, rings.pushover):
            server = await asyncio.start_server(serve, LOOPBACK, 0)
            stack.callback(server.close)
            ports.append(server.sockets[0].getsockname()[1])
        with socket.create_server((LOOPBACK, 0)) as probe:
            page_port = probe.getsockname()[1]
        config = _write_config(folder, page_port, *ports)
        process = await python(GLUCAST, "bedside", "--config", str(config), stdout=DEVNULL)
        stack.push_async_callback(stop, process)
        try:
            await asyncio.wait_for(stand_ins.subscribed.wait(), _GIVE_UP_S)
            pages = [asyncio.create_task(_keep_page_open(page_port)) for _ in range(_PAGES)]
            for page in pages:
                stack.callback(page.cancel)
            figures = await _ring_for(days, model, stand_ins, rings, process.pid)
        except TimeoutError:
            raise GlucastError("The bedside did not ring.") from None
        if any(page.done() for page in pages):
            raise GlucastError("The bedside did not keep all its pages open.")
        return figures


async def _ring_for(
    days: int, model: Model, broker: StandIns, rings: _RingTimes, pid: int
) -> Figures:
    waits_s, memory_mb = [], []
    for message in _messages(days, model):
        sent_s = time.perf_counter()
        await broker.publish(f"glucast/home/{message['type']}", message)
        async with asyncio.timeout(_GIVE_UP_S):
            if message["type"] == "alert" and message["state"] == "raised":
                moments_s = await rings.played_s.get(), await rings.pushed_s.get()
                waits_s.append([moment_s - sent_s for moment_s in moments_s])
            elif message["type"] == "alert" and message["state"] == "cleared":
                await rings.cancelled.get()
                memory_mb.append(resident_mb(pid))
                while not rings.played_s.empty():  # the tone may have come round again
                    rings.played_s.get_nowait()
    (speaker_ms, push_ms), (speaker_p99_ms, push_p99_ms) = 1000 * np.percentile(
        waits_s, (50, 99), 0
    )
    return {
        "speaker_ms": speaker_ms,
        "speaker_p99_ms": speaker_p99_ms,
        "push_ms": push_ms,
        "push_p99_ms": push_p99_ms,
        "bedside_days": days,
        "bedside_early_mb": memory_mb[len(memory_mb) // 10],
        "bedside_mb": memory_mb[-1],
    }


def _messages(days: int, model: Model) -> Iterator[Message]:
    """What the core says of days that end now, with a short low every two hours."""
    start_s = time.time() - days * DAY_S
    core = Core(Settings(low_soon=None, adapt=False), model, start_s)
    for step in range(days * DAY_S // STEP_S):
        is_low, time_s = step % _READINGS_A_LOW == _READINGS_A_LOW - 2, start_s + step * STEP_S
        yield from core.receive([Reading(time_s, 62 if is_low else 100 + step % 7)], time_s)


async def _keep_page_open(port: int) -> None:
    reader, writer = await asyncio.open_connection(LOOPBACK, port)
    try:
        writer.write(f"GET /events HTTP/1.1\r\nHost: {LOOPBACK}:{port}\r\n\r\n".encode())
        while await reader.read(2**16):
            pass
    finally:
        writer.close()


def _write_config(folder: Path, page_port: int, broker_port: int, push_port: int) -> Path:
    player = json.dumps(["sh", "-c", 'echo > "$0"', str(folder / "played")])
    (config := folder / "bedside.toml").write_text(
        f'state_dir = "."\nbroker = "mqtt://{LOOPBACK}:{broker_port}"\n'
        f'[bedside]\nlisten = "{LOOPBACK}:{page_port}"\nplayer = {player}\n'
        '[[bedside.ladder]]\nvia = "speaker"\n'
        '[[bedside.ladder]]\nvia = "pushover"\ntoken = "bench"\nuser = "bench"\n'
        f'base_url = "http://{LOOPBACK}:{push_port}"\n',
        encoding="utf-8",
    )
    return config
