"""Pushover, ntfy and a heartbeat service on loopback, each with the real one's rules."""

import json
import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

from .waiting import GIVE_UP_S, finish

TOKEN, USER, TOPIC = "a" * 29 + "T", "u" * 29 + "K", "k3v9x7q2m8"


@dataclass
class Call:
    path: str
    fields: dict
    headers: dict
    at_s: float


class MockService:
    """`intercept(call)` may give a status and a body to send instead. `hang` blocks in it."""

    def __init__(self):
        self.calls = []
        self.intercept = lambda call: None
        self._stopping = threading.Event()
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                path, _, query = self.path.partition("?")
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                fields = (
                    json.loads(body) if body.startswith("{") else dict(parse_qsl(body or query))
                )
                service.calls.append(
                    call := Call(path, fields, dict(self.headers), time.monotonic())
                )
                status, answer = service.intercept(call) or service.answer(call)
                with suppress(OSError):
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(json.dumps(answer).encode())

            do_POST = do_GET  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        finish(self._server.shutdown)
        self._server.server_close()

    def hang(self, _call):
        self._stopping.wait(GIVE_UP_S)

    def answer(self, call):
        return 200, "OK"


class Pushover(MockService):
    def __init__(self):
        super().__init__()
        self.messages, self.emergencies = [], {}

    def ringing(self):
        return [each for each in self.emergencies.values() if not each.get("ended")]

    def acknowledge(self):
        for emergency in self.ringing():
            emergency["ended"] = "acknowledged"

    def answer(self, call):
        fields = call.fields
        for key, right in (("token", TOKEN), ("user", USER)):
            if fields.get(key, USER) != right:
                return 400, {
                    "status": 0,
                    key: "invalid",
                    "errors": [f"{fields.get(key)} is invalid"],
                }
        if call.path == "/1/messages.json":
            return self._take(fields)
        if found := re.fullmatch(
            r"/1/receipts/(?:(\w+)/cancel|cancel_by_tag/(\w+))\.json", call.path
        ):
            for receipt, emergency in self.emergencies.items():
                if found[1] == receipt or found[2] == emergency["tags"]:
                    emergency.setdefault("ended", "cancelled")
        elif found := re.fullmatch(r"/1/receipts/(\w+)\.json", call.path):
            ended = self.emergencies[found[1]].get("ended")
            return 200, {"status": 1} | {k: int(ended == k) for k in ("acknowledged", "expired")}
        elif call.path != "/1/users/validate.json":
            return 404, {"status": 0}
        return 200, {"status": 1}

    def _take(self, fields):
        fits = 0 < len(fields["message"]) <= 1024 and len(fields.get("title", "")) <= 250
        if fields["priority"] == "2":
            fits &= int(fields["retry"]) >= 30 and int(fields["expire"]) <= 10_800
        if not fits:
            return 400, {"status": 0, "errors": ["out of range"]}
        self.messages.append(fields)
        if fields["priority"] != "2":
            return 200, {"status": 1}
        self.emergencies[receipt := f"receipt{len(self.emergencies)}"] = fields
        return 200, {"status": 1, "receipt": receipt}


class Ntfy(MockService):
    def __init__(self):
        super().__init__()
        self.messages = []

    def loud(self):
        return [message for message in self.messages if message["priority"] >= 4]

    def answer(self, call):
        if call.path == "/v1/health":
            return 200, {"healthy": True}
        if call.path != "/" or call.fields.get("topic") != TOPIC:
            return 404, {"code": 40401}
        self.messages.append(call.fields)
        return 200, {"id": "x"}
