"""Mosquitto's settings, users and ACL. What other programs have there goes on working.

Passwords are hashed here, so that none passes through another program.
"""

import hashlib
import secrets
import shutil
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .._bedside.channels.web import is_near
from .._config import systemd
from .._mqtt.broker import Broker
from .machine import File, Machine, text_in

FAMILY = "family"
FAMILY_PASSWORD = systemd.CONFIG.with_name("family-password")
_FOLDER = Path("/etc/mosquitto")
_USER = "mosquitto"
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_DEFAULT_PORT = "1883"

_ROUNDS = 1000
_SALT_BYTES = 12  # Mosquitto 2.0 takes no other length


@dataclass
class _Listener:
    port: str
    address: str = ""
    """Empty for every address."""
    options: dict[str, str] = field(default_factory=dict)

    @property
    def is_on_network(self) -> bool:
        return not is_near(self.address) and self.options.get("bind_interface") != "lo"

    @property
    def is_plain(self) -> bool:
        is_encrypted = "certfile" in self.options or "psk_hint" in self.options
        return self.options.get("protocol", "mqtt") == "mqtt" and not is_encrypted

    def answers_at(self, host: str) -> bool:
        """`host` is a name of this machine's loopback."""
        if self.options.get("bind_interface", "lo") != "lo":
            return False
        is_alias = "localhost" in (host, self.address) and {host, self.address} <= {*_LOOPBACK}
        return is_alias or self.address in ("", host, "::" if ":" in host else "0.0.0.0")


