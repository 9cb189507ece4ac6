"""Debian's kernel, BlueZ, D-Bus and BusyBox: unpacked into a folder, never installed."""

import os
import re
import shutil
import subprocess
import sys

NEEDS = "This needs Debian on x86-64 and: sudo apt-get install qemu-system-x86 cpio kmod"
TOOL_S = 15 * 60


def find_tool(name):
    # A user's PATH may lack kmod's folders.
    path = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
    return shutil.which(name, path=path) or sys.exit(f"{name} is missing. {NEEDS}")


def unpack_packages(build):
    """The folder that holds their files. Delete `build` to get newer ones."""
    root, downloads, done = build / "packages", build / "downloads", build / "unpacked"
    if done.exists():
        return root
    for folder in (root, downloads):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    kernel = dependencies("linux-image-amd64", prefix="linux-image")
    libraries = dependencies("bluez", "dbus-daemon", prefix="lib") - {"libc6"}
    names = sorted({"bluez", "dbus-daemon", "busybox-static", *kernel, *libraries})
    print(f"Downloading {', '.join(names)} (about 80 MB) ...", flush=True)
    apt("apt-get", "download", *names, cwd=downloads)
    for package in downloads.iterdir():
        subprocess.run(
            [find_tool("dpkg-deb"), "--extract", package, root], check=True, timeout=TOOL_S
        )
    shutil.rmtree(downloads)
    done.touch()
    return root


def dependencies(*packages, prefix):
    return set(re.findall(rf"Depends: ({prefix}\S+)", apt("apt-cache", "depends", *packages)))


def apt(tool, *arguments, cwd=None):
    result = subprocess.run(
        [find_tool(tool), *arguments],
        cwd=cwd,
        env=os.environ | {"LC_ALL": "C"},
        capture_output=True,
        text=True,
        timeout=TOOL_S,
    )
    if result.returncode:
        sys.exit(f"{result.stderr}{tool} failed. Try `sudo apt-get update`. {NEEDS}")
    return result.stdout
