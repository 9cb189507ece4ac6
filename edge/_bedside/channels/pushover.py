"""Pushover's emergency messages, which ring until someone acknowledges them or we cancel."""

import asyncio
import hashlib
import json
import math
import re
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlencode, urlsplit

from ..._config.table import Table
from ..alerts import Alert
from ..escalation import must_wake
from .base import ChannelError, Context, Destination, Owner, PushChannel, text_of, title_of
from .web import Address, Answer, address_of, read_key, read_url

_API = "https://api.pushover.net"
_MAX_CONNECTIONS = 2
POLL_S = 5.0  # the fastest that Pushover allows
_RING_EVERY_S = {"urgent": 30, "alarm": 30, "warning": 60}
_SOUNDS = {"urgent": "persistent", "alarm": "echo", "warning": "climb"}
_QUIET = {"priority": "-1", "sound": "none"}
_MAX_RINGS = 50  # Pushover stops there, so we send anew
_QUOTA_RETRY_S = 30 * 60.0
_MAX_CANCEL_TRIES = 60
_RECEIPT = re.compile(r"[\w-]{1,64}", re.ASCII)
_DISK = ThreadPoolExecutor(1, "receipts")  # one, so that writes keep their order


@dataclass(frozen=True)
class PushoverAccount(Destination):
    NAME = "Pushover"
    KEYS = ("token", "user", "base_url")

    address: Address
    token: str = field(repr=False)
    user: str = field(repr=False)

    @classmethod
    def read(cls, step: Table) -> Self:
        url = read_url(step, "base_url") or urlsplit(_API)
        path = f"{url.path.rstrip('/').removesuffix('/1')}/1"
        return cls(address_of(url, path), read_key(step, "token"), read_key(step, "user"))

    def open(self, label: str, context: Context) -> "Pushover":
        connections = context.shared.setdefault(self.NAME, asyncio.Semaphore(_MAX_CONNECTIONS))
        whose = ascii((self.address.origin, self.token, self.user, context.people))
        name = f"bedside-receipts-{hashlib.sha256(whose.encode()).hexdigest()[:12]}.json"
        file = context.state_dir / name if context.state_dir else None
        return Pushover(self, label, context.owner, connections, file)


@dataclass
class _Emergency:
    """One that may be ringing. If its answer was lost, only its tag can cancel it."""

    alert_id: str | None
    """None once it is only waiting to be cancelled."""
    tag: str
    receipt: str | None = None
    next_s: float = -math.inf
    failures: int = 0
    may_be_doubled: bool = False
    person: str | None = None


