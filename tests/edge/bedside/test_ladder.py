import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge._bedside.escalation import Hours, Step
from edge._bedside.ladder import Ladder
from edge.core import Core, Settings
from firmware_bridge import GlucastError, Reading
from tests.support.traces import START_S

NOON, NIGHT = 12 * 60, 3 * 60
SPEAKER, PHONE = Step(channel="speaker"), Step(channel="phone", after_s=300)


class House:
    """The real core as the daemon, joined to the ladder with no broker between."""

    def __init__(self, *steps, minute=NOON, unwatched_s=180):
        self.now_s, self.minute, self.failing = START_S, minute, set()
        self.core = Core(Settings(), None, self.now_s)
        self.ladder = Ladder(["anna"], steps or [SPEAKER, PHONE], unwatched_s, self.now_s)
        self.is_linked = False
        self.link(True)

    def link(self, is_linked):
        self.is_linked = is_linked
        self.ladder.set_broker(is_linked, self.now_s)
        return self.say([self.core.state(self.now_s)])

    def say(self, messages):
        """Gives the kinds that each channel rings."""
        commands = []
        for message in [*(messages if self.is_linked else ()), None]:  # each is a packet
            if message:
                self.ladder.hear("anna", message, self.now_s)
            self.orders = self.ladder.orders(self.now_s, self.minute, self.failing)
            commands += self.orders.commands
        for command in commands:
            if command.name == "snooze":
                try:
                    self.core.snooze(
                        command.fields.get("kind"), command.fields["minutes"], self.now_s
                    )
                except GlucastError:
                    continue
                return self.say(self.core.tick(self.now_s))
        return {name: [a.kind for a in alerts] for name, alerts in self.orders.rings.items()}

    def wait(self, minutes):
        for _ in range(round(2 * minutes)):
            self.now_s += 30
            rings = self.say([*self.core.tick(self.now_s), {"type": "heartbeat"}])
        return rings

    def read(self, mgdl):
        self.now_s += 1
        return self.say(self.core.receive([Reading(self.now_s, mgdl)], self.now_s))

    def contains(self, mgdl, minutes):
        for step in range(minutes):
            self.wait(1)
            rings = self.read(mgdl + step % 2)
        return rings

    def answer(self):
        for status in self.orders.statuses:
            if status.unanswered:
                self.ladder.acknowledge(status.alert.id, self.now_s)
        return self.say([])


def test_each_step_comes_after_its_minutes_and_the_ladder_says_when():
    house = House()
    assert house.read(62) == {"speaker": ["low"]}
    began_s = house.now_s
    assert house.wait(4.5) == {"speaker": ["low"]}
    assert house.orders.again_at_s == began_s + 300
    assert house.wait(0.5) == {"speaker": ["low"], "phone": ["low"]}


def test_a_worse_alert_starts_again_but_who_was_told_stays_told():
    answered, ignored = House(), House()
    for house in (answered, ignored):
        house.read(62)
        house.contains(62, 6)
    assert answered.answer() == {}
    assert answered.contains(45, 1) == {"speaker": ["urgent_low"]}
    assert ignored.contains(45, 1) == {"speaker": ["urgent_low"], "phone": ["urgent_low"]}


def test_a_milder_sequel_does_not_put_off_the_next_step():
    house = House(SPEAKER, Step(channel="phone", after_s=600))
    house.read(45)
    assert house.contains(64, 8) == {"speaker": ["low"]}
    assert house.contains(64, 2) == {"speaker": ["low"], "phone": ["low"]}


def test_a_low_that_swings_in_and_out_of_urgent_still_reaches_the_next_step():
    house = House(SPEAKER, Step(channel="phone", after_s=900))
    for mgdl in (52, 61, 52, 61):
        house.read(mgdl)
        rings = house.wait(5)
    assert "phone" in rings


def test_a_step_for_lows_goes_on_when_the_low_becomes_urgent():
    house = House(Step(channel="speaker", kinds=frozenset({"low"})), PHONE)
    assert house.read(42) == {"speaker": ["urgent_low"]}


