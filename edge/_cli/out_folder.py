"""A command that fails leaves no empty folder of its own making."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path


@contextmanager
def removed_if_left_empty(out: Path) -> Iterator[None]:
    """On failure, removes `out` and the folders above it, as far as they are new and empty."""
    new = [path for path in (out, *out.parents) if not path.exists()]
    try:
        yield
    except BaseException:
        for path in new:
            with suppress(OSError):
                path.rmdir()
        raise


def leaves_no_empty_out(run: Callable[[Namespace], None]) -> Callable[[Namespace], None]:
    @wraps(run)
    def guarded(arguments: Namespace) -> None:
        with removed_if_left_empty(arguments.out):
            run(arguments)

    return guarded
