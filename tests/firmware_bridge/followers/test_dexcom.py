import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge import GlucastError, Reading
from firmware_bridge.dexcom import _reading
from tests.firmware_bridge.nightscout.rig import HOUR_S, START_S, fill
from tests.support.followers import PASSWORD, USERNAME
from tests.support.sites import http_reply


def test_pydexcom_reads_through_the_mock(dexcom, monkeypatch):
    import pydexcom

    monkeypatch.setenv("no_proxy", "*")
    at_home = {pydexcom.Region.US: f"{dexcom.mock.url}/ShareWebServices/Services/"}
    monkeypatch.setattr("pydexcom.dexcom.DEXCOM_BASE_URLS", at_home)
    fill(dexcom.mock, HOUR_S)
    client = pydexcom.Dexcom(username=USERNAME, password=PASSWORD)
    dexcom.mock.sessions.clear()
    readings = client.get_glucose_readings()
    assert (len(readings), readings[0].value, readings[0].datetime.timestamp()) == (
        12,
        110,
        START_S,
    )
    with pytest.raises(pydexcom.errors.AccountError):
        pydexcom.Dexcom(username=USERNAME, password="wrong")


async def test_doubled_readings_are_merged_and_no_trend_or_code_spoils_the_rest(dexcom):
    for age_s, mgdl, trend in (
        (900, 5, 4),
        (600, 30, "NOT COMPUTABLE"),
        (300, 401, None),
        (0, 88, 9),
    ):
        for later_s in (0, 10):
            dexcom.mock.add_reading(START_S - age_s + later_s - 10, mgdl, trend=trend)
    async with dexcom.following() as watch:
        await watch.polls()
    assert [(START_S - r.time_s, r.mgdl) for r in watch.readings] == [
        (610, 39),
        (310, 401),
        (10, 88),
    ]


async def test_a_backfill_behind_the_newest_reading_is_found(dexcom):
    dexcom.mock.add_reading(START_S, 100)
    async with dexcom.following() as watch:
        dexcom.mock.add_reading(START_S - 2 * HOUR_S, 90)
        await watch.polls()
    assert watch.readings[-1] == Reading(START_S - 2 * HOUR_S, 90)


async def test_a_low_from_a_phone_whose_clock_went_hours_back_is_found(dexcom):
    dexcom.mock.add_reading(START_S, 100)
    async with dexcom.following() as watch:
        dexcom.clock.true_s += 600
        dexcom.mock.add_reading(START_S - 5 * HOUR_S, 55)
        await watch.polls()
    assert watch.readings[-1] == Reading(START_S - 5 * HOUR_S, 55)


async def test_share_that_is_turned_off_is_named_once_a_reading_is_overdue(dexcom):
    fill(dexcom.mock, HOUR_S)
    async with dexcom.following() as watch:
        dexcom.mock.entries.clear()
        await watch.polls()
        assert watch.statuses[-1].connected
        dexcom.clock.true_s += 8 * 60
        await watch.polls()
        assert "turn on Share" in watch.statuses[-1].problems["no_readings"]
        dexcom.mock.add_reading(dexcom.clock.true_s, 100)
        await watch.polls()
    assert watch.statuses[-1].problems == {}


async def test_a_lockout_costs_ten_minutes_each_time(dexcom):
    dexcom.mock.locked = True
    for tries in (1, 2, 3):
        with pytest.raises(GlucastError, match="waits 10 minutes"):
            await dexcom.source().check()
        assert len(dexcom.mock.requests) == tries
        dexcom.clock.true_s += 600


async def test_share_that_is_off_and_a_wrong_region_say_what_to_do(dexcom):
    with pytest.raises(GlucastError, match="turn on Share and invite"):
        await dexcom.source().check()
    with pytest.raises(GlucastError, match="dexcom:ous elsewhere"):
        await dexcom.source(region="jp").check()


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (200, "00000000-0000-0000-0000-000000000000"),
        (500, {"Code": "SSO_AuthenticatePasswordInvalid"}),
        (500, {"Code": "SSO_AuthenticateAccountNotFound"}),
        (500, {"Code": "SSO_InternalError", "Message": "Cannot Authenticate by AccountName"}),
        (500, {"Code": "SSO_AuthenticateMaxAttemptsExceeded"}),
        (500, {"Code": "SSO_AuthenticateSomethingNew"}),
        (500, {"Code": "InvalidArgument"}),
    ],
)
async def test_no_refusal_of_any_spelling_is_tried_again_soon(dexcom, status, body):
    dexcom.mock.intercept = lambda request: http_reply(json.dumps(body).encode(), status)
    async with dexcom.following() as watch:
        dexcom.clock.true_s += 590
        await watch.polls(3)
    assert (len(dexcom.mock.requests), len(watch.statuses[0].problems)) == (1, 1)


junk = st.none() | st.booleans() | st.floats() | st.text() | st.integers(0, 1200)


@given(junk | st.integers(0, 10**16).map("/Date({}+0100)/".format), junk)
def test_any_record_gives_a_sound_reading_or_none(date, value):
    reading = _reading({"WT": date, "Value": value})
    assert reading is None or (39 <= reading.mgdl <= 401 and 0 < reading.time_s < 10**10)
