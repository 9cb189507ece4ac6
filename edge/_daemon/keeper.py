"""Gathers what has changed and saves it behind the daemon's back, so no alert waits for a disk."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from edge.core import Core, Message, Past, parse_time
from firmware_bridge import Treatment

from .._mqtt.outbox import Outbox
from .._storage.database import SERIES, Changes, Stored, rows_of
from .._storage.store import Store

_log = logging.getLogger(__name__)

_SLOW_DISK_S = 60
_KEPT_TYPES = ("alert", "reading")


class Keeper:
    def __init__(
        self, store: Store, core: Core, outbox: Outbox, report: Callable[[str, str | None], None]
    ) -> None:
        self._store, self._core, self._outbox, self._report = store, core, outbox, report
        self._changes = Changes()
        self._documents: dict[str, Any] = {}
        self._learned_until_s: float | None = None
        self._behind = False
        self._work = asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "storage")
        self.idle = asyncio.Event()

    def restore(self, stored: Stored) -> None:
        """Give the core and the outbox what an earlier run left."""
        self._documents = stored.documents
        try:
            self._core._remember(stored.past, stored.documents.get("alerts"), stored.adaptation)
        except (KeyError, TypeError, ValueError, AttributeError):
            _log.warning("The stored alert state is unreadable; starting without it")
        self._learned_until_s = self._core_learned_until_s()
        self._outbox.restore(stored.outbox)
        self._behind = self._store.trouble is not None

    def document(self, name: str) -> Any:
        return self._documents.get(name)

    def set_document(self, name: str, content: Mapping[str, Any]) -> None:
        if content != self._documents.get(name):
            self._documents[name] = self._changes.documents[name] = content
            self._wake()

    def note_messages(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message["type"] == "reading":
                self._changes.rows.append((0, parse_time(message["time"]), message["mgdl"]))
            if message["type"] in _KEPT_TYPES:
                self._changes.waiting[_key(message)] = message
            if message["type"] in (*_KEPT_TYPES, "state"):
                self._changes.durable |= message["type"] == "alert"
                self._wake()

    def note_treatments(self, treatments: Iterable[Treatment]) -> None:
        for treatment in treatments:
            for index, name in enumerate(SERIES[1:], 1):
                amount = getattr(treatment, name)
                if amount or (amount == 0 and name == "basal_u_per_h"):
                    self._changes.rows.append((index, treatment.time_s, amount))
                    self._wake()

    def note_delivered(self, messages: Iterable[Message]) -> None:
        """A delivered reading is struck off with the next write; an alert at once."""
        for message in messages:
            if message["type"] in _KEPT_TYPES:
                self._changes.waiting.pop(_key(message), None)
                self._changes.delivered.add(_key(message))
                if message["type"] == "alert":
                    self._wake()

    def note_redating(self, past: Past, by_s: float) -> None:
        """`past` is the core's history after it was shifted."""
        rows = list(rows_of(past))
        if times_s := [time_s - by_s for _, time_s, _ in rows]:
            self._changes.removed_spans_s.append((min(times_s) - 1, max(times_s) + 1))
            self._changes.rows = rows

    def save_soon(self) -> None:
        self._wake()

    async def run(self) -> None:
        """Until cancelled, which saves once more."""
        try:
            self._report_condition()
            while True:
                self.idle.set()
                await self._work.wait()
                while self._work.is_set():
                    self._work.clear()
                    await self._save()
        finally:
            self._thread.submit(self._store.write, self._take_changes())
            closed = asyncio.wrap_future(self._thread.submit(self._store.close))
            self._thread.shutdown(wait=False)
            await asyncio.wait([closed], timeout=5)

    async def _save(self) -> None:
        changes = self._take_changes()
        saving = asyncio.wrap_future(self._thread.submit(self._store.write, changes))
        await asyncio.wait([saving], timeout=_SLOW_DISK_S)
        if not saving.done():
            self._report("storage", "The disk does not answer. Alerts still work.")
        self._behind = not await asyncio.shield(saving)
        if self._behind:
            self._changes.removed_spans_s[:0] = changes.removed_spans_s[-8:]
            self._changes.delivered |= {key for key in changes.delivered if key.startswith("alert")}
        self._report_condition()

    def _take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        self._documents["alerts"] = changes.documents["alerts"] = self._core._alert_memory()
        learned_until_s = self._core_learned_until_s()
        if self._core._learner and (self._behind or learned_until_s != self._learned_until_s):
            changes.adaptation, self._learned_until_s = self._core._learner.save(), learned_until_s
        if self._behind:
            changes.rows, changes.documents = list(rows_of(self._core.past)), dict(self._documents)
            changes.waiting = {_key(m): m for m in self._outbox if m["type"] in _KEPT_TYPES}
        return changes

    def _core_learned_until_s(self) -> float | None:
        return self._core._learner.learned_until_s if self._core._learner else None

    def _report_condition(self) -> None:
        self._report("storage", self._store.trouble)
        if self._store.loss:
            self._report("corrupt_database", self._store.loss)
            self._store.loss = None

    def _wake(self) -> None:
        self.idle.clear()
        self._work.set()


def _key(message: Message) -> str:
    return f"{message['type']} {message.get('id') or message['time']}"
