"""Making and deleting the bond with a sensor. Only a person's command does either."""

import asyncio
from dataclasses import dataclass

from bleak.backends.device import BLEDevice

from .._errors import GlucastError
from ._address import parse_address
from ._failures import (
    LinkError,
    PairingRefusedError,
    UnsupportedSensorError,
    plain_errors,
    suppress_cleanup_failure,
)
from ._link import open_link
from ._radio import Radio, hang_up, look_up, reset_adapter
from ._scan import find_device
from ._stack import AskPasskey
from ._timing import Timing
from ._validation import validate

_PASSKEYS = range(1_000_000)
_PASSKEY_ENTRY_S = 30.0  # Bluetooth itself gives up after this.
_COME_CLOSER = "Bring the sensor close, and switch off Bluetooth on any phone that uses it."


@dataclass(frozen=True, slots=True)
class PairedSensor:
    address: str
    """The one to collect from. A sensor may advertise another until it is paired."""
    was_paired_before: bool
    e2e_crc: bool
    has_readable_records: bool
    """False if it had none to show, as in warm-up."""


async def pair(
    address: str,
    passkey: int | AskPasskey | None = None,
    *,
    radio: Radio | None = None,
    timing: Timing | None = None,
) -> PairedSensor:
    """Bond with the sensor unless that is done already, and check that it can be read.

    `passkey` may be an async function, which is called only if the sensor asks and has 30 s.
    """
    address, radio, timing = parse_address(address), radio or Radio(), timing or Timing()
    if isinstance(passkey, int) and passkey not in _PASSKEYS:
        raise GlucastError("A passkey has six digits.")
    with plain_errors("pair", _COME_CLOSER):
        standing = await look_up(address, radio, timing)
        if standing.connected:
            raise GlucastError(
                "The sensor is connected to this computer already. Stop `glucast run` first; "
                f"if it is not running, use `glucast unpair {address}` and pair again."
            )
        try:
            device = await find_device(address, radio, timing)
        except LinkError:  # The daemon may have been stopped just as it was connecting.
            await reset_adapter(radio, timing)
            device = await find_device(address, radio, timing)
    try:
        if not standing.paired:
            with plain_errors("pair", _COME_CLOSER):
                address = await _bond(device, passkey, radio, timing)
        start_over = f"If it lasts, use `glucast unpair {address}` and pair again."
        with plain_errors("read the paired sensor", start_over):
            async with open_link(device, radio, timing) as link:
                has_records = await validate(link, timing)
                return PairedSensor(address, bool(standing.paired), link.e2e_crc, has_records)
    except UnsupportedSensorError as error:
        raise GlucastError(f"{error}\nTo undo the pairing: glucast unpair {address}") from error
    finally:
        # BlueZ keeps the link that it paired over, which would hide the sensor from everyone.
        with suppress_cleanup_failure("hang up"):
            await hang_up(address, radio, timing)


async def unpair(address: str, *, radio: Radio | None = None, timing: Timing | None = None) -> None:
    """Delete this computer's half of the bond. The sensor need not be in range."""
    address, radio, timing = parse_address(address), radio or Radio(), timing or Timing()
    with plain_errors("unpair", "Try again."):
        standing = await look_up(address, radio, timing)
        if standing.paired is False and not standing.connected:
            raise GlucastError(f"{address} is not paired with this computer.")
        async with asyncio.timeout(timing.call_s):
            await radio.stack.forget(address)


async def _bond(
    device: BLEDevice, passkey: int | AskPasskey | None, radio: Radio, timing: Timing
) -> str:
    asked = False

    async def ask() -> int | None:
        nonlocal asked
        asked = True
        return await passkey() if callable(passkey) else passkey

    try:
        async with asyncio.timeout(timing.connect_s + _PASSKEY_ENTRY_S):
            return await radio.stack.bond(device, ask)
    except PairingRefusedError as error:
        if not asked:
            reason = "The sensor refuses to pair. It may be bonded with a phone or a receiver."
        elif passkey is None:
            reason = "The sensor needs its six-digit passkey. Look on its applicator or package."
        else:
            reason = "The sensor refused the passkey. Check the six digits and try again."
        raise GlucastError(reason) from error
