"""The page in headless Chromium."""

import re
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from threading import Thread

import pytest

from firmware_bridge import GlucastError
from tests.support.browser import chromium, needs_chromium
from tests.support.waiting import finish

from .household import NOW_S, alert, person
from .states import MARKUP, ben, low, states

PHONE, TABLET = (375, 620), (1024, 730)

# Notes what loops, and lets a test move the wall clock as a phone's sleep would.
INSTRUMENTS = """
window.loops = new Set();
const node = AudioBufferSourceNode.prototype, {start, stop} = node, now = Date.now;
node.start = function () { if (this.loop) loops.add(this.buffer); start.call(this); };
node.stop = function () { loops.delete(this.buffer); stop.call(this); };
let aheadMs = 0;
Date.now = () => now() + aheadMs;
window.pass = minutes => { aheadMs += 60000 * minutes; dispatchEvent(new Event("resize")); };
"""
HEARD = """[...loops].map(buffer => {
  const samples = buffer.getChannelData(0), beeps = [];
  let from = 0, turns = 0;
  samples.forEach((value, i) => {
    if (value && !samples[i - 1]) from = i;
    if (!value && samples[i - 1]) beeps.push((i - from) / buffer.sampleRate);
    if (value * samples[i - 1] < 0) turns++;
  });
  return {beeps, pitch_hz: turns / 2 / beeps.reduce((a, b) => a + b)};
})"""
OUT_OF_SIGHT = """[...document.querySelectorAll(
  ".figure, .name, .age, .level, .what, .unsnooze, #snooze, #snooze-how, #troubles p, #open-meal"
)].filter(element => {
  const box = element.getBoundingClientRect();
  const hit = y => element.contains(document.elementFromPoint(box.x + box.width / 2, y));
  return !element.hidden && !(hit(box.top + 3) && hit(box.bottom - 3) && box.right <= innerWidth);
}).map(element => element.className || element.id)"""

both_sizes = pytest.mark.parametrize("size", [PHONE, TABLET], ids=["phone", "tablet"])
pytestmark = needs_chromium


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as running:
        running.call("Page.addScriptToEvaluateOnNewDocument", source=INSTRUMENTS)
        yield running


@pytest.fixture
def size():
    return PHONE


@pytest.fixture
def page(browser, served, size):
    """Connected, and with its sound on."""
    browser.open(served.address.link(), *size)
    browser.wait_for_text("Anna")
    browser.tap("#clock")
    browser.wait_for("document.querySelector('#sound-off').hidden")
    yield browser
    assert browser.errors() == []
    assert [url for url in browser.requests() if not url.startswith(served.address.origin())] == []


def show(page, served, *people, **changes):
    now_s = served.household.shown["now_s"] + 0.001
    served.show(*people, now_s=now_s, **changes)
    page.wait_for(f"Link.view.now_s === {now_s}")


def figure(page):
    return page.evaluate("document.querySelector('.figure svg').getAttribute('aria-label')")


def count(page, selector):
    return page.evaluate(f"document.querySelectorAll('{selector}').length")


def disconnect(page, served):
    served.stop()
    page.wait_for_text("Disconnected")


def log_meal(page, grams):
    page.tap("#open-meal")
    page.call("Input.insertText", text=grams)
    page.tap("#meal-save")


def test_a_reading_in_both_units(page, served):
    assert figure(page) == "112, steady"
    for words in ("mg/dL", "\N{MINUS SIGN}2 in 5 min", "2 min ago", "In an hour 102 (78 to 132)"):
        assert words in page.text()
    assert (count(page, ".dot"), count(page, ".band")) == (36, 1)
    show(page, served, ben())
    assert figure(page) == "10.4, rising" and "+0.3 in 5 min" in page.text()
    for mgdl, shown in ((39, "LOW"), (401, "HIGH"), (62.5, "62")):
        show(page, served, person(readings=[{"time_s": NOW_S, "mgdl": mgdl, "trend": None}]))
        assert figure(page) == shown


@both_sizes
def test_an_alert_arrives_is_snoozed_and_comes_back(page, served):
    assert page.evaluate(HEARD) == []
    show(page, served, low(), ben())
    assert "Anna: Low" in page.text("#alerts") and "for 30 min" in page.text("#snooze")
    assert len(page.evaluate(HEARD)) == 1
    page.tap("#snooze")
    page.wait_for_text("Snoozed, 30 min left")
    page.wait_for("document.querySelector('#outcome').hidden")
    assert page.evaluate(HEARD) == []
    page.tap(".unsnooze")
    page.wait_for("loops.size === 1")
    assert served.household.calls == [("acknowledge", "low-1"), ("end_snoozes", "Anna")]


