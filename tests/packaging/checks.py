"""Running a command, and saying what came of a check."""

import os
import subprocess

_GIVE_UP_S = 30 * 60


class CheckError(Exception):
    """A check failed, or this computer lacks what it needs."""


def require(condition, problem):
    if not condition:
        raise CheckError(problem)


def passed(text):
    print(f"ok    {text}", flush=True)


def isolated_environment():
    """Nothing may lead an installed Glucast back to the checkout."""
    return {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}


def execute(*command, cwd=None, status=0):
    """`status` is the exit status to insist on, or None for any."""
    words = [str(word) for word in command]
    result = subprocess.run(
        words,
        cwd=cwd,
        env=isolated_environment(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=_GIVE_UP_S,
    )
    require(
        status in (None, result.returncode),
        f"{' '.join(words)} ended with status {result.returncode}:\n{result.stderr[-2000:]}",
    )
    return result
