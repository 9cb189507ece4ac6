"""Proof that the daemon is alive now. A retained `online` can outlive a power cut; this cannot."""

import json
import math
import os
from contextlib import suppress

from edge.core import Message, message

from .._mqtt.topics import HEARTBEAT_S, Topics
from .clock import ClockMonitor

_CLASH_LASTS_S = 4 * HEARTBEAT_S


class Heartbeat:
    """Each run puts a random `instance` in its beats, which shows a second daemon with our name."""

    def __init__(self, topics: Topics, clock: ClockMonitor) -> None:
        self.topic = topics.of("heartbeat")
        self._name = topics.name
        self._clock = clock
        self._instance = os.urandom(8).hex()
        self._beat_s = self._clash_s = -math.inf

    def wait_s(self) -> float:
        return max(self._beat_s + HEARTBEAT_S - self._clock.steady_s(), 0)

    def beat(self, now_s: float) -> Message:
        self._beat_s = self._clock.steady_s()
        return message("heartbeat", now_s, interval_s=HEARTBEAT_S, instance=self._instance)

    def is_from_another(self, payload: bytes) -> bool:
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            return bool(json.loads(payload)["instance"] != self._instance)
        return False

    def note_clash(self) -> None:
        self._clash_s = self._clock.steady_s()

    def clash(self) -> str | None:
        if self._clock.steady_s() - self._clash_s > _CLASH_LASTS_S:
            return None
        return (
            f"Another Glucast seems to use the name {self._name!r} at this broker, so their "
            "alerts and snoozes get mixed. Stop one, or give it another name."
        )
