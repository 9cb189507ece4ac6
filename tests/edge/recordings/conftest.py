from dataclasses import replace

import pytest

from edge.recordings import ReadOptions, read_recording


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes, or a header and rows, as a file."""

    def run(content, *rows, timezone=None, units=None, order=None, **flags):
        if isinstance(content, str):
            content = "\n".join((content, *rows, "")).encode()
        path = tmp_path / "export"
        path.write_bytes(content)
        return read_recording(path, replace(ReadOptions.from_text(timezone, units, order), **flags))

    return run
