"""A simulated sensor on a simulated radio. It needs Bumble, from the `demo` extra."""

from ._sensor import VirtualSensor
from ._tcp import remote_radio

__all__ = ["VirtualSensor", "remote_radio"]
