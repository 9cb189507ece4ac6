"""The state folder, in which setup shares the login and the page's secret with the services."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._daemon import systemd
from .._storage.folder import default_state_dir
from .draft import Draft
from .files import uninterrupted
from .machine import Machine, ids_of


def state_folder(draft: Draft, machine: Machine | None) -> Path:
    folder = draft.load()[0].state_dir
    return machine.path(folder or systemd.STATE_DIR) if machine else folder or default_state_dir()


@contextmanager
def borrowed(folder: Path, machine: Machine | None) -> Iterator[None]:
    """What root writes here goes to the service's user, even if setup gets no further."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.mkdir(mode=0o700, exist_ok=True)
    try:
        yield
    finally:
        with uninterrupted():
            _hand_over(folder, machine)


def _hand_over(folder: Path, machine: Machine | None) -> None:
    if os.geteuid() != 0:
        return
    status = folder.stat()
    ids = ids_of(systemd.USER) if machine and status.st_uid == 0 else None
    ids = ids or (status.st_uid, status.st_gid)
    os.chown(folder, *ids)
    for path in (*folder.glob("*.session.*"), *folder.glob("bedside.secret")):
        os.chown(path, *ids, follow_symlinks=False)
