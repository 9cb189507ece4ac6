"""Dexcom Share and LibreLinkUp on loopback, as other programs' authors have described them."""

import hashlib
import json
import uuid
from datetime import UTC, datetime, timedelta
from email.utils import formatdate

from .sites import MockSite, http_reply

USERNAME, PASSWORD = "anna@example.org", "correct-horse-7"


class FollowerService(MockSite):
    """`logins` counts every time that a password was judged. `issued` holds every secret given."""

    def __init__(self, **options):
        super().__init__(**options)
        self.password, self.logins, self.failures, self.locked = PASSWORD, 0, 0, False
        self.sessions, self.issued = set(), []

    def _accepts(self, name, password):
        self.logins += 1
        is_right = (name, password) == (USERNAME, self.password)
        self.failures = 0 if is_right else self.failures + 1
        self.locked |= self.failures >= 3
        return is_right

    def _new_session(self):
        self.issued.append(session := str(uuid.uuid4()))
        self.sessions.add(session)
        return session

    def _json(self, content, status=200):
        headers = {
            "Date": formatdate(self.now_s(), usegmt=True),
            "Content-Type": "application/json",
        }
        return http_reply(json.dumps(content).encode(), status, headers | {"Connection": "close"})


class DexcomShare(FollowerService):
    ACCOUNT_ID = "1e913fce-5a34-4d27-a991-b6cb3a3bd3d8"
    APPLICATION_ID = "d89443d2-327c-4a6f-89e5-496bbb0317db"

    def _answer(self, request, path):
        path, body = path.removeprefix("/ShareWebServices/Services/"), request.json
        if body is None:
            return http_reply(status=405)
        if path == "Publisher/ReadPublisherLatestGlucoseValues":
            return self._values(request.query)
        if self.locked:
            return self._error("SSO_AuthenticateMaxAttemptsExceeed")
        if body.get("applicationId") != self.APPLICATION_ID:
            return self._error("AccountPasswordInvalid")
        if path == "General/AuthenticatePublisherAccount":
            is_right = self._accepts(body.get("accountName"), body.get("password"))
            return (
                self._json(self.ACCOUNT_ID) if is_right else self._error("AccountPasswordInvalid")
            )
        if (body.get("accountId"), body.get("password")) == (self.ACCOUNT_ID, self.password):
            return self._json(self._new_session())
        return self._error("AccountPasswordInvalid")

    def _values(self, query):
        if query["sessionId"] not in self.sessions:
            return self._error("SessionIdNotFound", f"Session {query['sessionId']} not found.")
        if not (0 < int(query["minutes"]) <= 1440 and 0 < int(query["maxCount"]) <= 288):
            return self._error("InvalidArgument")
        from_ms = 1000 * (self.now_s() - 60 * int(query["minutes"]))
        entries = sorted(
            (e for e in self.entries if e["date"] >= from_ms), key=lambda e: -e["date"]
        )
        records = [
            {
                "WT": f"Date({entry['date']})",
                "ST": f"Date({entry['date'] + 3_600_000})",
                "DT": f"Date({entry['date']}-0400)",
                "Value": entry["sgv"],
                "Trend": entry.get("trend", "Flat"),
            }
            for entry in entries[: int(query["maxCount"])]
        ]
        return self._json(records)

    def _error(self, code, message="Refused."):
        return self._json({"Code": code, "Message": message, "SubCode": "", "TypeName": ""}, 500)


