"""`glucast scan`, `pair` and `unpair`, with a virtual sensor in place of the system's radio."""

import asyncio
import io
import sys
from functools import partial

import pytest

from edge._cli import pair as pair_command
from firmware_bridge import ble
from firmware_bridge.virtual import VirtualSensor

ADDRESS = "C0:12:34:56:78:9A"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def no_system_bus(monkeypatch, tmp_path):
    """No test may reach the real adapter."""
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/absent")
    monkeypatch.setattr(sys, "stdin", io.StringIO())


@pytest.fixture
def put_on_air(monkeypatch):
    """The commands share an event loop with the sensor, so that bonds outlast each command."""
    sensors = []

    def put(**options):
        sensor = runner.run(VirtualSensor(passkey=12_345, **options).__aenter__())
        sensors.append(sensor)
        runner.run(sensor.measure(100))
        for name in ("scan", "pair", "unpair", "check_radio"):
            monkeypatch.setattr(ble, name, partial(getattr(ble, name), radio=sensor.radio))
        return sensor

    with asyncio.Runner() as runner:
        monkeypatch.setattr(asyncio, "run", runner.run)
        yield put
        for sensor in sensors:
            runner.run(sensor.__aexit__())


def test_scan_lists_the_sensor_or_says_why_there_may_be_none(glucast, put_on_air):
    sensor = put_on_air()
    status, out, _ = glucast("scan", "--seconds", 0.3)
    assert (status, out) == (0, f"{sensor.address}   -50 dBm  Glucast virtual\n")
    asyncio.run(sensor.set_in_range(False))
    status, out, err = glucast("scan", "--seconds", 0.1)
    assert (status, out) == (1, "")
    assert "No sensor found" in err


def test_pair_finds_the_sensor_warns_asks_and_prints_the_source(glucast, put_on_air, monkeypatch):
    sensor = put_on_air()
    monkeypatch.setattr(sys, "stdin", Terminal("y\n"))
    monkeypatch.setattr(pair_command, "getpass", lambda _prompt: "012 345")
    status, out, err = glucast("pair", "--seconds", 0.3)
    assert (status, out) == (0, f"glucast run --source ble:{sensor.address}\n")
    assert err.index("ALARMS") < err.index("[y/N]") < err.index("valid checksums")
    assert "12345" not in err
    assert glucast("unpair", f"ble:{sensor.address.lower()}")[0] == 0
    status, _, err = glucast("unpair", sensor.address)
    assert (status, err.count("is not paired")) == (1, 1)


@pytest.mark.parametrize("answer", ["", "\n", "no\n"])
def test_without_consent_nothing_is_paired(glucast, put_on_air, monkeypatch, answer):
    sensor = put_on_air()
    monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
    status, out, err = glucast("pair", sensor.address, "--passkey", "012345")
    assert (status, out) == (1, "")
    assert "--yes" in err.splitlines()[-1]
    assert not asyncio.run(ble.check_radio(sensor.address))[-1].ok


@pytest.mark.parametrize(
    ("vendor", "arguments", "complaint"),
    [
        (None, ["--passkey", "999999"], "refused the passkey"),
        (None, [], "needs its six-digit passkey"),
        ("encrypted_records", ["--passkey", "012345"], "vendor-encrypted"),
    ],
)
def test_a_failed_pairing_prints_no_source(glucast, put_on_air, vendor, arguments, complaint):
    status, out, err = glucast("pair", put_on_air(vendor=vendor).address, "--yes", *arguments)
    assert (status, out) == (1, "")
    assert "ALARMS" in err
    assert complaint in err.partition("glucast pair: ")[2]
    assert ("glucast unpair" in err) == bool(vendor)


def test_pair_does_not_choose_between_sensors(glucast, monkeypatch):
    async def two(_duration_s):
        return [ble.FoundSensor(ADDRESS, None, -40), ble.FoundSensor(ADDRESS[:-1] + "B", "B", -90)]

    monkeypatch.setattr(ble, "scan", two)
    status, _, err = glucast("pair", "--yes")
    assert (status, err.count("dBm")) == (1, 2)
    assert "Several sensors" in err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("pair 654321", "address looks like"),
        ("unpair C0:12", "address looks like"),
        (f"pair {ADDRESS} --passkey 6543210", "six digits"),
    ],
)
def test_a_mistake_gets_one_line_that_repeats_no_passkey(glucast, arguments, complaint):
    status, out, err = glucast(*arguments.split())
    assert (status, out, len(err.splitlines())) == (1, "", 1)
    assert complaint in err
    assert "654321" not in err


@pytest.mark.skipif(sys.platform != "linux", reason="BlueZ is Linux's")
@pytest.mark.parametrize("arguments", ["scan", "pair", f"pair {ADDRESS}", f"unpair {ADDRESS}"])
def test_a_computer_without_bluez_is_told_so_before_any_question(glucast, arguments):
    status, out, err = glucast(*arguments.split())
    assert (status, out) == (1, "")
    assert "BlueZ, the Bluetooth service, is not running" in err.splitlines()[-1]
    assert "[y/N]" not in err
