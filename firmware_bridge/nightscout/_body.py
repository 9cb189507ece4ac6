"""From a reply's bytes to its records, within limits that a small computer can afford."""

import json
import re
import zlib
from itertools import accumulate
from typing import Any

from .._polling.failures import PollError
from ._failures import site_error

MOST_BYTES = 4 * 2**20
_MOST_CONTAINERS = 25_000
_MOST_VALUES = 250_000
_DEEPEST = 32
# The closing quote is optional so that an unfinished string is scanned only once.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[]{}")


def too_large() -> PollError:
    return site_error("the site's reply is too large")


def unreadable() -> PollError:
    return site_error("the site's reply is not a list of records")


def records_in(body: bytes, is_gzip: bool) -> list[dict[str, Any]]:
    if is_gzip:
        body = _inflate(body)
    _check_size_and_depth(body)
    try:
        # Leniently, so that one record's stray byte or endless number does not spoil the rest.
        records = json.loads(body.decode("utf-8-sig", "replace"), parse_int=float, strict=False)
    except ValueError:
        raise unreadable() from None
    if records == {}:  # Juggluco's way to say "none"
        return []
    if not isinstance(records, list):
        raise unreadable()
    return [record for record in records if isinstance(record, dict)]


def _inflate(body: bytes) -> bytes:
    try:
        return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(body, MOST_BYTES + 1)
    except zlib.error:
        raise unreadable() from None


def _check_size_and_depth(body: bytes) -> None:
    """Parsed, a few megabytes of tiny values would take a hundred, and stall other threads."""
    if (
        len(body) > MOST_BYTES
        or body.count(b"{") + body.count(b"[") > _MOST_CONTAINERS
        or max(body.count(b","), body.count(b'"') // 4) > _MOST_VALUES
    ):
        raise too_large()
    brackets = _STRING.sub(b"", body).translate(None, _NOT_BRACKETS)
    depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
    if len(brackets) > 2 * _MOST_CONTAINERS or max(depths, default=0) > _DEEPEST:
        raise unreadable()
