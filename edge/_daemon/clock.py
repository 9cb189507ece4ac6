"""The device's clock. A Pi's has no battery: it may start in 1970, and be set at any time."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge._terms.times import duration
from edge.core import format_time, parse_time

_MIN_REAL_TIME_S = parse_time("2025-01-01T00:00:00Z")

_MIN_JUMP_S = 20
_REPORTED_JUMP_S = 5 * 60
_SETTLING_S = 15 * 60
_WARNING_LASTS_S = 60 * 60


def _uptime_s() -> float:
    # Unlike the monotonic clock, this one counts through a laptop's sleep.
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def _boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return None


@dataclass(frozen=True)
class Clock:
    wall_s: Callable[[], float] = time.time
    steady_s: Callable[[], float] = _uptime_s
    earliest_real_s: float = _MIN_REAL_TIME_S
    boot_id: str | None = field(default_factory=_boot_id)
    """Two runs that share it can compare their steady times."""


class ClockMonitor:
    """Notices jumps by comparing the wall clock with the steady (monotonic) one."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._started_s = clock.steady_s()
        self._offset_s = clock.wall_s() - self._started_s
        self._warning: tuple[str, float] | None = None

    def read(self) -> tuple[float, float]:
        """The time, and how far the clock has jumped since the last reading of it."""
        while True:
            steady_s, wall_s = self._clock.steady_s(), self._clock.wall_s()
            if self._clock.steady_s() - steady_s < 1:  # else we were held up between the two
                break
        jump_s, self._offset_s = wall_s - steady_s - self._offset_s, wall_s - steady_s
        if abs(jump_s) < _MIN_JUMP_S:
            return wall_s, 0.0
        # Being set forward soon after starting, or out of 1970, is the clock being put right.
        starting = (
            steady_s - self._started_s < _SETTLING_S
            or wall_s - jump_s < self._clock.earliest_real_s
        )
        if starting and jump_s > 0:
            self._warning = None
        elif abs(jump_s) >= _REPORTED_JUMP_S:
            way = "forward" if jump_s > 0 else "back"
            self._warn(f"The clock jumped {way} by {duration(abs(jump_s))}.")
        return wall_s, jump_s

    def steady_s(self) -> float:
        return self._clock.steady_s()

    def mark(self) -> dict[str, Any]:
        """This moment as JSON data, for `elapsed_since` in a later run."""
        return {"boot_id": self._clock.boot_id, "steady_s": self._clock.steady_s()}

    def elapsed_since(self, mark: Mapping[str, Any] | None) -> float | None:
        """None if the machine has started since."""
        if not mark or not self._clock.boot_id or mark.get("boot_id") != self._clock.boot_id:
            return None
        then_s = mark.get("steady_s")
        return self._clock.steady_s() - then_s if isinstance(then_s, int | float) else None

    def compare_with_history(self, newest_s: float) -> None:
        if (behind_s := newest_s - self._clock.wall_s()) > 2 * _REPORTED_JUMP_S:
            self._warn(f"The clock is {duration(behind_s)} behind the last stored reading.")

    def problem(self, now_s: float) -> str | None:
        if now_s < self._clock.earliest_real_s:
            reason = f"The clock is not set: it says {format_time(now_s)[:4]}."
        elif self._warning and self._clock.steady_s() < self._warning[1]:
            reason = self._warning[0]
        else:
            return None
        return f"{reason} Times may be wrong; measured alerts still work."

    def _warn(self, reason: str) -> None:
        self._warning = reason, self._clock.steady_s() + _WARNING_LASTS_S
