"""Who is answered, and what each command does."""

import json
import logging
import re
from urllib.parse import quote

import pytest

from firmware_bridge import GlucastError

from .household import SECRET, Served
from .states import low

TOKEN = {"X-Token": quote(SECRET)}
COMMANDS = {
    "/snooze": {"ids": ["low-1"]},
    "/unsnooze": {"name": "Anna"},
    "/meal": {"name": "Anna", "carbs_g": 30},
}


@pytest.mark.parametrize("given", ["", "wrong", "%ff%00"])
def test_without_the_secret_nothing_is_shown_or_done(served, given):
    for path in ("/", "/events", "/manifest.webmanifest", "/pebble", "/person/Anna/sgv.json"):
        reply = served.ask(f"{path}?token={given}", headers={"api-secret": given})
        assert reply.status == 401 and b"--link" in reply.body and b"k3v9" not in reply.body
    for path, body in COMMANDS.items():
        assert served.ask(path, body, {"X-Token": given}).status == 401
    assert (served.household.calls, served.household.views_given) == ([], 0)


def test_health_needs_no_secret(served):
    assert json.loads(served.ask("/health").body) == {"glucast": "bedside"}


def test_the_home_screen_icon_starts_with_the_secret(served):
    page = served.ask("/" + served.address.query()).body.decode()
    links = re.findall(r'(?:href|src)="([^"]+)"', page)
    manifest = json.loads(served.ask(next(link for link in links if "manifest" in link)).body)
    assert served.address.origin() + manifest["start_url"] == served.address.link()
    for link in links + [icon["src"] for icon in manifest["icons"]]:
        assert link.startswith("/") and served.ask(link).status == 200


@pytest.mark.parametrize("path", ["/static/index.html", "/static/..%2Fserver.py", "/static/no.js"])
def test_only_the_pages_own_files_are_served(served, path):
    assert served.ask(path).status == 404


def test_host_is_checked(served):
    good = ["localhost:1", "[::1]:8570", "192.168.1.9", "PI.home.test:80"]
    bad = ["other.test", "127.0.0.1.other.test", "other.test@localhost", "localhost:x", ""]
    statuses = [served.ask("/health", headers={"Host": host}).status for host in good + bad]
    assert statuses == [200] * len(good) + [403] * len(bad)


@pytest.mark.parametrize(
    "foreign",
    [
        {"Origin": "http://other.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ],
)
def test_another_site_is_refused_even_with_the_secret(served, foreign):
    assert served.ask("/snooze", COMMANDS["/snooze"], TOKEN | foreign).status == 403
    assert served.ask("/events" + served.address.query(), headers=foreign).status == 403
    assert served.household.calls == []


def test_a_link_on_another_site_may_lead_to_the_page(served):
    followed = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    assert served.ask("/" + served.address.query(), headers=followed).status == 200


def test_with_no_secret_a_form_still_cannot_command():
    with Served(secret=None) as served:
        form = served.ask("/meal", COMMANDS["/meal"], {"Content-Type": "text/plain"})
        assert (form.status, served.household.calls) == (415, [])
        assert served.ask("/meal", COMMANDS["/meal"]).status == 200
        assert served.ask("/").status == 200


def test_every_answer_carries_the_policy(served):
    served.household.view_fault = RuntimeError()
    for path in ("/health", "/", "/nowhere", "/pebble" + served.address.query()):
        headers = served.ask(path).headers
        assert "default-src 'none'" in headers["content-security-policy"]
        assert "frame-ancestors 'none'" in headers["content-security-policy"]
        assert "access-control-allow-origin" not in headers


def test_commands_reach_the_household(served):
    served.show(low())
    snooze = served.ask("/snooze", {"ids": ["low-1", "over", "low-1"]}, TOKEN)
    assert json.loads(snooze.body) == {"snoozed": ["low-1"]}
    for path in ("/unsnooze", "/meal"):
        assert served.ask(path, COMMANDS[path], TOKEN).status == 200
    assert served.household.calls == [
        ("acknowledge", "low-1"),
        ("acknowledge", "over"),
        ("end_snoozes", "Anna"),
        ("meal", "Anna", 30.0),
    ]


def test_bad_commands_are_refused(served):
    bad_grams = (0, -1, 501, 10**400, True, "30", None, float("nan"))
    for path, body, status in [
        *(("/meal", {"name": "Anna", "carbs_g": grams}, 400) for grams in bad_grams),
        *(("/snooze", {"ids": ids}, 400) for ids in ([], "low-1", [[]], None)),
        *(("/snooze", body, 400) for body in (b"", b"[]", b"\xff", b"[" * 5000)),
        ("/snooze", {"ids": ["x" * 9000]}, 413),
        ("/meal", {"name": "Nobody", "carbs_g": 1}, 404),
        ("/unsnooze", {"name": ["Anna"]}, 404),
        ("/snooze", None, 405),
    ]:
        assert served.ask(path, body, TOKEN).status == status, body
    assert served.household.calls == []


def test_the_households_refusal_is_passed_on(served):
    served.household.fault = GlucastError("The daemon is offline.")
    reply = served.ask("/meal", COMMANDS["/meal"], TOKEN)
    assert (reply.status, reply.body) == (503, b"The daemon is offline.")


def test_a_ticket_needs_no_secret(served):
    tickets = [{"X-Ticket": "good"}, {"X-Ticket": "old"}, {"X-Ticket": "é"}, {}]
    statuses = [served.ask("/ticket", headers=one, method="POST").status for one in tickets]
    assert statuses == [200, 410, 410, 410]
    assert served.ask("/ticket", headers=tickets[0]).status == 405
    assert served.household.calls == [("ticket", "good"), ("ticket", "old")]


def test_no_url_or_secret_is_logged(caplog):
    caplog.set_level(logging.DEBUG)
    with Served(secret="k3v9x7q2") as served:
        served.ask("/" + served.address.query())
        served.household.view_fault = RuntimeError("a fault")
        served.ask("/pebble" + served.address.query())
    assert "a fault" in caplog.text
    assert "k3v9" not in caplog.text and "/pebble" not in caplog.text