def test_an_alert_that_arrives_under_the_finger_is_not_snoozed(page, served):
    show(page, served, low())
    worse = person(mgdl=50, alerts=[alert("urgent_low")])
    page.tap("#snooze", meanwhile=lambda: show(page, served, worse))
    page.wait_for_text("Not snoozed")
    assert served.household.calls == [("acknowledge", "low-1")]
    assert len(page.evaluate(HEARD)) == 1


def test_a_failed_snooze_says_so_and_keeps_sounding(page, served):
    show(page, served, low())
    served.household.fault = GlucastError("The broker is gone.")
    page.tap("#snooze")
    page.wait_for_text("Not snoozed. The broker is gone.")
    assert len(page.evaluate(HEARD)) == 1


def test_each_severity_has_its_rhythm_and_only_waking_alerts_sound(page, served):
    rhythms = set()
    for kind in ("urgent_low", "low", "low_soon", "sensor"):
        show(page, served, ben(alerts=[alert("sensor", id="b")]), person(alerts=[alert(kind)]))
        [heard] = page.evaluate(HEARD)
        assert heard["pitch_hz"] == pytest.approx(520, abs=5) and len(heard["beeps"]) != 3
        rhythms.add(tuple(heard["beeps"]))
    assert len(rhythms) == 4
    show(page, served, person(alerts=[alert("high", wakes=False)]))
    assert page.evaluate(HEARD) == [] and "for 30 min" in page.text("#snooze")


def test_sound_is_said_to_be_off_until_a_tap(browser, served):
    served.show(low())
    # Chromium remembers a tap for the site, so this takes another name.
    browser.open(replace(served.address, host="pi.home.test").link(), *PHONE)
    browser.wait_for_text("Anna: Low")
    assert "Sound is off" in browser.text() and browser.evaluate(HEARD) == []
    browser.tap("#sound-off")
    browser.wait_for("loops.size === 1")
    assert "Sound is off" not in browser.text() and served.household.calls == []


@both_sizes
def test_the_page_ages_a_reading_by_itself_and_strikes_it_out(page, served):
    disconnect(page, served)
    page.evaluate("pass(12)")
    assert "14 min ago" in page.text() and count(page, ".strike") == 0
    page.evaluate("pass(1.1); pass(-60)")
    assert figure(page) == "112, out of date" and "15 min ago" in page.text()
    assert [count(page, part) for part in (".strike", ".arrow", ".band")] == [1, 0, 0]


def test_a_reading_from_the_future_is_not_taken_for_fresh(page, served):
    show(page, served, person(age_s=-3600))
    assert figure(page) == "112, out of date" and "age unknown" in page.text()


@both_sizes
def test_a_long_disconnection_sounds_until_silenced_or_mended(page, served):
    disconnect(page, served)
    page.evaluate("pass(2)")
    assert page.evaluate(HEARD) == [] and "In an hour" not in page.text()
    page.evaluate("pass(1)")
    assert len(page.evaluate(HEARD)) == 1
    page.tap("#snooze")
    assert page.evaluate(HEARD) == []
    page.evaluate("pass(30)")
    assert len(page.evaluate(HEARD)) == 1
    page.tap("#snooze")
    served.show(low())
    served.start()
    page.evaluate("pass(0.05)")
    page.wait_for_text("Anna: Low")
    assert "Disconnected" not in page.text() and len(page.evaluate(HEARD)) == 1


def test_a_low_sounds_on_without_a_connection_until_silenced_here(page, served):
    show(page, served, low(snooze_min=15))
    disconnect(page, served)
    assert len(page.evaluate(HEARD)) == 1 and "this page only, for 15 min" in page.text("#snooze")
    page.tap("#snooze")
    page.wait_for_text("Not snoozed")
    assert page.evaluate(HEARD) == []


def test_a_silent_line_counts_as_disconnected(page, served):
    served.household.view_fault = RuntimeError("stuck")
    page.evaluate("pass(0.25)")
    assert "Disconnected" in page.text()


def test_a_changed_secret_is_named_as_the_cause(page, served):
    disconnect(page, served)
    served.address = replace(served.address, secret="another")
    served.start()
    page.evaluate("pass(0.05)")
    page.wait_for_text("this link no longer works")
    assert not page.evaluate("Link.connected")


@pytest.mark.parametrize("size", [TABLET])
def test_nothing_reassures_while_a_low_or_its_warning_stands(page, served):
    for kind, bands in (("low_soon", 2), ("low", 1), ("urgent_low", 1)):
        easing = alert(kind, unanswered=False, wakes=False)
        show(page, served, person(mgdl=76, step_mgdl=5, alerts=[easing]), ben(night=0.02))
        assert "In an hour" not in page.text() and "LOW" in page.text(".level")
        assert count(page, ".band") == bands and "Chance of a low" not in page.text()
        assert count(page, ".in-danger .band:not(.wary)") == 0
    show(page, served, person(mgdl=88, step_mgdl=-5, alerts=[alert("low_soon")]))
    assert page.text(".outlook") == "Could fall to 62 or lower within 60 min"


