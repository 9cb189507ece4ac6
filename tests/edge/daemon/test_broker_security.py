"""Passwords, TLS, client certificates and the manual's ACL, against Mosquitto."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from edge._mqtt.broker import Broker
from edge._mqtt.connection import BrokerError, Packet, connect
from tests.support.brokers import MOSQUITTO, Listener, LocalBroker

from .conftest import Home

pytestmark = pytest.mark.skipif(
    not (MOSQUITTO and shutil.which("openssl")), reason="needs Mosquitto and openssl"
)


def certificate(folder, name, host, signed=False):
    command = (
        f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
        f"-subj /CN={name} -keyout {name}.key -out {name}.pem -addext subjectAltName=IP:{host} "
    )
    if signed:
        command += "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    else:
        command += "-addext keyUsage=critical,keyCertSign"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True, timeout=60)


def tls_broker(folder, host="127.0.0.1"):
    certificate(folder, "ca", "127.0.0.1")
    certificate(folder, "server", host, signed=True)
    certificate(folder, "client", "127.0.0.1", signed=True)
    return LocalBroker(
        folder,
        f"cafile {folder}/ca.pem\ncertfile {folder}/server.pem\nkeyfile {folder}/server.key\n"
        "require_certificate true\nuse_identity_as_username true",
    )


def trusting(server, folder):
    return replace(
        Broker.from_url(f"mqtts://127.0.0.1:{server.port}"),
        ca_file=folder / "ca.pem",
        certificate_file=folder / "client.pem",
        key_file=folder / "client.key",
    )


async def echo(broker):
    heard = []
    async with connect(broker, heard.append) as connection:
        await connection.subscribe(["t"])
        await connection.publish([Packet("t", b"1")])
        await connection.publish([Packet("other", b"")])
    return heard


async def test_tls_needs_a_trusted_broker_and_our_certificate(tmp_path):
    with tls_broker(tmp_path) as server:
        broker = trusting(server, tmp_path)
        assert await echo(broker) == [Packet("t", b"1")]
        with pytest.raises(BrokerError, match="not trusted"):
            await echo(replace(broker, ca_file=None))
        with pytest.raises(BrokerError):
            await echo(replace(broker, certificate_file=None, key_file=None))


async def test_a_certificate_for_another_host_is_refused(tmp_path):
    with (
        tls_broker(tmp_path, host="127.0.0.2") as server,
        pytest.raises(BrokerError, match="mismatch"),
    ):
        await echo(trusting(server, tmp_path))


async def test_the_manuals_acl_lets_the_daemon_and_a_parent_do_their_parts(tmp_path, model, caplog):
    manual = (Path(__file__).parents[3] / "docs" / "reference" / "mqtt.md").read_text()
    (tmp_path / "acl").write_text(re.search(r"```text\n(user .*?)```", manual, re.DOTALL)[1])
    (tmp_path / "passwords").touch(0o600)
    for user in ("glucast", "family"):
        command = ["mosquitto_passwd", "-b", tmp_path / "passwords", user, "p@ss"]
        subprocess.run(command, check=True, timeout=60)

    def as_family(client):
        client.username_pw_set("family", "p@ss")

    with (
        LocalBroker(
            tmp_path, f"password_file {tmp_path}/passwords\nacl_file {tmp_path}/acl"
        ) as server,
        Listener(server, prepare=as_family) as listener,
    ):
        with pytest.raises(BrokerError, match="refused: not authorized"):
            await echo(Broker.from_url(f"mqtt://glucast:wrong@127.0.0.1:{server.port}"))
        home = Home(server, listener, tmp_path, model)
        caplog.set_level("DEBUG")
        await home.start(broker=Broker.from_url(f"mqtt://glucast:p%40ss@127.0.0.1:{server.port}"))
        listener.client.publish("glucast/home/reading", "{}", 1)
        await home.read(60)
        assert (await home.command("snooze"))["ok"]
        await home.stop()
    assert [reading["mgdl"] for reading in listener.json("reading")] == [60]
    assert listener.on("config")
    assert "p@ss" not in caplog.text
