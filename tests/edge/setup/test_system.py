"""Users, services and a Mosquitto that is in use, with stand-ins for the system's programs."""

import errno
import os
import pwd
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from edge._config import systemd
from edge._setup import dialogue, machine
from edge._setup.mosquitto import with_password
from tests.support.brokers import Listener, LocalBroker

from .conftest import needs_mosquitto
from .test_at_a_terminal import start_mosquitto

SERVICE_UID = 4242


@pytest.fixture
def for_real(house, glucast, monkeypatch, broker):
    """As under sudo, but the root is a folder. Gives the status, words and commands."""
    house.port = broker.port  # as if the stand-in for systemctl had started it
    log, may_chown = house.folder / "commands", os.geteuid() == 0
    made = house.folder / "user-made"
    house.stand_in("useradd", f'echo useradd "$@" >> "{log}"; touch "{made}"')

    def user(name):
        if name != "glucast" or not made.exists():
            raise KeyError(name)
        ids = (SERVICE_UID, SERVICE_UID) if may_chown else (os.getuid(), os.getgid())
        return SimpleNamespace(pw_uid=ids[0], pw_gid=ids[1])

    monkeypatch.setattr(machine, "REAL_ROOT", house.root)
    monkeypatch.setattr(pwd, "getpwnam", user)
    monkeypatch.setattr(os, "geteuid", lambda: 0)

    def run(*arguments):
        log.write_text("")
        status, out, err = glucast("setup", "--no-ring", *arguments)
        commands = [line for line in log.read_text().splitlines() if "usermod" not in line]
        return status, out + err, commands

    return run


def test_it_makes_the_user_starts_everything_and_later_only_restarts(house, for_real):
    status, _, commands = for_real(*house.answers(), "--test-alarm")
    assert status == 0
    assert [command.split()[0] for command in commands[:1] + commands[6:]] == [
        "useradd", "ln", "runuser",
    ]  # fmt: skip
    assert commands[1:6] == [
        "systemctl enable mosquitto",
        "systemctl restart mosquitto",
        "systemctl daemon-reload",
        "systemctl enable glucast.service glucast-bedside.service",
        "systemctl restart glucast.service glucast-bedside.service",
    ]
    assert commands[-1].endswith("--test-alert")
    assert for_real("--low=80", "--yes")[2] == [commands[5]]
    assert for_real("--low=81", "--no-services", "--yes")[2] == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_the_service_owns_its_files_even_after_a_login_that_failed(house, for_real, monkeypatch):
    for_real(*house.answers(), "--page")
    for_real("--low=80", "--yes")
    monkeypatch.setenv("GLUCAST_SOURCE_PASSWORD", "wrong")
    assert for_real("--yes")[0] == 1
    state = house.root / "var/lib/glucast"
    files = [*house.config.parent.glob("config.toml*"), *state.iterdir()]
    assert {"anna.session.json", "bedside.secret", "config.toml"} < {path.name for path in files}
    assert {path.stat().st_uid for path in (state, *files)} == {SERVICE_UID}
    assert {path.stat().st_mode & 0o777 for path in files} == {0o600}


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_the_service_can_read_its_file_after_an_edit_with_config(house, for_real, monkeypatch):
    house.write(house.config, 'name = "anna"\n')
    (house.folder / "user-made").touch()
    monkeypatch.setattr(systemd, "CONFIG", house.config)
    assert for_real("--config", house.config, "--low=80", "--yes")[0] == 0
    assert house.config.stat().st_uid == SERVICE_UID


def test_a_speaker_added_to_a_running_daemon_gets_its_service(house, for_real):
    house.write(house.config, 'source = "http://127.0.0.1:1"\n')
    house.write(unit := house.root / "etc/systemd/system/glucast.service", "# my own\n")
    commands = for_real("--speaker=default", "--yes")[2]
    assert "systemctl enable glucast-bedside.service" in commands
    assert unit.read_text() == "# my own\n"


def test_ctrl_c_while_it_applies_the_changes_is_too_late(house, for_real):
    house.stand_in("systemctl", "kill -INT $PPID $$")
    status, said, _ = for_real(*house.answers())
    assert (status, "Glucast is running." in said) == (0, True)


def test_a_mosquitto_that_will_not_restart_gets_its_files_back(house, for_real):
    house.write(house.mosquitto / "passwords", "lamp:x\n")
    house.stand_in("systemctl", '[ "$1" != restart ] || { echo Job failed. >&2; exit 1; }')
    status, said, _ = for_real(*house.answers())
    assert (status, "Job failed" in said, "is running" in said) == (1, True, False)
    left = {path.name: text for path, text in house.files().items() if "mosquitto" in path.parts}
    assert left == {"passwords": b"lamp:x\n"}


@pytest.mark.parametrize("failing", ["restart mosquitto", "daemon-reload", "restart glucast"])
def test_a_run_that_did_not_finish_is_taken_up_again(house, for_real, failing):
    working = (systemctl := house.folder / "bin/systemctl").read_text()
    house.stand_in("systemctl", f'case "$*" in "{failing}"*) exit 1;; esac')
    assert [for_real(*house.answers())[0], for_real("--yes")[0]] == [1, 1]
    systemctl.write_text(working)
    status, said, commands = for_real("--yes")
    assert (status, "Glucast is running." in said) == (0, True)
    assert commands[1:5] == [
        "systemctl restart mosquitto",
        "systemctl daemon-reload",
        "systemctl enable glucast.service glucast-bedside.service",
        "systemctl restart glucast.service glucast-bedside.service",
    ]
    assert f"{house.port} 127.0.0.1\n" in (house.mosquitto / "conf.d/glucast.conf").read_text()
    assert "already as you asked" in for_real("--yes")[1]
    assert list(house.config.parent.glob("setup-*")) == []