def test_after_a_restart_an_unanswered_low_is_as_far_up_the_ladder_as_it_was():
    house = House()
    house.contains(45, 6)
    house.ladder = Ladder(["anna"], [SPEAKER, PHONE], 180, house.now_s)
    house.ladder.hear("anna", house.core.state(house.now_s - 60), house.now_s, house.now_s)
    assert set(house.say([])) == {"speaker", "phone"}


def test_an_old_state_that_a_crashed_broker_restores_rings_nothing():
    house = House()
    house.read(48)
    old = house.core.state(house.now_s)
    house.contains(120, 8)
    house.ladder.hear("anna", old, house.now_s, house.now_s)
    assert house.say([]) == {}


def test_a_second_daemon_with_the_same_name_does_not_erase_a_low():
    house, twin = House(), Core(Settings(), None, START_S)
    house.read(45)
    assert house.say(twin.report_problem("name_clash", "Two.", START_S)) == {
        "speaker": ["urgent_low"]
    }


def test_each_snooze_of_data_lost_in_an_urgent_low_is_twice_the_last():
    house, silences_min = House(SPEAKER), []
    house.read(45)
    house.wait(21)
    for _ in range(3):
        house.answer()
        silences_min.append(next(m for m in range(1, 200) if house.wait(1)))
    assert silences_min == [15, 30, 60]


def test_a_low_that_eases_is_silent_and_goes_on_from_where_it_was():
    house = House()
    house.read(68)
    house.contains(68, 3)
    assert house.contains(73, 8) == {}
    assert house.contains(68, 1) == {"speaker": ["low"]}
    assert "phone" in house.contains(68, 2)


def test_a_late_alert_and_a_notice_wake_nobody():
    house = House(Step(channel="speaker", kinds=frozenset({"sensor", "low"})))
    low = Core(Settings(), None, START_S).receive([Reading(START_S, 62)], START_S)[1]
    assert house.say([low | {"late": True, "severity": "info"}]) == {}
    assert house.say(house.core.report_problem("model", "It is broken.", house.now_s)) == {}
    assert house.say([low]) == {"speaker": ["low"]}


def test_by_default_a_high_waits_for_the_morning_and_a_gap_for_40_minutes():
    house = House(SPEAKER, minute=NIGHT)
    assert house.contains(300, 60) == {}
    house.minute = 7 * 60
    assert house.wait(1) == {"speaker": ["high"]}
    house.minute = NIGHT
    house.contains(100, 10)
    assert house.wait(39) == {}
    assert house.wait(1.5) == {"speaker": ["no_data"]}


def test_a_step_that_names_its_kinds_or_severity_means_them_at_night_too():
    for named in ({"kinds": frozenset({"high"})}, {"severity": "warning"}):
        assert House(Step(channel="speaker", **named), minute=NIGHT).read(300)
    assert House(Step(channel="speaker", severity="alarm")).read(300) == {}


@pytest.mark.parametrize(
    ("minute", "rings"), [(1319, False), (1320, True), (0, True), (420, False)]
)
def test_hours_may_run_past_midnight(minute, rings):
    house = House(Step(channel="speaker", hours=Hours(22 * 60, 7 * 60)), minute=minute)
    assert bool(house.read(62)) == rings


def test_data_lost_in_a_low_rings_on_the_steps_for_that_low():
    house = House(Step(channel="speaker", kinds=frozenset({"low"})), minute=NIGHT)
    house.read(62)
    assert house.wait(25) == {"speaker": ["no_data"]}


def test_when_its_steps_all_fail_an_urgent_low_uses_any_other():
    house = House(Step(channel="phone"), Step(channel="speaker", kinds=frozenset({"high"})))
    assert house.read(45) == {"phone": ["urgent_low"]}
    house.failing = {"phone"}
    assert set(house.wait(1)) == {"phone", "speaker"}


def test_an_answer_that_waited_for_the_broker_does_not_snooze_a_second_low():
    house = House(unwatched_s=3600)
    house.read(62)
    house.link(False)
    assert house.answer() == {}
    house.contains(95, 8)
    house.contains(62, 1)
    assert house.link(True) == {"speaker": ["low"]}
    assert house.core.state(0)["snoozes"] == {}


