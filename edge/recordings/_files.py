"""What a file holds, by its content and not its name: tables, or lists of JSON records."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, cast
from zipfile import BadZipFile, ZipFile

from ._json import Record, split_records
from ._limits import Budget, check_file_size
from ._recording import RecordingError
from ._table import Table, split_rows
from ._text import count_lines, encoding_of, open_text, split_lines
from ._xlsx import is_workbook, read_sheets

Part = Table | Iterator[Record]

_HEAD_BYTES = 4096
_BLOCK_BYTES = 1 << 20
_DEEPEST_ARCHIVE = 2  # a workbook inside a zip
_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0e-\x19]")
_MOST_CONTROL_SHARE = 0.02
_JSON_START = re.compile(r'[\s\ufeff]*+(?:(?://|#|```).*\n\s*+)*(\[\s*[{\]]|\{\s*["}])')
_OTHER_FORMATS = {
    b"%PDF": "a PDF report, which holds no readings to take. Export CSV",
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as plain .xlsx or CSV",
    b"SQLite format": "a database. Export CSV from the app",
}


class _NoTableError(RecordingError):
    """Fatal for a file, but an archive may hold such files beside its tables."""


@contextmanager
def open_parts(path: Path) -> Iterator[Iterator[Part]]:
    """Each part streams from the file, so read it before asking for the next."""
    check_file_size(path.stat().st_size)
    try:
        with path.open("rb") as file, closing(_parts(file, Budget(), depth=0)) as parts:
            yield parts
    except (BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        # Their own messages name members, and exports are named after people.
        raise RecordingError("the archive is damaged or cut short. Download it again.") from error


def _parts(file: IO[bytes], budget: Budget, depth: int) -> Generator[Part, None, None]:
    if not file.seekable():
        with _copy_on_disk(file) as copy:
            yield from _parts(copy, budget, depth)
        return
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if not head.startswith((*_ZIP, _GZIP)):
        yield _text_part(file, head, budget)
    elif depth >= _DEEPEST_ARCHIVE:
        raise RecordingError("it holds archives inside archives. Unpack it first.")
    elif head.startswith(_GZIP):
        with gzip.open(file) as unzipped:
            # Only unpacking tells the size.
            while block := unzipped.read(_BLOCK_BYTES):
                budget.spend(unzipped_bytes=len(block))
            unzipped.seek(0)
            yield from _parts(cast("IO[bytes]", unzipped), budget, depth + 1)
    elif depth:
        # A zip is read from its end, and each step back in a packed stream unpacks it anew.
        with _copy_on_disk(file) as copy:
            yield from _zip_parts(copy, budget, depth)
    else:
        yield from _zip_parts(file, budget, depth)


def _zip_parts(file: IO[bytes], budget: Budget, depth: int) -> Iterator[Part]:
    try:
        with ZipFile(file) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            # zipfile never unpacks more than a member declares.
            budget.spend(members=len(members), unzipped_bytes=sum(m.file_size for m in members))
            if any(member.flag_bits & 1 for member in members):
                raise RecordingError("the archive has a password. Unpack it first.")
            if is_workbook(archive):
                yield from read_sheets(archive, budget)
                return
            if "META-INF/manifest.xml" in archive.namelist():
                raise _NoTableError("it is an OpenDocument file. Save it as .xlsx or CSV.")
            others: list[_NoTableError] = []
            files = [m for m in members if not m.is_dir() and not _is_hidden(m.filename)]
            for member in files:
                try:
                    with archive.open(member) as content:
                        yield from _parts(content, budget, depth + 1)
                except _NoTableError as error:
                    others.append(error)
            if others and len(others) == len(files):
                raise others[0]
    except NotImplementedError as error:
        raise RecordingError("the archive is packed in an unusual way. Unpack it first.") from error


def _is_hidden(name: str) -> bool:
    return name.startswith("__MACOSX/") or name.rpartition("/")[2].startswith((".", "~$"))


def _text_part(file: IO[bytes], head: bytes, budget: Budget) -> Part:
    for signature, what in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise _NoTableError(f"it is {what}.")
    encoding = encoding_of(head)
    start = head.decode(encoding, errors="replace")
    text = start.rstrip("\0") or start  # padding at the end does no harm
    if len(_CONTROL_CHARACTER.findall(text)) > max(1, _MOST_CONTROL_SHARE * len(text)):
        raise _NoTableError("it is not CSV, JSON, .xlsx or a zip of those.")
    if _JSON_START.match(start):
        return split_records(open_text(file, encoding), budget)
    count_lines(file, budget)
    file.seek(0)
    return Table(split_rows(split_lines(open_text(file, encoding))))


@contextmanager
def _copy_on_disk(file: IO[bytes]) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as copy:
        while block := file.read(_BLOCK_BYTES):
            copy.write(block)
            check_file_size(copy.tell())
        copy.seek(0)
        yield copy
