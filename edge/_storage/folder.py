"""Where a person's state lives, and who may use it."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from urllib.parse import quote

from firmware_bridge import GlucastError


def default_state_dir() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "glucast"


def database_path(state_dir: Path, name: str) -> Path:
    """A file for each name, so that two people who share a folder never share a history."""
    return state_dir / f"{quote(name, safe='')[:200]}.sqlite3"


def session_path(state_dir: Path, name: str) -> Path:
    """Where a follower service's login is kept."""
    return database_path(state_dir, name).with_suffix(".session.json")


def make_folder(database: Path) -> None:
    database.parent.mkdir(mode=0o700, parents=True, exist_ok=True)


@contextmanager
def sole_use(database: Path) -> Iterator[None]:
    """Refuse a second daemon. A folder that cannot be written must not stop the first."""
    descriptor = None
    try:
        make_folder(database)
        descriptor = os.open(database.with_suffix(".lock"), os.O_CREAT | os.O_RDWR, 0o600)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor or -1)
        raise GlucastError(f"Another `glucast run` is already using {database}.") from None
    except OSError:
        pass
    try:
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def set_aside(database: Path) -> Path:
    """Rename a corrupt database, with its journal, to a name that is not taken."""
    names = (database.with_name(f"{database.name}.corrupt-{number}") for number in count(1))
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm"):
        with suppress(FileNotFoundError):
            Path(f"{database}{suffix}").rename(f"{aside}{suffix}")
    return database.rename(aside)
