"""Single key presses, without Enter."""

import asyncio
import os
import sys
import termios
import tty
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def key_presses() -> Iterator[asyncio.Queue[str]]:
    """With no terminal the queue stays empty."""
    keys: asyncio.Queue[str] = asyncio.Queue()
    if not sys.stdin or not sys.stdin.isatty():
        yield keys
        return
    descriptor, loop = sys.stdin.fileno(), asyncio.get_running_loop()

    def on_key() -> None:
        keys.put_nowait(os.read(descriptor, 1).decode(errors="replace").lower() or "q")

    before = termios.tcgetattr(descriptor)
    tty.setcbreak(descriptor)
    loop.add_reader(descriptor, on_key)
    try:
        yield keys
    finally:
        loop.remove_reader(descriptor)
        termios.tcsetattr(descriptor, termios.TCSADRAIN, before)
