"""Runs `scenario.py` against real BlueZ and a real kernel, in QEMU: python -m tests.bluez.run

It needs Debian on x86-64 with `qemu-system-x86`, `cpio` and `kmod`, but no root and no radio.
The guest has no network device and sees this computer's files read-only.
"""

import subprocess
import sys
import threading
from pathlib import Path

from .guest import build_initramfs
from .packages import find_tool, unpack_packages

PROJECT = Path(__file__).resolve().parents[2]
BUILD = PROJECT / "build" / "bluez"
GIVE_UP_S = 30 * 60
PASSED = "scenario ended with status 0"


def main():
    qemu = find_tool("qemu-system-x86_64")
    packages = unpack_packages(BUILD)
    shares = sorted({Path("/usr"), Path(sys.base_prefix), Path(sys.prefix), PROJECT})
    shares = [path for path in shares if not any(other in path.parents for other in shares)]
    command = [
        *(qemu, "-m", "1024", "-cpu", "max", "-nodefaults", "-nic", "none", "-no-reboot"),
        *("-display", "none", "-serial", "stdio"),
        *("-kernel", next(packages.glob("boot/vmlinuz-*"))),
        *("-initrd", build_initramfs(BUILD, packages, shares, PROJECT)),
        *("-append", "console=ttyS0 loglevel=2 panic=-1"),
    ]
    for index, path in enumerate(shares):
        share = f"local,path={path},mount_tag=share{index},security_model=none,readonly=on"
        command += ["-virtfs", f"{share},multidevs=remap"]
    print("Booting the guest. Emulation is slow: allow five minutes.", flush=True)
    return 0 if watch(command) else 1


def watch(command):
    """Show the guest's console, and say whether the scenario passed."""
    passed = False
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace"
    ) as guest:
        limit = threading.Timer(GIVE_UP_S, guest.kill)
        limit.start()
        try:
            for line in guest.stdout:
                print(line, end="", flush=True)
                passed |= line.strip() == PASSED
        finally:
            limit.cancel()
            guest.kill()
    print("Passed." if passed else "Failed, in the last step shown above.")
    return passed


if __name__ == "__main__":
    sys.exit(main())
