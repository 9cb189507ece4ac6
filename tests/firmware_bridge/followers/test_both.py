import json
import logging
import stat

import pytest

from firmware_bridge import GlucastError, Reading
from firmware_bridge._polling import cloud
from firmware_bridge.dexcom import DexcomShare
from firmware_bridge.librelinkup import LibreLinkUp
from tests.firmware_bridge.nightscout.rig import HOUR_S, START_S, fill
from tests.support import followers
from tests.support.followers import PASSWORD, USERNAME
from tests.support.sites import MockSite, http_reply


async def test_history_comes_at_once_then_each_reading_once_and_a_stale_one_never_again(service):
    fill(service.mock, 6 * HOUR_S)
    async with service.following() as watch:
        assert (len(watch.deliveries), watch.times_s[-1]) == (1, START_S)
        assert len(watch.readings) >= 69
        service.clock.true_s += 300
        service.mock.add_reading(service.clock.true_s, 62)
        await watch.polls()
        assert watch.readings[-1] == Reading(START_S + 300, 62)
        service.clock.true_s += 3 * HOUR_S
        await watch.polls(3)
    assert len(set(watch.times_s)) == len(watch.times_s)
    assert (watch.times_s[-1], watch.redatings_s, service.mock.logins) == (START_S + 300, [], 1)


async def test_a_restart_keeps_the_session_in_a_private_file_and_repeats_nothing(service):
    fill(service.mock, HOUR_S)
    async with service.following() as before:
        pass
    async with service.following(cursor=before.cursor) as after:
        await after.polls()
    assert "newest reading" in await service.source().check()
    assert (after.readings, service.mock.logins) == ([], 1)
    assert stat.S_IMODE(service.file.stat().st_mode) == 0o600
    assert PASSWORD not in service.file.read_text()


async def test_an_expired_session_gets_one_login_each_time(service):
    fill(service.mock, HOUR_S)
    async with service.following() as watch:
        for logins in (2, 3, 4):
            service.mock.sessions.clear()
            await watch.polls(2)
            assert service.mock.logins == logins
    assert [status.connected for status in watch.statuses] == [True]


async def test_sessions_that_never_work_do_not_become_a_login_at_every_poll(service):
    service.mock.intercept = lambda request: service.mock.sessions.clear()
    async with service.following() as watch:
        await watch.polls(10)
    assert service.mock.logins == 2


async def test_a_refused_password_waits_longer_each_time_even_across_restarts(service):
    mock, tried_min = service.mock, []
    for minute in range(0, 75, 5):
        service.clock.true_s, logins, mock.failures = START_S + 60 * minute, mock.logins, 0
        async with service.following(password="wrong") as watch:
            await watch.polls()
        tried_min += [minute] * (mock.logins - logins)
    assert tried_min == [0, 10, 30, 70]
    assert "waits 80 minutes" in watch.statuses[-1].problems["refused"]


async def test_a_changed_password_is_tried_at_once_and_a_clock_set_back_shortens_no_wait(service):
    fill(service.mock, HOUR_S)
    for error_s in (0, -HOUR_S):
        service.clock.error_s = error_s
        with pytest.raises(GlucastError, match="refuses the"):
            await service.source("wrong").check()
    assert service.mock.logins == 1
    service.clock.error_s = 0
    assert (await service.source().latest()).mgdl == 110


async def refusal(source):
    with pytest.raises(GlucastError) as raised:
        await source.check()
    return str(raised.value)


async def test_a_wrong_password_is_not_tried_again_by_another_spelling_or_after_another(service):
    for username in (USERNAME, USERNAME.upper(), f" {USERNAME.title()}"):
        assert "refuses the" in await refusal(service.source("wrong", username))
    assert service.mock.logins == 1
    for password in ("also wrong", "wrong", "also wrong"):
        service.clock.true_s += 90
        await refusal(service.source(password))
    assert service.mock.logins == 2


async def test_a_third_failure_within_a_minute_is_held_back(service):
    fill(service.mock, HOUR_S)
    await refusal(service.source("wrong"))
    await refusal(service.source("wrong", "+15550100"))
    service.clock.true_s += 59
    assert "a third could lock" in await refusal(service.source("wrong again"))
    assert (service.mock.logins, service.mock.locked) == (2, False)
    service.clock.true_s += 5
    assert (await service.source().latest()).mgdl == 110


async def test_failed_trials_leave_the_session_that_works(dexcom):
    fill(dexcom.mock, HOUR_S)
    await dexcom.source().check()
    for trial in range(10):
        dexcom.clock.true_s, dexcom.mock.failures = START_S + 70 * trial, 0
        await refusal(dexcom.source(f"wrong {trial}", "ana@example.org" if trial else USERNAME))
    await dexcom.source().check()
    assert len(dexcom.mock.issued) == 1


async def test_a_session_file_with_one_login_at_its_top_still_opens(dexcom):
    fill(dexcom.mock, HOUR_S)
    await dexcom.source().check()
    (login,) = json.loads(dexcom.file.read_text())["logins"]
    dexcom.file.write_text(json.dumps({"version": 1, **login}))
    await dexcom.source().check()
    assert dexcom.mock.logins == 1


