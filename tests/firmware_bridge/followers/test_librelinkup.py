import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.core import parse_time
from firmware_bridge import GlucastError, Reading, librelinkup
from firmware_bridge._polling.cloud import Cloud
from firmware_bridge.librelinkup import SeveralPatientsError, _reading
from tests.firmware_bridge.nightscout.rig import HOUR_S, START_S, fill
from tests.support.followers import PASSWORD, USERNAME
from tests.support.sites import http_reply


def test_pylibrelinkup_reads_through_the_mock(libre, monkeypatch):
    from pylibrelinkup import PyLibreLinkUp

    monkeypatch.setenv("no_proxy", "*")
    fill(libre.mock, HOUR_S)
    libre.mock.sensor = {"sn": "0M0008B8CT"}  # it cannot do without one
    client = PyLibreLinkUp(USERNAME, PASSWORD)
    client.api_url = libre.mock.url
    client.authenticate()
    (patient,) = client.get_patients()
    latest = client.latest(patient)
    assert (latest.value_in_mg_per_dl, latest.factory_timestamp.timestamp()) == (110, START_S)
    assert len(client.graph(patient)) == 8


async def test_the_graphs_lag_is_filled_later_and_its_revised_values_replace_nothing(libre):
    fill(libre.mock, 2 * HOUR_S, step_s=60)
    async with libre.following() as watch:
        assert watch.times_s[-1] - watch.times_s[-2] >= 18 * 60
        for _ in range(60):
            libre.clock.true_s += 60
            libre.mock.add_reading(libre.clock.true_s, 100)
            await watch.polls()
    gaps_s = [
        later - earlier for earlier, later in zip(watch.times_s, watch.times_s[1:], strict=False)
    ]
    assert max(gaps_s) <= 440
    assert {r.mgdl for r in watch.readings if r.time_s > START_S} == {100}
    assert sum(request.path.endswith("/graph") for request in libre.mock.requests) <= 10


async def test_a_graph_that_fails_holds_up_no_low(libre):
    libre.mock.add_reading(START_S, 50)
    libre.mock.intercept = lambda r: http_reply(status=500) if r.path.endswith("/graph") else None
    async with libre.following() as watch:
        assert watch.readings == [Reading(START_S, 50)]


def on_graph(mock, reply):
    mock.intercept = lambda request: reply() if request.path.endswith("/graph") else None


@pytest.mark.parametrize("reply", [http_reply(status=500), http_reply(b'{"status": 4}'), b""])
async def test_a_graph_that_fails_at_the_start_is_asked_for_again(libre, reply):
    fill(libre.mock, 2 * HOUR_S)
    on_graph(libre.mock, lambda: reply)
    async with libre.following() as watch:
        for minute in range(1, 6):
            libre.mock.add_reading(START_S + 60 * minute, 100)
            libre.clock.true_s += 60
            await watch.polls()
        on_graph(libre.mock, lambda: None)
        libre.clock.true_s += 240
        await watch.polls()
    assert watch.times_s[0] < START_S - HOUR_S


async def test_a_graph_that_hangs_holds_up_no_low_and_comes_later(libre, monkeypatch):
    monkeypatch.setattr(librelinkup, "_GRACE_S", 0.01)
    libre.mock.add_reading(START_S - HOUR_S, 110)
    libre.mock.add_reading(START_S, 50)
    released = threading.Event()
    on_graph(libre.mock, lambda: None if released.wait(60) else b"")
    async with libre.following() as watch:
        libre.mock.add_reading(START_S + 60, 45)
        await watch.polls()
        released.set()
        assert [reading.mgdl for reading in watch.readings] == [50, 45]
        await watch.polls(5)
        assert sum(request.path.endswith("/graph") for request in libre.mock.requests) == 1
        await watch.until(lambda: len(watch.readings) == 3)


@pytest.mark.parametrize(("status", "body"), [(429, b'{"data": {}}'), (200, b'{"status": 429}')])
async def test_a_graph_that_asks_for_fewer_requests_is_obeyed_after_the_low(libre, status, body):
    libre.mock.add_reading(START_S, 50)
    on_graph(libre.mock, lambda: http_reply(body, status, {"Retry-After": 120}))
    async with libre.following() as watch:
        libre.clock.true_s += 119
        await watch.polls(3)
        assert (watch.readings, len(libre.mock.requests)) == ([Reading(START_S, 50)], 3)
        assert "fewer requests" in watch.statuses[-1].detail
        on_graph(libre.mock, lambda: None)
        libre.clock.true_s += 1
        await watch.until(lambda: watch.statuses[-1].connected)


async def test_a_lockout_that_comes_as_http_429_is_still_a_lockout(libre):
    body = b'{"status": 429, "data": {"data": {"lockout": 300}}}'
    libre.mock.intercept = lambda request: http_reply(body, 429, {"Retry-After": 900})
    with pytest.raises(GlucastError, match=r"locked the account.*waits 15 minutes"):
        await libre.source().check()


