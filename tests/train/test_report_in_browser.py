"""The report in headless Chromium, driven over its DevTools pipe."""

import json
import os
import select
import shutil
import subprocess
import time
from dataclasses import replace
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.core import Past, Series, Settings, Unit
from tests.support.traces import invented_past
from tests.support.waiting import GIVE_UP_S, terminate
from train._report.findings import Findings
from train._report.page import page
from train._report.period import Period

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]
PHONE_PX, DESKTOP_PX, PAPER_PX = 375, 1280, 688

pytestmark = pytest.mark.skipif(not CHROMIUM or os.name != "posix", reason="needs Chromium on PATH")

# Gives every line of text as it is laid out, with its size after any scaling of an SVG.
MEASURE = """(() => {
  document.querySelectorAll("details").forEach(folded => folded.open = true);
  const lines = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, parent = node.parentElement, range = new Range();
    if (!node.data.trim()) continue;
    const matrix = parent.getScreenCTM?.() ?? {a: 1, d: 1};
    const px = parseFloat(getComputedStyle(parent).fontSize) * Math.min(matrix.a, matrix.d);
    range.selectNodeContents(node);
    for (const box of range.getClientRects())
      lines.push({text: node.data, px, box: [box.left, box.top, box.right, box.bottom]});
  }
  return {lines, width: document.documentElement.scrollWidth};
})()"""


class Browser:
    def __init__(self, process):
        self._process, self._ids, self._unread = process, count(1), b""
        self._session, self._events = {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Page.enable")
        self.call("Network.enable")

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
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def open(self, path, width_px, media="screen"):
        """A window cannot be as narrow as a phone, so that is emulated. Gives the requests."""
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width_px,
            height=800,
            deviceScaleFactor=1,
            mobile=width_px == PHONE_PX,
        )
        self.call("Emulation.setEmulatedMedia", media=media)
        self._events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._receive()
        return [sent["request"]["url"] for sent in self._seen("Network.requestWillBeSent")]

    def _seen(self, method):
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


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"]
    command.append("--host-resolver-rules=MAP * ~NOTFOUND")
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


def faults(browser, path, width_px, media="screen"):
    requests = browser.open(path, width_px, media)
    measured = browser.evaluate(MEASURE)
    texts = [line["text"] for line in measured["lines"]]
    left, top, right, bottom = np.array([line["box"] for line in measured["lines"]]).T
    across = np.minimum.outer(right, right) - np.maximum.outer(left, left)
    down = np.minimum.outer(bottom, bottom) - np.maximum.outer(top, top)
    overlaps = np.argwhere(np.triu((across > 1) & (down > 1), 1))
    found = {
        "requests": [url for url in requests if url != path.as_uri()],
        "too wide": measured["width"] > width_px,
        "cut off": [texts[i] for i in np.flatnonzero((left < 0) | (right > width_px))],
        "too small": [line["text"] for line in measured["lines"] if line["px"] < 11],
        "overlapping": [(texts[one], texts[other]) for one, other in overlaps],
    }
    return {fault: where for fault, where in found.items() if where}


@pytest.fixture(scope="module")
def pages(tmp_path_factory, model):
    days = invented_past(days=9, cadence_min=15).glucose_mgdl
    usual = days[np.r_[: 7 * 96 : 96, 7 * 96 : 9 * 96]]  # enough days to fold, but few forecasts
    wild = Series(days.times_s, (3 * days.values - 200).clip(39, 401))[:144]
    awkward = Settings(unit=Unit.MMOL, low_mgdl=100, high_mgdl=150, timezone=ZoneInfo("Asia/Tokyo"))
    folder, written = tmp_path_factory.mktemp("pages"), {}
    for name, glucose, settings in (
        ("usual", usual, Settings()),
        ("wild", wild, awkward),
        ("tiny", usual[:3], Settings()),
    ):
        period = Period.latest(Past(glucose), settings.timezone, 90)
        findings = Findings.gather(period, replace(model, name=name * 40), settings, print)
        written[name] = folder / f"{name}.html"
        written[name].write_text(page(findings, model_is_shipped=False), encoding="utf-8")
    return written


@pytest.mark.parametrize("name", ["usual", "wild", "tiny"])
@pytest.mark.parametrize(
    ("width_px", "media"), [(PHONE_PX, "screen"), (DESKTOP_PX, "screen"), (PAPER_PX, "print")]
)
def test_the_page_fits_reads_well_and_fetches_nothing(browser, pages, name, width_px, media):
    assert faults(browser, pages[name], width_px, media) == {}
    assert browser.evaluate("innerWidth") == width_px


def test_folded_days_are_printed(browser, pages):
    shown = "document.querySelector('details figure').checkVisibility()"
    browser.open(pages["usual"], DESKTOP_PX)
    assert not browser.evaluate(shown)
    browser.open(pages["usual"], PAPER_PX, "print")
    assert browser.evaluate(shown)


def test_the_checks_find_the_faults_of_a_bad_page(browser, tmp_path):
    bad = tmp_path / "bad.html"
    bad.write_text(
        '<meta name="viewport" content="width=device-width"><img src="beside.png">'
        '<p style="width:600px;text-align:right">wide</p><svg viewBox="0 0 900 90" width="300">'
        '<text y="50">one</text><text y="52">other</text></svg>'
    )
    found = faults(browser, bad, PHONE_PX)
    assert set(found) == {"requests", "too wide", "cut off", "too small", "overlapping"}
