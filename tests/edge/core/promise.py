"""The promise, checked through random faults: `make test-promise` runs 10,000 of them.

`Family` knows only what was uploaded, snoozed and heard, in true time. It shares no code with
the core. `House` joins the core and the outbox as the daemon does, and lets things go wrong.
"""

import json
import math
import sys
from collections import Counter
from dataclasses import dataclass, replace

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from edge._mqtt.outbox import Outbox
from edge.core import Core, Settings, format_time
from firmware_bridge import Reading
from tests.support.traces import START_S

MIN = 60
LOWS = ("low", "urgent_low")
MAX_SNOOZE_MIN = {"urgent_low": 45, "low": 60, "no_data": 24 * 60}
faults = Counter()


@dataclass
class Upload:
    mgdl: float
    taken_s: float
    arrived_s: float
    in_doubt: bool
    """The first reading after a change of its clock cannot be told from a backfill."""
    is_dated_right: bool


class Family:
    def __init__(self):
        self.last = {}  # by device
        self.snoozed_until_s = {}
        self.heard_s = dict.fromkeys(LOWS, -math.inf)
        self.low_taken_s = -math.inf
        self.is_over = True
        self.knows_data_is_lost = False

    def lowest_mgdl(self):
        """What is surely still some sensor's last word. One silent for 20 minutes may be gone."""
        newest_s = max((upload.arrived_s for upload in self.last.values()), default=0)
        sure = [
            u for u in self.last.values() if not u.in_doubt and newest_s - u.arrived_s <= 20 * MIN
        ]
        return min((upload.mgdl for upload in sure), default=math.inf)

    def uploaded(self, device, upload):
        self.last[device], self.knows_data_is_lost = upload, False
        if upload.mgdl < 70:
            self.is_over, self.low_taken_s = False, max(self.low_taken_s, upload.arrived_s)
        elif all(
            u.mgdl >= 80 and u.is_dated_right and u.taken_s > self.low_taken_s + 6 * MIN
            for u in self.last.values()
        ):
            self.is_over, self.heard_s = True, dict.fromkeys(LOWS, -math.inf)
            self.snoozed_until_s = {"no_data": self.snoozed_until_s.get("no_data", 0)}

    # The promise

    def check_a_low_is_delivered(self, now_s):
        mgdl = self.lowest_mgdl()
        kind, repeat_min = ("urgent_low", 5) if mgdl < 54 else ("low", 30)
        covering = {"urgent_low", kind, *["no_data"] * self.knows_data_is_lost}
        if mgdl < 70 and all(self.snoozed_until_s.get(each, 0) < now_s for each in covering):
            assert now_s - self.heard_s[kind] <= (repeat_min + 1) * MIN + 1, f"{mgdl} is silent"

    def check_no_snooze_outlives(self, state, now_s):
        for kind in state["snoozes"]:
            assert self.snoozed_until_s.get(kind, 0) >= now_s, f"{kind} is still snoozed"

    def hear(self, alert, now_s, has_waited):
        if alert["severity"] not in ("alarm", "urgent"):
            return
        self.knows_data_is_lost |= alert["kind"] == "no_data"
        assert not (alert["kind"] in LOWS and self.is_over), f"a low that is over sounds: {alert}"
        lows = [upload for upload in self.last.values() if upload.mgdl < 70]
        is_old = lows and all(u.is_dated_right and now_s - u.taken_s > 5 * MIN for u in lows)
        is_sure = not has_waited and not any(upload.in_doubt for upload in self.last.values())
        if alert["kind"] in LOWS and is_old and is_sure:
            assert "This reading is" in alert["text"], f"an old low sounds as present: {alert}"
        for kind in ("low",) if alert["kind"] == "low" else LOWS:
            self.heard_s[kind] = now_s


@dataclass
class Phone:
    error_s: float = 0
    taken_s: float = -math.inf
    newest_date_s: float = -math.inf
    habit: tuple = ()


