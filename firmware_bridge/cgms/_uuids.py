from enum import StrEnum


class Uuid(StrEnum):
    """The service and its characteristics, spelt as bleak spells them."""

    SERVICE = "0000181f-0000-1000-8000-00805f9b34fb"
    MEASUREMENT = "00002aa7-0000-1000-8000-00805f9b34fb"
    FEATURE = "00002aa8-0000-1000-8000-00805f9b34fb"
    STATUS = "00002aa9-0000-1000-8000-00805f9b34fb"
    START_TIME = "00002aaa-0000-1000-8000-00805f9b34fb"
    RUN_TIME = "00002aab-0000-1000-8000-00805f9b34fb"
    RACP = "00002a52-0000-1000-8000-00805f9b34fb"
    SOCP = "00002aac-0000-1000-8000-00805f9b34fb"
