"""Readings from LibreLinkUp. It is unofficial, and goes through Abbott's cloud."""

import asyncio
import hashlib
import math
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from os import PathLike
from typing import Any, NamedTuple

from ._errors import GlucastError
from ._events import HIGH_MGDL, LOW_MGDL, Reading, sensor_mgdl
from ._polling.account import FIRST_WAIT_S, Account, LoginRefusedError, Session
from ._polling.cloud import Answer, Cloud
from ._polling.follower import AccountFollower, Fetched, SessionExpiredError
from ._polling.loop import PolledSource, PollError

__all__ = ["LibreLinkUp", "Patients", "SeveralPatientsError"]

_HOSTS = {
    "": "api.libreview.io",
    **{r: f"api-{r}.libreview.io" for r in "ae ap au ca de eu eu2 fr jp la us".split()},  # noqa: SIM905
    "ru": "api.libreview.ru",
    "cn": "api-cn.myfreestyle.cn",
}
_APP_VERSION = "4.17.0"
_VERSION = re.compile(r"\d{1,3}(\.\d{1,3}){1,3}", re.ASCII)
_TOKEN = re.compile(r"[!-~]{1,4000}")
_ID = re.compile(r"[\w-]{1,64}", re.ASCII)
_TIME = re.compile(r"(\d\d?)/(\d\d?)/(\d{4})\s(\d\d?):(\d\d):(\d\d)\s([AP])M")
_STEPS = {
    "tou": "new terms of use",
    "pp": "a new privacy policy",
    "verifyEmail": "a confirmed email",
}
_MAX_HOPS = 2
_GAP_S = 7 * 60
_GRAPH_REACH_S, _GRAPH_EVERY_S, _GRAPH_LAG_S = 12 * 3600, 4 * 60, 30 * 60
_FIRST_GRAPH_RETRY_S, _MAX_GRAPH_RETRY_S = 30, 15 * 60
_GRACE_S = 1.5
"""How long the current value waits for the graph, to be forecast with it."""


class Patients(NamedTuple):
    """Whom an account follows."""

    names: dict[str, str]
    """By id."""
    wanted: str | None
    """The source's `patient`, or else the sole one whom it has followed before."""
    matches: list[str]
    """The ids of those who fit that."""


class SeveralPatientsError(PollError):
    """`patient` must name one of `patients`, which are pairs of an id and a name."""

    def __init__(self, detail: str, patients: list[tuple[str, str]]) -> None:
        names = [name for _, name in patients]
        choices = (name if name and names.count(name) == 1 else id_ for id_, name in patients[:10])
        advice = f"Set `patient` under [source] to one of: {', '.join(choices)}."
        super().__init__(detail, advice, "patient")
        self.patients = patients


