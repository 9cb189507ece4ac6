"""What a user gets from the wheel, from a git URL and from each extra."""

import json
import subprocess
import time
import zipfile

from tests.support.brokers import Listener, LocalBroker
from tests.support.sites import Nightscout
from tests.support.waiting import terminate

from .checks import isolated_environment, passed, require
from .workshop import PROJECT

_PACKAGE_DATA = (
    "edge/bundle/shipped/*.glucast",
    "edge/schemas/*.json",
    "edge/_config/*.service",
    "edge/_bedside/page/static/*",
    "train/_report/*.css",
)
_SCIENCE_STACK = {"tensorflow", "keras", "pandas", "scipy"}


def check_contents(workshop):
    with zipfile.ZipFile(workshop.wheel) as wheel:
        members = set(wheel.namelist())
    for pattern in _PACKAGE_DATA:
        wanted = {path.relative_to(PROJECT).as_posix() for path in PROJECT.glob(pattern)}
        require(wanted and wanted <= members, f"the wheel lacks some of {pattern}")
        passed(f"the wheel holds {pattern} ({len(wanted)})")


def check_install(workshop, origin, version, *, with_demo):
    label, environment = f"{origin} on {version}", workshop.installed(origin, version)
    heavy = _SCIENCE_STACK & environment.versions().keys()
    require(not heavy, f"{label}: the base install has {', '.join(sorted(heavy))}")
    passed(f"{label}: no TensorFlow, Keras, pandas or SciPy")
    check_commands(label, environment, workshop.recording)
    advice = environment.run("train", "fc", workshop.recording, "--out", "run", status=1).stderr
    require('pip install ".[train]"' in advice, f"{label}: train says {advice}")
    passed(f"{label}: train says how to install its extra")
    if with_demo:
        environment.install(workshop.requirement(origin, "[demo]"))
        shown = environment.run("demo", "--fast").stdout
        require("low_soon raised" in shown, f"{label}: the demo gave no warning")
        passed(f"{label}: with its extra, the demo warns of a low")


def check_commands(label, environment, recording):
    summary = environment.run("replay", recording).stdout
    require("forecasts by default" in summary and "Low: " in summary, f"{label}: {summary}")
    environment.run("report", recording, "--out", "report.html")
    page = (environment.folder / "report.html").read_text(encoding="utf-8")
    require("<svg" in page, f"{label}: the report has no chart")
    unit = environment.run("service").stdout
    require(f"{environment.glucast} run" in unit, f"{label}: the unit starts another program")
    passed(f"{label}: replay, report and service")
    _check_daemon(environment)
    passed(f"{label}: run brings a low and a forecast from a site to a subscriber")


def _check_daemon(environment):
    folder = environment.folder
    with Nightscout() as site, LocalBroker(folder / "broker") as broker, Listener(broker) as heard:
        for age_steps in range(12, -1, -1):
            site.add_reading(time.time() - 300 * age_steps, 62 + 4 * age_steps)
        command = [environment.glucast, "run", "--source", site.url, "--broker", broker.url]
        with subprocess.Popen(
            [*command, "--state-dir", "state"],
            cwd=folder,
            env=isolated_environment(),
            stderr=subprocess.PIPE,
            text=True,
        ) as daemon:
            try:
                heard.wait_for("alert", kind="low", state="raised")
                heard.wait_for("forecast", model="default")
            finally:
                log = terminate(daemon)[1]
                require(daemon.returncode == 0, f"the daemon failed:\n{log}")


def check_extras(workshop, version):
    """Resolves only: installing TensorFlow takes gigabytes."""
    report = workshop.environment("empty", version).pip(
        *("install", "--dry-run", "--quiet", "--report", "-", "-c", PROJECT / "constraints.txt"),
        workshop.requirement("wheel", "[train,sim,demo,dev]"),
    )
    names = {item["metadata"]["name"].lower() for item in json.loads(report)["install"]}
    require({"tensorflow", "simglucose", "bumble", "pytest"} <= names, "an extra was ignored")
    passed(f"every extra resolves with constraints.txt on {version}: {len(names)} packages")
