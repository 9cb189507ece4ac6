"""A connected sensor's condition, in words for people."""

from ..cgms import Annunciation, RunTime, Status

_ENDING_SOON_MIN = 6 * 60
_LONGEST_WARM_UP_MIN = 2 * 60
_PROBLEM_BY_BIT = {
    Annunciation.BATTERY_LOW: ("battery_low", "The sensor's battery is low."),
    Annunciation.TEMPERATURE_TOO_HIGH: ("too_hot", "The sensor is too hot to measure reliably."),
    Annunciation.TEMPERATURE_TOO_LOW: ("too_cold", "The sensor is too cold to measure reliably."),
    Annunciation.CALIBRATION_REQUIRED: (
        "calibration_required",
        "The sensor asks for a calibration, which only its maker's app can do.",
    ),
}


def sensor_detail(status: Status, *, has_measured: bool, is_new: bool) -> str:
    if Annunciation.SESSION_STOPPED in status.annunciation:
        return "sensor stopped"
    if status.annunciation.is_fault:
        return "sensor fault"
    # The service has no flag for it: a young session with no glucose yet is all there is to see.
    if not has_measured and status.time_offset_min <= _LONGEST_WARM_UP_MIN:
        return "sensor warming up"
    return "connected to a new sensor" if is_new else "connected"


def sensor_problems(status: Status, run_time: RunTime) -> dict[str, str]:
    bits = status.annunciation
    problems = dict(problem for bit, problem in _PROBLEM_BY_BIT.items() if bit in bits)
    if bits.is_fault:
        problems["sensor_fault"] = "The sensor reports a fault and gives no glucose."
    left_min = 60 * run_time.hours - status.time_offset_min
    if Annunciation.SESSION_STOPPED in bits:
        problems["session_ended"] = "The sensor has stopped. Replace it."
    elif run_time.hours and left_min <= _ENDING_SOON_MIN:
        problems["session_ending"] = "The sensor is near the end of its life. Have a new one ready."
    return problems
