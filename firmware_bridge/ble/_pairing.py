"""Making, checking and deleting the bond with a sensor. Only a person's command does these."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from bleak.backends.device import BLEDevice
from bleak.exc import BleakGATTProtocolError

from .._errors import GlucastError
from ..cgms import Measurement, RacpMessage
from ._failures import (
    LinkError,
    PairingRefusedError,
    UnsupportedSensorError,
    plain_errors,
    suppress_cleanup_failure,
)
from ._link import Link, open_link
from ._radio import Radio, Timing, find_device, hang_up, look_up, parse_address, reset_adapter
from ._stack import AskPasskey, BondState

_PASSKEYS = range(1_000_000)
_PASSKEY_ENTRY_S = 30.0  # Bluetooth itself gives up after this.
_COME_CLOSER = "Bring the sensor close, and switch off Bluetooth on any phone that uses it."

_RECENT_MIN = 30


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
        bond = await look_up(address, radio, timing)
        if bond.connected:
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
        if not bond.paired:
            with plain_errors("pair", _COME_CLOSER):
                address = await _bond(device, passkey, radio, timing)
        start_over = f"If it lasts, use `glucast unpair {address}` and pair again."
        with plain_errors("read the paired sensor", start_over):
            async with open_link(device, radio, timing) as link:
                has_records = await validate(link, timing)
                return PairedSensor(address, bool(bond.paired), link.e2e_crc, has_records)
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
        bond = await look_up(address, radio, timing)
        if bond.paired is False and not bond.connected:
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


async def validate(link: Link, timing: Timing) -> bool:
    """Whether a record was read too; a sensor in warm-up has none. Feature is checked already."""
    await link.read_run_time()
    status = await link.read_status()
    await link.subscribe()
    damaged = 0
    with suppress(BleakGATTProtocolError, TimeoutError):
        await link.request_records(max(status.time_offset_min - _RECENT_MIN, 0))
        async with asyncio.timeout(timing.call_s):
            while not isinstance(packet := await link.receive(timing.call_s), RacpMessage | None):
                if isinstance(packet, Measurement):
                    return True
                damaged += 1
    if damaged:
        raise UnsupportedSensorError("None of the sensor's glucose records can be decoded.")
    return False


class RadioCheck(NamedTuple):
    subject: str
    ok: bool
    advice: str
    """What was found and, unless `ok`, what to do."""


async def check_radio(address: str, *, radio: Radio | None = None) -> list[RadioCheck]:
    """Check the `adapter` and then the `bond`. It only reads records, so no link is disturbed."""
    try:
        address = parse_address(address)
    except GlucastError as error:
        return [RadioCheck("bond", False, str(error))]
    try:
        with plain_errors("ask about Bluetooth", "Restart the Bluetooth service."):
            bond = await look_up(address, radio or Radio(), Timing())
    except GlucastError as error:
        return [RadioCheck("adapter", False, str(error))]
    if bond.paired is None:
        return [RadioCheck("adapter", True, "Not checked on this system. Try `glucast scan`.")]
    return [RadioCheck("adapter", True, "Bluetooth is on."), _check_bond(address, bond)]


def _check_bond(address: str, bond: BondState) -> RadioCheck:
    if bond.paired:
        link = "and connected" if bond.connected else "but not connected now"
        return RadioCheck("bond", True, f"{address} is paired {link}.")
    return RadioCheck("bond", False, f"{address} is not paired. Run: glucast pair {address}")
