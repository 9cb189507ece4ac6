import re

from .._errors import GlucastError

# macOS hides addresses, and names each device by a UUID.
_ADDRESS = re.compile(r"([0-9A-F]{2}:){5}[0-9A-F]{2}|[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")


def parse_address(text: str) -> str:
    """The address in capitals. A leading `ble:`, as in `--source`, is allowed."""
    address = text.strip().upper().removeprefix("BLE:")
    if not _ADDRESS.fullmatch(address):
        # The text is not repeated: it may be a passkey typed in the wrong place.
        raise GlucastError(
            "A sensor's address looks like C0:12:34:56:78:9A. `glucast scan` lists those in range."
        )
    return address
