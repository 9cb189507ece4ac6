"""Whether a Pi's wheels exist, and whether its processor gives the same forecasts."""

import json
import shutil

from .checks import execute, passed, require
from .debian_root import unpack_debian
from .pi_processor import describe_processor
from .replays import compare_replays
from .workshop import base_requirements

_RELEASES = {"Bookworm": ("3.11", 36), "Trixie": ("3.13", 41)}  # Python, and glibc 2.x
_NO_32_BIT_WHEEL = ("numpy", "dbus-fast")
_GLUCAST = "import sys; from edge._cli.main import main; sys.exit(main())"
_DESCRIBE = "import platform, numpy; print(f'{platform.machine()}, numpy {numpy.__version__}')"


def check_wheels(workshop, release):
    chosen = _pip_for(workshop, release, "aarch64", "--dry-run", *base_requirements("aarch64"))
    passed(
        f"64-bit {release} resolves from wheels: {len(chosen)} packages, "
        f"ai-edge-litert {chosen['ai-edge-litert']}, numpy {chosen['numpy']}"
    )


def check_64_bit_replay(workshop):
    root = unpack_debian("arm64", "python3.11", "libstdc++6")
    _pip_for(workshop, "Bookworm", "aarch64", *base_requirements("aarch64"))
    _compare_emulated(workshop, "aarch64", "qemu-aarch64", root, [])


def check_32_bit_replay(workshop):
    """With Debian's numpy, as the manual advises. A replay needs no dbus-fast."""
    root = unpack_debian("armhf", "python3.11", "libstdc++6", "python3-numpy")
    wheels = [text for text in base_requirements("armv7l") if not text.startswith(_NO_32_BIT_WHEEL)]
    _pip_for(workshop, "Bookworm", "armv7l", "--no-deps", *wheels)
    passed(f"32-bit Bookworm has wheels for {', '.join(wheels)}")
    # Installing would have linked these into the loader's path.
    libraries = [*root.glob("usr/lib/*/blas"), *root.glob("usr/lib/*/lapack")]
    _compare_emulated(workshop, "armv7l", "qemu-arm", root, libraries)


def _pip_for(workshop, release, machine, *arguments):
    """Installs that machine's wheels into a folder of its name; returns their versions."""
    version, glibc_minor = _RELEASES[release]
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc_minor + 1))]
    report = workshop.environment("empty", version).pip(
        *("install", "--quiet", "--no-compile", "--only-binary=:all:", "--report", "-"),
        *("--target", workshop.folder / machine),
        *(f"--platform={tag}_{machine}" for tag in tags),
        *arguments,
    )
    found = (item["metadata"] for item in json.loads(report)["install"])
    return {package["name"].lower().replace("_", "-"): package["version"] for package in found}


def _compare_emulated(workshop, machine, qemu, root, libraries):
    require(shutil.which(qemu), f"{qemu} is missing: sudo apt-get install qemu-user")
    _pip_for(workshop, "Bookworm", machine, "--no-deps", workshop.wheel)
    describe_processor(root, machine)
    # The processor of a Pi 4, and the nearest to it that QEMU offers in 32 bits.
    processor = "cortex-a72" if machine == "aarch64" else "cortex-a15"
    python = [
        *(qemu, "-cpu", processor, "-L", root),
        *("-E", f"PYTHONHOME={root / 'usr'}", "-E", f"PYTHONPATH={workshop.folder / machine}"),
        *("-E", f"LD_LIBRARY_PATH={':'.join(map(str, libraries))}"),
        root / "usr" / "bin" / "python3.11",
    ]
    label = execute(*python, "-c", _DESCRIBE, cwd=workshop.folder).stdout.strip()
    require(label.startswith(machine), f"the emulated Python says it is {label}")
    compare_replays(label, workshop.replays(*python, "-c", _GLUCAST), workshop.reference_replays)