def test_a_terminal_that_goes_after_the_yes_stops_nothing(house, for_real, monkeypatch):
    def print_until_written(*_, **__):
        if house.config.exists():
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(dialogue, "print", print_until_written, raising=False)
    commands = for_real(*house.answers())[2]
    assert "systemctl restart glucast.service glucast-bedside.service" in commands


def test_its_own_broker_is_tried_once_it_has_started(house, for_real, broker, monkeypatch):
    monkeypatch.setattr("edge._setup.broker._START_S", 0)
    broker.stop()
    status, said, _ = for_real(*house.answers())
    assert (status, "Cannot reach the broker" in said, "is running" in said) == (1, True, False)


@needs_mosquitto
def test_a_broker_that_is_there_already_is_tried_before_anything_is_written(house, setup):
    with LocalBroker(house.folder / "closed", "allow_anonymous false") as closed:
        answers = (*house.answers(), "--no-mosquitto", "--broker", closed.url, "--no-ring")
        status, said = setup(*answers)
        assert (status, "not authorized" in said, house.files()) == (1, True, {})
        assert setup(*answers, "--no-check")[0] == 0


@pytest.mark.parametrize(
    ("theirs", "needs_loopback"),
    [
        ("listener {} 192.0.2.7", True),
        ("listener {} ::1", True),
        ("listener {}\nbind_interface eth0", True),
        ("bind_address 192.0.2.7\nport {}", True),
        ("listener {} 0.0.0.0", False),
        ("listener {}\nlistener 1\nbind_interface eth0", False),
    ],
)
def test_a_mosquitto_that_listens_elsewhere_gets_loopback(house, setup, theirs, needs_loopback):
    house.write(house.mosquitto / "conf.d/a.conf", theirs.format(house.port))
    for _ in range(2):
        assert setup(*house.answers(), "--no-ring", "--no-check")[0] == 0
    lines = (house.mosquitto / "conf.d/glucast.conf").read_text().splitlines()
    listeners = [line for line in lines if line.startswith("listener")]
    assert listeners == [f"listener {house.port} 127.0.0.1"] * needs_loopback


def test_a_port_that_is_not_plain_mqtt_is_named(house, setup):
    house.write(house.mosquitto / "conf.d/a.conf", f"listener {house.port}\nprotocol websockets")
    status, said = setup(*house.answers(), "--no-ring", "--no-check")
    assert (status, "TLS or WebSockets" in said) == (1, True)


@pytest.mark.parametrize("mode", [0o600, 0o640])
def test_no_file_or_copy_becomes_more_readable(house, setup, mode):
    house.write(own := house.mosquitto / "conf.d/glucast.conf", "# a bridge's password\n")
    own.chmod(mode)
    for _ in range(2):
        assert setup(*house.answers(), "--no-ring", "--no-check")[0] == 0
    assert [path.stat().st_mode & 0o777 for path in own.parent.iterdir()] == [mode, mode]


def test_without_sudo_it_says_so(glucast, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    status, _, said = glucast("setup")
    assert (status, "sudo" in said, "--config" in said) == (1, True, True)


def test_an_open_mosquitto_is_left_alone(house, setup):
    house.write(house.mosquitto / "conf.d/mine.conf", "allow_anonymous true\n")
    before = house.files()
    status, said = setup(*house.answers(), "--no-ring")
    assert (status, "--no-mosquitto" in said, house.files()) == (1, True, before)


def test_other_users_and_the_familys_password_stay(house, setup):
    users, acl = "lamp:$6$salt$hash\nfamily:$6$salt$hash\n", "user lamp\ntopic read lamp/#\n"
    house.write(house.mosquitto / "passwords", users)
    house.write(house.mosquitto / "acl", acl)
    assert setup(*house.answers(), "--no-ring")[0] == 0
    before = house.files()
    assert setup("--mosquitto", "--broker-on-network", "--yes")[0] == 0
    assert (house.mosquitto / "passwords").read_text().startswith(users)
    assert (house.mosquitto / "acl").read_text().startswith(acl)
    (changed,) = [path for path, content in before.items() if path.read_bytes() != content]
    assert changed.read_text().startswith(f"listener {house.port}\npassword_file ")


@needs_mosquitto
def test_a_mosquitto_in_use_goes_on_working_and_the_family_cannot_fake(house, setup, monkeypatch):
    house.write(users := house.mosquitto / "mine", with_password("", "lamp", "bright"))
    settings = f"listener {house.port} 127.0.0.1\npassword_file {users}\n"
    house.write(house.mosquitto / "conf.d/a.conf", settings)
    monkeypatch.setenv("GLUCAST_FAMILY_PASSWORD", "ours: ü")
    assert setup(*house.answers(), "--no-ring")[0] == 0
    with ExitStack() as stack:
        start_mosquitto(house, stack)
        lamp, family = (
            stack.enter_context(Listener(house, prepare=lambda c, who=who: c.username_pw_set(*who)))
            for who in (("lamp", "bright"), ("family", "ours: ü"))
        )
        for leaf in ("reading", "command/snooze"):
            family.client.publish(f"glucast/anna/{leaf}", "{}", qos=1)
        lamp.wait_for("snooze")
        assert lamp.on("reading") == []
