"""xDrip+, Juggluco and Nightscout on loopback, each with the habits of the real server."""

import gzip
import hashlib
import itertools
import json
import socketserver
import ssl
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import formatdate
from http.client import parse_headers
from urllib.parse import parse_qsl

from .waiting import finish

ENTRIES = "/api/v1/entries/sgv.json"
ALL_ENTRIES = "/api/v1/entries.json"
TREATMENTS = "/api/v1/treatments.json"


def iso_time(time_s):
    moment = datetime.fromtimestamp(time_s, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def http_reply(body=b"", status=200, headers=None, version="1.1", newline="\r\n"):
    fields = {"Content-Length": len(body), **(headers or {})}
    lines = [f"{name}: {value}" for name, value in fields.items() if value is not None]
    return newline.join([f"HTTP/{version} {status} Reply", *lines, "", ""]).encode() + body


def make_certificate(folder):
    """A self-signed certificate for 127.0.0.1, which is its own `ca_file`, and its key."""
    certificate, key = folder / "site.pem", folder / "site.key"
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
        "-subj /CN=site -addext subjectAltName=IP:127.0.0.1"
    )
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([*command.split(), *files], check=True, capture_output=True, timeout=60)
    return certificate, key


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    target: str
    json: object = None
    """The body of a POST."""


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 32


class MockSite:
    """`intercept(request)` may give bytes, or an iterable of them, to send instead; or block."""

    def __init__(self, *, api_secret=None, now_s=time.time, prefix="", tls=None):
        self.api_secret = api_secret
        self.now_s = now_s
        self.prefix = prefix
        self.entries = []
        self.treatments = []
        self.requests = []
        self.intercept = lambda request: None
        self.stopping = threading.Event()
        self.port = 0
        self._ids = itertools.count()
        self._server = None
        self._tls = None
        if tls:
            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            self._tls.load_cert_chain(*tls)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def url(self):
        return f"{'https' if self._tls else 'http'}://127.0.0.1:{self.port}{self.prefix}"

    def start(self):
        """After `stop`, on the same port."""
        self.stopping.clear()
        self._server = _Server(("127.0.0.1", self.port), self._serve)
        self.port = self._server.server_address[1]
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.stopping.set()
        finish(self._server.shutdown)
        self._server.server_close()

    def add_reading(self, time_s, mgdl, **fields):
        entry = {"date": round(1000 * time_s), "dateString": iso_time(time_s), "sgv": mgdl}
        self.entries.append({"_id": self._id(), "type": "sgv", **entry, **fields})

    def add_treatment(self, time_s, event_type="Meal Bolus", **fields):
        record = {"eventType": event_type, "created_at": iso_time(time_s)}
        self.treatments.append(
            {"_id": self._id(), "carbs": None, "insulin": None, **record, **fields}
        )

    def answer(self, request):
        """The bytes that the real server would send."""
        return self._answer(request, request.path.removeprefix(self.prefix))

    def _id(self):
        return f"{next(self._ids):024x}"

    def _has_secret(self, request):
        expected = self.api_secret and hashlib.sha1(self.api_secret.encode()).hexdigest()
        return bool(expected) and request.headers.get("api-secret") == expected

    def _serve(self, connection, *_):
        with suppress(OSError):
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            with connection, connection.makefile("rb") as incoming:
                first_line = incoming.readline(4096)
                if not first_line.startswith((b"GET ", b"POST ")):
                    return
                target = first_line.split()[1].decode()
                path, _, query = target.partition("?")
                headers = dict(parse_headers(incoming))
                request = Request(path, dict(parse_qsl(query)), headers, target)
                if first_line.startswith(b"POST "):
                    request.json = json.loads(incoming.read(int(headers["Content-Length"])) or "{}")
                self.requests.append(request)
                reply = self.intercept(request)
                if reply is None:
                    is_ours = path.startswith(self.prefix)
                    reply = self.answer(request) if is_ours else http_reply(status=404)
                for part in [reply] if isinstance(reply, bytes) else reply:
                    connection.sendall(part)


