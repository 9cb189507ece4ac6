"""The machine that is being set up: its folders, its users and its commands."""

import os
import pwd
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from firmware_bridge import GlucastError

REAL_ROOT = Path("/")
_COMMAND_S = 120  # systemd gives a service 90 s to start

Command = Sequence[str]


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
