"""Debian's packages for another processor: unpacked into a folder, never installed."""

import shutil

from .checks import execute, require
from .workshop import PROJECT


def unpack_debian(architecture, *packages):
    """The folder that holds their files. Delete build/packaging to get newer ones."""
    build = PROJECT / "build" / "packaging" / architecture
    root, apt_state, done = build / "root", build / "apt", build / "unpacked"
    if done.exists():
        return root
    require(shutil.which("apt-get"), "apt-get is missing: this step needs Debian 12")
    shutil.rmtree(build, ignore_errors=True)
    for folder in (root, apt_state / "lists" / "partial", apt_state / "archives" / "partial"):
        folder.mkdir(parents=True)
    (apt_state / "status").touch()
    # With a state of its own, apt needs no root and this computer gains no architecture.
    options = {
        "APT::Architecture": architecture,
        "APT::Architectures": architecture,
        "Dir::State": apt_state,
        "Dir::State::status": apt_state / "status",
        "Dir::Cache": apt_state,
        "Debug::NoLocking": "true",
    }
    apt = ["apt-get", *(f"-o{name}={value}" for name, value in options.items())]
    execute(*apt, "update")
    execute(*apt, "install", "--yes", "--download-only", "--no-install-recommends", *packages)
    for package in (apt_state / "archives").glob("*.deb"):
        execute("dpkg-deb", "--extract", package, root)
    shutil.rmtree(apt_state)
    done.touch()
    return root
