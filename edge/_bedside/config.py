"""The [bedside] table. An error names the key, and never quotes a value that may be a secret."""

import base64
import ipaddress
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, quote, unquote, urlsplit

from edge._terms.kinds import KINDS
from firmware_bridge import GlucastError
from firmware_bridge._http import Origin

from .._config.file import read_config_file, section
from .._config.table import Table
from .._mqtt.broker import Broker, broker_from
from .._mqtt.topics import DEFAULT_NAME, Topics
from .._storage.folder import default_state_dir
from .._zones import system_zone, zone_named
from .alerts import SEVERITIES, UNWATCHED
from .channels.ntfy import NtfyTopic
from .channels.pushover import PushoverAccount
from .channels.web import Address
from .escalation import NIGHT, Hours, Step

SPEAKER = "speaker"
DEFAULT_PORT = 8570

_SHARED_KEYS = ("version", "name", "timezone", "state_dir", "broker")
_KEYS = (
    *("listen", "secret", "host_names", "people", "player"),
    *("unwatched_minutes", "heartbeat_url", "night", "night_push_at", "ladder"),
)
_STEP_KEYS = ("via", "after_minutes", "kinds", "severity", "hours", "people")
_CHANNEL_KEYS = {SPEAKER: (), "pushover": ("token", "user", "base_url"), "ntfy": ("url", "token")}
_STEP_KINDS = [*(kind for kind in KINDS if kind not in ("high_soon", "degraded")), UNWATCHED]
_PUSHOVER = "https://api.pushover.net"
_MAX_PEOPLE, _MAX_STEPS = 8, 16
_MIN_SECRET_LENGTH = 12
_TIME_OF_DAY = r"\s*(\d\d?)(?:[:.]([0-5]\d))?\s*"
_BEDTIMES = Hours(20 * 60, 60 + 1)  # when forecasts tell of the night, with an hour to spare

Destination = PushoverAccount | NtfyTopic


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


def _read(values: Mapping[str, Any], table: Table) -> BedsideConfig:
    people = table.texts("people") or (values.get("name", DEFAULT_NAME),)
    people = tuple(dict.fromkeys(Topics(name).name for name in people))
    if len(people) > _MAX_PEOPLE:
        raise table.error("people", f"may name at most {_MAX_PEOPLE}")
    if (secret := table.text("secret")) is not None and len(secret) < _MIN_SECRET_LENGTH:
        raise table.error("secret", f"must have at least {_MIN_SECRET_LENGTH} characters")
    host, port = _listen(table)
    steps, destinations = _ladder(table, people)
    heartbeat = _url(table, "heartbeat_url", plain_at_home=True)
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
        heartbeat=heartbeat and _address(heartbeat, heartbeat.path, heartbeat.query),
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
            return str(
                ipaddress.ip_address(host)
            ), DEFAULT_PORT if parts.port is None else parts.port
    raise table.error("listen", 'must be an IP address and a port, such as "0.0.0.0:8570"')


def _ladder(
    table: Table, people: tuple[str, ...]
) -> tuple[tuple[Step, ...], dict[str, Destination]]:
    steps, names = [], dict[Destination, str]()
    for number, fields in enumerate(table.tables("ladder", _MAX_STEPS), 1):
        where = f"step {number} of [[bedside.ladder]]"
        if not isinstance(via := fields.get("via"), str) or via not in _CHANNEL_KEYS:
            raise GlucastError(f"`via` in {where} must be one of: {', '.join(_CHANNEL_KEYS)}.")
        step, channel = Table(fields, where, (*_STEP_KEYS, *_CHANNEL_KEYS[via])), SPEAKER
        if via == "pushover":
            channel = names.setdefault(_pushover(step), f"Pushover (step {number})")
        elif via == "ntfy":
            channel = names.setdefault(_ntfy(step), f"ntfy (step {number})")
        steps.append(
            Step(
                channel=channel,
                after_s=60 * step.number("after_minutes", 0, minimum=0, maximum=120),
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


def _pushover(step: Table) -> PushoverAccount:
    url = _url(step, "base_url") or urlsplit(_PUSHOVER)
    path = f"{url.path.rstrip('/').removesuffix('/1')}/1"
    return PushoverAccount(_address(url, path), _key(step, "token"), _key(step, "user"))


def _ntfy(step: Table) -> NtfyTopic:
    url = _url(step, "url", plain_at_home=True)
    path, _, topic = url.path.rstrip("/").rpartition("/") if url else ("", "", "")
    if url is None or url.query or not re.fullmatch(r"[\w-]{1,64}", topic, re.ASCII):
        raise step.error("url", "must end in a topic of letters and digits: https://ntfy.sh/TOPIC")
    authorization = None
    if step.text("token") is not None:
        authorization = f"Bearer {_key(step, 'token')}"
    elif url.password:
        pair = f"{unquote(url.username or '')}:{unquote(url.password)}"
        authorization = f"Basic {base64.b64encode(pair.encode()).decode()}"
    return NtfyTopic(_address(url, path), topic, authorization)


def _key(step: Table, key: str) -> str:
    if not re.fullmatch(r"[!-~]{1,200}", value := (step.text(key) or "").strip()):
        raise step.error(key, "must be given, as the service shows it and without spaces")
    return value


def _url(table: Table, key: str, *, plain_at_home: bool = False) -> SplitResult | None:
    """Readings and keys cross the internet only under TLS."""
    if (text := table.text(key)) is None:
        return None
    with suppress(ValueError):
        origin = Origin.of(url := urlsplit(text.strip()))
        if origin.scheme == "https" or is_near(origin.host, or_at_home=plain_at_home):
            return url
    where = "on the home network" if plain_at_home else "on this machine"
    raise table.error(key, f"must be an https:// address, or an http:// one {where}")


def is_near(host: str, *, or_at_home: bool = False) -> bool:
    """Whether a host is this machine, or with `or_at_home` on the home network."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        is_at_home = "." not in host or host.endswith((".local", ".lan", ".home.arpa"))
        return host == "localhost" or (or_at_home and is_at_home)
    return address.is_loopback or (or_at_home and not address.is_global)


def _address(url: SplitResult, path: str, query: str = "") -> Address:
    target = quote(path, safe="/%") + (f"?{quote(query, safe='%=&+')}" if query else "")
    return Address(Origin.of(url), target)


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