class LibreLinkUp(PolledSource):
    """A Source for a follower's LibreLinkUp account. It only reads, and accepts no terms.

    `patient` is a name or an id. `session_file` keeps the login, and the wait after a refused
    password, across restarts. The other arguments are as for `nightscout.Poller`.
    """

    _MIN_GAP_S = 10.0

    def __init__(
        self,
        username: str,
        password: str,
        region: str = "",
        *,
        patient: str | None = None,
        app_version: str | None = None,
        base_url: str | None = None,
        session_file: str | PathLike[str] | None = None,
        poll_s: float | None = None,
        now_s: Callable[[], float] = time.time,
        cursor: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(poll_s, now_s, cursor)
        if region not in _HOSTS:
            raise GlucastError(f"LibreLinkUp's region must be empty, or one of:{' '.join(_HOSTS)}.")
        if not _VERSION.fullmatch(app_version := app_version or _APP_VERSION):
            raise GlucastError(f"app_version must look like {_APP_VERSION}.")
        cloud = Cloud("LibreLinkUp", _HOSTS[region], base_url)
        service = f"librelinkup {region} {cloud.origin}"
        account = Account(service, username, password, session_file, now_s)
        login = _Login({"email": username, "password": password}, region, patient, app_version)
        self._new_client = partial(_Client, cloud, account, login, now_s)

    def __str__(self) -> str:
        return "LibreLinkUp"

    async def patients(self) -> Patients:
        """It chooses and remembers nobody. Raises GlucastError, also if there is nobody."""
        return await self._client(None).patients()

    def _client(self, cursor: Mapping[str, Any] | None) -> "_Client":
        return self._new_client(cursor)


@dataclass(frozen=True)
class _Login:
    body: Mapping[str, str] = field(repr=False)
    region: str
    patient: str | None
    app_version: str


class _Client(AccountFollower):
    def __init__(
        self,
        cloud: Cloud,
        account: Account,
        login: _Login,
        now_s: Callable[[], float],
        cursor: Mapping[str, Any] | None,
    ) -> None:
        super().__init__(account, f"{account.identity} {login.patient}", cursor, now_s)
        self._cloud, self._login, self._app_version = cloud, login, login.app_version
        self._graph: asyncio.Task[list[Reading]] | None = None
        self._graph_asked_s = self._graph_read_s = -math.inf
        self._graph_retry_s = 0
        self._throttled: tuple[PollError, float] | None = None
        """What the graph was told, and when."""

    def stop(self) -> None:
        if self._graph:
            self._graph.cancel()

    async def patients(self) -> Patients:
        _, connections = await self._with_session(self._connections)
        return self._patients(connections)

    async def _log_in(self) -> Session:
        region = self._login.region
        for _ in range(1 + _MAX_HOPS):
            self._cloud.move_to(_HOSTS[region])
            answer = await self._cloud.ask(
                "/llu/auth/login", self._login.body, self._headers(), is_refusal=_is_lockout
            )
            status, data = _at(answer.content, "status"), _at(answer.content, "data")
            token, user_id = _at(data, "authTicket", "token"), _at(data, "user", "id")
            if status == 0 and _at(data, "redirect"):
                if (region := str(_at(data, "region")).lower()) not in _HOSTS:
                    break
            elif status == 0 and isinstance(user_id, str) and _TOKEN.fullmatch(str(token or "")):
                account = hashlib.sha256(user_id.encode(errors="replace")).hexdigest()
                return {"token": str(token), "account": account, "region": region}
            else:
                raise self._login_failure(answer)
        advice = "Name the account's region in `url`, as in librelinkup:eu."
        raise LoginRefusedError(
            "LibreLinkUp sends us to a region that we cannot use", advice, "region"
        )

    def _login_failure(self, answer: Answer) -> PollError:
        status, data = _at(answer.content, "status"), _at(answer.content, "data")
        if status == 2 or answer.status == 401:
            advice = "Use a follower's LibreLinkUp login, not the wearer's LibreView one."
            return LoginRefusedError("LibreLinkUp refuses the email or password", advice, "refused")
        if status == 4:
            step = _STEPS.get(str(_at(data, "step", "type")), "something from you")
            advice = (
                "Sign out of the LibreLinkUp app with this account, sign in, and do as it asks."
            )
            return LoginRefusedError(
                f"LibreLinkUp wants {step}", advice, "terms", wait_s=FIRST_WAIT_S
            )
        if _is_lockout(answer.content):
            lockout_s = _at(data, "data", "lockout")
            wait_s = lockout_s if isinstance(lockout_s, float) and lockout_s > 0 else FIRST_WAIT_S
            advice = "It opens again by itself. Check the password, here and in any other app."
            detail = "LibreLinkUp has locked the account after too many tries"
            wait_s = max(wait_s, answer.retry_after_s)
            return LoginRefusedError(detail, advice, "locked", wait_s=wait_s)
        if status == 911:
            advice = "If it lasts, name the account's region in `url`, as in librelinkup:eu."
            detail = "LibreLinkUp is under maintenance, or the account is in another region"
            return LoginRefusedError(detail, advice, "region", wait_s=FIRST_WAIT_S / 2)
        return self._cloud.unreadable(answer.status)

    async def _fetch(self, session: Session, known_s: list[int], present_s: float) -> Fetched:
        self._refuse_if_throttled()
        listed, connections = await self._connections(session)
        patient_id = await self._choose(self._patients(connections))
        current = list(filter(None, [_reading(_at(connections[patient_id], "glucoseMeasurement"))]))
        times_s = [*known_s, current[0].time_s] if current else []
        if self._graph is None and self._wants_graph(times_s, present_s):
            self._graph_asked_s = present_s
            self._graph = asyncio.create_task(self._read_graph(session, patient_id))
            await asyncio.wait([self._graph], timeout=_GRACE_S)
        fillers: list[Reading] = []
        if self._graph and self._graph.done():  # or else it comes with a later poll
            fillers, self._graph = self._graph.result(), None
        return Fetched(current, listed.server_time_s, fillers)

    def _refuse_if_throttled(self) -> None:
        if self._throttled:
            failure, told_s = self._throttled
            if (left_s := failure.wait_s - abs(self._now_s() - told_s)) > 0:
                raise PollError(failure.detail, failure.advice, wait_s=left_s)
            self._throttled = None

    async def _connections(self, session: Session) -> tuple[Answer, dict[str, Any]]:
        """By the patient's id."""
        listed = await self._get(session, "/llu/connections")
        if not isinstance(connections := _at(listed.content, "data"), list):
            raise self._cloud.unreadable(listed.status)
        by_id = {i: c for c in connections if _ID.fullmatch(i := str(_at(c, "patientId") or ""))}
        return listed, by_id

    async def _read_graph(self, session: Session, patient_id: str) -> list[Reading]:
        """A failure costs no current value, unless the service asks to be left alone."""
        try:
            answer = await self._get(session, f"/llu/connections/{patient_id}/graph")
            if isinstance(points := _at(answer.content, "data", "graphData"), list):
                self._graph_read_s, self._graph_retry_s = self._graph_asked_s, 0
                return list(filter(None, map(_reading, points)))
        except SessionExpiredError:
            pass  # the next poll logs in
        except PollError as failure:
            self._throttled = (failure, self._now_s()) if failure.wait_s else None
        doubled_s = 2 * self._graph_retry_s or _FIRST_GRAPH_RETRY_S
        self._graph_retry_s = min(doubled_s, _MAX_GRAPH_RETRY_S)
        return []

    def _wants_graph(self, times_s: list[float], present_s: float) -> bool:
        """The graph ends some 20 minutes ago, so a gap takes more than one look to fill."""
        if abs(present_s - self._graph_asked_s) < (self._graph_retry_s or _GRAPH_EVERY_S):
            return False
        recent_s = sorted(time_s for time_s in times_s if time_s > present_s - _GRAPH_REACH_S)
        gap_ends_s = [later for earlier, later in pairwise(recent_s) if later - earlier > _GAP_S]
        is_unfilled = any(end_s > self._graph_read_s - _GRAPH_LAG_S for end_s in gap_ends_s)
        return is_unfilled or len(recent_s) < 3 or self._graph_read_s == -math.inf

    async def _get(self, session: Session, target: str) -> Answer:
        token, region = session.get("token", ""), session.get("region", "")
        if not _TOKEN.fullmatch(token + session.get("account", " ")) or region not in _HOSTS:
            raise SessionExpiredError
        self._cloud.move_to(_HOSTS[region])
        for _ in range(2):  # the second time as the version that it asks for
            login = {"Authorization": f"Bearer {token}", "Account-Id": session["account"]}
            answer = await self._cloud.ask(target, None, self._headers() | login)
            if answer.status == 401:
                raise SessionExpiredError
            if (wanted := _at(answer.content, "data", "minimumVersion")) is None:
                return answer
            if not _VERSION.fullmatch(str(wanted)) or wanted == self._app_version:
                break
            self._app_version = str(wanted)
        advice = "Upgrade Glucast, or set app_version. Juggluco or xDrip+ can take its place."
        raise PollError("LibreLinkUp no longer accepts this version", advice, "version")

    def _patients(self, connections: Mapping[str, Any]) -> Patients:
        if not connections:
            advice = "Invite it from the wearer's Libre app, and accept in the LibreLinkUp app."
            raise PollError("this LibreLinkUp account follows nobody", advice, "no_patient")
        names = {patient_id: _name_of(each) for patient_id, each in connections.items()}
        if (wanted := self._login.patient or self._account.note("patient")) is None:
            return Patients(names, None, [])
        folded = " ".join(wanted.casefold().split())
        whole = [i for i, name in names.items() if folded in (i.casefold(), name.casefold())]
        first = [i for i, c in connections.items() if folded == str(_at(c, "firstName")).casefold()]
        return Patients(names, wanted, whole or first)

    async def _choose(self, patients: Patients) -> str:
        """A sole patient is remembered, so that nobody who is added later takes their place."""
        names, wanted, matches = patients
        if len(candidates := list(names) if wanted is None else matches) != 1:
            several = "several people" if wanted is None else "several people of that name"
            whom = several if candidates else "others, but not this person"
            detail = f"this LibreLinkUp account follows {whom}"
            raise SeveralPatientsError(detail, list(names.items()))
        if not self._login.patient:
            await self._account.remember(patient=candidates[0])
        return candidates[0]

    def _headers(self) -> dict[str, str]:
        return {"product": "llu.android", "version": self._app_version, "Cache-Control": "no-cache"}


def _at(content: object, *keys: str) -> Any:
    """What a reply has under these keys, or None: any part of one may be missing."""
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    return content


def _is_lockout(content: object) -> bool:
    return bool(_at(content, "status") == 429)


def _name_of(connection: object) -> str:
    name = " ".join(str(_at(connection, key) or "") for key in ("firstName", "lastName"))
    return " ".join("".join(filter(str.isprintable, name)).split())[:60]


def _reading(measurement: object) -> Reading | None:
    """`isLow` and `isHigh` are the sensor's LO and HI, whatever number comes with them."""
    value = _at(measurement, "ValueInMgPerDl")
    mgdl = sensor_mgdl(value)
    if _at(measurement, "isLow") is True and (mgdl is None or mgdl <= 40):
        mgdl = LOW_MGDL
    elif _at(measurement, "isHigh") is True and (mgdl is None or mgdl >= 400):
        mgdl = HIGH_MGDL
    # By hand, since strptime's %p follows the locale.
    if mgdl is None or not (at := _TIME.fullmatch(str(_at(measurement, "FactoryTimestamp")))):
        return None
    with suppress(ValueError):
        month, day, year, hour, minute, second = map(int, at.groups()[:6])
        moment = datetime(
            year, month, day, hour % 12 + 12 * (at[7] == "P"), minute, second, tzinfo=UTC
        )
        return Reading(moment.timestamp(), mgdl) if 1970 < year < 2200 else None
    return None