def is_installed() -> bool:
    return bool(shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin"))


class Mosquitto:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._own = machine.path(_FOLDER / "conf.d/glucast.conf")
        others = sorted(set(self._own.parent.glob("*.conf")) - {self._own})
        main = machine.path(_FOLDER / "mosquitto.conf")
        self._others = [each for path in (main, *others) for each in _settings(text_in(path))]
        self._ours = _settings(text_in(self._own))

    def obstacle(self, broker: Broker) -> str | None:
        """Why it is better left alone."""
        if not (self._machine.is_scratch or is_installed()):
            return "Mosquitto is not installed. To get it: sudo apt-get install mosquitto"
        for key, value in (*self._others, *self._ours):
            is_on = key in ("allow_anonymous", "per_listener_settings") and value == "true"
            if is_on or key in ("plugin", "auth_plugin", "global_plugin"):
                return (
                    f"Mosquitto is set up with `{key}`, and passwords might shut out its other "
                    "users. Add Glucast to it as docs/users/by-hand.md says."
                )
        if any(not each.is_plain for each in self._answering(broker)):
            return (
                f"Mosquitto uses port {broker.port} for TLS or WebSockets. Give --broker with "
                "another port, or add Glucast to it as docs/users/by-hand.md says."
            )
        return None

    def is_on_network(self, port: int) -> bool | None:
        """None if it has no listener on that port."""
        listeners = _listeners([*self._others, *self._ours], port)
        return any(each.is_on_network for each in listeners) if listeners else None

    def has_foreign_listener(self, port: int) -> bool:
        return bool(_listeners(self._others, port))

    def files(
        self, broker: Broker, prefix: str, family_password: str | None, *, on_network: bool
    ) -> list[File]:
        passwords = self._file("password_file", "passwords")
        acl = self._file("acl_file", "acl")
        user = broker.username or systemd.USER
        return [
            *self._passwords(passwords, user, broker.password or "", family_password),
            self._acl(acl, user, prefix, list(users_in(text_in(passwords)))),
            self._configuration(broker, passwords, acl, on_network),
        ]

    def _answering(self, broker: Broker) -> list[_Listener]:
        listeners = _listeners([*self._others, *self._ours], broker.port)
        return [each for each in listeners if each.answers_at(broker.host)]

    def _value(self, key: str) -> str | None:
        return dict([*self._others, *self._ours]).get(key)

    def _file(self, key: str, name: str) -> Path:
        return self._machine.path(self._value(key) or _FOLDER / name)

    def _passwords(self, path: Path, user: str, password: str, family: str | None) -> list[File]:
        old, note = text_in(path), self._machine.path(FAMILY_PASSWORD)
        if family is None and FAMILY not in (*users_in(old), user):
            family = text_in(note).removesuffix("\n") or new_password()
        new = with_password(old, FAMILY, family) if family else old
        new = with_password(new, user, password)
        details = [
            f"a new password for {name}" if name in users_in(old) else f"the user {name}"
            for name, hashed in users_in(new).items()
            if hashed != users_in(old).get(name)
        ]
        files = [File(path, new, "the broker's users", details, owner=_USER)]
        if family:
            files.append(File(note, f"{family}\n", "the password for Home Assistant"))
        return files

    def _acl(self, path: Path, user: str, prefix: str, known_users: Sequence[str]) -> File:
        old = text_in(path)
        rules: dict[str, list[str]] = {}
        current: list[str] = []
        for key, value in _settings(old):
            if key == "user":
                current = rules.setdefault(value, [])
            elif key == "topic":
                current.append(value)
        wanted = {}
        if self._value("acl_file") is None and self._value("password_file"):
            # They could do everything until now, and an ACL forbids what it does not name.
            wanted = {n: ["readwrite #"] for n in known_users if n not in (*rules, FAMILY)}
        if FAMILY not in rules:
            wanted[FAMILY] = [
                "read glucast/#",
                "write glucast/+/command/#",
                f"readwrite {prefix}/#",
            ]
        wanted[user] = ["readwrite glucast/#", f"write {prefix}/device/#", f"read {prefix}/status"]
        added = []
        for name, topics in wanted.items():
            if missing := [f"topic {each}" for each in topics if each not in rules.get(name, ())]:
                added += ["", f"user {name}", *missing]
        details = list(filter(None, added)) if old or len(wanted) > 2 else []
        return File(path, _appended(old, added), "what each user may do", details, owner=_USER)

    def _configuration(self, broker: Broker, passwords: Path, acl: Path, on_network: bool) -> File:
        old, added, port = text_in(self._own), [], broker.port
        local = f"listener {port} {'127.0.0.1' if broker.host == 'localhost' else broker.host}"
        listener = f"listener {port}" if on_network else local
        if self.is_on_network(port) is None:
            added.append(listener)
        elif self.is_on_network(port) != on_network:
            lines = old.split("\n")  # in place, since the lines after a listener belong to it
            old = "\n".join(listener if _listeners(_settings(e), port) else e for e in lines)
        elif not self._answering(broker):  # it listens at another address only
            added.append(listener := local)
        wanted = {"password_file": passwords, "acl_file": acl, "max_packet_size": 100_000}
        added += [f"{key} {value}" for key, value in wanted.items() if self._value(key) is None]
        is_moved = self.is_on_network(port) != on_network
        reach = "open to the home network" if on_network else "for this machine only"
        details = [f"port {port}, {reach}, with passwords"] * is_moved
        if local in added and not is_moved:
            details.append(f"port {port} for this machine too, where Glucast needs it")
        details += [line for line in added if old and line != listener]
        return File(self._own, _appended(old, added), "the broker's settings", details, 0o644)


def _settings(text: str) -> list[tuple[str, str]]:
    lines = (line.split(None, 1) for line in text.split("\n") if not line.startswith("#"))
    return [(words[0], words[1].strip()) for words in lines if len(words) == 2]


def _listeners(settings: Sequence[tuple[str, str]], port: int) -> list[_Listener]:
    """A setting belongs to the listener before it. `port` and `bind_address` make one too."""
    default = current = _Listener(_DEFAULT_PORT)
    listeners = []
    for key, value in settings:
        if key == "listener":
            number, address = [*value.split(), ""][:2]
            listeners.append(current := _Listener(number, address))
        elif key == "port":
            default.port = value
        elif key == "bind_address":
            default.address = value
        else:
            current.options[key] = value
    listeners += [default] * any(key in ("port", "bind_address") for key, _ in settings)
    return [each for each in listeners if each.port == str(port)]


def _appended(text: str, lines: Sequence[str]) -> str:
    if not lines:
        return text
    return "\n".join([text.rstrip("\n"), *lines, ""]).lstrip("\n")


def new_password() -> str:
    return secrets.token_hex(12)


def users_in(text: str) -> dict[str, str]:
    lines = (line.strip().partition(":") for line in text.split("\n") if not line.startswith("#"))
    return {user: hashed for user, colon, hashed in lines if colon}


def with_password(text: str, user: str, password: str) -> str:
    """The same text, if the user has that password already."""
    if _matches(users_in(text).get(user, ""), password):
        return text
    salt = secrets.token_bytes(_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    entry = f"{user}:$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}"
    others = [line for line in text.split("\n") if line and not line.startswith(f"{user}:")]
    return "\n".join([*others, entry, ""])


def _matches(hashed: str, password: str) -> bool:
    try:
        _, version, rounds, salt, digest = hashed.split("$")
        found = hashlib.pbkdf2_hmac("sha512", password.encode(), b64decode(salt), int(rounds))
        return version == "7" and found == b64decode(digest)
    except ValueError:
        return False
