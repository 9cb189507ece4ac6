"""Why there is no connection, in words for people."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from bleak.exc import (
    BleakBluetoothNotAvailableError,
    BleakDBusError,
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
_BLUEZ_NEEDS_PAIRING = ("org.bluez.Error.NotPermitted", "Not paired")


class LinkError(GlucastError):
    """The sensor is out of reach; the text is a phrase fit for a status."""


class NoBluetoothError(GlucastError):
    """This computer's Bluetooth cannot be used; the text says how to mend it."""


class PairingRefusedError(GlucastError):
    """The sensor was reached, and would not pair."""


class UnsupportedSensorError(GlucastError):
    """The device does not speak the standard service."""

    def __init__(self, finding: str) -> None:
        super().__init__(
            f"{finding} It is vendor-encrypted or not a standard sensor, and Glucast cannot read "
            "it directly. Read it through a phone app such as xDrip+ or Juggluco."
        )


def is_security_refusal(error: Exception) -> bool:
    if isinstance(error, BleakDBusError):
        return error.args[:2] == _BLUEZ_NEEDS_PAIRING
    return isinstance(error, BleakGATTProtocolError) and error.code in _NEEDS_PAIRING


def describe_failure(error: Exception) -> SourceStatus:
    if isinstance(error, UnsupportedSensorError):
        return SourceStatus(False, "sensor not supported", {"unsupported_sensor": str(error)})
    if isinstance(error, NoBluetoothError):
        return SourceStatus(False, "Bluetooth not available", {"no_bluetooth": str(error)})
    if isinstance(error, BleakBluetoothNotAvailableError):
        advice = "Bluetooth is missing, switched off or not permitted on this computer."
        return SourceStatus(False, "Bluetooth not available", {"no_bluetooth": advice})
    if isinstance(error, LinkError):
        return SourceStatus(False, str(error))
    if isinstance(error, TimeoutError):
        return SourceStatus(False, "no answer over Bluetooth")
    return SourceStatus(False, f"Bluetooth failed: {str(error) or type(error).__name__}")


def describe_refusal(address: str, *, paired: bool | None) -> SourceStatus:
    """For a sensor that is heard but will not be read."""
    if paired:
        advice = (
            "The sensor is in range but refuses this computer, and may have lost its bond. "
            f"If this lasts, pair it again: `glucast unpair {address}`, then `glucast pair`."
        )
        return SourceStatus(False, "sensor refuses the bond", {"bond_lost": advice})
    advice = f"The sensor has to be paired with this computer: `glucast pair {address}`."
    return SourceStatus(False, "sensor not paired", {"not_paired": advice})


@contextmanager
def plain_errors(action: str, advice: str) -> Iterator[None]:
    """For one-off commands: whatever the Bluetooth stack raises becomes a GlucastError."""
    try:
        yield
    except Exception as error:
        if isinstance(error, GlucastError) and not isinstance(error, LinkError):
            raise
        raise GlucastError(
            f"Cannot {action} ({describe_failure(error).detail}). {advice}"
        ) from error


@contextmanager
def suppress_cleanup_failure(action: str) -> Iterator[None]:
    """A failed clean-up must replace neither the error before it nor a cancellation."""
    try:
        yield
    except Exception:
        _log.debug("Could not %s", action, exc_info=True)