@pytest.mark.parametrize(("later_s", "mgdl"), [(10, 60), (10, 55), (0, 60), (0, 55)])
async def test_a_low_dated_like_an_old_reading_comes_once(service, later_s, mgdl):
    """As after the phone's clock was set back."""
    mock = service.mock
    mock.add_reading(START_S - 600, 55)
    async with service.following() as watch:
        mock.add_reading(START_S, 110)
        await watch.polls()
        if isinstance(mock, followers.LibreLinkUp):  # it serves the last upload
            mock.entries.clear()
        mock.add_reading(START_S - 600 + later_s, mgdl)
        await watch.polls(3)
    assert watch.readings[2:] == [Reading(START_S - 600 + later_s, mgdl)]
    async with service.following(cursor=watch.cursor) as after:
        await after.polls()
    assert after.readings == []


async def test_a_lockout_is_waited_out(service):
    fill(service.mock, HOUR_S)
    service.mock.locked = True
    async with service.following() as watch:
        service.clock.true_s += 290
        await watch.polls(3)
        assert (len(service.mock.requests), list(watch.statuses[-1].problems)) == (1, ["locked"])
        service.mock.locked = False
        service.clock.true_s += 311
        await watch.until(lambda: watch.readings)


NOON, TEN_PAST = "Thu, 28 May 2026 12:00:00 GMT", "Thu, 28 May 2026 12:10:00 GMT"
BAD_REPLIES = {
    "429": ("fewer requests", http_reply(b"<html>", 429, {"Retry-After": 120}), 120),
    "429 in JSON": ("fewer", http_reply(b'{"data": [], "Code": ""}', 429, {"Retry-After": 99}), 99),
    "429 until": ("fewer", http_reply(b"", 429, {"Date": NOON, "Retry-After": TEN_PAST}), 600),
    "503": ("fewer requests", http_reply(b"", 503, {"Retry-After": 120}), 120),
    "blocked": ("fewer requests", http_reply(b"<html>Cloudflare", 403), 60),
    "empty": ("", http_reply(b""), 8),
    "oversized": ("too large", http_reply(b"[" + b"0," * 2**20 + b"0]"), 8),
    "deep": ("no sense", http_reply(b"[" * 100_000), 8),
    "server error": ("HTTP 502", http_reply(b"<html>", 502), 8),
    "hang-up": ("cannot be reached", b"", 8),
    "silent": ("too slow", None, 8),
}


@pytest.mark.parametrize("logged_in", [False, True])
@pytest.mark.parametrize("name", BAD_REPLIES)
async def test_a_bad_reply_is_named_waited_out_and_survived(service, monkeypatch, name, logged_in):
    (words, reply, least_wait_s), mock = BAD_REPLIES[name], service.mock
    fill(mock, HOUR_S)
    if logged_in:
        await service.source().check()
    if reply is None:
        monkeypatch.setattr(cloud, "REQUEST_S", 0.2)
    mock.intercept = lambda request: reply if reply is not None else mock.stopping.wait(60) and b""
    async with service.following() as watch:
        await watch.until(lambda: service.waits_s)
        monkeypatch.setattr(cloud, "REQUEST_S", 20)
        mock.intercept = lambda request: None
        if reply is None:  # a request may already be hanging, with the short limit
            await watch.polls()
        await watch.until(lambda: watch.readings)
    assert words in watch.statuses[0].detail
    assert service.waits_s[0] >= least_wait_s
    assert [status.connected for status in watch.statuses][-1]


async def test_a_redirect_takes_the_password_nowhere(service):
    with MockSite() as elsewhere:
        moved = http_reply(status=307, headers={"Location": elsewhere.url})
        service.mock.intercept = lambda request: moved
        async with service.following() as watch:
            await watch.polls()
    assert (elsewhere.requests, list(watch.statuses[0].problems)) == ([], ["address"])


async def test_a_wrong_clock_is_followed(service):
    fill(service.mock, HOUR_S)
    service.clock.error_s = 3 * HOUR_S
    async with service.following() as watch:
        assert watch.times_s[-1] == service.clock.device_s()
    assert list(watch.statuses[0].problems) == ["clock"]


async def test_no_secret_reaches_a_log_a_status_or_the_cursor(service, caplog):
    caplog.set_level(logging.DEBUG)
    fill(service.mock, HOUR_S)
    async with service.following() as watch:
        service.mock.password = "another"
        service.mock.sessions.clear()
        await watch.until(lambda: watch.statuses[-1].problems)
    said = caplog.text + repr((watch.statuses, watch.deliveries, service.source()))
    assert not [word for word in (PASSWORD, USERNAME, *service.mock.issued) if word in said]


@pytest.mark.parametrize(
    "damage", [b"", b"[]", b"\xff", {"session": {"id": "a b"}}, {"wait_s": 1e99}, {"refusal": [1]}]
)
async def test_a_damaged_session_file_costs_one_login(service, damage):
    fill(service.mock, HOUR_S)
    await service.source().check()
    if isinstance(damage, dict):
        stored = json.loads(service.file.read_text())
        stored["logins"][0] |= damage
        damage = json.dumps(stored).encode()
    service.file.write_bytes(damage)
    await service.source().check()
    assert service.mock.logins == 2


async def test_without_a_place_for_the_file_it_still_reads_and_still_waits(service, tmp_path):
    (tmp_path / "file").touch()
    async with service.following(password="wrong", session_file=tmp_path / "file" / "x") as watch:
        await watch.polls(5)
    assert service.mock.logins == 1


@pytest.mark.parametrize("kind", [DexcomShare, LibreLinkUp])
@pytest.mark.parametrize("base_url", ["http://192.168.1.2", "ftp://a", "https://me:SECRET@a", ""])
def test_a_password_never_travels_in_the_clear(kind, base_url):
    with pytest.raises(GlucastError, match="base_url must be") as refusal:
        kind(USERNAME, PASSWORD, base_url=base_url)
    assert "SECRET" not in str(refusal.value)
