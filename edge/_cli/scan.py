"""`glucast scan`"""

import asyncio
from argparse import ArgumentParser, Namespace

from firmware_bridge import GlucastError, ble

from .options import at_least, say


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", metavar="N", type=at_least(0.1), default=10.0, help="how long to listen"
    )


def run(arguments: Namespace) -> None:
    for sensor in find_sensors(arguments.seconds):
        print(describe(sensor))
    say("To use one, run: glucast pair ADDRESS")


def find_sensors(duration_s: float) -> list[ble.FoundSensor]:
    """At least one, the strongest signal first."""
    say(f"Listening for sensors for {duration_s:g} s ...")
    if sensors := asyncio.run(ble.scan(duration_s)):
        return sensors
    raise GlucastError(
        "No sensor found. One that is connected to a phone or to `glucast run` stays silent.\n"
        "Dexcom and Libre sensors are never listed: read those through a phone app."
    )


def describe(sensor: ble.FoundSensor) -> str:
    return f"{sensor.address}  {sensor.rssi_dbm:4} dBm  {sensor.name or '(no name)'}"
