"""The ways to wake someone. Each runs by itself, so one that hangs delays no other.

To add one, write a file here with a `Destination` and a `PushChannel` (see `base.py`; `ntfy.py` is
the shorter example), and list the destination below. The configuration, the ladder, `glucast
doctor` and the push about the night then know it.
"""

from .base import Destination
from .ntfy import NtfyTopic
from .pushover import PushoverAccount

DESTINATIONS: dict[str, type[Destination]] = {
    "pushover": PushoverAccount,
    "ntfy": NtfyTopic,
}
"""By a step's `via`. The speaker is built in, since it has no destination."""
