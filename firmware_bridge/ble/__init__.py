"""Pairing and a read-only collector, for sensors with the standard Bluetooth CGM Service."""

from ._address import parse_address
from ._checks import RadioCheck, check_radio
from ._collector import Collector
from ._pairing import PairedSensor, pair, unpair
from ._radio import Radio
from ._scan import FoundSensor, scan
from ._timing import Timing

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