class LibreLinkUp(FollowerService):
    """The readings are the first patient's. Any other is always at 200."""

    USER_ID = "7d3f5a52-8a0c-4d7b-9c55-0e6d1b2f4a11"
    ANNA = ("3b1c7e90-55aa-4c1d-8f0e-2a9d4c6b7e01", "Anna", "Berg")
    BEN = ("9a4e2d17-0b3c-4f68-a1d2-5c7e8f9b0a02", "Ben", "Berg")
    GRAPH_LAG_S = 18 * 60

    def __init__(self, **options):
        super().__init__(**options)
        self.patients = [self.ANNA]
        self.sensor = self.pending_step = None
        self.redirects = []
        self.minimum_version = "4.16.0"

    def _answer(self, request, path):
        headers = {name.lower(): value for name, value in request.headers.items()}
        if not headers.get("product", "").startswith("llu."):
            return self._json({"message": "RequiredHeaderMissing"}, 400)
        if path == "/llu/auth/login":
            return self._json(self._log_in(request.json))
        if headers.get("authorization", "").removeprefix("Bearer ") not in self.sessions:
            return self._json({"message": "invalid or expired jwt"}, 401)
        if headers.get("account-id") != hashlib.sha256(self.USER_ID.encode()).hexdigest():
            return self._json({"message": "RequiredHeaderMissing"}, 400)
        if _numbers(headers["version"]) < _numbers(self.minimum_version):
            return self._json(
                {"data": {"minimumVersion": self.minimum_version}, "status": 920}, 403
            )
        ticket = {"token": "renewed", "expires": 0, "duration": 0}
        if path == "/llu/connections":
            data = list(map(self._connection, self.patients))
            return self._json({"status": 0, "data": data, "ticket": ticket})
        for patient in self.patients:
            if path == f"/llu/connections/{patient[0]}/graph":
                data = {"connection": self._connection(patient), "activeSensors": []}
                data["graphData"] = self._graph() if patient == self.ANNA else []
                return self._json({"status": 0, "data": data, "ticket": ticket})
        return self._json({"status": 4, "error": {"message": "couldNotLoadPatient"}})

    def _log_in(self, body):
        if self.locked:
            lockout = {"failures": 3, "interval": 60, "lockout": 300}
            return {"status": 429, "data": {"code": 60, "data": lockout, "message": "locked"}}
        if not self._accepts(body["email"], body["password"]):
            return {"status": 2, "error": {"message": "incorrect username/password"}}
        if self.redirects:
            return {"status": 0, "data": {"redirect": True, "region": self.redirects.pop(0)}}
        if self.pending_step:
            step = {"step": {"type": self.pending_step}, "authTicket": {"token": "reads-nothing"}}
            return {"status": 4, "data": step}
        ticket = {"token": self._new_session(), "expires": 1805552000, "duration": 15552000000}
        empty = {key: {} for key in ("details", "programs", "practices", "devices", "consents")}
        dates = dict.fromkeys(("created", "lastLogin", "dateOfBirth"), 0)
        user = {"id": self.USER_ID, "emailDay": [], "system": {"messages": {}}, **empty, **dates}
        rest = {"messages": {}, "notifications": {}, "invitations": []}
        return {"status": 0, "data": {"user": user, "authTicket": ticket, **rest}}

    def _connection(self, patient):
        newest = max(self.entries, key=lambda entry: entry["date"], default=None)
        if patient != self.ANNA:
            newest = {"date": 1000 * self.now_s(), "sgv": 200}
        current = newest and _measurement(newest) | {"TrendArrow": 3}
        names = dict(zip(("patientId", "firstName", "lastName"), patient, strict=True))
        return names | {
            "id": self.USER_ID,
            "sensor": self.sensor,
            "alarmRules": {rule: {} for rule in ("h", "f", "l", "nd", "std")},
            "glucoseMeasurement": current,
            "glucoseItem": current,
            "glucoseAlarm": None,
            "patientDevice": {"fixedLowAlarmValues": {}},
        }

    def _graph(self):
        """Every five minutes for twelve hours, revised, and some way behind."""
        points = {}
        for entry in sorted(self.entries, key=lambda entry: entry["date"]):
            if self.GRAPH_LAG_S <= self.now_s() - entry["date"] / 1000 <= 12 * 3600:
                points.setdefault(entry["date"] // 300_000, entry | {"sgv": entry["sgv"] + 1})
        return list(map(_measurement, points.values()))


def _measurement(entry):
    def text(moment):
        noon = "AM" if moment.hour < 12 else "PM"
        day = f"{moment.month}/{moment.day}/{moment.year}"
        return f"{day} {moment.hour % 12 or 12}:{moment:%M:%S} {noon}"

    moment, mgdl = datetime.fromtimestamp(entry["date"] // 1000, UTC), entry["sgv"]
    return {
        "FactoryTimestamp": text(moment),
        "Timestamp": text(moment - timedelta(hours=5)),
        "type": 1,
        "ValueInMgPerDl": mgdl,
        "MeasurementColor": 1,
        "GlucoseUnits": 0,
        "Value": round(mgdl / 18, 1),
        "isHigh": entry.get("isHigh", False),
        "isLow": entry.get("isLow", False),
    }


def _numbers(version):
    return tuple(map(int, version.split(".")))
