"""What the daemon and its subscribers agree on: topic names, timings and limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from firmware_bridge import GlucastError

ROOT = "glucast"
DEFAULT_NAME = "home"
ONLINE, OFFLINE = "online", "offline"
HEARTBEAT_S = 30
OFFLINE_AFTER_S = 3 * HEARTBEAT_S
"""With no heartbeat for this long, a subscriber takes the daemon for dead."""
RECENT_S = 6 * 3600
"""How far back the `history` command goes, and so how much a subscriber keeps."""
MAX_CARBS_G = 500
TEST_ALERT_TEXT = "This is a test of Glucast's alerts. Nothing is wrong."

_MAX_NAME_LENGTH = 64


@dataclass(frozen=True)
class Topics:
    """The topics of one person. The name is one topic level and can never act as a wildcard."""

    name: str = DEFAULT_NAME

    def __post_init__(self) -> None:
        name = self.name
        if not (0 < len(name) <= _MAX_NAME_LENGTH and name.isprintable()) or set(name) & set("/+#"):
            raise GlucastError(
                f"The name {name!r} cannot be part of a topic. "
                f"Use 1 to {_MAX_NAME_LENGTH} characters, without / + or #."
            )

    def of(self, leaf: str) -> str:
        return f"{ROOT}/{self.name}/{leaf}"


def leaf_of(message: Mapping[str, Any]) -> str:
    """The end of the topic on which a message belongs."""
    kind: str = message["type"]
    return f"response/{message['command']}" if kind == "response" else kind