@pytest.mark.parametrize("will_follows_the_answer", [False, True])
def test_an_answer_that_the_daemon_missed_is_sent_once_it_is_back(will_follows_the_answer):
    """A daemon that stops says `offline` itself, and then the broker sends its will."""
    house = House()
    house.read(62)
    ladder, now_s = house.ladder, house.now_s
    ladder.daemon_offline("anna", now_s)
    ladder.acknowledge(house.orders.statuses[0].alert.id, now_s)
    if will_follows_the_answer:
        ladder.daemon_offline("anna", now_s)
    assert ladder.orders(now_s, NOON).rings == {}  # nobody gets these orders' commands
    ladder.daemon_may_be_back("anna")
    assert house.core.state(now_s)["snoozes"] == {}
    assert house.say([house.core.state(now_s)]) == {}
    assert list(house.core.state(now_s)["snoozes"]) == ["low"]


def test_a_daemon_that_keeps_crashing_is_not_watching():
    house = House()
    for _ in range(19):
        house.say([{"type": "heartbeat"}])
        house.now_s += 5
        house.ladder.daemon_offline("anna", house.now_s)
        house.now_s += 5
    assert house.say([{"type": "heartbeat"}]) == {"speaker": ["unwatched"]}
    assert house.wait(1) == {}


def test_a_test_alert_climbs_every_step_and_ends_by_itself():
    house = House(Step(channel="speaker", severity="urgent", hours=Hours(0, 60)), PHONE)
    test = {"type": "alert", "id": "t", "kind": "degraded", "cause": "test", "state": "raised"}
    assert house.say([test | {"severity": "alarm", "text": "A test."}]) == {"speaker": ["test"]}
    assert house.wait(5) == {"speaker": ["test"], "phone": ["test"]}
    assert house.wait(1) == {}


steps = st.builds(
    Step,
    channel=st.sampled_from("abc"),
    after_s=st.sampled_from([0, 0, 120, 7200]),
    kinds=st.none() | st.frozensets(st.sampled_from(["low", "high", "no_data"]), min_size=1),
    severity=st.sampled_from([None, "warning", "alarm", "urgent"]),
    hours=st.sampled_from([None, Hours(22 * 60, 7 * 60), Hours(600, 660)]),
)
events = st.one_of(
    st.tuples(st.sampled_from([45, 45, 62, 75, 110, 300, None]), st.sampled_from([1, 4, 17, 35])),
    st.sampled_from(["answer", "broker", "clock"]),
)


@settings(max_examples=150)
@given(st.lists(steps, min_size=1, max_size=3), st.lists(events, max_size=12))
def test_whatever_is_set_an_unanswered_urgent_low_rings_and_all_is_quiet_when_all_is_well(
    ladder, happenings
):
    house, mgdl, quiet_min, well_min = House(*ladder), 110, 0, 0
    for event in happenings:
        if event == "answer":
            house.answer()
            assert not house.orders.rings
            quiet_min = -30  # the longest that an answer silences a low or a lost daemon
        elif event == "broker":
            house.link(not house.is_linked)
            quiet_min, well_min = min(quiet_min, 0), 0
        elif event == "clock":
            house.minute = NOON + NIGHT - house.minute
            quiet_min = min(quiet_min, 0)
        else:
            value, minutes = event
            for _ in range(minutes):
                mgdl = value or mgdl
                rings = house.contains(value, 1) if value else house.wait(1)
                in_danger = mgdl < 54 or not house.is_linked
                quiet_min = quiet_min + 1 if in_danger and not rings else min(quiet_min + 1, 0)
                well_min = well_min + 1 if value == 110 and house.is_linked else 0
                assert quiet_min <= 3 + 15  # to miss the daemon, and the longest first wait
                assert not (well_min > 7 and {"low", "urgent_low", "unwatched"} & {
                    kind for kinds in rings.values() for kind in kinds
                })  # fmt: skip
