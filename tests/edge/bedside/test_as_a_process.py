"""`glucast bedside`, `doctor` and `service` as a user starts them."""

import asyncio
import shutil
import subprocess

from edge._demo.embedded_broker import free_port
from tests.edge.daemon.test_as_a_process import GLUCAST, started
from tests.support.pushes import TOKEN, TOPIC, USER
from tests.support.waiting import terminate

from .conftest import until


async def test_after_kill_9_it_takes_up_the_low_and_cancels_what_it_left_ringing(home, room):
    config = room.write_config("speaker", "pushover", "ntfy", secret="the-secret-of-the-page")
    await home.start()
    with started("bedside", "--config", config, stderr=subprocess.DEVNULL):
        await home.read(62)
        (first,) = await until(room.pushover.ringing)
        await until(lambda: [f for f in room.folder.glob("state/*receipts*") if f.stat().st_size])
    (room.folder / "played").unlink(missing_ok=True)
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with started("bedside", "--config", config, **output) as bedside:
        await until(lambda: room.played() and first.get("ended") and room.pushover.ringing())
        log = (await asyncio.to_thread(terminate, bedside))[0]
    assert bedside.returncode == 0
    assert not [word for word in (TOKEN, USER, TOPIC, "the-secret", "Traceback") if word in log]


async def doctor(config, *flags):
    command = [GLUCAST, "doctor", "--config", config, *flags]
    done = await asyncio.to_thread(subprocess.run, command, capture_output=True, timeout=60)
    return [line.split(None, 2) for line in done.stdout.decode().splitlines()[1:]]


async def test_doctor_checks_each_channel_silently_and_its_test_climbs_the_ladder(home, room):
    steps = ("speaker", ("pushover", {"after_minutes": 0.01}), ("ntfy", {"severity": "urgent"}))
    config = room.write_config(*steps, port=free_port(), heartbeat_url=f"{room.pings.url}/uuid")
    await home.start()
    (room.folder / "broken").touch()
    assert [" ".join(line[:2]) for line in await doctor(config)] == [
        "ok broker", "ok daemon", "FIX speaker", "ok pushover", "ok ntfy", "ok heartbeat",
        "FIX bedside",
    ]  # fmt: skip
    assert room.played() + room.pushover.messages + room.ntfy.messages == []
    assert "/uuid" not in [call.path for call in room.pings.calls]
    (room.folder / "broken").unlink()
    with started("bedside", "--config", config, stderr=subprocess.DEVNULL):
        await until(lambda: "/uuid" in [call.path for call in room.pings.calls])
        lines = await doctor(config, "--test-alert")
        assert {line[0] for line in lines} == {"ok"}
        await until(lambda: room.played() and room.ntfy.loud() and room.pushover.ringing())
    assert "This is a test" in room.pushover.messages[0]["message"]


def test_its_unit_can_reach_the_sound_card_and_systemd_accepts_it(glucast, tmp_path):
    text = glucast("service", "bedside")[1]
    lines = text.splitlines()
    assert f"ExecStart={GLUCAST} bedside --config /etc/glucast/config.toml" in lines
    assert {"SupplementaryGroups=audio", "DeviceAllow=char-alsa rw"} <= set(lines)
    assert "PrivateDevices=yes" not in lines
    if shutil.which("systemd-analyze"):
        (unit := tmp_path / "glucast-bedside.service").write_text(text)
        check = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, timeout=60)
        assert b"glucast-bedside" not in check.stderr
