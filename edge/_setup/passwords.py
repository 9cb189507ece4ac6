"""Mosquitto's password file. Hashed here, so that no password passes through another program."""

import hashlib
import secrets
from base64 import b64decode, b64encode

_ROUNDS = 1000
_SALT_BYTES = 12  # Mosquitto 2.0 takes no other length


def new_password() -> str:
    return secrets.token_hex(12)


def users_in(text: str) -> dict[str, str]:
    lines = (line.strip().partition(":") for line in text.split("\n") if not line.startswith("#"))
    return {user: hashed for user, colon, hashed in lines if colon}


def with_password(text: str, user: str, password: str) -> str:
    """The same text, if the user has that password already."""
    if _matches(users_in(text).get(user, ""), password):
        return text
    salt = secrets.token_bytes(_SALT_BYTES)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    entry = f"{user}:$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}"
    others = [line for line in text.split("\n") if line and not line.startswith(f"{user}:")]
    return "\n".join([*others, entry, ""])


def _matches(hashed: str, password: str) -> bool:
    try:
        _, version, rounds, salt, digest = hashed.split("$")
        found = hashlib.pbkdf2_hmac("sha512", password.encode(), b64decode(salt), int(rounds))
        return version == "7" and found == b64decode(digest)
    except ValueError:
        return False
