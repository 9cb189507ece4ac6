"""The database, made safe to lean on: it reports trouble and never raises."""

import logging
import sqlite3
from contextlib import suppress
from pathlib import Path

from .database import Changes, Database, Stored, is_corruption
from .folder import make_folder, set_aside

_log = logging.getLogger(__name__)

_STILL_WORKS = "Alerts still work."


class Store:
    """Its calls block, so the daemon makes them from a thread, one at a time."""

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
                    f"started. {_STILL_WORKS}"
                )
                _log.warning("%s (%s)", self.loss, error)
                return True
        reason = getattr(error, "strerror", None) or error
        trouble = f"The database {self._path.name} cannot be saved: {reason}. {_STILL_WORKS}"
        if trouble != self.trouble:
            _log.warning("%s Its folder is %s.", trouble, self._path.parent)
        self.trouble = trouble
        return False
