import asyncio
import gzip
import itertools
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from firmware_bridge import GlucastError
from firmware_bridge._polling import loop
from firmware_bridge.nightscout import Poller, _pages
from tests.support.sites import http_reply

from .rig import START_S, Watch, polling

GZIP = {"Content-Encoding": "gzip"}
CHUNKED = {"Content-Length": None, "Transfer-Encoding": "chunked"}


def endless(start):
    return itertools.chain([start], itertools.repeat(b" " * 2**16))


BAD_REPLIES = {
    "announced": ("too large", lambda: http_reply(headers={"Content-Length": 10**10})),
    "endless": ("too large", lambda: endless(http_reply(headers={"Content-Length": None}))),
    "endless chunk": ("too large", lambda: endless(http_reply(b"fffffff\r\n", headers=CHUNKED))),
    "compressed": ("too large", lambda: http_reply(gzip.compress(b" " * 2**23, 1), headers=GZIP)),
    "many values": ("too large", lambda: http_reply(b"[" + b"{}," * 10**6 + b"{}]")),
    "deep": ("not a list", lambda: http_reply(b"[" * 33 + b"]" * 33)),
    "open string": ("not a list", lambda: http_reply(b'["' + b'\\"' * 200_000)),
    "bad gzip": ("not a list", lambda: http_reply(b"[]", headers=GZIP)),
    "cut short": ("not a list", lambda: http_reply(b'[{"sgv": 1', headers={"Content-Length": 99})),
    "web page": ("not a list", lambda: http_reply(b"<html>Log in</html>")),
    "object": ("not a list", lambda: http_reply(b'{"status": "ok"}')),
    "not http": ("not a list", lambda: b"hello\r\n"),
    "hang-up": ("cannot be reached", lambda: b""),
    "server error": ("HTTP 503", lambda: http_reply(status=503)),
    "wrong path": ("HTTP 404", lambda: http_reply(status=404)),
}


@pytest.mark.parametrize("name", BAD_REPLIES)
async def test_a_bad_reply_is_refused_and_polling_goes_on(nightscout, clock, name):
    words, reply = BAD_REPLIES[name]
    nightscout.add_reading(START_S, 50)
    nightscout.intercept = lambda request: reply() if len(nightscout.requests) <= 2 else None
    async with polling(nightscout, clock) as watch:
        await watch.until(lambda: watch.readings)
    assert [status.connected for status in watch.statuses] == [False, True]
    assert words in watch.statuses[0].detail


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\nX: ", b"HTTP/1.0 200 OK\r\n\r\n["])
@pytest.mark.parametrize("is_cancelled", [False, True])
async def test_a_dripping_server_is_hung_up_on(nightscout, monkeypatch, start, is_cancelled):
    hung_up = threading.Event()

    def drip(request):
        try:
            yield start
            while not nightscout.stopping.wait(0.005):
                yield b" "
        finally:
            hung_up.set()

    nightscout.intercept = drip
    monkeypatch.setattr(_pages, "REQUEST_S", 600 if is_cancelled else 0.5)
    check = asyncio.create_task(Poller(nightscout.url).check())
    if is_cancelled:
        await Watch(nightscout).until(lambda: nightscout.requests)
        check.cancel()
    with pytest.raises(asyncio.CancelledError if is_cancelled else GlucastError):
        await asyncio.wait_for(check, 60)
    assert await asyncio.to_thread(hung_up.wait, 60)


async def test_a_phone_that_leaves_and_returns(site, clock):
    async with polling(site, clock) as watch:
        site.stop()
        await watch.until(lambda: not watch.statuses[-1].connected)
        site.add_reading(START_S, 50)
        site.start()
        await watch.until(lambda: watch.readings)
    assert watch.statuses[-1].connected


@pytest.mark.parametrize(
    ("status", "poll_s", "expected_s"),
    [(500, 60, [5, 10, 20, 40, 60, 60, 60]), (401, 10, [10, 20, 40, 60, 60, 60, 10])],
)
async def test_back_off_stops_at_a_minute(nightscout, monkeypatch, status, poll_s, expected_s):
    sleeps_s = []

    async def sleep(span_s):
        sleeps_s.append(span_s)
        if len(sleeps_s) == len(expected_s):
            raise asyncio.CancelledError

    monkeypatch.setattr(loop, "asyncio", SimpleNamespace(sleep=sleep))
    nightscout.intercept = lambda request: http_reply(status=status) if len(sleeps_s) < 6 else None
    with pytest.raises(asyncio.CancelledError):
        await Poller(nightscout.url, poll_s=poll_s).run(lambda event: None)
    assert sleeps_s == expected_s


def test_a_hung_name_lookup_does_not_hold_up_the_exit():
    program = """
import asyncio, socket, sys, threading
from firmware_bridge.nightscout import Poller
looking = threading.Event()
socket.getaddrinfo = lambda *_: (looking.set(), threading.Event().wait())
async def main():
    task = asyncio.create_task(Poller("http://site.invalid").run(print))
    await asyncio.to_thread(looking.wait)
asyncio.run(main())
print(sorted({"numpy", "bleak"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], timeout=60).strip() == b"[]"