def test_the_night_ahead_is_shown_in_silence_and_only_while_it_is_current(page, served):
    show(page, served, person(MARKUP, night=0.25), ben(night=0.5, online=False))
    assert page.text("#nights").endswith(f"about 1 in 4, higher than {MARKUP}'s usual night.")
    assert page.evaluate(HEARD) == []
    show(page, served, person(night=0.25, age_s=16 * 60))
    assert "Chance of a low" not in page.text()


def test_troubles_are_shown(page, served):
    show(page, served, person(), ben(online=False), troubles=["The speaker fails."])
    assert "offline for Ben" in page.text() and "The speaker fails." in page.text()
    show(page, served, broker_connected=False)
    assert "lost the broker" in page.text() and "In an hour" not in page.text()


@both_sizes
def test_markup_stays_text(page, served):
    show(page, served, low(MARKUP, text=MARKUP) | {"online": False}, troubles=[MARKUP])
    log_meal(page, "5")
    page.wait_for_text(f"Logged 5 g for {MARKUP}.")
    assert page.text().count(MARKUP) == 6
    assert count(page, "#app img") == 0 and not page.evaluate("window.hacked")


def test_a_meal_is_logged_or_said_not_to_be(page, served):
    log_meal(page, "12,5")
    page.wait_for_text("Logged 12.5 g for Anna.")
    served.household.fault = GlucastError("The daemon did not answer.")
    log_meal(page, "30")
    page.wait_for_text("30 g for Anna may not have been logged. The daemon did not answer.")
    log_meal(page, "lots")
    assert "up to 500" in page.text("#meal")
    page.tap("#meal-cancel")
    show(page, served, person(), ben())
    log_meal(page, "30")
    assert "Choose who ate" in page.text("#meal")
    assert served.household.calls == [("meal", "Anna", 12.5)]


def test_the_meal_form_gives_way_to_an_alert_and_to_time(page, served):
    for happen in (lambda: show(page, served, low()), lambda: page.evaluate("pass(2)")):
        page.tap("#open-meal")
        assert "Grams" in page.text()
        happen()
        assert "Grams" not in page.text()


@pytest.fixture
def other_site(served, tmp_path):
    """It even knows the secret."""
    origin, query = served.address.origin(), served.address.query()
    (tmp_path / "index.html").write_text(
        f'<form method="post" action="{origin}/snooze{query}"><button>Go</button></form><script>'
        f'const events = new EventSource("{origin}/events{query}");'
        "events.onmessage = events.onerror = event => { window.outcome = event.type; };</script>"
    )
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://other.test:{site.server_port}/"
        finish(site.shutdown)


@both_sizes
def test_another_site_can_neither_read_nor_command(browser, served, other_site, size):
    browser.open(other_site, *size)
    assert browser.wait_for("window.outcome") == "error"
    browser.tap("button")
    browser.wait_for_text("does not answer other web sites")
    browser.open(replace(served.address, host="rebound.test").link(), *size)
    assert "does not answer to this name" in browser.text()
    assert (served.household.calls, served.household.views_given) == ([], 0)


def test_a_low_is_not_scrolled_out_of_sight_by_others(page, served):
    show(page, served, *(person(name) for name in "ABCDE"), low())
    assert page.evaluate("document.querySelector('.is-low').getBoundingClientRect().top") < 100


def test_every_state_fits_every_screen(page, served):
    hidden = {}
    for name, state in states().items():
        show(page, served, **{"troubles": [], "broker_connected": True} | state)
        for screen in (PHONE, (667, 340), TABLET, (768, 980)):
            page.resize(*screen)
            if found := page.evaluate(f"pass(0); {OUT_OF_SIGHT}"):
                hidden[name, screen] = found
    assert hidden == {}


def test_at_night_every_colour_is_red_or_black(page, served):
    show(page, served, is_night=True, **states()["two_alerts"], troubles=["A trouble."])
    colours = page.evaluate("""[...document.querySelectorAll("html, #app *")].map(element => {
      const style = getComputedStyle(element);
      return [style.color, style.backgroundColor, style.fill, style.stroke];
    }).join()""")
    found = [tuple(map(int, one)) for one in re.findall(r"\((\d+), (\d+), (\d+)", colours)]
    assert found and [one for one in found if max(one[1:]) > one[0] / 4] == []


def test_the_scripts_avoid_what_old_browsers_lack_and_what_reads_markup():
    unwanted = re.compile(
        r"\?\.|\?\?|\.\.\.\w|\*\*|\b(async|await|import|innerHTML|insertAdjacentHTML)\b|catch \{"
        r"|\.(padStart|flat|flatMap|at|finally|append|replaceAll|entries)\(|Object\.values"
    )
    folder = files("edge._bedside.page") / "static"
    scripts = [file.read_text("utf-8") for file in folder.iterdir() if file.name.endswith(".js")]
    assert scripts and not any(map(unwanted.search, scripts))
