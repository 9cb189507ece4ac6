"""The computer's side of the simulated air."""

from bumble.device import Device

from ..ble import Radio
from ._client import BumbleClient
from ._scanner import BumbleScanner
from ._stack import BumbleStack

CENTRAL_NAME = "Glucast"


async def switch_on(central: Device) -> Radio:
    await central.power_on()
    return Radio(
        scanner_kwargs={"backend": BumbleScanner, "central": central},
        client_kwargs={"backend": BumbleClient, "central": central},
        stack=BumbleStack(central),
    )