class Nightscout(MockSite):
    """Open to read unless it has a secret or a token. Compresses, and sends in chunks."""

    def __init__(self, *, token=None, **options):
        super().__init__(**options)
        self.token = token

    def _answer(self, request, path):
        headers = {"Date": formatdate(self.now_s(), usegmt=True)}
        has_token = self.token and request.query.get("token") == self.token
        if (self.api_secret or self.token) and not (self._has_secret(request) or has_token):
            return http_reply(b'{"status":401,"message":"Unauthorized"}', 401, headers)
        four_days_ago_s = self.now_s() - 4 * 86400
        if path in (ENTRIES, ALL_ENTRIES):
            entries = [e for e in self.entries if path == ALL_ENTRIES or e.get("type") == "sgv"]
            found = _find(entries, "date", request, int, 1000 * four_days_ago_s)
        elif path == TREATMENTS:
            found = _find(self.treatments, "created_at", request, str, iso_time(four_days_ago_s))
        else:
            return http_reply(b"<html>Cannot GET</html>", 404, headers)
        body = json.dumps(found[: int(request.query.get("count", 10))]).encode()
        if "gzip" in request.headers.get("Accept-Encoding", "") and len(body) > 1024:
            body = gzip.compress(body, 1)
            body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
            headers |= {"Content-Encoding": "gzip", "Transfer-Encoding": "chunked"}
            headers["Content-Length"] = None
        return http_reply(body, 200, headers)


class XDrip(MockSite):
    """As seen from another device. Knows no filters; HTTP/1.0 with bare line feeds."""

    sensor_start_s = 0

    def _answer(self, request, path):
        count = max(int(request.query.get("count", 24)), 1)
        if (self.api_secret or "api-secret" in request.headers) and not self._has_secret(request):
            need = "secret is required " if self.api_secret else "secret is not required"
            return self._reply(f"Authentication failed - check api-secret\n\n{need}\n", 403)
        if path in (ENTRIES, "/sgv.json"):
            from_ms = 0 if "all_data" in request.query else 1000 * self.sensor_start_s
            entries = [entry for entry in self.entries if entry["date"] >= from_ms]
            return self._reply(json.dumps(_newest_first(entries, "date")[: min(count, 1000)]))
        if path in (TREATMENTS, "/treatments.json"):
            records = _newest_first(self.treatments, "created_at")[: min(count, 100)]
            in_ms = [{**r, "created_at": round(1000 * _seconds(r["created_at"]))} for r in records]
            return self._reply(json.dumps(in_ms))
        return self._reply(f"Path not found: {request.target}\r\n", 404)

    def _reply(self, text, status=200):
        headers = {"Date": formatdate(self.now_s(), usegmt=True)}
        return http_reply(text.encode(), status, headers, version="1.0", newline="\n")


class Juggluco(MockSite):
    """Sends no Date, thins its values, says `{}` for none, and echoes a wrong secret."""

    def _answer(self, request, path):
        given = request.headers.get("api-secret") or request.query.get("token", "")
        has_token = "api-secret" not in request.headers and given == self.api_secret
        if self.api_secret and not (self._has_secret(request) or has_token):
            return http_reply(f"api_secret wrong: {given}\n".encode(), 403)
        count = int(request.query.get("count", 24))
        if path in (ENTRIES, ALL_ENTRIES, "/sgv.json"):
            kept, interval_ms = [], 1000 * int(request.query.get("interval", 270))
            for entry in _find(self.entries, "date", request, int, 0):
                if not kept or kept[-1]["date"] - entry["date"] >= interval_ms:
                    kept.append(entry)
            return http_reply(json.dumps(kept[:count] or {}).encode())
        if path == TREATMENTS and "%3A" not in request.target:
            records = _find(self.treatments, "created_at", request, str, "")
            return http_reply(json.dumps(records[:count]).encode())
        return http_reply(f"Bad Request: {request.target}".encode(), 400)


def _find(records, field, request, convert, default_from):
    tests = {"gt": "__lt__", "gte": "__le__", "lt": "__gt__", "lte": "__ge__"}
    bounds = [
        getattr(convert(request.query[name]), method)
        for operator, method in tests.items()
        if (name := f"find[{field}][${operator}]") in request.query
    ]
    for is_within in bounds or [lambda value: value >= default_from]:
        records = [record for record in records if is_within(record[field])]
    return _newest_first(records, field)


def _newest_first(records, field):
    return sorted(records, key=lambda record: record[field], reverse=True)


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()
