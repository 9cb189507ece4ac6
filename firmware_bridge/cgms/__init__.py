"""The Bluetooth Continuous Glucose Monitoring Service as bytes: no radio, clock or state."""

from ._annunciation import Annunciation
from ._feature import Feature
from ._measurement import Measurement
from ._racp import RacpMessage, RacpOpcode, RacpOperator, RacpResult
from ._session import RunTime, StartTime, Status
from ._sfloat import Special
from ._socp import SocpMessage
from ._uuids import Uuid
from ._wire import CrcError, DecodeError, LengthError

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
