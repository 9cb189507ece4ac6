"""Messages that the broker has not acknowledged yet."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, count, islice

from edge.core import Message, format_time, parse_time
from edge.core._alerts.texts import duration
from edge.core._intake import FRESH_S

LATE_S = 120
_MOST_ALERTS = 2000
_MOST_OTHERS = 25_000  # a one-minute sensor's whole two weeks
_BATCH = 20
_ONLY_NEWEST_COUNTS = ("forecast", "state")


class Outbox:
    """In order. When it is full the oldest go, and readings never push out alerts."""

    def __init__(self) -> None:
        self._alerts: dict[int, Message] = {}
        self._others: dict[int, Message] = {}
        self._newest_of: dict[str, int] = {}
        self._numbers = count(1)
        self._inherited = 0

    def __len__(self) -> int:
        return len(self._alerts) + len(self._others)

    def __iter__(self) -> Iterator[Message]:
        return chain(self._alerts.values(), self._others.values())

    def add(self, message: Message) -> None:
        number, kind = next(self._numbers), message["type"]
        if kind in _ONLY_NEWEST_COUNTS:
            self._others.pop(self._newest_of.get(kind, 0), None)
            self._newest_of[kind] = number
        queue, most = (
            (self._alerts, _MOST_ALERTS) if kind == "alert" else (self._others, _MOST_OTHERS)
        )
        queue[number] = message
        if len(queue) > most:
            del queue[next(iter(queue))]

    def restore(self, messages: Iterable[Message]) -> None:
        """What an earlier run left. One damaged message must not block those behind it."""
        for message in messages:
            with suppress(KeyError, TypeError, ValueError):
                as_of(message, 0)
                self.add(message)
        self._inherited = next(self._numbers)

    def shift_time(self, by_s: float) -> None:
        """After a clock jump, this run's waiting alerts keep their true age, and their ids."""
        for number, alert in self._alerts.items():
            if number < self._inherited:
                continue
            times = {key: format_time(parse_time(alert[key]) + by_s) for key in ("time", "since")}
            self._alerts[number] = alert | times

    def next_batch(self) -> list[tuple[int, Message]]:
        """In order, except that no alert waits behind a long backfill."""
        firsts = (islice(queue.items(), _BATCH) for queue in (self._alerts, self._others))
        return sorted((entry for first in firsts for entry in first), key=lambda entry: entry[0])

    def remove(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._alerts.pop(number, None)
            self._others.pop(number, None)

    def has_alerts(self) -> bool:
        return bool(self._alerts)


def as_of(message: Message, now_s: float) -> Message | None:
    """The message as it should go out now, if at all. Old news must not read as the present."""
    age_s = now_s - parse_time(message["time"])
    if message["type"] == "alert" and abs(age_s) > LATE_S:
        ago = f"{duration(age_s).capitalize()} ago" if age_s > 0 else "Earlier"
        return message | {
            "late": True,
            "severity": "info",
            "text": f"{ago}, delivered late: {message['text']}",
        }
    if message["type"] == "reading" and age_s > FRESH_S:
        return message | {"backfill": True}
    return None if message["type"] in ("forecast", "response") and age_s > FRESH_S else message
