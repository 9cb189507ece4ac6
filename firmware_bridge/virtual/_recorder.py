"""The sensor without its radio: a session and its stored records."""

import math
from collections.abc import Callable

from .._errors import GlucastError
from .._events import HIGH_MGDL, LOW_MGDL
from ..cgms import Annunciation, Measurement, Special, Status

_LAST_OFFSET_MIN = 0xFFFF


class Recorder:
    def __init__(self, now_s: Callable[[], float], warm_up_min: int) -> None:
        self._now_s = now_s
        self._warm_up_min = warm_up_min
        self.start_session()

    def start_session(self) -> None:
        self._start_s = self._now_s()
        self._stopped_at_min: int | None = None
        self.records: list[Measurement] = []

    def stop_session(self) -> None:
        self._stopped_at_min = self.status().time_offset_min

    def status(self) -> Status:
        bits = self.records[-1].annunciation if self.records else Annunciation.NONE
        if self._stopped_at_min is not None:
            return Status(self._stopped_at_min, bits | Annunciation.SESSION_STOPPED)
        return Status(min(max(self._offset_min(), 0), _LAST_OFFSET_MIN), bits)

    def record(
        self, mgdl: float, trend_mgdl_per_min: float | None, annunciation: Annunciation
    ) -> Measurement | None:
        if self._stopped_at_min is not None:
            return None
        offset_min = self._offset_min()
        if offset_min > _LAST_OFFSET_MIN:
            raise GlucastError("A Bluetooth sensor session cannot last longer than 45 days.")
        first_free_min = self.records[-1].time_offset_min + 1 if self.records else self._warm_up_min
        if offset_min < first_free_min:
            return None
        raw_mgdl, bits = _as_smartguide_sends(mgdl)
        record = Measurement(offset_min, raw_mgdl, bits | annunciation, trend_mgdl_per_min)
        self.records.append(record)
        return record

    def _offset_min(self) -> int:
        # Not round(): it sends halves to the even minute, so two records could share one.
        return math.floor((self._now_s() - self._start_s) / 60 + 0.5)


def _as_smartguide_sends(mgdl: float) -> tuple[float | Special, Annunciation]:
    malfunction = Annunciation.SENSOR_MALFUNCTION
    if math.isnan(mgdl):
        return Special.NAN, malfunction
    if mgdl <= LOW_MGDL:
        return Special.MINUS_INFINITY, malfunction | Annunciation.BELOW_DEVICE_RANGE
    if mgdl >= HIGH_MGDL:
        return Special.PLUS_INFINITY, malfunction | Annunciation.ABOVE_DEVICE_RANGE
    return mgdl, Annunciation.NONE
