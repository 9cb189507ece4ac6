"""What a poller remembers between runs, as JSON data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

from ._ledger import Ledger, Span
from ._pages import Key
from ._records import LATEST_TIME_MS

_VERSION = 1


@dataclass
class Progress:
    skew_s: int = 0
    """The skew that all delivered times are on."""
    polled_ms: int = 0
    readings: Ledger = field(default_factory=Ledger)
    treatments: Ledger = field(default_factory=Ledger)
    wrong_date_s: int = 0
    """By how much the site's own clock was found to be wrong."""


def write_cursor(progress: Progress, fingerprint: str) -> dict[str, Any]:
    return {
        "version": _VERSION,
        "site": fingerprint,
        "skew_s": progress.skew_s,
        "wrong_date_s": progress.wrong_date_s,
        "polled_ms": progress.polled_ms,
        "readings": _write_ledger(progress.readings),
        "treatments": _write_ledger(progress.treatments),
    }


def read_cursor(cursor: Mapping[str, Any] | None, fingerprint: str) -> Progress:
    """A damaged or foreign cursor gives a fresh start."""
    try:
        if cursor is None or (cursor["version"], cursor["site"]) != (_VERSION, fingerprint):
            return Progress()
        return Progress(
            _difference_s(cursor["skew_s"]),
            _whole(cursor["polled_ms"]),
            _read_ledger(cursor["readings"]),
            _read_ledger(cursor["treatments"]),
            _difference_s(cursor.get("wrong_date_s", 0)),
        )
    except (LookupError, TypeError, ValueError):
        return Progress()


def _write_ledger(ledger: Ledger) -> dict[str, Any]:
    keys = sorted(ledger.taken)
    times_ms = [0, *(key.time_ms for key in keys)]
    tags = [key.tag for key in keys]
    # Steps are half as long as times, and this is written to an SD card with every reading.
    return {
        "newest_ms": ledger.newest_ms,
        "settled_ms": ledger.settled_ms,
        "steps_ms": [later - earlier for earlier, later in pairwise(times_ms)],
        "tags": tags if any(tags) else [],
        "owed_ms": [[span.from_ms, span.until_ms] for span in ledger.owed],
    }


def _read_ledger(stored: Mapping[str, Any]) -> Ledger:
    newest_ms = _whole(stored["newest_ms"])
    times_ms = list(accumulate(map(_whole, stored["steps_ms"])))
    tags = list(map(_whole, stored["tags"])) or [0] * len(times_ms)
    return Ledger(
        newest_ms,
        _whole(stored["settled_ms"], most=max(newest_ms - 1, 0)),
        {Key(*pair) for pair in zip(times_ms, tags, strict=True)},
        [Span(_whole(start), _whole(end, least=start)) for start, end in stored["owed_ms"]],
    )


def _difference_s(value: object) -> int:
    return _whole(value, least=-LATEST_TIME_MS // 1000, most=LATEST_TIME_MS // 1000)


def _whole(value: object, least: int = 0, most: int = LATEST_TIME_MS) -> int:
    if type(value) is not int or not least <= value <= most:
        raise ValueError("not a whole number in range")
    return value
