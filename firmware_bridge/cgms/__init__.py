"""The Bluetooth Continuous Glucose Monitoring Service as bytes: no radio, clock or state."""

from ._control_points import RacpMessage, RacpOpcode, RacpOperator, RacpResult, SocpMessage
from ._measurement import Annunciation, Measurement
from ._session import Feature, RunTime, StartTime, Status
from ._wire import CrcError, DecodeError, LengthError, Special, Uuid

__all__ = [
    "Annunciation",
    "CrcError",
    "DecodeError",
    "Feature",
    "LengthError",
    "Measurement",
    "RacpMessage",
    "RacpOpcode",
    "RacpOperator",
    "RacpResult",
    "RunTime",
    "SocpMessage",
    "Special",
    "StartTime",
    "Status",
    "Uuid",
]
