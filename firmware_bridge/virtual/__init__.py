"""A simulated sensor on a simulated radio. It needs Bumble, from the `demo` extra."""

from ._central import remote_radio
from ._sensor import VirtualSensor

__all__ = ["VirtualSensor", "remote_radio"]
