"""A folder outside the checkout, with the built wheel, a recording and fresh installs."""

import shutil
import sys
import tomllib
from functools import cached_property
from pathlib import Path

from packaging.requirements import Requirement

from .checks import CheckError, execute
from .replays import replay_each_bundle, write_recording

PROJECT = Path(__file__).resolve().parents[2]


def base_requirements(machine):
    """What pyproject.toml asks for on Linux. pip reads markers for its own machine only."""
    listed = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]
    target = {"platform_machine": machine, "sys_platform": "linux"}
    return [
        f"{requirement.name}{requirement.specifier}"
        for requirement in map(Requirement, listed)
        if not requirement.marker or requirement.marker.evaluate(target)
    ]


def find_python(version):
    candidates = [shutil.which(f"python{version}")]
    if shutil.which("pyenv"):
        root = Path(execute("pyenv", "root").stdout.strip())
        candidates += sorted(root.glob(f"versions/{version}.*/bin/python"))
    for candidate in filter(None, candidates):
        # A pyenv shim is on PATH even where its version is not selected, and then fails.
        if execute(candidate, "-c", "import ssl, venv", status=None).returncode == 0:
            return candidate
    raise CheckError(f"Python {version} is missing: it is neither on PATH nor in pyenv.")


class Environment:
    """A new virtual environment. It borrows this one's pip, to save installing another."""

    def __init__(self, folder, version):
        self.folder = folder
        self.python = folder / "bin" / "python"
        self.glucast = folder / "bin" / "glucast"
        execute(find_python(version), "-m", "venv", "--without-pip", folder)

    def pip(self, *arguments):
        pip = [sys.executable, "-m", "pip", "--python", self.python]
        return execute(*pip, *arguments, cwd=self.folder).stdout

    def install(self, *arguments):
        self.pip("install", "--no-compile", *arguments)

    def run(self, *arguments, status=0):
        return execute(self.glucast, *arguments, cwd=self.folder, status=status)

    def versions(self):
        found = self.folder.glob("lib/*/site-packages/*.dist-info")
        return dict(path.stem.lower().replace("_", "-").rsplit("-", 1) for path in found)


class Workshop:
    """Makes each thing when a step first asks for it."""

    def __init__(self, folder):
        self.folder = folder
        self._environments = {}

    @cached_property
    def wheel(self):
        execute(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", self.folder, PROJECT)
        return next(self.folder.glob("glucast-*.whl"))

    @cached_property
    def recording(self):
        return write_recording(self.folder / "recording.csv")

    @cached_property
    def reference_replays(self):
        """From the wheel on Python 3.11, with the newest dependencies."""
        return self.replays(self.installed("wheel", "3.11").glucast)

    def replays(self, *glucast):
        return replay_each_bundle(glucast, self.recording)

    def environment(self, purpose, version):
        if (purpose, version) not in self._environments:
            folder = self.folder / f"{purpose}-{version}"
            self._environments[purpose, version] = Environment(folder, version)
        return self._environments[purpose, version]

    def requirement(self, origin, extras=""):
        """`origin` is "wheel", built from the working tree, or "git", the last commit."""
        # The pip that comes with Python 3.11 refuses a git URL without a host.
        git_url = PROJECT.as_uri().replace("file://", "git+file://localhost")
        url = self.wheel.as_uri() if origin == "wheel" else git_url
        return f"glucast{extras} @ {url}"

    def installed(self, origin, version):
        environment = self.environment(origin, version)
        if not environment.glucast.exists():
            environment.install(self.requirement(origin))
        return environment
