"""The Bluetooth part of `glucast doctor`."""

from typing import NamedTuple

from .._errors import GlucastError
from ._address import parse_address
from ._failures import plain_errors
from ._radio import Radio, look_up
from ._stack import Standing
from ._timing import Timing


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
            standing = await look_up(address, radio or Radio(), Timing())
    except GlucastError as error:
        return [RadioCheck("adapter", False, str(error))]
    if standing.paired is None:
        return [RadioCheck("adapter", True, "Not checked on this system. Try `glucast scan`.")]
    return [RadioCheck("adapter", True, "Bluetooth is on."), _check_bond(address, standing)]


def _check_bond(address: str, standing: Standing) -> RadioCheck:
    if standing.paired:
        link = "and connected" if standing.connected else "but not connected now"
        return RadioCheck("bond", True, f"{address} is paired {link}.")
    return RadioCheck("bond", False, f"{address} is not paired. Run: glucast pair {address}")
