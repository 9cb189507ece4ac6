"""The SQLite file. `Database` reads and writes it; `Store` wraps that, and never raises."""

import json
import logging
import math
import os
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edge.core import DAY_S, HISTORY_DAYS, Message, Past, Series

from .._mqtt.outbox import MAX_WAITING_ALERTS, MAX_WAITING_OTHERS
from .folder import make_folder, set_aside

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
WAITING_MESSAGE = "a waiting message"
"""How `Stored.damaged` names a row of the outbox."""
SERIES = ("glucose_mgdl", "bolus_u", "carbs_g", "basal_u_per_h")

_DOCUMENTS = {b"alerts": "the standing alerts", b"cursor": "the source's position"}
_IS_NUMERIC = "typeof(time_s) = 'real' AND typeof(value) = 'real'"
_TABLES = """
    CREATE TABLE history (
        series INTEGER, time_s REAL, value REAL, PRIMARY KEY (series, time_s, value)
    ) WITHOUT ROWID;
    CREATE TABLE documents (name TEXT PRIMARY KEY, content BLOB) WITHOUT ROWID;
    CREATE TABLE adaptation (only_row INTEGER PRIMARY KEY, content BLOB);
    CREATE TABLE outbox (type TEXT, key TEXT UNIQUE, message TEXT);
"""

Row = tuple[int, float, float]
"""An index into SERIES, a time and a value."""

STILL_WORKS = "Alerts still work."


class NewerFormatError(Exception):
    pass


@dataclass
class Stored:
    past: Past = field(default_factory=lambda: Past(Series()))
    documents: dict[str, Any] = field(default_factory=dict)
    adaptation: bytes | None = None
    outbox: list[Message] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    """Names, for people, the parts that could not be read."""


@dataclass
class Changes:
    """Written as one transaction, so a cursor is never ahead of its readings."""

    removed_rows: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    documents: dict[str, Any] = field(default_factory=dict)
    adaptation: bytes | None = None
    waiting: dict[str, Message] = field(default_factory=dict)
    delivered: set[str] = field(default_factory=set)
    is_whole: bool = False
    """Whether `documents` and `waiting` are all that there is. Unreadable rows then go too."""
    durable: bool = False
    """Whether to wait for the card. A reading lost to a power cut is only fetched again."""


def is_corruption(error: Exception) -> bool:
    """Whether the file's content is at fault, and not the disk or the machine."""
    if isinstance(error, sqlite3.OperationalError):
        # No code means text that Python cannot decode; the plain one, a table that is not ours.
        return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) == sqlite3.SQLITE_ERROR
    return isinstance(error, sqlite3.DatabaseError | ValueError | TypeError)


def read_all(db: sqlite3.Connection) -> Stored:
    """A row that cannot be read is left out alone."""
    stored = Stored()

    def parsed(content: object, part: str) -> Any:
        with suppress(ValueError, RecursionError):
            if isinstance(content, bytes) and isinstance(found := json.loads(content), dict):
                return found
        stored.damaged += [part] * (part not in stored.damaged)
        return None

    # Text comes as bytes, or one bad byte would fail the whole query.
    db.text_factory = bytes
    try:
        # The core reports a value that is not a number, as it does an impossible one.
        query = f"SELECT CAST(time_s AS REAL), iif({_IS_NUMERIC}, value, -1) FROM history"
        series = (db.execute(f"{query} WHERE series = ?", (i,)) for i in range(len(SERIES)))
        glucose, bolus, carbs, basal = map(Series.from_pairs, series)
        stored.past = Past(glucose, bolus, carbs, basal)
        for (content,) in db.execute("SELECT CAST(content AS BLOB) FROM adaptation"):
            stored.adaptation = content
        for name, content in db.execute("SELECT CAST(name AS TEXT), content FROM documents"):
            if document := parsed(content, _DOCUMENTS.get(name, "a note")):
                stored.documents[name.decode(errors="replace")] = document
        messages = db.execute("SELECT message FROM outbox ORDER BY rowid")
        stored.outbox = list(filter(None, (parsed(m, WAITING_MESSAGE) for (m,) in messages)))
    finally:
        db.text_factory = str
    return stored


def rows_of(past: Past) -> Iterator[Row]:
    for index, name in enumerate(SERIES):
        series = getattr(past, name)
        for time_s, value in zip(series.times_s.tolist(), series.values.tolist(), strict=True):
            yield index, time_s, value


def rows_missing(past: Past, other: Past) -> list[Row]:
    """The rows of `past` that `other` does not have."""
    rows = []
    for index, name in enumerate(SERIES):
        both = (getattr(each, name) for each in (past, other))
        # As complex numbers, a time and its value are compared as one.
        ours, theirs = (np.sort(series.times_s + 1j * series.values) for series in both)
        # `np.isin` would import numpy's masked arrays, which the daemon has no other use for.
        missing = ours[theirs.searchsorted(ours, "left") == theirs.searchsorted(ours, "right")]
        rows += [(index, pair.real, pair.imag) for pair in missing.tolist()]
    return rows


