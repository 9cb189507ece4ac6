"""The older interpreter, and the oldest dependencies that pyproject.toml allows."""

import re

from .checks import execute, passed, require
from .installs import check_commands
from .replays import compare_replays
from .workshop import base_requirements


def check_tflite_runtime(workshop):
    environment = workshop.environment("tflite-runtime", "3.11")
    environment.install(*base_requirements("armv7l"))
    environment.install("--no-deps", workshop.wheel)
    versions = environment.versions()
    require("ai-edge-litert" not in versions, "LiteRT is there too, and would be preferred")
    label = f"tflite-runtime {versions['tflite-runtime']}, numpy {versions['numpy']}"
    compare_replays(label, workshop.replays(environment.glucast), workshop.reference_replays)


def check_lower_bounds(workshop):
    bounds = (re.match(r"([\w-]+).*>=([\d.]+)", text) for text in base_requirements("x86_64"))
    pins = ["==".join(bound.groups()) for bound in bounds]
    environment = workshop.environment("oldest", "3.11")
    environment.install(workshop.wheel, *pins)
    # No command below reaches the code that uses dbus-fast and rich.
    imports = "import firmware_bridge.ble._bluez, edge._watch.screens"
    execute(environment.python, "-c", imports, cwd=environment.folder)
    passed(f"oldest: pairing and the live chart import with {', '.join(pins)}")
    check_commands("oldest", environment, workshop.recording)
    compare_replays("oldest", workshop.replays(environment.glucast), workshop.reference_replays)
