"""A workbook's XML, streamed without building its tree."""

from collections.abc import Iterator
from xml.parsers import expat
from zipfile import ZipFile

from ._limits import MOST_RECORD_CHARS, check_line_length

Element = tuple[str, dict[str, str], str]

_BLOCK_BYTES = 1 << 16
_TEXT_TAGS = ("v", "t")  # a value and a text, but not a formula


def elements(archive: ZipFile, member: str, tags: set[str]) -> Iterator[Element]:
    """Tag, attributes and text of those asked for, as each closes. ValueError if malformed."""
    closed: list[Element] = []
    attributes_of: dict[str, dict[str, str]] = {}
    text, is_text = "", False

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal is_text
        tag = name.rpartition(":")[2]
        is_text = tag in _TEXT_TAGS
        if tag in tags:
            attributes_of[tag] = attributes

    def characters(more: str) -> None:
        nonlocal text
        if is_text:
            text += more
            check_line_length(len(text))

    def end(name: str) -> None:
        nonlocal text, is_text
        tag, is_text = name.rpartition(":")[2], False
        if tag in tags:
            closed.append((tag, attributes_of[tag], text))
            text = ""

    def refuse_doctype(*_: object) -> None:
        raise ValueError("entities could expand beyond the size limit")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = characters, refuse_doctype
    with archive.open(member) as file:
        while True:
            block = file.read(_BLOCK_BYTES)
            try:
                parser.Parse(block, not block)
            except expat.ExpatError as error:
                raise ValueError("malformed XML") from error
            if file.tell() - parser.CurrentByteIndex > MOST_RECORD_CHARS:
                raise ValueError("an endless tag")
            yield from closed
            closed.clear()
            if not block:
                return