class Database:
    """Raises whatever SQLite or the disk does; `is_corruption` tells which."""

    def __init__(self, path: Path) -> None:
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        path.chmod(0o600)  # SQLite gives its journal the same mode
        self._db = sqlite3.connect(path, timeout=2, isolation_level=None, check_same_thread=False)
        try:
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def close(self) -> None:
        self._db.close()

    def read(self) -> Stored:
        return read_all(self._db)

    def write(self, changes: Changes) -> None:
        db = self._db
        db.execute(f"PRAGMA synchronous = {'FULL' if changes.durable else 'NORMAL'}")
        with db:
            db.execute("BEGIN IMMEDIATE")
            if changes.is_whole:
                db.execute(f"DELETE FROM history WHERE NOT ({_IS_NUMERIC})")
                db.execute("DELETE FROM documents")
                db.execute("DELETE FROM outbox")
            db.executemany(
                "DELETE FROM history WHERE series = ? AND time_s = ? AND value = ?",
                changes.removed_rows,
            )
            db.executemany("INSERT OR IGNORE INTO history VALUES (?, ?, ?)", changes.rows)
            self._prune(changes.rows)
            db.executemany(
                "INSERT OR REPLACE INTO documents VALUES (?, ?)",
                [(name, json.dumps(content)) for name, content in changes.documents.items()],
            )
            if changes.adaptation:
                db.execute("INSERT OR REPLACE INTO adaptation VALUES (1, ?)", (changes.adaptation,))
            db.executemany(
                "DELETE FROM outbox WHERE key = ?", [(key,) for key in changes.delivered]
            )
            self._queue(changes.waiting.items())

    def _prepare(self) -> None:
        db = self._db
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise NewerFormatError(f"it has format {version}, from a newer Glucast")
        (verdict,) = db.execute("PRAGMA quick_check(1)").fetchone()
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        ours = {"history", "documents", "adaptation", "outbox"} <= tables if version else not tables
        if verdict != "ok" or not ours:
            raise sqlite3.DatabaseError("it fails its check")
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 128;"
            "PRAGMA journal_size_limit = 600000; PRAGMA cache_size = -256;"
        )
        if version == 0:
            db.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {FORMAT_VERSION}; COMMIT;")

    def _prune(self, added: list[Row]) -> None:
        """Delete about as many old rows as were added, so a wrong clock cannot wipe history."""
        newest_s = max((time_s for _, time_s, _ in added), default=0)
        reach_s = HISTORY_DAYS * DAY_S
        counts = Counter(series for series, _, _ in added)
        for series in range(len(SERIES) if added else 0):
            for start_s, end_s in ((-math.inf, newest_s - reach_s), (newest_s + reach_s, math.inf)):
                self._db.execute(
                    "DELETE FROM history WHERE series = ?1 AND time_s IN (SELECT time_s FROM "
                    "history WHERE series = ?1 AND time_s BETWEEN ?2 AND ?3 LIMIT ?4)",
                    (series, start_s, end_s, counts[series] + 1),
                )

    def _queue(self, messages: Iterable[tuple[str, Message]]) -> None:
        rows = [(message["type"], key, json.dumps(message)) for key, message in messages]
        self._db.executemany("INSERT OR REPLACE INTO outbox VALUES (?, ?, ?)", rows)
        for kind, maximum in (("alert", MAX_WAITING_ALERTS), ("reading", MAX_WAITING_OTHERS)):
            if any(row[0] == kind for row in rows):
                self._db.execute(
                    "DELETE FROM outbox WHERE rowid IN (SELECT rowid FROM outbox WHERE type = ? "
                    "ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
                    (kind, maximum),
                )


class Store:
    """Reports trouble in place of raising. Its calls block, so the daemon uses a thread."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database: Database | None = None
        self.trouble: str | None = None
        """Why nothing is being saved."""
        self.loss: str | None = None
        """Set when a corrupt file was put aside; the reader clears it."""

    @property
    def is_open(self) -> bool:
        return self._database is not None

    def open(self) -> Stored | None:
        """What was stored, or None if it cannot be had."""
        for _ in range(2):  # the second time with a new file
            try:
                make_folder(self._path)
                self._database = Database(self._path)
                stored = self._database.read()
            except Exception as error:
                if not self._fail(error, corrupt=is_corruption(error)):
                    break
            else:
                self.trouble = None
                return stored
        return None

    def write(self, changes: Changes) -> bool:
        """A failure drops the changes and closes the store, to be opened again."""
        if self._database is None:
            return False
        try:
            self._database.write(changes)
        except Exception as error:
            self._fail(error, corrupt=isinstance(error, sqlite3.Error) and is_corruption(error))
            return False
        self.trouble = None
        return True

    def close(self) -> None:
        database, self._database = self._database, None
        if database:
            with suppress(sqlite3.Error):
                database.close()

    def _fail(self, error: Exception, corrupt: bool) -> bool:
        """True if the file was corrupt and is now out of the way."""
        self.close()
        if corrupt:
            try:
                aside = set_aside(self._path)
            except OSError as rename_error:
                error = rename_error
            else:
                self.loss = (
                    f"The database was corrupt. It is kept as {aside.name}, and a new one was "
                    f"started. {STILL_WORKS}"
                )
                _log.warning("%s (%s)", self.loss, error)
                return True
        reason = getattr(error, "strerror", None) or error
        trouble = f"The database {self._path.name} cannot be saved: {reason}. {STILL_WORKS}"
        if trouble != self.trouble:
            _log.warning("%s Its folder is %s.", trouble, self._path.parent)
        self.trouble = trouble
        return False
