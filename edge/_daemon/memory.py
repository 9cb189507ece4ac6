"""Keeps the daemon small between readings."""

import ctypes
import sys

# Only glibc has it, and only glibc needs it.
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """The megabytes that learning needs for a moment would otherwise stay resident for good."""
    if _trim:
        _trim(0)
