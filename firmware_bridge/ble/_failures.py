"""Why there is no connection, in words for people."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from bleak.exc import (
    BleakBluetoothNotAvailableError,
    BleakGATTProtocolError,
    BleakGATTProtocolErrorCode,
)

from .._errors import GlucastError
from .._events import SourceStatus

_log = logging.getLogger(__name__)

_NEEDS_PAIRING = (
    BleakGATTProtocolErrorCode.INSUFFICIENT_AUTHENTICATION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION,
)


class LinkError(GlucastError):
    """The sensor is out of reach; the text is a phrase fit for a status."""


class UnsupportedSensorError(GlucastError):
    """The device does not speak the standard service."""


def describe_failure(error: Exception) -> SourceStatus:
    if isinstance(error, UnsupportedSensorError):
        advice = f"{error} It may be vendor-encrypted; if so, read it through a phone app."
        return SourceStatus(False, "sensor not supported", {"unsupported_sensor": advice})
    if isinstance(error, BleakBluetoothNotAvailableError):
        advice = "Bluetooth is missing, switched off or not permitted on this computer."
        return SourceStatus(False, "Bluetooth not available", {"no_bluetooth": advice})
    if isinstance(error, BleakGATTProtocolError) and error.code in _NEEDS_PAIRING:
        advice = "The sensor has to be paired with this computer."
        return SourceStatus(False, "sensor not paired", {"not_paired": advice})
    if isinstance(error, LinkError):
        return SourceStatus(False, str(error))
    if isinstance(error, TimeoutError):
        return SourceStatus(False, "no answer over Bluetooth")
    return SourceStatus(False, f"Bluetooth failed: {str(error) or type(error).__name__}")


@contextmanager
def suppress_cleanup_failure(action: str) -> Iterator[None]:
    """A failed clean-up must replace neither the error before it nor a cancellation."""
    try:
        yield
    except Exception:
        _log.debug("Could not %s", action, exc_info=True)
