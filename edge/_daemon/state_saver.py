"""Saves the core's snapshot and the outbox on another thread, so no alert waits for a disk."""

import asyncio
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol, TypeVar

from edge.core import SAME_READING_S, Core, Message, Past, Snapshot

from .._mqtt.outbox import Outbox
from .._storage.store import STILL_WORKS, WAITING_MESSAGE, Changes, Row, Store, Stored, rows_missing
from .clock import ClockMonitor

_SLOW_DISK_S = 60
_STORED_TYPES = ("alert", "reading")

_Result = TypeVar("_Result")


class Owner(Protocol):
    """The daemon, as its saver sees it."""

    def now_s(self) -> float: ...
    def send(self, messages: Sequence[Message]) -> None: ...
    def report(self, cause: str, text: str | None) -> None: ...


class StateSaver:
    """It writes the difference between the core's snapshot and what the database is known to hold,
    so a write that failed is made up for by the next."""

    def __init__(
        self, store: Store, core: Core, outbox: Outbox, clock: ClockMonitor, owner: Owner
    ) -> None:
        self._store, self._core, self._outbox = store, core, outbox
        self._clock, self._owner = clock, owner
        self._on_disk = Snapshot()
        self._has_read = self._is_redated = False
        self._changes = Changes()
        self._documents: dict[str, Any] = {}
        self._work = asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "storage")
        self.idle = asyncio.Event()

    def restore(self) -> None:
        """Give the core and the outbox what an earlier run left."""
        if stored := self._store.open():
            self._documents = stored.documents
            self._load(stored, stored.documents.get("alerts"))

    def document(self, name: str) -> Any:
        return self._documents.get(name)

    def set_document(self, name: str, content: Mapping[str, Any]) -> None:
        if content != self._documents.get(name):
            self._documents[name] = self._changes.documents[name] = content
            self.save_soon()

    def note_messages(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message["type"] in _STORED_TYPES:
                self._changes.waiting[_key(message)] = message
            if message["type"] in (*_STORED_TYPES, "state"):
                self._changes.durable |= message["type"] == "alert"
                self.save_soon()

    def note_delivered(self, messages: Iterable[Message]) -> None:
        """A delivered reading leaves the stored outbox with the next write; an alert at once."""
        for message in messages:
            if message["type"] in _STORED_TYPES:
                self._changes.waiting.pop(_key(message), None)
                self._changes.delivered.add(_key(message))
                if message["type"] == "alert":
                    self.save_soon()

    def note_redating(self) -> None:
        self._is_redated = True

    def save_soon(self) -> None:
        self.idle.clear()
        self._work.set()

    def retry(self) -> None:
        if self._store.trouble:
            self.save_soon()

    async def run(self) -> None:
        """Until cancelled, which saves once more."""
        try:
            self._report_health()
            while True:
                self.idle.set()
                await self._work.wait()
                while self._work.is_set():
                    self._work.clear()
                    await self._save()
                    self._report_health()
        finally:
            self._thread.submit(self._prepare_write())
            closed = asyncio.wrap_future(self._thread.submit(self._store.close))
            self._thread.shutdown(wait=False)
            await asyncio.wait([closed], timeout=5)

    async def _save(self) -> None:
        if not self._store.is_open:
            trouble = self._store.trouble
            if (stored := await self._on_thread(self._store.open)) is None:
                self._changes = Changes()  # the whole outbox is written once it opens
                return
            self._store.trouble = trouble  # until a write has worked
            self._load(stored, None)
        await self._on_thread(self._prepare_write())

    async def _on_thread(self, work: Callable[[], _Result]) -> _Result:
        working = asyncio.wrap_future(self._thread.submit(work))
        await asyncio.wait([working], timeout=_SLOW_DISK_S)
        if not working.done():
            self._owner.report("storage", f"The disk does not answer. {STILL_WORKS}")
        return await asyncio.shield(working)

    def _load(self, stored: Stored, alerts: Mapping[str, Any] | None) -> None:
        """`alerts` is None if the database opened late, as on a full disk: they are stale then."""
        self._on_disk = Snapshot(stored.past, alerts, stored.adaptation)
        self._changes.is_whole = True
        if self._has_read:
            return
        self._has_read, damaged = True, stored.damaged
        if not self._outbox.restore(stored.outbox) and WAITING_MESSAGE not in damaged:
            damaged.append(WAITING_MESSAGE)
        elapsed_s = self._clock.elapsed_since(stored.documents.get("clock"))
        self._owner.send(self._core.restore(self._on_disk, self._owner.now_s(), elapsed_s))
        if damaged:
            text = f"Part of the database was damaged, and is dropped: {', '.join(damaged)}."
            self._owner.report("corrupt_database", f"{text} {STILL_WORKS}")

    def _prepare_write(self) -> Callable[[], None]:
        """Takes what is to be saved now, and gives the slow part for the thread."""
        snapshot = self._core.snapshot(self._owner.now_s())
        changes, self._changes, is_redated = self._changes, Changes(), self._is_redated
        self._is_redated = False
        if changes.is_whole:
            changes.documents = dict(self._documents)
            changes.waiting = {_key(m): m for m in self._outbox if m["type"] in _STORED_TYPES}
        changes.documents |= {"alerts": snapshot.alerts, "clock": self._clock.mark()}

        def write() -> None:
            past, on_disk = snapshot.past, self._on_disk
            changes.rows = rows_missing(past, on_disk.past)
            changes.removed_rows = rows_missing(on_disk.past, past)
            if not is_redated:
                changes.removed_rows = _except_future_rows(changes.removed_rows, past)
            if snapshot.adaptation != on_disk.adaptation:
                changes.adaptation = snapshot.adaptation
            if self._store.write(changes):
                self._on_disk = snapshot
            else:
                self._is_redated |= is_redated

        return write

    def _report_health(self) -> None:
        self._owner.report("storage", self._store.trouble)
        if self._store.loss:
            self._owner.report("corrupt_database", self._store.loss)
            self._store.loss = None


def _except_future_rows(removed: list[Row], past: Past) -> list[Row]:
    """If the clock is set back, the core drops readings now in the future. The disk keeps them."""
    newest_s = max(past.glucose_mgdl.times_s[-1:], default=-math.inf) + SAME_READING_S
    if any(series == 0 and time_s > newest_s for series, time_s, _ in removed):
        return [row for row in removed if row[1] <= newest_s]
    return removed


def _key(message: Message) -> str:
    return f"{message['type']} {message.get('id') or message['time']}"
