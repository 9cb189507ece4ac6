"""The state folder, in which setup shares the login and the page's secret with the services."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._bedside.config import SECRET_FILE
from .._config import systemd
from .._mqtt.topics import DEFAULT_NAME
from .._storage.folder import default_state_dir, session_path
from .draft import Draft
from .machine import File, Machine, ids_of, text_in, uninterrupted


def state_folder(draft: Draft, machine: Machine | None) -> Path:
    folder = draft.load()[0].state_dir
    return machine.path(folder or systemd.STATE_DIR) if machine else folder or default_state_dir()


def session_file(draft: Draft, machine: Machine | None) -> Path:
    """The running daemon's, which has the old name until setup is done."""
    settings = draft.values() if draft.is_new else draft.before
    return session_path(state_folder(draft, machine), settings.get("name", DEFAULT_NAME))


def renamed_session(draft: Draft, machine: Machine | None) -> list[File]:
    """The session, the waits and the remembered patient go along to a new name."""
    old = session_file(draft, machine)
    new = session_path(old.parent, draft.get("name", DEFAULT_NAME))
    if new == old or not old.exists():
        return []
    owner = systemd.USER if machine else None
    return [File(new, text_in(old), "the sensor's login, under the new name", owner=owner)]


@contextmanager
def owned_by_service(folder: Path, machine: Machine | None) -> Iterator[None]:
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
    for path in (*folder.glob("*.session.*"), *folder.glob(SECRET_FILE)):
        os.chown(path, *ids, follow_symlinks=False)
