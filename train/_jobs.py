"""Independent jobs, here or on a Dask cluster. Each result is kept, so a stopped run resumes."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import joblib

from firmware_bridge import GlucastError

_CONNECT_TIMEOUT_S = 10
_REPORT_EVERY_S = 15
# A Dask worker may have threads, but fits share compiled trainers and a global seed.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Job:
    """Known by its function's name and its arguments. After changing code, delete the cache."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def key(self) -> str:
        # A large argument offers a digest, which it works out once for all of its jobs.
        parts = [getattr(argument, "digest", argument) for argument in self.arguments]
        return f"{self.function.__name__}-{joblib.hash(parts)}"


class Jobs:
    """Workers get their data with the job and never touch the cache, so they share no disk."""

    def __init__(
        self, cache: Path, at_once: int | None, scheduler: str | None, report: Callable[[str], None]
    ) -> None:
        self._cache, self._at_once, self._scheduler = cache, at_once or -1, scheduler
        self._report = report
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._cache.mkdir(parents=True, exist_ok=True)
        if self._scheduler:
            from distributed import Client

            try:
                self._stack.enter_context(Client(self._scheduler, timeout=_CONNECT_TIMEOUT_S))
            except (OSError, ValueError) as error:
                raise GlucastError(f"No Dask scheduler answers at {self._scheduler}.") from error
            self._stack.enter_context(joblib.parallel_config("dask"))
        return self

    def __exit__(self, *_exception: object) -> None:
        self._stack.close()

    def run(self, title: str, jobs: Sequence[Job]) -> list[Any]:
        """The results, in the order of the jobs. Equal jobs run once."""
        paths = [self._cache / f"{job.key()}.joblib" for job in jobs]
        waiting = {path: job for path, job in zip(paths, jobs, strict=True) if not path.exists()}
        self._report(
            f"{title}: {len(waiting)} jobs to run, {len(set(paths)) - len(waiting)} cached"
        )
        parallel = joblib.Parallel(self._at_once, batch_size=1, return_as="generator_unordered")
        calls = (
            joblib.delayed(_call)(path.name, job.function, *job.arguments)
            for path, job in waiting.items()
        )
        reported_s = time.monotonic()
        for done, (name, result) in enumerate(parallel(calls) if waiting else (), 1):
            joblib.dump(result, self._cache / f"{name}.partial")
            (self._cache / f"{name}.partial").replace(self._cache / name)
            if time.monotonic() - reported_s > _REPORT_EVERY_S:
                reported_s = time.monotonic()
                self._report(f"{title}: {done} of {len(waiting)}")
        return [joblib.load(path) for path in paths]


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    with _one_at_a_time:
        return name, function(*arguments)
