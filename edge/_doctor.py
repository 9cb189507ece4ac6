"""The checks of `glucast doctor`. None disturbs a running daemon, or wakes anyone unasked."""

import asyncio
import json
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from edge._terms.kinds import HEALTH_KINDS
from edge._terms.times import to_datetime
from edge.bundle import load_bundle
from firmware_bridge import GlucastError
from firmware_bridge._http import Origin

from ._bedside.channels.base import Channel, ChannelError
from ._bedside.channels.heartbeat import Heartbeat
from ._bedside.channels.web import Address
from ._bedside.config import SPEAKER, BedsideConfig, open_channels
from ._config.daemon import Config
from ._daemon.clock import Clock
from ._mqtt.connection import Packet, connect
from ._mqtt.topics import ONLINE
from ._storage.store import FORMAT_VERSION, is_corruption, read_all

_MIN_FREE_BYTES = 20 * 2**20
_ANSWER_S = 3.0
_LEAVES = ("state", "availability", "alert")
_TIME_SYNC = Path("/run/systemd/timesync")

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    text: str


async def check_daemon(config: Config, send_test_alert: bool) -> AsyncIterator[Finding]:
    checks = {"clock": _check_clock, "model": _check_model, "storage": _check_storage}
    runs_elsewhere = config.has_bedside and config.source is None  # a bedside in another room
    for subject, check in {"clock": _check_clock}.items() if runs_elsewhere else checks.items():
        try:
            yield Finding(subject, True, check(config))
        except (GlucastError, OSError, sqlite3.Error) as error:
            yield Finding(subject, False, str(error))
    source = [] if runs_elsewhere else await _check_source(config)
    for finding in (*source, *await _check_broker(config, send_test_alert)):
        yield finding


def _check_clock(config: Config) -> str:
    now = to_datetime(time.time()).astimezone(config.settings.timezone)
    unsynchronized = _TIME_SYNC.is_dir() and not (_TIME_SYNC / "synchronized").exists()
    if time.time() < Clock().earliest_real_s or unsynchronized:
        raise GlucastError(
            f"It says {now:%Y-%m-%d %H:%M} and has not been set from the network. "
            "Connect the device, and run: sudo timedatectl set-ntp true"
        )
    return f"{now:%Y-%m-%d %H:%M %Z}. If that is not the wearer's time, set `timezone`."


def _check_model(config: Config) -> str:
    try:
        return f"{load_bundle(config.model).model.name} loads and gives its known answer."
    except GlucastError as error:
        raise GlucastError(f"{error} Reinstall Glucast, or name another model.") from error


def _check_storage(config: Config) -> str:
    path = config.database
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise GlucastError(f"{folder} cannot be written. Run this as the daemon's user.")
    if (free := shutil.disk_usage(folder).free) < _MIN_FREE_BYTES:
        raise GlucastError(f"Only {free // 2**20} MB are free in {folder}. Make room.")
    if not path.exists():
        return f"{path} will be made at the first start."
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True)) as db:
            if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
                raise GlucastError(f"{path} is from a newer Glucast. Upgrade Glucast.")
            if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError
            readings = len(read_all(db).past.glucose_mgdl)
    except (sqlite3.Error, ValueError, TypeError) as error:
        if is_corruption(error):
            raise GlucastError(
                f"{path} is corrupt. A restart of the daemon sets it aside."
            ) from None
        raise GlucastError(f"{path} cannot be read: {error}.") from error
    return f"{path} is sound, with {readings:,} readings."


async def _check_source(config: Config) -> list[Finding]:
    if config.source is None:
        return [Finding("source", False, "None is set. Give --source, or `url` under [source].")]
    if address := config.source.ble_address:
        from firmware_bridge.ble import check_radio

        return [Finding(each.subject, each.ok, each.advice) for each in await check_radio(address)]
    try:
        return [Finding("source", True, await config.source.poller(config.session_file).check())]
    except GlucastError as error:
        return [Finding("source", False, str(error))]


