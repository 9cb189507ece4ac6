"""How much is read. Five years of one-minute readings are 2.6 million rows."""

from dataclasses import dataclass

from ._recording import RecordingError

MOST_BYTES = 1_000_000_000
MOST_ROWS = 6_000_000
MOST_MEMBERS = 500
MOST_LINE_CHARS = 65_536
MOST_RECORD_CHARS = 1_000_000
MOST_YEARS = 30


@dataclass
class Budget:
    """What one file has used, over all its members."""

    unzipped_bytes: int = 0
    rows: int = 0
    members: int = 0

    def spend(self, *, unzipped_bytes: int = 0, rows: int = 0, members: int = 0) -> None:
        self.unzipped_bytes += unzipped_bytes
        self.rows += rows
        self.members += members
        if self.unzipped_bytes > MOST_BYTES:
            raise too_large(f"{MOST_BYTES / 1e9:g} GB unzipped")
        if self.rows > MOST_ROWS:
            raise too_large(f"{MOST_ROWS:,} rows")
        if self.members > MOST_MEMBERS:
            raise too_large(f"{MOST_MEMBERS} files in an archive")


def check_file_size(size_bytes: int) -> None:
    if size_bytes > MOST_BYTES:
        raise too_large(f"{MOST_BYTES / 1e9:g} GB")


def check_line_length(chars: int) -> None:
    if chars > MOST_LINE_CHARS:
        raise RecordingError(f"a line is over the limit of {MOST_LINE_CHARS:,} characters.")


def too_large(limit: str) -> RecordingError:
    return RecordingError(f"it is over the limit of {limit}. Export a shorter period.")
