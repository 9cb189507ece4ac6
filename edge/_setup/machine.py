"""Changes to the machine that is being set up: running commands, and writing files.

Files are written all or none, with a copy of each that is replaced.
"""

import os
import pwd
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from firmware_bridge import GlucastError

REAL_ROOT = Path("/")
_COMMAND_S = 120  # systemd gives a service 90 s to start

Command = Sequence[str]


STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass(frozen=True)
class Machine:
    root: Path
    is_scratch: bool = False
    """Commands are then only shown."""

    def path(self, absolute: Path | str) -> Path:
        """Where a path of the system is. One that is under the root already stays."""
        path = Path(os.path.abspath(absolute))  # noqa: PTH100, as links are checked below
        if not path.is_relative_to(self.root):
            path = self.root / path.relative_to(path.anchor)
        if not path.resolve().is_relative_to(self.root):
            raise GlucastError(f"{path} leads out of {self.root} by a link.")
        return path


def ids_of(user: str | None) -> tuple[int, int] | None:
    """None unless the user exists and we may give files away."""
    if user is None or os.geteuid() != 0:
        return None
    try:
        entry = pwd.getpwnam(user)
    except KeyError:
        return None
    return entry.pw_uid, entry.pw_gid


def run(command: Command) -> None:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMMAND_S
        )
    except OSError as error:
        reason = error.strerror
    except subprocess.TimeoutExpired:
        reason = "it did not finish"
    else:
        if done.returncode == 0:
            return
        said = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        reason = said.rstrip(".") or f"exit status {done.returncode}"
    raise GlucastError(f"`{shlex.join(command)}` failed: {reason}.")


@dataclass(frozen=True)
class File:
    path: Path
    text: str = field(repr=False)
    purpose: str
    details: Sequence[str] = ()
    """What changes in it, fit to show."""
    mode: int = 0o600
    """At most: a file that is more private stays so."""
    owner: str | None = None

    @property
    def content(self) -> bytes:
        return self.text.encode(errors="surrogateescape")

    def is_in_place(self) -> bool:
        if not self.path.exists() or self.path.read_bytes() != self.content:
            return False
        status, ids = self.path.stat(), ids_of(self.owner)
        return status.st_mode & 0o777 == self.kept_mode() and (not ids or ids[0] == status.st_uid)

    def kept_mode(self) -> int:
        """Its owner, who may be a new one, can always read it."""
        present = self.path.stat().st_mode if self.path.exists() else self.mode
        return self.mode & (present | 0o400)


def text_in(path: Path) -> str:
    """Someone else's file, in whatever encoding it has. Empty if there is none."""
    return path.read_bytes().decode(errors="surrogateescape") if path.exists() else ""


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Commands that are started meanwhile inherit this."""
    handlers = [signal.signal(number, signal.SIG_IGN) for number in STOP_SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(STOP_SIGNALS, handlers, strict=True):
            signal.signal(number, handler)


def write_all(files: Sequence[File]) -> dict[Path, Path | None]:
    """Gives each file's copy, or None if it is new."""
    copies: dict[Path, Path | None] = {}
    staged = []
    with ExitStack() as undo:
        try:
            # All that needs room on the disk comes before the first file is replaced.
            for file in files:
                target = file.path.resolve()  # a link stays a link
                _make_folders(target.parent, undo)
                staged.append(_stage(file, target, file.content, undo))
                copies[file.path] = _copy(file, target, undo) if target.exists() else None
            for file, ready in zip(files, staged, strict=True):
                ready.replace(file.path.resolve())
                undo.callback(put_back, file.path, copies[file.path])
        except OSError as error:
            raise GlucastError(
                f"Cannot write {file.path}: {error.strerror}. No file was changed."
            ) from error
        undo.pop_all()
    for folder in {file.path.resolve().parent for file in files}:
        _sync(folder)
    return copies


def put_back(path: Path, copy: Path | None) -> None:
    if copy:
        copy.replace(path.resolve())
    else:
        path.resolve().unlink()


def _make_folders(folder: Path, undo: ExitStack) -> None:
    for each in reversed((folder, *folder.parents)):
        if not each.exists():
            each.mkdir()
            undo.callback(each.rmdir)
            each.chmod(0o755)  # whatever the umask, the services must get in


def _stage(file: File, target: Path, content: bytes, undo: ExitStack) -> Path:
    descriptor, name = tempfile.mkstemp(dir=target.parent, prefix=".glucast-")
    undo.callback(Path(name).unlink, missing_ok=True)
    with os.fdopen(descriptor, "wb") as opened:
        opened.write(content)
        opened.flush()
        if ids := ids_of(file.owner):
            os.fchown(descriptor, *ids)
        elif os.geteuid() == 0 and target.exists():
            os.fchown(descriptor, target.stat().st_uid, target.stat().st_gid)
        os.fchmod(descriptor, file.kept_mode())
        os.fsync(descriptor)
    return Path(name)


def _copy(file: File, target: Path, undo: ExitStack) -> Path:
    """Neither Mosquitto nor systemd loads a file that ends in .bak."""
    stem = f"{target.name}.{time.strftime('%Y-%m-%d')}"
    names = (target.with_name(f"{stem}.{number}.bak") for number in count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    _stage(file, target, target.read_bytes(), undo).replace(copy)
    undo.callback(copy.unlink, missing_ok=True)
    return copy


def _sync(folder: Path) -> None:
    """People pull a Pi's plug to move it to the bedroom."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
