"""The makers' follower services through `glucast run` and `doctor`, against mocks."""

import subprocess
import time

import pytest

from tests.support.brokers import Listener, wait_until
from tests.support.followers import PASSWORD, USERNAME, DexcomShare, LibreLinkUp
from tests.support.sites import http_reply
from tests.support.waiting import terminate

from .test_as_a_process import started

SERVICES = [(DexcomShare, "dexcom:us"), (LibreLinkUp, "librelinkup:")]


def write_config(folder, broker, url, service, password=PASSWORD):
    (path := folder / "config.toml").write_text(
        f'state_dir = "state"\nbroker = "{broker.url}"\n[source]\nurl = "{url}"\n'
        f'username = "{USERNAME}"\npassword = "{password}"\nbase_url = "{service.url}"\n'
        "poll_seconds = 0.1\n"
    )
    return path


@pytest.mark.parametrize(("kind", "url"), SERVICES)
def test_history_a_forecast_and_after_a_run_of_faults_a_low(tmp_path, broker, glucast, kind, url):
    with kind() as service, Listener(broker) as listener:
        for age in range(36, 0, -1):
            service.add_reading(time.time() - 300 * age, 110 + age % 3)
        config = write_config(tmp_path, broker, url, service)
        with started("run", "--config", config, stderr=subprocess.PIPE, text=True) as daemon:
            listener.wait_for("forecast")
            faults = [
                http_reply(b"slow down", 429, {"Retry-After": 1}),
                http_reply(status=302, headers={"Location": "/elsewhere"}),
                http_reply(b""),
                http_reply(b" " * 2**21),
            ]
            service.intercept = lambda request: faults.pop() if faults else None
            wait_until(lambda: not faults)
            service.sessions.clear()
            service.add_reading(time.time(), 62)
            assert listener.wait_for("alert", kind="low")["text"].startswith("Low: 62 mg/dL")
            logins = service.logins
            doctor = glucast("doctor", "--config", config)[1]
            assert "ok  source" in doctor
            log = terminate(daemon)[1]
    assert (len(listener.json("reading")) >= 34, service.logins) == (True, logins)
    said = log + doctor + repr([message.payload for message in listener.received])
    assert not [word for word in (PASSWORD, *service.issued, "Traceback") if word in said]


@pytest.mark.parametrize(("kind", "url"), SERVICES)
def test_neither_restarts_nor_the_doctor_repeat_a_wrong_password(
    tmp_path, broker, glucast, kind, url
):
    with kind() as service, Listener(broker) as listener:
        config = write_config(tmp_path, broker, url, service, "wrong")
        with started("run", "--config", config, stderr=subprocess.DEVNULL):
            assert "refuses the" in listener.wait_for("alert", cause="refused")["text"]
        with (tmp_path / "log").open("w") as log, started("run", "--config", config, stderr=log):
            wait_until(lambda: "refuses the" in (tmp_path / "log").read_text())
        assert "refuses the" in glucast("doctor", "--config", config)[1]
    assert service.logins == 1
