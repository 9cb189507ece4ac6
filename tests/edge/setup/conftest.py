"""A home to set up: mock services, a player that takes notes, and a folder as the root."""

import os
import shlex
import time
import tomllib

import pytest

from edge._demo.embedded_broker import free_port
from edge._setup.dialogue import SECRET_NAMES, variable_of
from tests.edge.bedside.conftest import PLAYER, loopback_only  # noqa: F401
from tests.support.brokers import MOSQUITTO
from tests.support.followers import PASSWORD, USERNAME, DexcomShare
from tests.support.pushes import TOKEN, TOPIC, USER, Ntfy, Pushover

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")


class House:
    def __init__(self, folder, dexcom, pushover, ntfy):
        self.folder, self.dexcom, self.pushover, self.ntfy = folder, dexcom, pushover, ntfy
        self.root, self.port = folder / "root", free_port()
        self.config = self.root / "etc/glucast/config.toml"
        self.mosquitto = self.root / "etc/mosquitto"
        self.secrets = folder / "secrets"
        self.secrets.write_text(
            f"GLUCAST_SOURCE_PASSWORD={PASSWORD}\nGLUCAST_PUSHOVER_TOKEN={TOKEN}\n"
            f"GLUCAST_PUSHOVER_USER={USER}\nGLUCAST_NTFY_URL={ntfy.url}/{TOPIC}\n"
        )

    def answers(self, without=None):
        """All that an unattended first run needs."""
        answers = {
            "--secrets": self.secrets,
            "--name": "anna",
            "--source": "dexcom:ous",
            "--source-base-url": self.dexcom.url,
            "--username": USERNAME,
            "--units": "mg/dL",
            "--player": shlex.join(["sh", "-c", PLAYER, str(self.folder)]),
            "--pushover-base-url": self.pushover.url,
            "--broker": f"mqtt://127.0.0.1:{self.port}",
        }
        words = [f"{flag}={value}" for flag, value in answers.items()]
        words += ["--mosquitto", "--no-broker-on-network", "--services", "--yes"]
        return [word for word in words if word.partition("=")[0] != without]

    def settings(self):
        return tomllib.loads(self.config.read_text())

    def files(self):
        """Without the state folder, where a login is remembered whatever becomes of setup."""
        return {path: path.read_bytes() for path in self.root.glob("etc/**/*") if path.is_file()}

    def played(self):
        path = self.folder / "played"
        return (
            [name for name in path.read_text().split() if "alarm" in name] if path.exists() else []
        )

    def stand_in(self, name, script):
        (path := self.folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)

    def write(self, path, text):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


@pytest.fixture
def house(tmp_path, monkeypatch):
    for name in SECRET_NAMES:
        monkeypatch.delenv(variable_of(name), raising=False)
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    with DexcomShare() as dexcom, Pushover() as pushover, Ntfy() as ntfy:
        dexcom.add_reading(time.time() - 120, 108)
        house = House(tmp_path, dexcom, pushover, ntfy)
        for name in ("useradd", "usermod", "systemctl", "runuser", "ln", "mosquitto"):
            house.stand_in(name, f'echo {name} "$@" >> {shlex.quote(str(tmp_path / "commands"))}')
        yield house


@pytest.fixture
def setup(house, glucast):
    """Unattended, into the scratch root. Gives the status and all that it said."""

    def run(*arguments):
        status, out, err = glucast("setup", "--root", house.root, *arguments)
        return status, out + err

    return run
