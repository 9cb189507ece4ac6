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
_FOR_BEDSIDE = {
    "glucose forecasts and low warnings": "the bedside's alarms and page",
    "waits for neither the network nor the time: a measured low needs neither.": (
        "does not need the daemon or the broker to be up: it rings if they are not."
    ),
    "After=bluetooth.service": "After=sound.target",
    "glucast run": "glucast bedside",
    "PrivateDevices=yes": (
        "# PrivateDevices would hide the sound card.\n"
        "SupplementaryGroups=audio\nDevicePolicy=closed\nDeviceAllow=char-alsa rw"
    ),
    "# Bluetooth goes through BlueZ over D-Bus, which is a Unix socket.\n": "",
}


def notify(state: str) -> None:
    """Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def watchdog_interval_s() -> float:
    """How long the loop may sleep between two signs of life."""
    watchdog_us = os.environ.get("WATCHDOG_USEC", "")
    return min(int(watchdog_us) / 3e6, 30.0) if watchdog_us.isdigit() and int(watchdog_us) else 30.0


def program() -> Path:
    return Path(sys.executable).with_name("glucast")


def unit_text(*, bedside: bool = False) -> str:
    """The unit, for wherever this copy of Glucast is installed."""
    command = shlex.quote(str(program())).replace("%", "%%")
    text = _UNIT.read_text(encoding="utf-8")
    for old, new in _FOR_BEDSIDE.items() if bedside else ():
        text = text.replace(old, new)
    return text.replace("/opt/glucast/bin/glucast", command)
