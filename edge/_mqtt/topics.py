"""Topic names."""

from dataclasses import dataclass

from firmware_bridge import GlucastError

ROOT = "glucast"
DEFAULT_NAME = "home"
ONLINE, OFFLINE = "online", "offline"
HEARTBEAT_S = 30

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
