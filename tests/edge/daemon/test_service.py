"""`glucast service`: the unit, and its warnings of files that the service could not use."""

import configparser
import os
import pwd
import sys
import tempfile
from pathlib import Path

import pytest

from edge._config import systemd

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")


def make(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.fixture
def root(monkeypatch):
    """A machine with Glucast in a home folder that anyone may enter, unlike `tmp_path`."""
    umask = os.umask(0o022)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        root = Path(folder)
        root.chmod(0o755)
        venv = root / "home/pi/.venv"
        make(venv / "bin/glucast")
        (venv / "bin/python").symlink_to(make(root / "usr/bin/python3"))
        monkeypatch.setattr(sys, "executable", str(venv / "bin/python"))
        monkeypatch.setattr(systemd, "__file__", str(make(root / "checkout/systemd.py")))
        monkeypatch.setattr(systemd, "CONFIG", root / "etc/config.toml")
        monkeypatch.setattr(systemd, "PRIVATE_FOLDERS", (root / "tmp",))
        monkeypatch.setattr(systemd, "USER", "glucast-to-be")
        yield root
    os.umask(umask)


def service_section(text):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(text)
    return unit["Service"]


def test_the_checks_go_by_what_the_unit_says(glucast):
    service = service_section(glucast("service")[1])
    assert service["User"] == systemd.USER
    assert service["ExecStart"].endswith(f"--config {systemd.CONFIG}")
    assert Path("/var/lib", service["StateDirectory"]) == systemd.STATE_DIR
    assert (service["PrivateTmp"], service["ProtectSystem"]) == ("yes", "strict")


def test_an_open_home_folder_is_readable_and_needs_no_warning(glucast, root):
    model = make(root / "home/pi/anna.glucast")
    make(systemd.CONFIG, f"model = '{model}'\nstate_dir = '/var/lib/glucast'")
    status, unit, warnings = glucast("service")
    assert (status, warnings) == (0, "")
    assert service_section(unit)["ProtectHome"] == "read-only"


@pytest.mark.parametrize("closed", ["home/pi", "usr", "checkout"])
def test_a_closed_folder_on_the_way_to_the_program_is_named_beside_the_unit(glucast, root, closed):
    (root / closed).chmod(0o700)
    status, unit, warnings = glucast("service")
    assert (status, unit) == (0, systemd.unit_text())
    (warning,) = warnings.splitlines()
    assert "will not start" in warning
    assert f"may not enter {root / closed} " in warning


def test_a_closed_folder_of_the_services_own_user_is_fine(glucast, root, monkeypatch):
    monkeypatch.setattr(systemd, "USER", pwd.getpwuid(os.getuid()).pw_name)
    (root / "home/pi").chmod(0o700)
    assert glucast("service")[2] == ""


@pytest.mark.parametrize("key", ["model", "source.ca_file", "broker.ca_file", "broker.key_file"])
def test_a_configured_file_in_a_closed_home_is_named(glucast, root, key):
    file = make(root / "home/mum/some.file")
    file.parent.chmod(0o750)
    make(systemd.CONFIG, f"{key} = '{file}'")
    assert f"cannot read its {key}: the user glucast-to-be may not enter" in glucast("service")[2]


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("model = '../tmp/anna.glucast'", "temporary folder"),
        ("model = 'gone.glucast'", "No such file"),
        ("broker.key_file = 'private.key'", "may not read"),
        ("state_dir = '/home/pi/state'", "cannot write to /home/pi/state"),
        ("name =", "were not checked"),
    ],
)
def test_other_obstacles_are_warned_of(glucast, root, line, warning):
    make(root / "etc/private.key").chmod(0o600)
    make(systemd.CONFIG, line)
    status, _, warnings = glucast("service")
    assert status == 0
    assert warning in warnings
