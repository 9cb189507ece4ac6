"""How often the bedside would wake someone, under its default and under other settings.

    python -m train._evaluation.wakings DATA [test|validation]

Each person is replayed through the core and the bedside's ladder. A night is the seven hours from
23:00, and counts if it has half its readings. Nobody snoozes.
"""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from joblib import Parallel, delayed

from edge._bedside.escalation import NIGHT_WAITS_MIN, Step
from edge._bedside.ladder import Ladder
from edge._terms.night import NIGHT_HOURS
from edge.bundle import load_bundle
from edge.core import DAY_S, HOUR_S, STEP_S, Floats, Message, Past, Settings, parse_time
from edge.replay import replay

from ..datasets import Role, load_people, with_role
from ..datasets._person import MAIN_DATA_SETS
from ..metrics._events import Events
from ..metrics._nights import BEDTIME_S
from ..metrics._timeline import Timeline

_NIGHT_S = NIGHT_HOURS * HOUR_S
_NEVER_UNWATCHED_S = 1e12

NightWaits = Mapping[str, float | None]
_SETTINGS: dict[str, NightWaits] = {
    "every warning and alarm": {},
    "no highs": {"high": None},
    "the default; highs after 3 hours": {**NIGHT_WAITS_MIN, "high": 180},
    "the default": NIGHT_WAITS_MIN,
    "the default; warnings of a low wait 4 minutes": {**NIGHT_WAITS_MIN, "low_soon": 4},
    "the default; warnings of a low wait 9 minutes": {**NIGHT_WAITS_MIN, "low_soon": 9},
    "alarms only": dict.fromkeys(("high", "no_data", "low_soon", "sensor")),
}


class Tally(NamedTuple):
    nights: int
    needless: int
    """Nights with a ring, and no low from an hour before them to an hour after."""
    lows: int
    rung_before: int
    """Lows for which it rang 5 to 60 minutes before they began."""
    rung: int
    """Or in their first quarter of an hour."""


def ringing_times_s(messages: Iterable[Message], night_waits_min: NightWaits) -> Floats:
    """The moments at which something changed, and the speaker was ringing."""
    ladder = Ladder(
        [""], [Step(channel="")], _NEVER_UNWATCHED_S, 0, night_waits_min=night_waits_min
    )
    times_s, again_at_s = [], np.inf

    def look(now_s: float) -> float:
        orders = ladder.orders(now_s, int(now_s % DAY_S // 60))
        times_s.extend([now_s] * bool(orders.rings))
        return orders.again_at_s

    for message in messages:
        now_s = parse_time(message["time"])
        while again_at_s < now_s:
            again_at_s = look(again_at_s)
        ladder.hear("", message, now_s)
        if message["type"] == "state":
            again_at_s = look(now_s)
    return np.array(times_s)


def tally_person(past: Past) -> dict[str, Tally]:
    glucose = past.glucose_mgdl
    replayed = replay(past.glucose_only(), load_bundle("default").model, Settings())
    messages = [message for message in replayed if message["type"] in ("state", "alert")]
    timeline = Timeline.of(glucose)
    onsets = Events.find(timeline, "low", Settings().low_mgdl).onsets
    onsets_s = np.interp(onsets, timeline.slots, timeline.times_s)
    days = np.unique((glucose.times_s - BEDTIME_S) // DAY_S)
    nights_s = days * DAY_S + BEDTIME_S
    nights_s = nights_s[_count(glucose.times_s, nights_s, 0, _NIGHT_S) >= _NIGHT_S / STEP_S / 2]
    is_calm = _count(onsets_s, nights_s, -HOUR_S, _NIGHT_S + HOUR_S) == 0
    lows_s = onsets_s[_count(nights_s, onsets_s, -_NIGHT_S, 0) > 0]
    tallies = {}
    for name, night_waits_min in _SETTINGS.items():
        rings_s = ringing_times_s(messages, night_waits_min)
        tallies[name] = Tally(
            len(nights_s),
            int(np.sum(is_calm & (_count(rings_s, nights_s, 0, _NIGHT_S) > 0))),
            len(lows_s),
            int(np.sum(_count(rings_s, lows_s, -HOUR_S - 60, -STEP_S + 60) > 0)),
            int(np.sum(_count(rings_s, lows_s, -HOUR_S - 60, 3 * STEP_S) > 0)),
        )
    return tallies


def _count(times_s: Floats, origins_s: Floats, from_s: float, until_s: float) -> Floats:
    """How many times lie in a span around each origin."""
    return cast(
        Floats, times_s.searchsorted(origins_s + until_s) - times_s.searchsorted(origins_s + from_s)
    )


def main(data: str, role: str = "test") -> None:
    people = with_role(load_people([Path(data)]), cast(Role, role))
    people = [person for person in people if person.dataset in MAIN_DATA_SETS]
    tallies = Parallel(-1)(delayed(tally_person)(person.past) for person in people)
    for name in _SETTINGS:
        total = Tally(*np.sum([each[name] for each in tallies], axis=0))
        print(
            f"{name:48}needless {total.needless / total.nights:6.1%} of {total.nights} nights; of "
            f"{total.lows} lows, rung before {total.rung_before / total.lows:6.1%}, "
            f"at all {total.rung / total.lows:6.1%}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
