"""Pairing and a read-only collector, for sensors with the standard Bluetooth CGM Service."""

from ._collector import Collector
from ._pairing import PairedSensor, RadioCheck, check_radio, pair, unpair
from ._radio import FoundSensor, Radio, Timing, parse_address, scan

__all__ = [
    "Collector",
    "FoundSensor",
    "PairedSensor",
    "Radio",
    "RadioCheck",
    "Timing",
    "check_radio",
    "pair",
    "parse_address",
    "scan",
    "unpair",
]
