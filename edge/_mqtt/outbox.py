"""Messages that the broker has not acknowledged yet."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, count, islice
from operator import itemgetter
from types import UnionType

from edge._terms.times import FRESH_S, duration
from edge.core import Message, format_time, parse_time

LATE_S = 120
MAX_WAITING_ALERTS = 2000
MAX_WAITING_OTHERS = 25_000  # a one-minute sensor's whole two weeks
_BATCH = 20
_ONLY_NEWEST_COUNTS = ("forecast", "state", "heartbeat")
_NEEDED_FIELDS: dict[str, dict[str, type | UnionType]] = {
    "alert": {"id": str, "kind": str, "cause": str | None, "state": str, "text": str},
    "reading": {"mgdl": int | float},
}


class Outbox:
    """In order. When it is full the oldest go, and readings never push out alerts."""

    def __init__(self) -> None:
        self._alerts: dict[int, Message] = {}
        self._others: dict[int, Message] = {}
        self._newest_of: dict[str, int] = {}
        self._numbers = count(1)
        self._restored: set[int] = set()
        self._ended_at: dict[tuple[str, str | None], int] = {}

    def __len__(self) -> int:
        return len(self._alerts) + len(self._others)

    def __iter__(self) -> Iterator[Message]:
        return chain(self._alerts.values(), self._others.values())

    def add(self, message: Message) -> int:
        number, kind = next(self._numbers), message["type"]
        if kind in _ONLY_NEWEST_COUNTS:
            self._others.pop(self._newest_of.get(kind, 0), None)
            self._newest_of[kind] = number
        if kind == "alert" and message["state"] == "cleared":
            self._ended_at[message["kind"], message["cause"]] = number
        queue, maximum = (
            (self._alerts, MAX_WAITING_ALERTS)
            if kind == "alert"
            else (self._others, MAX_WAITING_OTHERS)
        )
        queue[number] = message
        if len(queue) > maximum:
            del queue[next(iter(queue))]
        return number

    def restore(self, messages: Iterable[Message]) -> bool:
        """What an earlier run left. False if one was damaged; it does not block the rest."""
        all_valid = True
        for message in messages:
            if _is_valid(message):
                self._restored.add(self.add(message))
            else:
                all_valid = False
        return all_valid

    def shift_time(self, by_s: float) -> None:
        """After a clock jump, this run's waiting alerts keep their true age, and their ids."""
        for number in self._alerts.keys() - self._restored:
            alert = self._alerts[number]
            self._alerts[number] = alert | {"time": format_time(parse_time(alert["time"]) + by_s)}

    def next_batch(self, now_s: float) -> dict[int, Message | None]:
        """The next messages. An old one is marked late or backfill, or is None if it is useless.

        They are in order, except that no alert waits behind a long backfill.
        """
        firsts = (islice(queue.items(), _BATCH) for queue in (self._alerts, self._others))
        entries = sorted(chain(*firsts), key=itemgetter(0))
        return {number: self._as_of(number, message, now_s) for number, message in entries}

    def remove(self, numbers: Iterable[int]) -> list[Message]:
        """Gives them back as they were added."""
        removed = []
        for number in numbers:
            self._restored.discard(number)
            removed.append(self._alerts.pop(number, None) or self._others.pop(number, None))
        return list(filter(None, removed))

    def _as_of(self, number: int, message: Message, now_s: float) -> Message | None:
        age_s, kind = now_s - parse_time(message["time"]), message["type"]
        # An earlier run's clock may have been another, so its dates prove no message fresh.
        is_restored = number in self._restored
        if kind == "alert":
            is_over = number < self._ended_at.get((message["kind"], message["cause"]), 0)
            if is_restored or is_over or abs(age_s) > LATE_S:
                ago = f"{duration(age_s).capitalize()} ago" if age_s > LATE_S else "Earlier"
                text = f"{ago}, delivered late: {message['text']}"
                return message | {"late": True, "severity": "info", "text": text}
        elif kind == "reading" and (is_restored or age_s > FRESH_S):
            return message | {"backfill": True}
        elif kind != "state" and age_s > FRESH_S:
            return None
        return message


def _is_valid(message: Message) -> bool:
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        parse_time(message["time"])
        fields = _NEEDED_FIELDS[message["type"]]
        return all(isinstance(message[name], wanted) for name, wanted in fields.items())
    return False
