"""Waits that give up. pytest's own timeout no longer guards a test once it has failed."""

import asyncio
import subprocess
import threading

GIVE_UP_S = 60


async def soon(awaitable):
    async with asyncio.timeout(GIVE_UP_S):
        return await awaitable


async def cancel(task):
    task.cancel()
    await asyncio.wait([task], timeout=GIVE_UP_S)
    assert task.done(), "the task outlived its cancellation"


def finish(call):
    """For a blocking call that takes no timeout."""
    thread = threading.Thread(target=call, daemon=True)
    thread.start()
    thread.join(GIVE_UP_S)
    assert not thread.is_alive(), f"gave up waiting for {call.__qualname__}"


def terminate(process):
    """Gives what is left in its pipes. A process that will not end is killed, and is an error."""
    process.terminate()
    try:
        return process.communicate(timeout=GIVE_UP_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait(GIVE_UP_S)
        raise