values = st.sampled_from([39, 46, 56, 62, 74, 90, 130])
devices = st.sampled_from(["a", "a", "a", "b"])
lateness_min = st.sampled_from([0, 0, 0, 1, 4, 12, 20, 45])
errors_min = st.sampled_from([-1440, -120, -47, -3, 3, 8, 60, 600])


class House(RuleBasedStateMachine):
    @initialize(source_follows_our_clock=st.booleans())
    def begin(self, source_follows_our_clock):
        """Bluetooth and Nightscout date readings by our clock, and say so. Juggluco does not."""
        self.follows = source_follows_our_clock
        self.true_s = self.started_s = START_S
        self.error_s = self.history_error_s = 0
        self.family, self.phones = Family(), {"a": Phone(), "b": Phone()}
        self.core = Core(Settings(), None, self.now_s, confirms_delivery=True)
        self.outbox, self.broker_is_up = Outbox(), True

    @property
    def now_s(self):
        return self.true_s + self.error_s

    def send(self, messages):
        for message in messages:
            self.outbox.add(message)
        while self.broker_is_up and len(self.outbox):
            batch = self.outbox.next_batch(self.now_s)
            self.outbox.remove(batch)
            alerts = [m for m in batch.values() if m and m["type"] == "alert"]
            for alert in alerts:
                self.family.hear(alert, self.true_s, alert["time"] != format_time(self.now_s))
            for message in self.core.report_delivery(alerts, self.now_s):
                self.outbox.add(message)

    def receive(self, reading):
        if self.follows and self.history_error_s != self.error_s:
            self.core.redate_history(self.error_s - self.history_error_s)
            self.history_error_s = self.error_s
        self.send(self.core.receive([reading], self.now_s))

    @rule(minutes=st.sampled_from([1, 4, 5, 7, 16, 25, 70]))
    def wait(self, minutes):
        for _ in range(minutes):
            end_s = self.true_s + MIN
            while (tick_s := self.core.next_tick_s() - self.error_s) < end_s:
                self.true_s = max(tick_s, self.true_s)
                self.send(self.core.tick(self.now_s))
            self.true_s = end_s
            self.the_promise_holds()

    @rule(
        run=st.lists(values, min_size=1, max_size=3),
        device=devices,
        late_min=lateness_min,
        every_min=st.sampled_from([1, 5, 5, 15]),
    )
    def read(self, run, device, late_min, every_min):
        phone = self.phones[device]
        for mgdl in run:
            self.wait(every_min)
            taken_s = max(self.true_s - late_min * MIN, phone.taken_s + MIN)
            late_s, offset_s = self.true_s - taken_s, self.error_s - self.error_s * self.follows
            date_s, habit = (
                taken_s + phone.error_s,
                (late_s, phone.error_s, offset_s, self.started_s),
            )
            is_steady = habit == phone.habit and taken_s - phone.taken_s <= 20 * MIN
            is_right = phone.error_s == offset_s and date_s > phone.newest_date_s + 30
            mgdl += 3 * (device == "b")  # two sensors never quite agree
            upload = Upload(mgdl, taken_s, self.true_s, not (is_right or is_steady), is_right)
            self.family.uploaded(device, upload)
            phone.taken_s, phone.habit = taken_s, habit
            phone.newest_date_s = max(phone.newest_date_s, date_s)
            faults["late readings"] += late_s > 5 * MIN
            faults["second-device readings"] += device == "b"
            self.receive(Reading(date_s + self.error_s * self.follows, mgdl, device=device))
            self.the_promise_holds()

    @precondition(lambda self: "a" in self.family.last and self.family.last["a"].is_dated_right)
    @rule(mgdl=st.sampled_from([41, 60]), before_min=st.sampled_from([0, 0, 8, 33]))
    def rewrite_or_backfill(self, mgdl, before_min):
        """A rewritten newest reading counts, and one that a later reading has ended does not."""
        last, phone = self.family.last["a"], self.phones["a"]
        if phone.error_s != self.error_s * (not self.follows) or phone.habit[1] != phone.error_s:
            return
        if self.true_s - last.taken_s > 55 * MIN:  # another sensor may have overtaken it
            return
        if not before_min and mgdl < last.mgdl:
            self.family.uploaded("a", replace(last, mgdl=mgdl, arrived_s=self.true_s))
        phone.habit = (None, phone.error_s)
        faults["rewritten or backfilled lows"] += 1
        date_s = last.taken_s - before_min * MIN + phone.error_s + self.error_s * self.follows
        self.receive(Reading(date_s, mgdl, device="a"))
        last.is_dated_right = self.family.last["a"].is_dated_right = False  # once is enough

    @rule(device=devices, error_min=errors_min | st.just(0))
    def set_a_phones_clock(self, device, error_min):
        faults["phone clock steps"] += 1
        self.phones[device].error_s = error_min * MIN

    @rule(error_min=errors_min | st.just(0))
    def set_our_clock(self, error_min):
        faults["own clock steps"] += 1
        jump_s, self.error_s = error_min * MIN - self.error_s, error_min * MIN
        self.core.clock_jumped(jump_s)
        self.outbox.shift_time(jump_s)
        self.send(self.core.tick(self.now_s))

    @rule(
        away_min=st.sampled_from([0, 1, 4, 18, 50, 480]),
        clock=st.sampled_from(["right", "stopped", "back"]),
        reboot=st.booleans(),
    )
    def restart(self, away_min, clock, reboot):
        faults["restarts"] += 1
        snapshot = self.core.snapshot(self.now_s)
        alerts = json.loads(json.dumps(snapshot.alerts, allow_nan=False))
        waiting = [message for message in self.outbox if message["type"] in ("alert", "reading")]
        self.true_s = self.started_s = self.true_s + away_min * MIN + 1
        self.error_s -= {"right": 0, "stopped": away_min * MIN, "back": 120 * MIN}[clock]
        self.core, self.outbox = (
            Core(Settings(), None, self.now_s, confirms_delivery=True),
            Outbox(),
        )
        assert self.outbox.restore(waiting)
        elapsed_s = None if reboot else away_min * MIN + 1
        self.send(self.core.restore(replace(snapshot, alerts=alerts), self.now_s, elapsed_s))

    @rule()
    def broker_goes_or_returns(self):
        faults["broker outages"] += self.broker_is_up
        self.broker_is_up = not self.broker_is_up
        self.send([])

    @precondition(lambda self: self.broker_is_up)
    @rule(
        kind=st.sampled_from([*LOWS, *LOWS, "no_data"]), minutes=st.sampled_from([0, 10, 30, 9999])
    )
    def snooze(self, kind, minutes):
        faults["snoozes"] += 1
        self.core.snooze(kind, minutes, self.now_s)
        if kind == "no_data" or not self.family.is_over:
            until_s = self.true_s + MIN * min(minutes, MAX_SNOOZE_MIN[kind])
            self.family.snoozed_until_s[kind] = until_s
        self.send(self.core.tick(self.now_s))

    @invariant()
    def the_promise_holds(self):
        self.family.check_no_snooze_outlives(self.core.state(self.now_s), self.true_s)
        # After a start the source gets two minutes to say that a stored low is over.
        has_read = any(upload.arrived_s > self.started_s for upload in self.family.last.values())
        if self.broker_is_up and (has_read or self.true_s > self.started_s + 2 * MIN):
            self.family.check_a_low_is_delivered(self.true_s)


def run(examples, with_seed=0, phases=(Phase.generate, Phase.shrink)):
    how = settings(
        max_examples=examples,
        stateful_step_count=40,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
        phases=phases,
    )
    run_state_machine_as_test(seed(with_seed)(lambda: House()), settings=how)


if __name__ == "__main__":
    wanted, batch = int(sys.argv[1]) if sys.argv[1:] else 10_000, 0
    while faults.total() < wanted:
        run(100, with_seed=(batch := batch + 1))
    print("\n".join(f"{name:32}{count:7}" for name, count in faults.most_common()))
    print(f"The promise held through {faults.total():,} faults.")
