from enum import IntFlag


class Annunciation(IntFlag):
    """The sensor's Status (bits 0-7), Cal/Temp (8-15) and Warning (16-23) octets."""

    NONE = 0

    SESSION_STOPPED = 1 << 0
    BATTERY_LOW = 1 << 1
    SENSOR_TYPE_INCORRECT = 1 << 2
    SENSOR_MALFUNCTION = 1 << 3
    DEVICE_SPECIFIC_ALERT = 1 << 4
    GENERAL_FAULT = 1 << 5

    TIME_SYNC_REQUIRED = 1 << 8
    CALIBRATION_NOT_ALLOWED = 1 << 9
    CALIBRATION_RECOMMENDED = 1 << 10
    CALIBRATION_REQUIRED = 1 << 11
    TEMPERATURE_TOO_HIGH = 1 << 12
    TEMPERATURE_TOO_LOW = 1 << 13
    CALIBRATION_PENDING = 1 << 14

    BELOW_PATIENT_LOW = 1 << 16
    ABOVE_PATIENT_HIGH = 1 << 17
    BELOW_HYPO = 1 << 18
    ABOVE_HYPER = 1 << 19
    FALL_RATE_EXCEEDED = 1 << 20
    RISE_RATE_EXCEEDED = 1 << 21
    BELOW_DEVICE_RANGE = 1 << 22
    ABOVE_DEVICE_RANGE = 1 << 23

    @property
    def is_fault(self) -> bool:
        """Whether the sensor cannot measure. The SmartGuide calls LOW and HIGH malfunctions too."""
        return bool(self & _FAULTS) and not self & _OUT_OF_RANGE


_FAULTS = (
    Annunciation.SENSOR_TYPE_INCORRECT
    | Annunciation.SENSOR_MALFUNCTION
    | Annunciation.GENERAL_FAULT
)
_OUT_OF_RANGE = Annunciation.BELOW_DEVICE_RANGE | Annunciation.ABOVE_DEVICE_RANGE
