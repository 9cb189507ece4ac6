"""A read-only collector for sensors with the standard Bluetooth CGM Service."""

from ._collector import Collector
from ._radio import Radio
from ._scan import FoundSensor, scan
from ._timing import Timing

__all__ = ["Collector", "FoundSensor", "Radio", "Timing", "scan"]
