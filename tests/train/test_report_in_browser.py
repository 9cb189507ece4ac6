"""The report in headless Chromium."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.core import Past, Series, Settings, Unit
from tests.support.browser import chromium, needs_chromium
from tests.support.traces import invented_past
from train._report.findings import Findings
from train._report.page import page
from train._report.period import Period

PHONE_PX, DESKTOP_PX, PAPER_PX = 375, 1280, 688

pytestmark = needs_chromium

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


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as running:
        yield running


def show(browser, path, width_px, media="screen"):
    return browser.open(path.as_uri(), width_px, mobile=width_px == PHONE_PX, media=media)


def faults(browser, path, width_px, media="screen"):
    requests = show(browser, path, width_px, media)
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
    show(browser, pages["usual"], DESKTOP_PX)
    assert not browser.evaluate(shown)
    show(browser, pages["usual"], PAPER_PX, "print")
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
