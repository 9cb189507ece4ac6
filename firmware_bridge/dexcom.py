"""Readings from Dexcom Share. It is unofficial, and goes through Dexcom's cloud."""

import math
import re
import time
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from typing import Any

from ._errors import GlucastError
from ._events import Reading, sensor_mgdl
from ._polling.account import FIRST_WAIT_S, Account, LoginRefusedError, Session
from ._polling.clock import MAX_TIME_S
from ._polling.cloud import Cloud
from ._polling.follower import AccountFollower, Fetched, SessionExpiredError
from ._polling.loop import PolledSource, PollError

__all__ = ["DexcomShare"]

_APPLICATION_ID = "d89443d2-327c-4a6f-89e5-496bbb0317db"
_REGIONS = {
    "us": ("share2.dexcom.com", _APPLICATION_ID),
    "ous": ("shareous1.dexcom.com", _APPLICATION_ID),
    "jp": ("share.dexcom.jp", "d8665ade-9673-4e27-9ff6-92db4ce13d13"),
}
_SERVICES = "/ShareWebServices/Services"
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_NO_UUID = "00000000-0000-0000-0000-000000000000"
_LAPSED = ("SessionIdNotFound", "SessionNotValid")
_WRONG = ("AccountPasswordInvalid", "SSO_AuthenticatePassword", "SSO_AuthenticateAccount")
_MAX_MINUTES, _MAX_RECORDS = 1440, 288
_OVERLAP_MIN = 180  # a sensor that was out of range fills in this much
_OVERDUE_MIN = 7


class DexcomShare(PolledSource):
    """A Source for the wearer's own Dexcom account. It only reads.

    `session_file` keeps the login, and the wait after a refused password, across restarts. The
    other arguments are as for `nightscout.Poller`.
    """

    _MIN_GAP_S = 8.0

    def __init__(
        self,
        username: str,
        password: str,
        region: str = "us",
        *,
        base_url: str | None = None,
        session_file: str | PathLike[str] | None = None,
        poll_s: float | None = None,
        now_s: Callable[[], float] = time.time,
        cursor: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(poll_s, now_s, cursor)
        if region not in _REGIONS:
            raise GlucastError("Dexcom's region must be us, ous (outside the US) or jp.")
        host, application_id = _REGIONS[region]
        cloud = Cloud("Dexcom Share", host, base_url)
        account = Account(
            f"dexcom {region} {cloud.origin}", username, password, session_file, now_s
        )
        credentials = {"password": password, "applicationId": application_id}
        self._new_client = partial(_Client, cloud, account, username, credentials, now_s)

    def __str__(self) -> str:
        return "Dexcom Share"

    def _client(self, cursor: Mapping[str, Any] | None) -> "_Client":
        return self._new_client(cursor)


class _Client(AccountFollower):
    def __init__(
        self,
        cloud: Cloud,
        account: Account,
        username: str,
        credentials: Mapping[str, str],
        now_s: Callable[[], float],
        cursor: Mapping[str, Any] | None,
    ) -> None:
        super().__init__(account, account.identity, cursor, now_s)
        self._cloud, self._username, self._credentials = cloud, username, credentials

    async def _log_in(self) -> Session:
        account_id = await self._uuid("AuthenticatePublisherAccount", accountName=self._username)
        return {"id": await self._uuid("LoginPublisherAccountById", accountId=account_id)}

    async def _uuid(self, step: str, **who: str) -> str:
        target, body = f"{_SERVICES}/General/{step}", {**who, **self._credentials}
        answer = await self._cloud.ask(target, body, is_refusal=_is_refusal)
        code, uuid = _code_of(answer.content), answer.content
        if (
            answer.status == 200
            and isinstance(uuid, str)
            and uuid != _NO_UUID
            and _UUID.fullmatch(uuid)
        ):
            return uuid
        if code.startswith("SSO_AuthenticateMaxAttempts"):
            advice = "It opens again by itself. Check the password, here and in any other app."
            detail = "Dexcom has locked the account after too many tries"
            wait_s = max(FIRST_WAIT_S, answer.retry_after_s)
            raise LoginRefusedError(detail, advice, "locked", wait_s=wait_s)
        is_unknown_name = code == "SSO_InternalError" and "Cannot Authenticate" in str(uuid)
        if uuid == _NO_UUID or is_unknown_name or code.startswith((*_WRONG, "InvalidArgument")):
            raise LoginRefusedError(
                "Dexcom refuses the username, password or region",
                "Use the wearer's own login, not a follower's. The region is dexcom:us in the US, "
                "dexcom:jp in Japan, and dexcom:ous elsewhere.",
                "refused",
            )
        if _is_refusal(answer.content):  # one that we do not know yet
            advice = "Sign in to the Dexcom app, and see whether it asks for something."
            raise LoginRefusedError(
                "Dexcom refuses the login", advice, "refused", wait_s=FIRST_WAIT_S
            )
        raise self._cloud.unreadable(answer.status)

    async def _fetch(self, session: Session, known_s: list[int], present_s: float) -> Fetched:
        if not _UUID.fullmatch(session_id := session.get("id", "")):
            raise SessionExpiredError
        behind_min = (present_s - known_s[-1]) / 60 if known_s else math.inf
        # Once a reading is overdue, the whole day: the phone's clock may have been set back.
        is_overdue = behind_min > _OVERDUE_MIN
        minutes = _MAX_MINUTES if is_overdue else math.ceil(max(behind_min, 0) + _OVERLAP_MIN)
        query = f"sessionId={session_id}&minutes={minutes}&maxCount={_MAX_RECORDS}"
        target = f"{_SERVICES}/Publisher/ReadPublisherLatestGlucoseValues?{query}"
        answer = await self._cloud.ask(target, {})
        if _code_of(answer.content) in _LAPSED or (answer.status == 200 and answer.is_empty):
            raise SessionExpiredError
        if answer.status != 200 or not isinstance(answer.content, list):
            raise self._cloud.unreadable(answer.status)
        if not answer.content and is_overdue:
            raise PollError(
                "Dexcom Share gives no readings",
                "In the wearer's Dexcom app, turn on Share and invite at least one follower. Use "
                "the wearer's own login, not a follower's.",
                "no_readings",
            )
        return Fetched(list(filter(None, map(_reading, answer.content))), answer.server_time_s)


def _code_of(content: object) -> str:
    """Dexcom's errors are all HTTP 500, and their messages can quote the session."""
    return str(content.get("Code")) if isinstance(content, dict) else ""


def _is_refusal(content: object) -> bool:
    return _code_of(content).startswith(("SSO_Authenticate", "Account"))


def _reading(record: object) -> Reading | None:
    """By `WT`: `ST` has been seen an hour off. The trend is left to the history."""
    if not isinstance(record, dict):
        return None
    date = re.search(r"Date\((\d{1,15})", str(record.get("WT")), re.ASCII)
    mgdl = sensor_mgdl(record.get("Value"))
    if date is None or mgdl is None or not 0 < int(date[1]) <= 1000 * MAX_TIME_S:
        return None
    return Reading(int(date[1]) / 1000, mgdl)
