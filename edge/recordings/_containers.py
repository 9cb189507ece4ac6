"""What a file holds, by its content and not its name: tables, or lists of records."""

import gzip
import json
import re
import struct
import sys
import tempfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import IO, cast
from zipfile import BadZipFile, ZipFile, ZipInfo

from ._cells import quoted
from ._findings import Findings
from ._limits import (
    MAX_LINE_CHARS,
    MAX_MEMBERS,
    MAX_RECORD_CHARS,
    MAX_WORKBOOK_BYTES,
    MAX_ZIP_INDEX_BYTES,
    Budget,
    check_file_size,
    check_line_length,
    too_large,
)
from ._recording import RecordingError
from ._records import Records, split_apple_health, split_json
from ._tables import Row, Table, count_lines, encoding_of, open_text, split_lines, split_rows

Part = Table | Records

_HEAD_BYTES = 4096
_BLOCK_BYTES = 1 << 20
_ZIP_END_BYTES = 66_000  # the closing records, and the longest comment
_MAX_DEPTH = 2  # a workbook inside a zip
_SAMPLE_ROWS = 20
_ZIP, _GZIP, _XLS = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_MARKS_OF_A_WORKBOOK = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_HEALTH_EXTRAS = re.compile(
    r"(^|/)(workout-routes|electrocardiograms|clinical-records)/|_cda\.xml$"
)
_HEALTH_START = re.compile(r"[\s\ufeff]*<.*?(?<=<|\s)HealthData\b", re.DOTALL)
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0e-\x19]")
_MAX_CONTROL_SHARE = 0.02
_JSON_START = re.compile(r'[\s\ufeff]*+(?:(?://|#|```).*\n\s*+)*(\[\s*[{\]]|\{\s*["}])')
_OTHER_FORMATS = {
    b"%PDF": "a PDF report, which holds no readings to take. Export CSV",
    b"SQLite format": "a database. Export CSV from the app",
    b"<?xml": "XML, but not Apple Health's export.xml. Export CSV",
}


class _NoTableError(RecordingError):
    """Fatal for a file, but an archive may hold such files beside its tables."""


@dataclass(frozen=True)
class _Source:
    """A file, or a member of an archive."""

    findings: Findings
    budget: Budget
    size_bytes: int | None
    """None where only unpacking tells."""
    depth: int = 0
    title: str = ""
    place: str = ""


