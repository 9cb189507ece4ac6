"""Awaiting Bumble the way bleak's callers expect."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from bleak.exc import BleakError, BleakGATTProtocolError
from bumble import att, core

_Result = TypeVar("_Result")

_running: set[asyncio.Task[Any]] = set()


async def call_bumble(
    operation: Coroutine[Any, Any, _Result], link_lost: asyncio.Future[None] | None = None
) -> _Result:
    """Run it in a task of its own, and raise bleak's errors in place of Bumble's.

    Bumble reports a lost link by cancelling the request, which must not pass for the caller's
    own cancellation. Nor may that reach Bumble, which loses track of a half-sent command.
    `link_lost` ends the wait for a request that Bumble sends after the link is gone.
    """
    task = asyncio.create_task(operation)
    _running.add(task)
    task.add_done_callback(_forget)
    ends: list[asyncio.Future[Any]] = [task, link_lost] if link_lost else [task]
    await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
    if not task.done() or task.cancelled():
        task.cancel()
        raise BleakError("disconnected")
    try:
        return task.result()
    except att.ATT_Error as error:
        raise BleakGATTProtocolError(error.error_code) from error
    except core.BaseBumbleError as error:
        raise BleakError(str(error)) from error


def _forget(task: asyncio.Task[Any]) -> None:
    _running.discard(task)
    if not task.cancelled():
        task.exception()  # The caller may be gone, and asyncio logs what nobody looked at.
