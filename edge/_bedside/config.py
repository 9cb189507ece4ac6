"""The [bedside] table, and the channels and page address that it describes.

An error names the key, and never quotes a value that may be a secret.
"""

import ipaddress
import re
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from edge._terms.kinds import KINDS
from firmware_bridge import GlucastError

from .._config.file import read_config_file, section
from .._config.table import Table
from .._mqtt.broker import Broker, broker_from
from .._mqtt.topics import DEFAULT_NAME, Topics
from .._storage.folder import default_state_dir
from .._zones import system_zone, zone_named
from .alerts import SEVERITIES, UNWATCHED
from .channels import DESTINATIONS
from .channels.base import Channel, Context, Destination, Owner, Snoozer
from .channels.speaker import Speaker
from .channels.web import Address, address_of, is_near, read_url
from .escalation import NIGHT, Hours, Step
from .page.address import PageAddress

SPEAKER = "speaker"
DEFAULT_PORT = 8570
SECRET_FILE = "bedside.secret"
MAX_STEP_WAIT_MIN = 120

_SHARED_KEYS = ("version", "name", "timezone", "state_dir", "broker")
_KEYS = (
    *("listen", "secret", "host_names", "people", "player"),
    *("unwatched_minutes", "heartbeat_url", "night", "night_push_at", "ladder"),
)
_STEP_KEYS = ("via", "after_minutes", "kinds", "severity", "hours", "people")
_STEP_KINDS = [*(kind for kind in KINDS if kind not in ("high_soon", "degraded")), UNWATCHED]
_MAX_PEOPLE, _MAX_STEPS = 8, 16
_MIN_SECRET_LENGTH = 12
_TIME_OF_DAY = r"\s*(\d\d?)(?:[:.]([0-5]\d))?\s*"
_BEDTIMES = Hours(20 * 60, 60 + 1)  # when forecasts tell of the night, with an hour to spare


@dataclass(frozen=True, kw_only=True)
class BedsideConfig:
    broker: Broker = field(default_factory=Broker)
    people: tuple[str, ...] = (DEFAULT_NAME,)
    timezone: tzinfo = UTC
    state_dir: Path | None = None
    host: str = "127.0.0.1"
    port: int = DEFAULT_PORT
    secret: str | None = field(default=None, repr=False)
    host_names: tuple[str, ...] = ()
    player: tuple[str, ...] = ("aplay", "-q")
    unwatched_s: float = 180.0
    heartbeat: Address | None = None
    night: Hours = NIGHT
    night_push_min: int | None = None
    """Minutes after local midnight."""
    steps: tuple[Step, ...] = (Step(channel=SPEAKER),)
    destinations: Mapping[str, Destination] = field(default_factory=dict)
    """By the channel's name, which is fit to show."""


def load_bedside_config(path: Path | None, flags: Mapping[str, Any]) -> BedsideConfig:
    """`flags` are keyed like the file, as in "broker.url"; those that are not None win."""
    values = read_config_file(path, _SHARED_KEYS) if path else {}
    values |= {key: value for key, value in flags.items() if value is not None}
    try:
        return _read(values, Table(values.get("bedside", {}), "[bedside]", _KEYS))
    except GlucastError as error:
        raise GlucastError(f"{path}: {error}" if path else str(error)) from error


def open_channels(
    config: BedsideConfig, owner: Owner, tone_folder: Path, snoozer: Snoozer | None = None
) -> dict[str, Channel]:
    """Every channel that the ladder uses, by name. None of them is running yet."""
    channels: dict[str, Channel] = {}
    if any(step.channel == SPEAKER for step in config.steps):
        # The heartbeat reports a working speaker, so that must be tried before the first ping.
        has_heartbeat = config.heartbeat is not None
        channels[SPEAKER] = Speaker(config.player, tone_folder, owner, probe_now=has_heartbeat)
    context = Context(owner, config.people, config.state_dir, config.host, snoozer)
    return channels | {name: each.open(name, context) for name, each in config.destinations.items()}


def page_address(config: BedsideConfig) -> PageAddress:
    """A page on the home network needs a secret. If none is set, one is made and kept."""
    secret = config.secret
    if secret is None and not is_near(config.host) and config.state_dir:
        secret = _stored_secret(config.state_dir / SECRET_FILE)
    return PageAddress(config.host, config.port, secret, config.host_names)


def new_secret() -> str:
    return secrets.token_urlsafe(18)


def _stored_secret(path: Path) -> str:
    try:
        if not path.exists() or not path.stat().st_size:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            path.touch(0o600)
            path.write_text(new_secret(), encoding="ascii")
        return path.read_text(encoding="ascii", errors="replace").strip() or new_secret()
    except OSError as error:
        raise GlucastError(
            f"The page's secret cannot be kept in {path}: {error.strerror}. Run this as the "
            "bedside's user, or set `secret` under [bedside]."
        ) from None


