"""`glucast doctor`'s checks of the bedside. None of them wakes anyone."""

import asyncio
import tempfile
from dataclasses import replace
from pathlib import Path

from firmware_bridge._http import Origin

from .._daemon.checkup import Finding
from .channels.base import Channel, ChannelError
from .channels.heartbeat import Heartbeat
from .channels.ntfy import NtfyTopic
from .channels.web import Address
from .config import SPEAKER, BedsideConfig
from .wiring import channels_of, reaches_page

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class _Nobody:
    def acknowledge(self, alert_id: str) -> bool:
        return False

    def channel_changed(self) -> None:
        pass


async def check_bedside(config: BedsideConfig, tested_person: str | None) -> list[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        channels = channels_of(replace(config, state_dir=None), _Nobody(), Path(folder))
        if config.heartbeat:
            channels["heartbeat"] = Heartbeat(config.heartbeat, _Nobody())
        checks = (_check(name, channel, config) for name, channel in channels.items())
        return [*await asyncio.gather(*checks, _check_running(config, tested_person))]


async def _check(name: str, channel: Channel, config: BedsideConfig) -> Finding:
    subject = name.split()[0].lower()
    try:
        found = await channel.check()
    except ChannelError as error:
        return Finding(subject, False, f"{channel.label} is not working: {error}")
    topic = config.destinations.get(name)
    if isinstance(topic, NtfyTopic) and not reaches_page(topic, config):
        found += " Its messages have no Snooze button, since `listen` is not on the home network."
    return Finding(subject, True, found)


async def _check_running(config: BedsideConfig, tested_person: str | None) -> Finding:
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
