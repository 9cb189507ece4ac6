"""`glucast pair`"""

import asyncio
import re
import sys
from argparse import ArgumentParser, Namespace
from getpass import getpass

from firmware_bridge import GlucastError, ble

from . import scan
from .options import say

_WARNING = (
    "A sensor may accept only one partner. After pairing, its maker's app or receiver may lose\n"
    "its link AND ITS ALARMS, perhaps for the rest of this sensor's life. Glucast is not a\n"
    "medical device and does not replace them. To keep them, read the sensor through a phone app."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "address", metavar="ADDRESS", nargs="?", help="default: the only sensor in range"
    )
    parser.add_argument(
        "--passkey",
        metavar="DIGITS",
        help="the sensor's six digits; leave it out to be asked, and keep it out of shell history",
    )
    parser.add_argument("--yes", action="store_true", help="accept the warning without being asked")
    scan.add_arguments(parser)


def run(arguments: Namespace) -> None:
    passkey = None if arguments.passkey is None else _parse_passkey(arguments.passkey)
    if arguments.address is None:
        address = _only_sensor(arguments.seconds)
    else:
        address = ble.parse_address(arguments.address)
        _require_adapter(address)
    say(_WARNING)
    if not arguments.yes:
        _confirm(address)
    # Asked beforehand, since Bluetooth allows only 30 s to find the package and type.
    if passkey is None and sys.stdin.isatty():
        passkey = _ask_passkey()
    say(f"Pairing with {address} ...")
    sensor = asyncio.run(ble.pair(address, passkey))
    say("It was paired already." if sensor.was_paired_before else "Paired.")
    say(_describe_checks(sensor))
    print(f"glucast run --source ble:{sensor.address}")


def _only_sensor(duration_s: float) -> str:
    sensors = scan.find_sensors(duration_s)
    for sensor in sensors:
        say(scan.describe(sensor))
    if len(sensors) > 1:
        raise GlucastError("Several sensors are in range. Name yours: glucast pair ADDRESS")
    return sensors[0].address


def _require_adapter(address: str) -> None:
    for check in asyncio.run(ble.check_radio(address)):
        if check.subject == "adapter" and not check.ok:
            raise GlucastError(check.advice)


def _confirm(address: str) -> None:
    say(f"Pair with {address}? [y/N]")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise GlucastError("Not paired. To go ahead, answer `y` or pass --yes.")


def _ask_passkey() -> int | None:
    try:
        typed = getpass("The sensor's six-digit passkey (just Enter if it has none): ")
    except EOFError:
        raise GlucastError("Not paired.") from None
    return _parse_passkey(typed) if typed.strip() else None


def _parse_passkey(text: str) -> int:
    digits = text.replace(" ", "")
    if not re.fullmatch("[0-9]{6}", digits):
        raise GlucastError("A passkey has six digits.")
    return int(digits)


def _describe_checks(sensor: ble.PairedSensor) -> str:
    checksums = "valid checksums" if sensor.e2e_crc else "no checksums"
    found = f"It speaks the standard CGM Service, with {checksums}."
    if sensor.has_readable_records:
        return f"{found} Start Glucast with:"
    return (
        f"{found} It has no recent glucose to check,\nas in warm-up, so it may still prove to be "
        "vendor-encrypted. Start Glucast with:"
    )