def _read(values: Mapping[str, Any], table: Table) -> BedsideConfig:
    people = table.texts("people") or (values.get("name", DEFAULT_NAME),)
    people = tuple(dict.fromkeys(Topics(name).name for name in people))
    if len(people) > _MAX_PEOPLE:
        raise table.error("people", f"may name at most {_MAX_PEOPLE}")
    if (secret := table.text("secret")) is not None and len(secret) < _MIN_SECRET_LENGTH:
        raise table.error("secret", f"must have at least {_MIN_SECRET_LENGTH} characters")
    host, port = _listen(table)
    steps, destinations = _ladder(table, people)
    heartbeat = read_url(table, "heartbeat_url", plain_at_home=True)
    return BedsideConfig(
        broker=broker_from(section(values, "broker")),
        people=people,
        timezone=zone_named(values["timezone"]) if "timezone" in values else system_zone(),
        state_dir=values.get("state_dir") or default_state_dir(),
        host=host,
        port=port,
        secret=secret,
        host_names=table.texts("host_names") or (),
        player=table.texts("player") or BedsideConfig.player,
        unwatched_s=60 * table.number("unwatched_minutes", 3, minimum=0.01, maximum=60),
        heartbeat=heartbeat and address_of(heartbeat, heartbeat.path, heartbeat.query),
        night=_hours(table, "night") or NIGHT,
        night_push_min=_bedtime_min(table, "night_push_at"),
        steps=steps,
        destinations=destinations,
    )


def _listen(table: Table) -> tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(f"//{table.text('listen') or BedsideConfig.host}")
        host = "127.0.0.1" if parts.hostname == "localhost" else parts.hostname or ""
        if not (parts.path or parts.username):
            port = DEFAULT_PORT if parts.port is None else parts.port
            return str(ipaddress.ip_address(host)), port
    raise table.error("listen", 'must be an IP address and a port, such as "0.0.0.0:8570"')


def _ladder(
    table: Table, people: tuple[str, ...]
) -> tuple[tuple[Step, ...], dict[str, Destination]]:
    steps, names = [], dict[Destination, str]()
    for number, fields in enumerate(table.tables("ladder", _MAX_STEPS), 1):
        where = f"step {number} of [[bedside.ladder]]"
        if (via := fields.get("via")) == SPEAKER:
            step, channel = Table(fields, where, _STEP_KEYS), SPEAKER
        elif isinstance(via, str) and (service := DESTINATIONS.get(via)):
            step = Table(fields, where, (*_STEP_KEYS, *service.KEYS))
            # Steps with the same destination share one channel.
            channel = names.setdefault(service.read(step), f"{service.NAME} (step {number})")
        else:
            known = ", ".join([SPEAKER, *DESTINATIONS])
            raise GlucastError(f"`via` in {where} must be one of: {known}.")
        steps.append(
            Step(
                channel=channel,
                after_s=60 * step.number("after_minutes", 0, minimum=0, maximum=MAX_STEP_WAIT_MIN),
                kinds=step.choices("kinds", _STEP_KINDS),
                severity=step.choice("severity", SEVERITIES[1:]),
                hours=_hours(step, "hours"),
                people=step.choices("people", people),
            )
        )
    for person in people if steps else ():
        if not any(step.is_for(person) for step in steps):
            raise GlucastError(f"no step of [[bedside.ladder]] is for {person!r}.")
    return tuple(steps) or BedsideConfig.steps, {name: each for each, name in names.items()}


def _bedtime_min(table: Table, key: str) -> int | None:
    if (text := table.text(key)) is None:
        return None
    if found := re.fullmatch(_TIME_OF_DAY, text, re.ASCII):
        minute = 60 * int(found[1]) + int(found[2] or 0)
        if minute <= 24 * 60 and _BEDTIMES.contains(minute):
            return minute % (24 * 60)
    raise table.error(key, 'must be a time from 20:00 to 01:00, such as "21:30"')


def _hours(table: Table, key: str) -> Hours | None:
    if (text := table.text(key)) is None:
        return None
    if found := re.fullmatch(f"{_TIME_OF_DAY}[-\N{EN DASH}]{_TIME_OF_DAY}", text, re.ASCII):
        start_min, end_min = (60 * int(found[at]) + int(found[at + 1] or 0) for at in (1, 3))
        if start_min != end_min and max(start_min, end_min) <= 24 * 60:
            return Hours(start_min, end_min)
    raise table.error(key, 'must be two different times of day, such as "22:00-07:00"')
