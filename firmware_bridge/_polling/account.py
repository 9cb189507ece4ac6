"""Logging in without ever locking someone out of their own account.

The session and the wait after a refusal live in one file, which every program that logs in shares.
Each login has its own record there, so that trying a wrong one disturbs no other.
"""

import asyncio
import fcntl
import hashlib
import json
import logging
import math
import os
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from .clock import in_words
from .loop import PollError

_log = logging.getLogger(__name__)

_VERSION = 2
FIRST_WAIT_S = 10 * 60.0
_MAX_WAIT_S = 6 * 3600.0
_UNANSWERED_WAIT_S = 15.0
_DISK_S = 3.0
_MAX_RECORDS = 8  # of those that worked, and as many of those that did not
_MAX_FAILURES, _FAILURES_WITHIN_S = 2, 62.0  # LibreLinkUp locks at three in a minute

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

    def has_just_failed(self, now_s: float) -> bool:
        """A login that was cut short has no cause, and may have counted."""
        has_failed = self.refusal is not None and self.refusal[2] in ("refused", "")
        return has_failed and abs(now_s - self.tried_s) < _FAILURES_WITHIN_S


class Account:
    def __init__(
        self,
        service: str,
        username: str,
        password: str,
        file: str | PathLike[str] | None,
        now_s: Callable[[], float],
    ) -> None:
        self.identity = f"{service} {''.join(username.casefold().split())}"
        self._password = password
        self._file, self._now_s = Path(file) if file else None, now_s
        self._record: _Record | None = None
        self._seen_on_disk: _Record | None = None
        self._others: list[_Record] = []
        self._digests_by_salt: dict[str, tuple[str, str]] = {}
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
        """Sessions that fail at once must not become a login at every poll."""
        pause_s = min(60.0 * 2 ** min(self._unused_logins - 2, 10), FIRST_WAIT_S)
        if self._unused_logins < 2 or abs(self._now_s() - self._logged_in_s) >= pause_s:
            self._held().session = None
            await self._write()

    def note(self, name: str) -> str | None:
        """Something about the account that outlives its sessions and passwords."""
        same = (each for each in self._others if each.account == self._digests(each.salt)[0])
        return next((r.notes[name] for r in (self._held(), *same) if name in r.notes), None)

    async def remember(self, **notes: str) -> None:
        if not notes.items() <= (record := self._held()).notes.items():
            record.notes = record.notes | notes
            await self._write()

    def _held(self) -> _Record:
        assert self._record is not None
        return self._record

    def _refuse_if_too_soon(self, record: _Record) -> None:
        now_s = self._now_s()
        record.tried_s = min(record.tried_s, now_s)  # if the clock went back, the wait begins anew
        if record.refusal and (left_s := record.tried_s + record.wait_s - now_s) > 0:
            raise _waiting(record, left_s)
        # Whatever their names: an email, a username and a phone number may be one account.
        if sum(each.has_just_failed(now_s) for each in (record, *self._others)) >= _MAX_FAILURES:
            raise PollError(
                "two logins have just failed, and a third could lock the account",
                "This one was not tried. It can be in a minute.",
            )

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
            record.tried_s = self._now_s()
            doubled_s = min(FIRST_WAIT_S * 2 ** min(record.refusals, 10), _MAX_WAIT_S)
            record.wait_s = min(refusal.wait_s, _MAX_WAIT_S) or doubled_s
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
        content = b""
        with suppress(TimeoutError):
            if self._file:
                content = await asyncio.wait_for(asyncio.to_thread(_content, self._file), _DISK_S)
        stored, self._others = await asyncio.to_thread(self._ours_and_others, content)
        if stored and stored != self._seen_on_disk:
            self._record, self._seen_on_disk = stored, replace(stored)
        elif self._record is None:  # a new account or password, which may be tried at once
            salt = (self._others or [_Record()])[0].salt  # one salt, since each costs a slow hash
            account, password = await asyncio.to_thread(self._digests, salt)
            self._record = _Record(account, password, salt)

    def _ours_and_others(self, content: bytes) -> tuple[_Record | None, list[_Record]]:
        records = _parse(content)
        ours = next((r for r in records if (r.account, r.password) == self._digests(r.salt)), None)
        return ours, [record for record in records if record is not ours]

    def _digests(self, salt: str) -> tuple[str, str]:
        if salt not in self._digests_by_salt:
            self._digests_by_salt[salt] = (
                _digest(self.identity, salt),
                _digest(self._password, salt),
            )
        return self._digests_by_salt[salt]

    async def _write(self) -> None:
        if self._file:
            record = replace(self._held())
            try:
                await asyncio.wait_for(asyncio.to_thread(self._store, self._file, record), _DISK_S)
                self._seen_on_disk = record
            except (OSError, TimeoutError):
                _log.warning("The login cannot be saved in %s.", self._file.parent)

    def _store(self, file: Path, record: _Record) -> None:
        """The newest come first. No number of failures pushes out a login that works."""
        with _locked(file.parent):
            records = [record, *self._ours_and_others(_content(file))[1]]
            working = [each for each in records if each.session or each.notes][:_MAX_RECORDS]
            failed = [each for each in records if not (each.session or each.notes)][:_MAX_RECORDS]
            logins = [asdict(each) for each in (*working, *failed)]
            _replace(file, json.dumps({"version": _VERSION, "logins": logins}).encode())


def _waiting(record: _Record, left_s: float) -> PollError:
    """Its text stays the same while the wait runs, since each new text is a new status."""
    detail, advice, cause = record.refusal or ("", "", "")
    if cause:
        advice += f" To spare the account, Glucast waits {in_words(record.wait_s)} between tries."
    return PollError(detail, advice, cause or None, wait_s=min(left_s, 60))


def _digest(secret: str, salt: str) -> str:
    return hashlib.pbkdf2_hmac("sha256", secret.encode(), salt.encode(), 50_000).hex()


def _content(file: Path) -> bytes:
    with suppress(OSError):
        return file.read_bytes()
    return b""


def _parse(content: bytes) -> list[_Record]:
    """What is damaged gets a fresh start."""
    with suppress(ValueError, TypeError, LookupError, AttributeError, RecursionError):
        fields = json.loads(content)
        if (version := fields.pop("version")) in (1, _VERSION):
            logins = [fields] if version == 1 else fields["logins"]
            return list(filter(None, map(_valid_record, logins[: 2 * _MAX_RECORDS])))
    return []


def _valid_record(fields: Any) -> _Record | None:
    with suppress(ValueError, TypeError, AttributeError, OverflowError):
        record = _Record(**fields)
        texts = (*record.notes.values(), *(record.session or {}).values())
        detail, advice, cause = ("none", "", "") if record.refusal is None else record.refusal
        is_valid = all(isinstance(text, str) for text in (*texts, detail, advice, cause))
        is_in_range = 0 <= record.wait_s <= _MAX_WAIT_S and 0 <= record.refusals < 10**6
        is_valid = is_valid and isinstance(record.refusal, list | None) and record.salt.isascii()
        if is_valid and detail and is_in_range and math.isfinite(record.tried_s):
            return record
    return None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Against another program's write between our reading the file and replacing it."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # not every file system has locks
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _replace(file: Path, content: bytes) -> None:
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
