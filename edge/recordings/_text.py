"""Bytes to lines of text."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

from ._limits import Budget, check_line_length

_BLOCK_SIZE = 1 << 19
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def open_text(file: IO[bytes], encoding: str) -> Iterator[str]:
    """Blocks of text with plain line ends.

    Bytes that are not UTF-8 pass as surrogates. Only words can hold them, and `fold` reads
    those in the Windows code page.
    """
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    while True:
        block = file.read(_BLOCK_SIZE)
        text = decoder.decode(block, final=not block)
        # Joined files have a byte-order mark in the middle, and old ones end in padding.
        yield text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
        if not block:
            return


def count_lines(file: IO[bytes], budget: Budget) -> None:
    """Takes a moment, where parsing up to the limit would take a minute."""
    while block := file.read(_BLOCK_SIZE):
        ends = max(block.count(b"\n"), block.count(b"\r"))
        budget.spend(rows=ends)
        if not ends and len(block) == _BLOCK_SIZE:
            check_line_length(len(block))


def split_lines(blocks: Iterator[str]) -> Iterator[str]:
    rest = ""
    for block in blocks:
        lines = io.StringIO(rest + block).readlines()
        check_line_length(max(map(len, lines), default=0))
        rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
        yield from lines
    if rest:
        yield rest
