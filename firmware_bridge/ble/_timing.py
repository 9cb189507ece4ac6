from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    """The collector's waits. They run on real time, whatever clock dates the readings."""

    scan_s: float = 30.0
    connect_s: float = 30.0
    call_s: float = 15.0
    """For any other Bluetooth call, and between two packets of a backfill."""
    backfill_s: float = 180.0
    """For one request's records in all. What is left is asked for again."""
    silence_s: float = 330.0
    """With no notification for this long, ask the sensor: the link may be dead."""
    first_retry_s: float = 1.0
    longest_retry_s: float = 30.0