@contextmanager
def open_parts(path: Path, findings: Findings) -> Iterator[Iterator[Part]]:
    """Each part streams from the file, so read it before asking for the next."""
    source = _Source(findings, Budget(), path.stat().st_size)
    try:
        with path.open("rb") as file, closing(_parts(file, source)) as parts:
            yield parts
    except (BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        # Their own messages name members, and exports are named after people.
        raise RecordingError("the archive is damaged or cut short. Download it again.") from error


def _parts(file: IO[bytes], source: _Source) -> Generator[Part, None, None]:
    if not file.seekable():
        with _copy_on_disk(file) as copy:
            yield from _parts(copy, source)
        return
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    encoding = encoding_of(head)
    if _HEALTH_START.match(head.decode(encoding, errors="replace")):
        yield _apple_health(file, encoding, source)
        return
    _spend_size(file, source)
    if head.startswith(_XLS):
        yield from _sheets(file, file.seek(0, 2), source)
    elif not head.startswith((*_ZIP, _GZIP)):
        yield _text_part(file, head, source)
    elif source.depth >= _MAX_DEPTH:
        raise RecordingError("it holds archives inside archives. Unpack it first.")
    elif head.startswith(_GZIP):
        with gzip.open(file) as unzipped:
            inner = replace(source, size_bytes=None, depth=source.depth + 1)
            yield from _parts(cast("IO[bytes]", unzipped), inner)
    elif source.depth:
        # A zip is read from its end, and each step back in a packed stream unpacks it anew.
        with _copy_on_disk(file) as copy:
            yield from _zip_parts(copy, source)
    else:
        yield from _zip_parts(file, source)


def _spend_size(file: IO[bytes], source: _Source) -> None:
    if source.size_bytes is None:
        while block := file.read(_BLOCK_BYTES):
            source.budget.spend(unzipped_bytes=len(block))
        file.seek(0)
    elif source.depth:
        source.budget.spend(unzipped_bytes=source.size_bytes)  # zipfile never unpacks more
    elif not file.read(4).startswith(_ZIP):  # a zip is judged by its members
        check_file_size(source.size_bytes)
    file.seek(0)


def _apple_health(file: IO[bytes], encoding: str, source: _Source) -> Records:
    def blocks() -> Iterator[str]:
        for block in open_text(file, encoding):
            if source.size_bytes is None:
                source.budget.spend(health_bytes=len(block))
            if block:
                yield block
        yield ""

    source.budget.spend(health_bytes=source.size_bytes or 0)
    items = split_apple_health(blocks(), source.budget, source.findings)
    return Records(items, source.title, source.place, is_apple_health=True)


def _zip_parts(file: IO[bytes], source: _Source) -> Iterator[Part]:
    if _zip_index_bytes(file) > MAX_ZIP_INDEX_BYTES:
        raise too_large(f"{MAX_MEMBERS} files or sheets")
    try:
        with ZipFile(file) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            if any(member.flag_bits & 1 for member in members):
                raise RecordingError("the archive has a password. Unpack it first.")
            if _MARKS_OF_A_WORKBOOK.isdisjoint(archive.namelist()):
                yield from _members(archive, [m for m in members if not _is_hidden(m)], source)
            else:
                size_bytes = sum(member.file_size for member in members)
                yield from _sheets(file, max(size_bytes, file.seek(0, 2)), source)
    except NotImplementedError as error:
        raise RecordingError("the archive is packed in an unusual way. Unpack it first.") from error


def _zip_index_bytes(file: IO[bytes]) -> int:
    """From the closing records. zipfile reads the whole index before anything can be counted."""
    file.seek(max(0, file.seek(0, 2) - _ZIP_END_BYTES))
    end = file.read()
    sizes = [0]
    for mark, form in ((b"PK\x05\x06", "<12xI"), (b"PK\x06\x06", "<40xQ")):
        if 0 <= (at := end.rfind(mark)) <= len(end) - struct.calcsize(form):
            sizes += struct.unpack_from(form, end, at)
    return max(size for size in sizes if size != 0xFFFFFFFF)  # that defers to the longer record


def _members(archive: ZipFile, members: list[ZipInfo], source: _Source) -> Iterator[Part]:
    files = [member for member in members if not _HEALTH_EXTRAS.search(member.filename)]
    source.findings.skip("a file of routes, ECGs or clinical records", len(members) - len(files))
    source.budget.spend(members=len(files))
    # So that too much is refused before any is read. XML may be Apple Health's.
    declared_bytes = sum(m.file_size for m in files if not m.filename.lower().endswith(".xml"))
    replace(source.budget).spend(unzipped_bytes=declared_bytes)
    others: list[_NoTableError] = []
    for number, member in enumerate(files, start=1):
        inner = replace(
            source,
            size_bytes=member.file_size,
            depth=source.depth + 1,
            title=PurePosixPath(member.filename).stem,
            place=f"file {number} of the zip" if len(files) > 1 else "",
        )
        try:
            with archive.open(member) as content:
                yield from _parts(content, inner)
        except _NoTableError as error:
            others.append(error)
    if others and len(others) == len(files):
        raise others[0]
    source.findings.skip("a file in the zip that is no table", len(others))


def _is_hidden(member: ZipInfo) -> bool:
    name = member.filename
    is_own_file = name.startswith("__MACOSX/") or name.rpartition("/")[2].startswith((".", "~$"))
    return member.is_dir() or is_own_file


def _sheets(file: IO[bytes], size_bytes: int, source: _Source) -> Iterator[Table]:
    import subprocess

    if size_bytes > MAX_WORKBOOK_BYTES:
        raise too_large(f"{MAX_WORKBOOK_BYTES / 1e6:g} MB for a workbook, unpacked")
    source.budget.spend(unzipped_bytes=size_bytes)
    if not find_spec("python_calamine"):
        raise RecordingError("reading a workbook needs `pip install python-calamine`.")
    file.seek(0)
    command = [sys.executable, "-P", str(Path(__file__).with_name("_workbook.py"))]
    with (
        _copy_on_disk(file) as copy,
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, stdin=copy, stdout=subprocess.PIPE, stderr=errors) as reader,
    ):
        try:
            rows = _sheet_rows(cast("IO[bytes]", reader.stdout), source.budget)
            for name, group in groupby(rows, key=lambda each: each[0]):
                table = Table((row for _, row in group), name, f"sheet {quoted(name)}")
                if not any(any(row[1:]) for row in table.peek(_SAMPLE_ROWS)):
                    # A CSV file that was opened with the wrong separator.
                    table = Table(split_rows("".join(row[:1]) for row in table), name, table.place)
                yield table
            if reader.wait():
                errors.seek(0)
                if re.search(rb"(?i)memory|capacity|limit exceeded", errors.read(_BLOCK_BYTES)):
                    raise too_large("memory for a workbook")
                raise RecordingError(
                    "the workbook is damaged or has a password. Save it as plain .xlsx or CSV."
                )
        finally:
            reader.kill()


def _sheet_rows(lines: IO[bytes], budget: Budget) -> Iterator[tuple[str, Row]]:
    name = ""
    while (line := lines.readline(MAX_RECORD_CHARS)).endswith(b"\n"):
        item = json.loads(line)
        if isinstance(item, str):
            name = item
            budget.spend(members=1)
        else:
            budget.spend(rows=1)
            if len(line) > MAX_LINE_CHARS:
                check_line_length(sum(map(len, item)))
            yield name, item
    check_line_length(len(line))


def _text_part(file: IO[bytes], head: bytes, source: _Source) -> Part:
    for signature, what in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise _NoTableError(f"it is {what}.")
    encoding = encoding_of(head)
    start = head.decode(encoding, errors="replace")
    text = start.rstrip("\0") or start  # padding at the end does no harm
    if len(_CONTROL_CHARACTER.findall(text)) > max(1, _MAX_CONTROL_SHARE * len(text)):
        raise _NoTableError("it is not CSV, JSON, a workbook or a zip of those.")
    if _JSON_START.match(start):
        items = split_json(open_text(file, encoding), source.budget)
        return Records(items, source.title, source.place)
    count_lines(file, source.budget)
    file.seek(0)
    return Table(split_rows(split_lines(open_text(file, encoding))), source.title, source.place)


@contextmanager
def _copy_on_disk(file: IO[bytes]) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as copy:
        while block := file.read(_BLOCK_BYTES):
            copy.write(block)
            check_file_size(copy.tell())
        copy.seek(0)
        yield copy
