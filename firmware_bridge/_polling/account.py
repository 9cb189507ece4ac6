"""Logging in without ever locking someone out of their own account.

The session and the wait after a refusal live in one file, which every program that logs in shares.
"""

import asyncio
import hashlib
import json
import logging
import math
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path

from .clock import in_words
from .failures import PollError

_log = logging.getLogger(__name__)

_VERSION = 1
FIRST_WAIT_S = 10 * 60.0
_LONGEST_WAIT_S = 6 * 3600.0
_UNANSWERED_WAIT_S = 15.0
_DISK_S = 3.0

Session = dict[str, str]


class LoginRefusedError(PollError):
    """Trying again soon could lock the account. Without `wait_s`, the wait doubles each time."""


@dataclass
class _Record:
    account: str = ""
    password: str = ""
    """Both are slow hashes, to notice a change."""
    salt: str = field(default_factory=lambda: os.urandom(16).hex())
    session: Session | None = None
    notes: dict[str, str] = field(default_factory=dict)
    refusal: list[str] | None = None
    """Its detail, advice and cause."""
    refusals: int = 0
    tried_s: float = 0.0
    wait_s: float = 0.0


class Account:
    def __init__(
        self,
        identity: str,
        password: str,
        file: str | PathLike[str] | None,
        now_s: Callable[[], float],
    ) -> None:
        self.identity, self._password = identity, password
        self._file, self._now_s = Path(file) if file else None, now_s
        self._record: _Record | None = None
        self._seen_on_disk: bytes | None = None
        self._unused_logins = 0
        self._logged_in_s = -math.inf

    async def session(self, log_in: Callable[[], Awaitable[Session]]) -> Session:
        """The session that is kept, or else a new one if a login may be tried now."""
        if self._record is None or self._record.session is None:
            await self._read()  # another program may have logged in, or been refused
        record = self._held()
        if record.session is None:
            self._refuse_if_too_soon(record)
            await self._log_in(record, log_in)
        assert record.session is not None
        return record.session

    def worked(self) -> None:
        self._unused_logins = 0

    async def expired(self) -> None:
        self._held().session = None
        await self._write()

    def note(self, name: str) -> str | None:
        """Something about the account that outlives its sessions."""
        return self._held().notes.get(name)

    async def remember(self, **notes: str) -> None:
        if not notes.items() <= (record := self._held()).notes.items():
            record.notes |= notes
            await self._write()

    def _held(self) -> _Record:
        assert self._record is not None
        return self._record

    def _refuse_if_too_soon(self, record: _Record) -> None:
        now_s = self._now_s()
        record.tried_s = min(record.tried_s, now_s)  # if the clock went back, the wait begins anew
        if record.refusal and (left_s := record.tried_s + record.wait_s - now_s) > 0:
            raise _waiting(record, left_s)
        # Sessions that fail at once must not become a login at every poll.
        pause_s = min(60.0 * 2 ** (self._unused_logins - 2), FIRST_WAIT_S)
        if self._unused_logins >= 2 and 0 <= now_s - self._logged_in_s < pause_s:
            raise PollError("the service drops each new session", "Glucast keeps trying.")

    async def _log_in(self, record: _Record, log_in: Callable[[], Awaitable[Session]]) -> None:
        # Written first, so that a program that crashes at every refusal still waits.
        earlier = record.refusal, record.tried_s, record.wait_s
        record.refusal = record.refusal or ["a login was cut short", "Glucast will try again.", ""]
        record.tried_s = self._now_s()
        record.wait_s = record.wait_s if record.refusals else _UNANSWERED_WAIT_S
        await self._write()
        try:
            record.session = await log_in()
        except LoginRefusedError as refusal:
            record.refusal = [refusal.detail, refusal.advice, refusal.cause or ""]
            doubled_s = min(FIRST_WAIT_S * 2 ** min(record.refusals, 10), _LONGEST_WAIT_S)
            record.wait_s = min(refusal.wait_s, _LONGEST_WAIT_S) or doubled_s
            record.refusals += not refusal.wait_s
            raise _waiting(record, record.wait_s) from None
        except PollError:  # the service did not judge the password
            record.refusal, record.tried_s, record.wait_s = earlier
            raise
        else:
            record.refusal, record.refusals, record.wait_s = None, 0, 0.0
            self._unused_logins, self._logged_in_s = self._unused_logins + 1, self._now_s()
        finally:
            await self._write()

    async def _read(self) -> None:
        content = None
        with suppress(OSError, TimeoutError):
            if self._file:
                content = await asyncio.wait_for(asyncio.to_thread(self._file.read_bytes), _DISK_S)
        if self._record is None or (content and content != self._seen_on_disk):
            self._seen_on_disk = content
            self._record = await asyncio.to_thread(self._ours, _parse(content))

    def _ours(self, stored: _Record) -> _Record:
        """Another account starts afresh, and a changed password may be tried at once."""
        account, password = (_digest(each, stored.salt) for each in (self.identity, self._password))
        if stored.account != account:
            return self._record or _Record(account, password, stored.salt)
        if stored.password != password:
            # Ours is the newer password, unless we were here first.
            return self._record or _Record(account, password, stored.salt, notes=stored.notes)
        return stored

    async def _write(self) -> None:
        if self._file:
            content = json.dumps({"version": _VERSION, **asdict(self._held())}).encode()
            try:
                await asyncio.wait_for(asyncio.to_thread(_replace, self._file, content), _DISK_S)
                self._seen_on_disk = content
            except (OSError, TimeoutError):
                _log.warning("The login cannot be saved in %s.", self._file.parent)


def _waiting(record: _Record, left_s: float) -> PollError:
    """Its text stays the same while the wait runs, since each new text is a new status."""
    detail, advice, cause = record.refusal or ("", "", "")
    if cause:
        advice += f" To spare the account, Glucast waits {in_words(record.wait_s)} between tries."
    return PollError(detail, advice, cause or None, wait_s=min(left_s, 60))


def _digest(secret: str, salt: str) -> str:
    return hashlib.pbkdf2_hmac("sha256", secret.encode(), salt.encode(), 50_000).hex()


def _parse(content: bytes | None) -> _Record:
    """A damaged file gives a fresh start."""
    with suppress(ValueError, TypeError, AttributeError, RecursionError):
        fields = json.loads(content or b"")
        if fields.pop("version", None) == _VERSION:
            record = _Record(**fields)
            texts = (record.salt, *record.notes.values(), *(record.session or {}).values())
            detail, advice, cause = record.refusal or ("none", "", "")
            is_sound = all(isinstance(text, str) for text in (*texts, detail, advice, cause))
            is_in_range = 0 <= record.wait_s <= _LONGEST_WAIT_S and 0 <= record.refusals < 10**6
            if is_sound and detail and is_in_range and math.isfinite(record.tried_s):
                return record
    return _Record()


def _replace(file: Path, content: bytes) -> None:
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    unfinished = file.with_name(f"{file.name}.{os.getpid()}")
    descriptor = os.open(unfinished, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, 0o600)
    try:
        with os.fdopen(descriptor, "wb") as opened:
            if os.geteuid() == 0:  # `sudo glucast doctor` must not take it from the daemon
                folder = file.parent.stat()
                os.fchown(descriptor, folder.st_uid, folder.st_gid)
            opened.write(content)
            opened.flush()
            os.fsync(descriptor)
        unfinished.replace(file)
    finally:
        unfinished.unlink(missing_ok=True)
