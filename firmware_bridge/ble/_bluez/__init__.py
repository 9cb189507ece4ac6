"""BlueZ, the Bluetooth service of Linux, over D-Bus."""

from ._stack import BluezStack

__all__ = ["BluezStack"]
