"""The service manager: its notification socket, and the unit that runs Glucast."""

import os
import shlex
import socket
import sys
from contextlib import suppress
from pathlib import Path

# As the unit has them.
USER = "glucast"
CONFIG = Path("/etc/glucast/config.toml")
STATE_DIR = Path("/var/lib/glucast")
PRIVATE_FOLDERS = (Path("/tmp"), Path("/var/tmp"))

_UNIT = Path(__file__).with_name("glucast.service")


def notify(state: str) -> None:
    """Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def longest_silence_s() -> float:
    """How long the loop may sleep between two signs of life."""
    watchdog_us = os.environ.get("WATCHDOG_USEC", "")
    return min(int(watchdog_us) / 3e6, 30.0) if watchdog_us.isdigit() and int(watchdog_us) else 30.0


def program() -> Path:
    return Path(sys.executable).with_name("glucast")


def unit_text() -> str:
    """The unit, for wherever this copy of Glucast is installed."""
    command = shlex.quote(str(program())).replace("%", "%%")
    return _UNIT.read_text(encoding="utf-8").replace("/opt/glucast/bin/glucast", command)
