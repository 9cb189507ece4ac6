"""How much is read. Five years of one-minute readings are 2.6 million rows."""

from dataclasses import dataclass

from ._recording import RecordingError

MAX_BYTES = 1_000_000_000
MAX_HEALTH_BYTES = 20_000_000_000
MAX_WORKBOOK_BYTES = 400_000_000
MAX_ZIP_INDEX_BYTES = 5_000_000
MAX_ROWS = 6_000_000
MAX_MEMBERS = 500
MAX_TABLES = 1_000
MAX_COLUMNS = 1_000
MAX_ROWS_OF_WORDS = 5_000
MAX_LINE_CHARS = 65_536
MAX_RECORD_CHARS = 1_000_000
MAX_YEARS = 30


@dataclass
class Budget:
    """What one file has used, over all its members."""

    unzipped_bytes: int = 0
    health_bytes: int = 0
    """Apple Health's export is mostly other things than glucose, and has a limit of its own."""
    rows: int = 0
    members: int = 0

    def spend(
        self, *, unzipped_bytes: int = 0, health_bytes: int = 0, rows: int = 0, members: int = 0
    ) -> None:
        self.unzipped_bytes += unzipped_bytes
        self.health_bytes += health_bytes
        self.rows += rows
        self.members += members
        if self.unzipped_bytes > MAX_BYTES:
            raise too_large(f"{MAX_BYTES / 1e9:g} GB unzipped")
        if self.health_bytes > MAX_HEALTH_BYTES:
            raise too_large(f"{MAX_HEALTH_BYTES / 1e9:g} GB for Apple Health")
        if self.rows > MAX_ROWS:
            raise too_large(f"{MAX_ROWS:,} rows")
        if self.members > MAX_MEMBERS:
            raise too_large(f"{MAX_MEMBERS} files or sheets")


def check_file_size(size_bytes: int) -> None:
    if size_bytes > MAX_BYTES:
        raise too_large(f"{MAX_BYTES / 1e9:g} GB")


def check_line_length(chars: int) -> None:
    if chars > MAX_LINE_CHARS:
        raise RecordingError(f"a line is over the limit of {MAX_LINE_CHARS:,} characters.")


def too_large(limit: str) -> RecordingError:
    return RecordingError(f"it is over the limit of {limit}. Export a shorter period.")
