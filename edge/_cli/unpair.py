"""`glucast unpair`"""

import asyncio
from argparse import ArgumentParser, Namespace

from firmware_bridge import ble


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("address", metavar="ADDRESS", help="the sensor's address, as in --source")


def run(arguments: Namespace) -> None:
    address = ble.parse_address(arguments.address)
    asyncio.run(ble.unpair(address))
    print(f"Unpaired {address}. Glucast gets no readings from it until it is paired again.")