async def test_it_never_picks_among_several_patients(libre):
    libre.mock.add_reading(START_S, 62)
    libre.mock.patients = [libre.mock.BEN, libre.mock.ANNA]
    with pytest.raises(SeveralPatientsError, match="one of: Ben Berg, Anna Berg") as refusal:
        await libre.source().latest()
    assert refusal.value.patients[1] == (libre.mock.ANNA[0], "Anna Berg")
    for patient in ("anna", "Anna  Berg", libre.mock.ANNA[0]):
        assert (await libre.source(patient=patient).latest()).mgdl == 62
    with pytest.raises(SeveralPatientsError, match="not this person"):
        await libre.source(patient="Berg").latest()


async def test_a_sole_patient_is_remembered_and_nobody_takes_their_place(libre):
    libre.mock.add_reading(START_S, 62)
    await libre.source().latest()
    libre.mock.patients = [libre.mock.BEN, libre.mock.ANNA]
    assert (await libre.source().latest()).mgdl == 62
    libre.mock.patients = [libre.mock.BEN]
    with pytest.raises(SeveralPatientsError, match="not this person"):
        await libre.source().latest()
    libre.mock.patients = []
    with pytest.raises(GlucastError, match="accept in the LibreLinkUp app"):
        await libre.source().latest()


async def test_a_remembered_patient_outlives_a_typing_slip_and_a_new_password(libre):
    libre.mock.add_reading(START_S, 62)
    await libre.source().latest()
    with pytest.raises(GlucastError, match="refuses the"):
        await libre.source(username="ana@example.org").latest()
    libre.mock.patients, libre.mock.password = [libre.mock.BEN], "new"
    with pytest.raises(SeveralPatientsError, match="not this person"):
        await libre.source("new").latest()


@pytest.mark.parametrize(("step", "words"), [("tou", "terms of use"), ("pp", "privacy policy")])
async def test_new_terms_are_left_to_the_user(libre, step, words):
    libre.mock.add_reading(START_S, 100)
    libre.mock.pending_step = step
    async with libre.following() as watch:
        await watch.polls(3)
        assert words in watch.statuses[-1].problems["terms"]
        assert [request.path for request in libre.mock.requests] == ["/llu/auth/login"]
        libre.mock.pending_step = None
        libre.clock.true_s += 600
        await watch.until(lambda: watch.readings)


async def test_a_redirect_is_followed_to_listed_regions_only_and_twice_at_most(libre, monkeypatch):
    hosts = []
    monkeypatch.setattr(Cloud, "move_to", lambda _cloud, host: hosts.append(host))
    libre.mock.add_reading(START_S, 100)
    libre.mock.redirects = ["EU2"]
    await libre.source().latest()
    assert (hosts[0], set(hosts[1:])) == ("api.libreview.io", {"api-eu2.libreview.io"})
    for redirects in (["evil.example"], ["us", "eu", "us", "eu"]):
        libre.mock.redirects = redirects
        with pytest.raises(GlucastError, match="region that we cannot use"):
            await libre.source(session_file=None).latest()
    assert redirects == ["eu"]


async def test_a_newer_minimum_version_is_adopted(libre):
    libre.mock.add_reading(START_S, 100)
    libre.mock.minimum_version = "4.20.1"
    assert (await libre.source().latest()).mgdl == 100


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("3/7/2026 1:04:09 AM", "2026-03-07T01:04:09Z"),
        ("12/31/2026 12:00:00 AM", "2026-12-31T00:00:00Z"),
        ("1/2/2026 12:30:00 PM", "2026-01-02T12:30:00Z"),
        ("13/2/2026 1:00:00 PM", None),
    ],
)
def test_times_are_utc_month_first_and_in_twelve_hours(text, time):
    reading = _reading({"FactoryTimestamp": text, "ValueInMgPerDl": 88})
    assert reading == (time and Reading(parse_time(time), 88))


@pytest.mark.parametrize(
    ("value", "flag", "mgdl"),
    [(0, "isLow", 39), (40, "isLow", 39), (66, "isLow", 66), (500, "isHigh", 401), (0, "", None)],
)
def test_lo_and_hi(value, flag, mgdl):
    fields = {"FactoryTimestamp": "3/7/2026 1:04:09 AM", "ValueInMgPerDl": value, flag: True}
    assert getattr(_reading(fields), "mgdl", None) == mgdl


junk = st.none() | st.booleans() | st.floats() | st.text() | st.integers(0, 1200)
times = st.from_regex(
    r"[0-9]{1,2}/[0-9]{1,2}/[0-9]{4} [0-9]{1,2}(:[0-9]{2}){2} [AP]M", fullmatch=True
)


@given(
    st.fixed_dictionaries({"FactoryTimestamp": junk | times, "ValueInMgPerDl": junk, "isLow": junk})
)
def test_any_measurement_gives_a_sound_reading_or_none(measurement):
    reading = _reading(measurement)
    assert reading is None or (39 <= reading.mgdl <= 401 and 0 < reading.time_s < 10**10)
