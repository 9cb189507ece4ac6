import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge._daemon.commands import answer, number, only
from edge.core import format_time
from tests.support import schemas
from tests.support.brokers import wait_until


async def test_a_snooze_holds_across_readings_and_restarts_and_then_expires(home):
    await home.start()
    await home.read(65)
    response = await home.command("snooze", minutes=40)
    until = format_time(home.now_s() + 2400)
    assert (response["kind"], response["until"]) == ("low", until)
    await home.read(65, 65, 65)
    await home.restart(after_min=0)
    assert home.listener.json("state")[-1]["snoozes"] == {"low": until}
    await home.read(65, 65, 65, 65)
    assert home.alerts() == [("low", "raised")]
    await home.read(65)
    assert home.alerts()[1:] == [("low", "repeated")]
    assert home.listener.json("state")[-1]["snoozes"] == {}


async def test_a_snooze_never_covers_a_worse_alert_and_is_capped(home):
    await home.start()
    await home.read(65)
    response = await home.command("snooze", kind="low", minutes=9000)
    assert response["until"] == format_time(home.now_s() + 3600)
    await home.read(50)
    assert home.alerts() == [("low", "raised"), ("urgent_low", "raised")]


async def test_snoozing_a_low_that_does_not_stand_is_answered_with_a_note(home):
    await home.start()
    response = await home.command("snooze", kind="low")
    assert (response["ok"], response["until"]) == (True, format_time(home.now_s()))
    assert "nothing is snoozed" in response["note"]


async def test_no_data_can_be_paused_and_the_pause_ended(home):
    await home.start()
    await home.command("snooze", kind="no_data", minutes=600)
    home.steady_s += 3 * 3600
    home.daemon.tick()
    await home.settle()
    assert home.alerts() == []
    await home.command("snooze", kind="no_data", minutes=0)
    assert home.alerts() == [("no_data", "raised")]


async def test_meals_and_insulin_are_logged_and_kept(home):
    await home.start()
    assert (await home.command("meal", carbs_g=45, minutes_ago=10))["ok"]
    assert (await home.command("insulin", bolus_u=2.5))["ok"]
    logged_s = home.now_s()
    await home.restart()
    past = home.daemon.core.past
    assert (past.carbs_g.times_s.tolist(), past.carbs_g.values.tolist()) == ([logged_s - 600], [45])
    assert past.bolus_u.values.tolist() == [2.5]


async def test_a_test_alert_is_loud_and_leaves_nothing_standing(home):
    await home.start()
    await home.command("test")
    assert home.listener.json("alert")[0]["severity"] == "alarm"
    assert home.daemon.core.state(0)["alerts"] == []


async def test_the_daemon_and_the_schema_agree_on_what_a_command_may_hold(home):
    await home.start()
    await home.read(60)
    for name, request in [
        ("snooze", {}),
        ("snooze", {"kind": "low", "minutes": 5}),
        ("snooze", {"kind": "everything"}),
        ("snooze", {"kind": ["low"]}),
        ("snooze", {"kind": "low", "minutes": -1}),
        ("snooze", {"kind": "low", "minutes": "5"}),
        ("snooze", {"kind": "low", "minuets": 5}),
        ("meal", {"carbs_g": 30}),
        ("meal", {}),
        ("meal", {"carbs_g": 0}),
        ("meal", {"carbs_g": 5000}),
        ("insulin", {"bolus_u": True}),
        ("insulin", {"bolus_u": 3, "minutes_ago": 1441}),
        ("history", {"hours": 3}),
        ("reset_adaptation", {}),
    ]:
        response = await home.command(name, **request)
        assert response["ok"] == schemas.validator("command", name).is_valid(request), request
        assert response["ok"] or response["error"]


@pytest.mark.parametrize(
    ("payload", "complaint"),
    [(b"x" * 2_000_000, "at most 1024"), (b"\xff\xfe{", "JSON"), (b"[" * 1000, "JSON")],
    ids=["oversized", "not text", "nested"],
)
async def test_a_bad_command_is_refused_and_alerts_go_on(home, payload, complaint):
    await home.start()
    home.listener.client.publish("glucast/home/command/snooze", payload, 1)
    await home.read(60)
    assert complaint in wait_until(lambda: home.listener.json("response/snooze"))[0]["error"]
    assert home.alerts() == [("low", "raised")]


values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["id", "carbs_g", "x"]), inner),
)


@given(st.text(), st.binary() | values.map(lambda value: json.dumps(value).encode()))
def test_any_payload_gets_a_well_formed_answer(name, payload):
    def meal(request):
        only(request, "carbs_g")
        return {"carbs_g": number(request, "carbs_g", 500)}

    for command in (name, "meal"):
        response = answer(command, payload, {"meal": meal}, 0)
        schemas.check(json.loads(json.dumps(response, allow_nan=False)))