async def _check_broker(config: Config, send_test_alert: bool) -> list[Finding]:
    heard: dict[str, bytes] = {}
    answered, topics = asyncio.Event(), config.topics
    command = "test" if send_test_alert else "history"

    def note(packet: Packet) -> None:
        heard[packet.topic] = packet.payload
        if packet.topic == topics.of(f"response/{command}"):
            answered.set()

    try:
        async with connect(config.broker, note) as connection:
            await connection.subscribe(map(topics.of, (*_LEAVES, f"response/{command}")))
            await connection.publish([Packet(topics.of(f"command/{command}"), b"")])
            with suppress(TimeoutError):
                async with asyncio.timeout(_ANSWER_S):
                    await answered.wait()
    except GlucastError as error:
        return [Finding("broker", False, f"{error} Check that it runs, and the [broker] settings.")]
    broker = Finding("broker", True, f"{config.broker} accepts us.")
    if not answered.is_set():
        advice = "Start `glucast run`, and check that the broker's ACL lets it use its topics."
        return [broker, Finding("daemon", False, f"Nothing answers as {topics.name!r}. {advice}")]
    troubles = []
    with suppress(ValueError, KeyError, TypeError):
        alerts = json.loads(heard[topics.of("state")])["alerts"]
        troubles = [a["text"] for a in alerts if a["kind"] in HEALTH_KINDS]
    if heard.get(topics.of("availability")) != ONLINE.encode():
        troubles.append("The broker does not have it as online: check the ACL.")
    arrived = topics.of("alert") in heard  # it is sent before the answer
    if send_test_alert and not arrived:
        troubles.append("Its test alert did not come through the broker: check the ACL.")
    words = ["It is running.", *troubles, *(["An alert came through the broker."] * arrived)]
    return [broker, Finding("daemon", not troubles, " ".join(words))]


class _NullOwner:
    def acknowledge(self, alert_id: str) -> bool:
        return False

    def channel_changed(self) -> None:
        pass


async def check_bedside(config: BedsideConfig, tested_person: str | None) -> list[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        channels = open_channels(replace(config, state_dir=None), _NullOwner(), Path(folder))
        if config.heartbeat:
            channels["heartbeat"] = Heartbeat(config.heartbeat, _NullOwner())
        checks = (_check_channel(name, channel) for name, channel in channels.items())
        return [*await asyncio.gather(*checks, _check_bedside_runs(config, tested_person))]


async def _check_channel(name: str, channel: Channel) -> Finding:
    subject = name.split()[0].lower()
    try:
        found = await channel.check()
    except ChannelError as error:
        return Finding(subject, False, f"{channel.label} is not working: {error}")
    return Finding(subject, True, found)


async def _check_bedside_runs(config: BedsideConfig, tested_person: str | None) -> Finding:
    page = Address(Origin("http", _LOOPBACK_OF.get(config.host, config.host), config.port))
    try:
        is_running = (await page.ask("/health")).fields.get("glucast") == "bedside"
    except ChannelError:
        is_running = False
    if not is_running:
        advice = "Start `glucast bedside`: without it, none of these rings."
        return Finding("bedside", False, f"Nothing answers at {page.origin}. {advice}")
    if tested_person is None:
        return Finding("bedside", True, "It is running.")
    steps = sorted((s for s in config.steps if s.is_for(tested_person)), key=lambda s: s.after_s)
    if tested_person not in config.people:
        return Finding("bedside", False, f"It does not watch {tested_person!r}. Check `people`.")
    rings = ", ".join(
        f"{'the speaker' if step.channel == SPEAKER else step.channel} "
        + (f"after {step.after_s / 60:g} min" if step.after_s else "now")
        for step in steps
    )
    return Finding("bedside", True, f"The test should ring {rings}. Snooze it to stop it.")
