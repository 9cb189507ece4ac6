"""Installs Glucast as users would, and runs it: python -m tests.packaging.run [STEP...]

It downloads packages. The steps `arm64` and `arm32` need Debian 12 and `qemu-user`.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from .checks import CheckError
from .installs import check_contents, check_extras, check_install
from .old_versions import check_lower_bounds, check_tflite_runtime
from .raspberry_pi import check_32_bit_replay, check_64_bit_replay, check_wheels
from .workshop import Workshop

STEPS = {
    "contents": [check_contents],
    "installs": [
        partial(check_install, origin="wheel", version="3.11", with_demo=False),
        partial(check_install, origin="git", version="3.12", with_demo=True),
        partial(check_install, origin="wheel", version="3.13", with_demo=True),
    ],
    "extras": [partial(check_extras, version=version) for version in ("3.12", "3.13")],
    "tflite-runtime": [check_tflite_runtime],
    "oldest": [check_lower_bounds],
    "pi-wheels": [partial(check_wheels, release=release) for release in ("Bookworm", "Trixie")],
    "arm64": [check_64_bit_replay],
    "arm32": [check_32_bit_replay],
}


def main(names):
    if not set(names) <= set(STEPS):
        sys.exit(f"The steps are: {', '.join(STEPS)}. With none named, all run.")
    failed = []
    with tempfile.TemporaryDirectory(prefix="glucast-packaging-") as folder:
        workshop = Workshop(Path(folder))
        for name in names or STEPS:
            for check in STEPS[name]:
                try:
                    check(workshop)
                except (CheckError, AssertionError, subprocess.TimeoutExpired) as error:
                    print(f"FAIL  {name}: {error}", flush=True)
                    failed.append(name)
    print(f"Failed: {', '.join(dict.fromkeys(failed))}." if failed else "Passed.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
