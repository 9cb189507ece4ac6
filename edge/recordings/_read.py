"""From a file to a recording."""

from pathlib import Path

from ._assemble import assemble
from ._files import open_parts
from ._findings import Findings
from ._layouts import read_records, read_table
from ._recording import ReadOptions, Recording, RecordingError
from ._table import Table


def read_recording(path: str | Path, options: ReadOptions | None = None) -> Recording:
    """Raises RecordingError, which names the file and the cause."""
    findings = Findings(options or ReadOptions())
    try:
        with open_parts(Path(path)) as parts:
            for part in parts:
                findings.part += 1
                if isinstance(part, Table):
                    read_table(part, findings)
                else:
                    read_records(part, findings)
        return assemble(findings)
    except OSError as error:
        raise RecordingError(f"Cannot read {path}: {error.strerror or error}.") from error
    except RecordingError as error:
        raise RecordingError(f"Cannot read {path}: {error}") from error