class Pushover(PushChannel):
    """`connections` is shared by all, since Pushover allows two. `file` holds what is ringing,
    so that a later run can cancel it."""

    def __init__(
        self,
        account: PushoverAccount,
        label: str,
        owner: Owner,
        connections: asyncio.Semaphore,
        file: Path | None = None,
    ) -> None:
        super().__init__(label, owner)
        self._account, self._connections, self._file = account, connections, file
        self._emergencies = _load(file)

    async def check(self) -> str:
        answer = await self._post("users/validate", {"user": self._account.user})
        if answer.headers.get("x-limit-app-remaining") == "0":
            raise _quota_spent()
        return "Pushover accepts the token and the user."

    async def send_quietly(self, title: str, text: str) -> None:
        """It takes none of the shared connections, for which an alert might then have to wait."""
        fields = {"user": self._account.user, "title": title, "message": text}
        await self._request("messages", fields | _QUIET)

    async def _send(self, alert: Alert, count: int) -> float:
        every_s = _RING_EVERY_S[alert.severity]
        unsure = [e for e in self._emergencies if e.alert_id == alert.id and e.receipt is None]
        # If an answer was lost, the same tag lets one cancellation stop both.
        emergency = unsure[0] if unsure else _Emergency(alert.id, f"glucast{time.time_ns():x}")
        if not unsure:
            emergency.person = alert.person
            self._emergencies.append(emergency)
        fields = {
            "user": self._account.user,
            "title": title_of(alert),
            "message": text_of(alert),
            "priority": 2,
            "retry": every_s,
            "expire": every_s * _MAX_RINGS,
            "sound": _SOUNDS[alert.severity],
            "tags": emergency.tag,
        }
        try:
            receipt = str((await self._post("messages", fields)).fields.get("receipt"))
        except ChannelError as error:
            if error.retry_s >= _QUOTA_RETRY_S and not emergency.may_be_doubled:
                self._emergencies.remove(emergency)  # it was refused, so nothing rings
            emergency.may_be_doubled = True
            raise
        is_usable = receipt != "None" and _RECEIPT.fullmatch(receipt)
        emergency.receipt = receipt if is_usable else None
        emergency.next_s = time.monotonic() + POLL_S
        for earlier in self._emergencies:
            if earlier.alert_id == alert.id and earlier is not emergency:
                earlier.alert_id = None
        self._save()
        return every_s * _MAX_RINGS

    async def _send_note(self, text: str) -> None:
        fields = {"user": self._account.user, "title": "Glucast", "message": text, "priority": 0}
        await self._post("messages", fields)

    async def _follow_up(self) -> float:
        wanted = {alert.id for alert in self._wanted}
        # A phone that rings for a low goes on until the message for the urgent low is accepted.
        untold = {a.person for a in self._wanted if must_wake(a) and not self._sendings[a.id].count}
        for emergency in self._emergencies:
            if emergency.alert_id not in (None, *wanted) and emergency.person not in untold:
                emergency.alert_id, emergency.next_s, emergency.failures = None, -math.inf, 0
        pending = [each for each in self._emergencies if each.receipt or each.alert_id is None]
        if not pending:
            return math.inf
        emergency = min(pending, key=lambda each: each.next_s)
        if emergency.next_s > time.monotonic():
            return emergency.next_s - time.monotonic()
        await (self._cancel(emergency) if emergency.alert_id is None else self._poll(emergency))
        return 0

    async def _poll(self, emergency: _Emergency) -> None:
        target = f"/receipts/{emergency.receipt}.json?{urlencode({'token': self._account.token})}"
        wait_s = POLL_S
        try:
            async with self._connections:
                answer = _accepted(await self._account.address.ask(target))
        except ChannelError as error:
            wait_s = max(error.retry_s, POLL_S)
        else:
            if answer.fields.get("acknowledged") and emergency.alert_id:
                self._forget(emergency)
                if emergency.may_be_doubled:
                    self._emergencies.append(_Emergency(None, emergency.tag))
                self._owner.acknowledge(emergency.alert_id)
            elif answer.fields.get("expired"):
                self._forget(emergency)
                if emergency.alert_id in self._sendings:
                    self._sendings[emergency.alert_id].due_s = -math.inf
        emergency.next_s = time.monotonic() + wait_s

    async def _cancel(self, emergency: _Emergency) -> None:
        which = f"{emergency.receipt}/cancel"
        if emergency.receipt is None or emergency.may_be_doubled:
            which = f"cancel_by_tag/{emergency.tag}"
        try:
            await self._post(f"receipts/{which}", {})
        except ChannelError as error:
            emergency.failures += 1
            if error.retry_s < _QUOTA_RETRY_S and emergency.failures < _MAX_CANCEL_TRIES:
                emergency.next_s = time.monotonic() + POLL_S * min(emergency.failures, 6)
                return
        self._forget(emergency)

    async def _post(self, path: str, fields: Mapping[str, object]) -> Answer:
        async with self._connections:
            return await self._request(path, fields)

    async def _request(self, path: str, fields: Mapping[str, object]) -> Answer:
        body = urlencode({"token": self._account.token, **fields}).encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        return _accepted(await self._account.address.ask(f"/{path}.json", headers, body))

    def _forget(self, emergency: _Emergency) -> None:
        self._emergencies.remove(emergency)
        self._save()

    def _save(self) -> None:
        """If the disk fails, at worst a phone rings on until it is acknowledged."""
        receipts = [each.receipt for each in self._emergencies if each.receipt]
        if self._file:
            asyncio.get_running_loop().run_in_executor(_DISK, _write, self._file, receipts)


def _quota_spent() -> ChannelError:
    return ChannelError("this month's messages are used up.", _QUOTA_RETRY_S)


def _accepted(answer: Answer) -> Answer:
    """Pushover blocks an address that repeats a request which it has refused."""
    if answer.status == 200 and answer.fields.get("status") == 1:
        return answer
    if answer.status == 429:
        raise _quota_spent()
    if "status" not in answer.fields:  # a proxy, or a hotel's sign-in page
        raise ChannelError(f"something else answers in its place (HTTP {answer.status}).", 60)
    wrong = [name for name in ("token", "user") if answer.fields.get(name) == "invalid"]
    what = f"`{wrong[0]}`" if wrong else f"the request (HTTP {answer.status})"
    raise ChannelError(f"it refuses {what}. Check `token` and `user`.", math.inf)


def _write(file: Path, receipts: list[str]) -> None:
    with suppress(OSError):
        if receipts:
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            file.touch(0o600)
            file.write_text(json.dumps(receipts), encoding="ascii")
        else:
            file.unlink()


def _load(file: Path | None) -> list[_Emergency]:
    """What still stands is sent anew, and what an earlier run left ringing is then cancelled."""
    with suppress(OSError, ValueError, TypeError):
        receipts = json.loads(file.read_bytes()) if file else []
        next_s = time.monotonic() + POLL_S
        return [_Emergency(None, "", each, next_s) for each in receipts if _RECEIPT.fullmatch(each)]
    return []
