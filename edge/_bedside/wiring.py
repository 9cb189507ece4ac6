"""From the configuration to the page's address and the channels."""

import asyncio
import hashlib
import secrets
from collections import defaultdict
from pathlib import Path

from firmware_bridge import GlucastError

from .channels.base import Channel, Owner
from .channels.ntfy import Button, Ntfy, NtfyTopic, Quota
from .channels.pushover import Pushover, PushoverAccount
from .channels.speaker import Speaker
from .config import SPEAKER, BedsideConfig, is_near
from .page.address import PageAddress

_PUSHOVER_CONNECTIONS = 2


def page_address(config: BedsideConfig) -> PageAddress:
    """A page on the home network needs a secret. If none is set, one is made and kept."""
    secret = config.secret
    if secret is None and not is_near(config.host) and config.state_dir:
        secret = _stored_secret(config.state_dir / "bedside.secret")
    return PageAddress(config.host, config.port, secret, config.host_names)


def open_channels(
    config: BedsideConfig, owner: Owner, tone_folder: Path, button: Button | None = None
) -> dict[str, Channel]:
    channels: dict[str, Channel] = {}
    if any(step.channel == SPEAKER for step in config.steps):
        # The heartbeat vouches for the speaker, so it must be tried before the first ping.
        is_vouched_for = config.heartbeat is not None
        channels[SPEAKER] = Speaker(config.player, tone_folder, owner, probe_now=is_vouched_for)
    connections, quotas = (
        asyncio.Semaphore(_PUSHOVER_CONNECTIONS),
        defaultdict[object, Quota](Quota),
    )
    for name, each in config.destinations.items():
        if isinstance(each, PushoverAccount):
            channels[name] = Pushover(each, name, owner, connections, _receipts_file(config, each))
        else:
            own_button = button if reaches_page(each, config) else None
            channels[name] = Ntfy(each, name, owner, quotas[each.address.origin], own_button)
    return channels


def reaches_page(topic: NtfyTopic, config: BedsideConfig) -> bool:
    """Whether a subscriber can press Snooze. On loopback, only one on this machine could."""
    return not is_near(config.host) or is_near(topic.address.origin.host)


def _receipts_file(config: BedsideConfig, account: PushoverAccount) -> Path | None:
    whose = ascii((account.address.origin, account.token, account.user, config.people))
    name = f"bedside-receipts-{hashlib.sha256(whose.encode()).hexdigest()[:12]}.json"
    return config.state_dir / name if config.state_dir else None


def _stored_secret(path: Path) -> str:
    try:
        if not path.exists() or not path.stat().st_size:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(0o600)
            path.write_text(secrets.token_urlsafe(18), encoding="ascii")
        return path.read_text(encoding="ascii", errors="replace").strip() or secrets.token_urlsafe(
            18
        )
    except OSError as error:
        raise GlucastError(
            f"The page's secret cannot be kept in {path}: {error.strerror}. Run this as the "
            "bedside's user, or set `secret` under [bedside]."
        ) from None
