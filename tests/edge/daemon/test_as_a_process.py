"""`glucast run`, `doctor` and `watch` as a user starts them."""

import configparser
import os
import pty
import select
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from edge._demo.embedded_broker import free_port
from tests.support.brokers import Listener, wait_until
from tests.support.sites import Nightscout
from tests.support.waiting import GIVE_UP_S

GLUCAST = str(Path(sys.executable).with_name("glucast"))
SECRET = "a-long-secret-phrase"


@pytest.fixture
def site():
    with Nightscout(api_secret=SECRET) as site:
        for age in range(12, -1, -1):
            site.add_reading(time.time() - 300 * age, 62 + 4 * age)
        yield site


@pytest.fixture
def config(tmp_path, site, broker):
    path = tmp_path / "config.toml"
    path.write_text(
        f'name = "anna"\nstate_dir = "state"\n[broker]\nurl = "{broker.url}"\n'
        f'[source]\nurl = "{site.url}"\napi_secret = "{SECRET}"\npoll_seconds = 0.2\n'
    )
    return path


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen([GLUCAST, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_low_on_a_site_reaches_mqtt_and_systemd_hears_of_the_daemon(config, broker, glucast):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, Listener(broker) as listener:
        systemd.bind(f"\0glucast-test-{os.getpid()}")
        systemd.settimeout(60)
        env = os.environ | {"NOTIFY_SOCKET": f"@glucast-test-{os.getpid()}"}
        with started(
            "run", "--config", config, stderr=subprocess.PIPE, text=True, env=env
        ) as daemon:
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            assert listener.wait_for("anna/alert")["text"].startswith("Low: 62 mg/dL")
            assert len(listener.wait_for("forecast")["mgdl"]) == 12
            out = glucast("doctor", "--config", config, "--test-alert")[1]
            assert [line[:9] for line in out.splitlines()[1:]] == [
                "ok  model", "ok  stora", "ok  sourc", "ok  broke", "ok  daemo",
            ]  # fmt: skip
            assert listener.wait_for("alert", cause="test")
            assert "already using" in glucast("run", "--config", config)[2]
            daemon.terminate()
            log = daemon.communicate(timeout=60)[1]
        wait_until(lambda: listener.on("availability")[-1].payload == b"offline")
    assert daemon.returncode == 0
    assert SECRET not in log + out
    assert "Traceback" not in log


def test_a_daemon_at_work_loads_no_library_that_it_can_do_without(config, broker, tmp_path):
    log, env = tmp_path / "imports.log", os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    with (
        log.open("w") as stderr,
        Listener(broker) as listener,
        started("run", "--config", config, stderr=stderr, env=env) as daemon,
    ):
        listener.wait_for("forecast")
        daemon.terminate()  # it saves on the way out
        assert daemon.wait(GIVE_UP_S) == 0
    loaded = {line.rpartition("|")[2].strip() for line in log.read_text().splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numpy.ma", "pandas", "rich", "starlette", "python_calamine", "tomlkit"}


def test_the_will_says_offline_after_kill_9_and_a_broken_model_still_alerts(config, broker):
    with Listener(broker) as listener:
        with started("run", "--config", config, "--model", config, stderr=subprocess.DEVNULL):
            assert "damaged" in listener.wait_for("alert", kind="degraded")["text"]
            listener.wait_for("alert", kind="low")
        wait_until(lambda: listener.on("availability")[-1].payload == b"offline")


def test_watch_finds_the_daemon_draws_its_history_and_snoozes_with_a_key(config, broker):
    ours, theirs = pty.openpty()
    screen = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return text.encode() in screen

    terminal = {
        "stdin": theirs,
        "stdout": theirs,
        "env": os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"},
    }
    with (
        Listener(broker) as listener,
        started("run", "--config", config, stderr=subprocess.DEVNULL),
    ):
        listener.wait_for("alert")
        with started("watch", "--broker", broker.url, **terminal) as watch:
            texts = "Glucast anna", "Low: 62 mg/dL", "●", "The low is not over"
            wait_until(lambda: all(map(shows, texts)))
            assert not shows("░")  # no forecast is drawn during a low
            os.write(ours, b"s")
            wait_until(lambda: shows("low is snoozed until"))
            os.write(ours, b"q")
            wait_until(lambda: shows("") and watch.poll() is not None)
            assert watch.returncode == 0
    os.close(ours)
    os.close(theirs)


def test_doctor_says_what_is_wrong(glucast, tmp_path, site):
    (tmp_path / "home.sqlite3").write_bytes(b"?" * 5000)
    status, out, _ = glucast(
        "doctor", "--source", site.url, "--broker", f"mqtt://127.0.0.1:{free_port()}",
        "--state-dir", tmp_path, "--model", tmp_path / "gone.glucast",
    )  # fmt: skip
    assert status == 1
    assert [line[:9] for line in out.splitlines()[1:]] == [
        "FIX model", "FIX stora", "FIX sourc", "FIX broke",
    ]  # fmt: skip


def test_the_unit_is_hardened_and_systemd_accepts_it(glucast, tmp_path):
    text = glucast("service")[1]
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(text)
    service = unit["Service"]
    assert service["ExecStart"].startswith(f"{GLUCAST} run")
    assert (service["User"], service["Type"], service["Restart"]) == ("glucast", "notify", "always")
    assert int(service["WatchdogSec"]) > 60
    if shutil.which("systemd-analyze"):
        (tmp_path / "glucast.service").write_text(text)
        check = ["systemd-analyze", "verify", tmp_path / "glucast.service"]
        verdict = subprocess.run(check, capture_output=True, text=True, timeout=60)
        assert "glucast.service" not in verdict.stderr
