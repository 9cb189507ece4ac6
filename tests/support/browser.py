"""Headless Chromium, driven over its DevTools pipe. Every call blocks, and gives up in time.

A server that it visits must therefore run in another thread or process.
"""

import base64
import json
import os
import select
import shutil
import subprocess
import time
from contextlib import contextmanager
from itertools import count

import pytest

from .waiting import GIVE_UP_S, terminate

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--mute-audio",
    "--autoplay-policy=document-user-activation-required",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
    # Only loopback can be reached. Names under .test lead there, to play other sites.
    "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

needs_chromium = pytest.mark.skipif(
    not CHROMIUM or os.name != "posix", reason="needs Chromium on PATH"
)


@contextmanager
def chromium(profile_folder):
    """Gives a Browser."""
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={profile_folder}"]
    if os.geteuid() == 0:
        command.append("--no-sandbox")
    # Chromium takes commands on descriptor 3 and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
    with subprocess.Popen(
        shell + command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        try:
            yield Browser(process)
        finally:
            terminate(process)


class Browser:
    def __init__(self, process):
        self._process, self._ids, self._unread = process, count(1), b""
        self._session, self._events = {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._deadline_s = time.monotonic() + GIVE_UP_S  # also for the events that follow it
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._receive()).get("id") != request["id"]:
            pass
        assert "result" in reply, reply
        return reply["result"]

    def evaluate(self, script):
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def resize(self, width_px, height_px, mobile=True):
        """A window cannot be as narrow as a phone, so that is emulated."""
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width_px,
            height=height_px,
            deviceScaleFactor=1,
            mobile=mobile,
        )

    def open(self, url, width_px, height_px=800, *, mobile=True, media="screen"):
        """Gives the requests made until it has loaded."""
        self.resize(width_px, height_px, mobile)
        self.call("Emulation.setEmulatedMedia", media=media)
        # The page before may still be making requests, which are not to count for this one.
        for each in ("about:blank", url):
            self._events.clear()
            self.call("Page.navigate", url=each)
            while not self.seen("Page.loadEventFired"):
                self._receive()
        return self.requests()

    def wait_for(self, script):
        """Gives the script's value once it is true."""
        deadline_s = time.monotonic() + GIVE_UP_S
        while not (value := self.evaluate(script)):
            assert time.monotonic() < deadline_s, f"never true: {script}\n{self.text()}"
            time.sleep(0.02)
        return value

    def wait_for_text(self, text, selector="body"):
        self.wait_for(f"{_element(selector)}?.innerText.includes({json.dumps(text)})")

    def text(self, selector="body"):
        return self.evaluate(f"{_element(selector)}.innerText")

    def tap(self, selector, meanwhile=None):
        """A real press on its middle, which counts as a gesture and misses what is covered."""
        box = self.evaluate(f"{_element(selector)}.getBoundingClientRect().toJSON()")
        assert box["width"] and box["height"], f"{selector} is not shown"
        press = {"button": "left", "clickCount": 1}
        press |= {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        self.call("Input.dispatchMouseEvent", type="mousePressed", **press)
        if meanwhile:
            meanwhile()
        self.call("Input.dispatchMouseEvent", type="mouseReleased", **press)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))

    def requests(self):
        return [sent["request"]["url"] for sent in self.seen("Network.requestWillBeSent")]

    def errors(self):
        """Uncaught exceptions and breaches of the content security policy."""
        logged = [added["entry"] for added in self.seen("Log.entryAdded")]
        breaches = [entry for entry in logged if "Content Security Policy" in entry["text"]]
        return self.seen("Runtime.exceptionThrown") + breaches

    def seen(self, method):
        """The DevTools events of that name since the page was opened."""
        return [event["params"] for event in self._events if event.get("method") == method]

    def _receive(self):
        while b"\0" not in self._unread:
            pipe, left_s = self._process.stdout.fileno(), self._deadline_s - time.monotonic()
            assert left_s > 0 and select.select([pipe], [], [], left_s)[0], "Chromium is stuck"
            chunk = os.read(pipe, 65536)
            assert chunk, "Chromium has stopped"
            self._unread += chunk
        text, self._unread = self._unread.split(b"\0", 1)
        self._events.append(json.loads(text))
        return self._events[-1]


def _element(selector):
    return f"document.querySelector({json.dumps(selector)})"
