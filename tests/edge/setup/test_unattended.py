"""Flags for every answer, and running again."""

import asyncio
import errno
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

from edge._bedside.config import load_bedside_config
from edge._config.daemon import load_config
from tests.support.followers import PASSWORD, DexcomShare, LibreLinkUp
from tests.support.pushes import TOKEN, TOPIC, USER
from tests.support.sites import Nightscout
from tests.support.waiting import GIVE_UP_S

BY_HAND = """# Anna's own
name = "anna"  # as at school
units = "mg/dL"
broker = "mqtt://glucast:broker-secret@127.0.0.1:1"

[source]
url = "http://site-secret@127.0.0.1:1"

[alerts]
low = 72  # the nurse said so
low_soon = "early"

[bedside]
people = ["anna", "ben"]
night_push_at = "21:30"
heartbeat_url = "http://127.0.0.1:1/beat-secret"
"""


def test_it_rings_each_once_and_keeps_the_secrets_to_itself(house, setup):
    status, said = setup(*house.answers())
    assert status == 0
    assert "108 mg/dL" in said
    assert [len(house.played()), len(house.pushover.messages), len(house.ntfy.loud())] == [1, 1, 1]
    assert not house.pushover.ringing()
    secrets = (PASSWORD, TOKEN, USER, TOPIC, house.settings()["broker"]["password"])
    assert [each for each in secrets if each in said] == []
    private = (house.config, house.mosquitto / "passwords", house.config.parent / "family-password")
    assert {path.stat().st_mode & 0o777 for path in private} == {0o600}
    assert "systemctl restart glucast.service glucast-bedside.service" in said
    assert not (house.folder / "commands").exists()


@pytest.mark.parametrize(
    ("left_out", "named"),
    [
        ("--secrets", "GLUCAST_SOURCE_PASSWORD"),
        ("--player", "--speaker"),
        *((flag, flag) for flag in ("--source", "--username", "--units", "--mosquitto")),
        *((flag, flag) for flag in ("--services", "--yes")),
    ],
)
def test_a_missing_answer_is_named(house, setup, left_out, named):
    status, said = setup(*house.answers(without=left_out), "--no-ring")
    assert status == 1
    assert named in said.splitlines()[-1]
    assert house.files() == {}


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (["--low=4"], "Is the unit right?"),
        (["--low=nan"], "--low: That must be a number"),
        (["--name=a/b"], "--name"),
        (["--source=http://secret@127.0.0.1:1"], "no secret"),
        (["--player=false"], "--no-ring"),
        (["--player='"], "quotation mark"),
        (["--page-port=99999", "--no-ring"], "listen"),
        (["--secrets=/dev/null/x"], "/dev/null/x"),
    ],
)
def test_a_mistake_gets_plain_words(house, setup, mistake, words):
    status, said = setup(*house.answers(), *mistake)
    assert (status, words in said, house.files()) == (1, True, {})


@pytest.mark.parametrize("value", ['"quoted"', "trailing "])
def test_a_secret_that_may_be_misread_costs_no_login(house, setup, value):
    house.secrets.write_text(f"GLUCAST_SOURCE_PASSWORD={value}\n")
    status, said = setup(*house.answers())
    assert (status, "quotes or spaces" in said, house.dexcom.logins) == (1, True, 0)


def test_nothing_to_ring_is_refused(house, setup):
    none = ("--speaker=none", "--no-pushover", "--no-ntfy")
    status, said = setup(*house.answers(without="--player"), *none)
    assert (status, "Nothing would wake anyone" in said, house.files()) == (1, True, {})


@pytest.mark.parametrize(
    ("source", "mock"), [("dexcom:us", DexcomShare), ("librelinkup:", LibreLinkUp)]
)
def test_a_refused_password_is_tried_once_however_often_setup_is_run(house, setup, source, mock):
    with mock() as service:
        service.password = "another"
        answers = (*house.answers(), "--source", source, "--source-base-url", service.url)
        assert [setup(*answers)[0] for _ in range(3)] == [1, 1, 1]
    assert service.logins == 1


def test_it_never_picks_a_patient(house, setup):
    with LibreLinkUp() as libre:
        libre.patients = [libre.ANNA, libre.BEN]
        answers = (*house.answers(), "--source=librelinkup:", f"--source-base-url={libre.url}")
        status, said = setup(*answers)
        assert (status, "--patient" in said, libre.BEN[0] in said) == (1, True, True)
        assert setup(*answers, "--no-ring", "--patient", libre.BEN[0])[0] == 0
    assert house.settings()["source"]["patient"] == libre.BEN[0]


@pytest.fixture
def libre(house):
    with LibreLinkUp() as libre:
        libre.add_reading(time.time(), 99)
        source = ("--source=librelinkup:", f"--source-base-url={libre.url}")
        libre.answers = (*house.answers(), *source, "--no-ring")
        yield libre


def test_a_sole_patient_is_named_and_written_and_never_replaced_unasked(house, setup, libre):
    status, said = setup(*libre.answers)
    assert (status, "99 mg/dL or 5.5 mmol/L for Anna Berg" in said) == (0, True)
    assert house.settings()["source"]["patient"] == libre.ANNA[0]
    libre.patients = [libre.BEN]
    status, said = setup(*libre.answers)
    assert (status, "--patient" in said, "200" in said.split()) == (1, True, False)


def test_nobody_is_remembered_from_a_run_that_was_not_agreed_to(house, setup, libre):
    assert setup(*(word for word in libre.answers if word != "--yes"))[0] == 1
    assert libre.ANNA[0] not in (house.root / "var/lib/glucast/anna.session.json").read_text()
    libre.patients = [libre.ANNA, libre.BEN]
    status, said = setup(*libre.answers)
    assert (status, "--patient" in said) == (1, True)


def test_the_daemons_login_outlives_a_failed_trial_and_a_new_name(house, setup, libre):
    def daemon_reads():
        config = load_config(house.config, {})
        return asyncio.run(config.source.poller(config.session_file).latest()).mgdl

    assert setup(*libre.answers, "--no-check")[0] == 0
    assert daemon_reads() == 99
    libre.patients = [libre.BEN, libre.ANNA]
    assert setup("--username=ana@example.org", "--yes")[0] == 1
    assert setup("--name=ann", "--yes")[0] == 0
    assert (daemon_reads(), len(libre.issued)) == (99, 1)


def test_the_same_answers_again_change_no_file(house, setup):
    setup(*house.answers(), "--no-ring")
    before = house.files()
    assert setup(*house.answers(), "--no-ring")[0] == 0
    assert house.files() == before


def test_one_change_keeps_the_rest_and_a_private_copy(house, setup):
    house.write(house.config, BY_HAND)
    status, said = setup("--low=80", "--yes")
    assert (status, "alerts.low: 72 -> 80" in said, "-secret" in said) == (0, True, False)
    kept = BY_HAND.replace("low = 72", "low = 80").splitlines()
    assert [line for line in kept if line not in house.config.read_text().splitlines()] == []
    (copy,) = house.config.parent.glob("*.bak")
    assert (copy.read_text(), copy.stat().st_mode & 0o777) == (BY_HAND, 0o600)
    assert not (house.root / "etc/systemd").exists()


def test_other_units_carry_the_limits_over_and_a_new_name_is_watched(house, setup):
    house.write(house.config, BY_HAND)
    assert setup("--units=mmol", "--name=ann", "--yes")[0] == 0
    assert house.settings()["alerts"]["low"] == 4
    assert load_bedside_config(house.config, {}).people == ("ann", "ben")


@pytest.mark.parametrize(
    "layout",
    [
        "[bedside]\n",
        'bedside = {people = ["home"]}\n',
        'bedside.listen = "127.0.0.1:1"\nname = "anna"\n',
        '[bedside]\nladder = [{via = "speaker"}]\n',
        '[[bedside.ladder]]\nvia = "speaker"\n[alerts]\nlow_soon = "early"\n[bedside]\n',
    ],
)
def test_a_phone_joins_the_speaker_in_any_layout(house, setup, monkeypatch, layout):
    house.write(house.config, layout)
    monkeypatch.setenv("GLUCAST_NTFY_URL", f"{house.ntfy.url}/{TOPIC}")
    assert setup("--yes", "--page-port=2", "--low=75")[0] == 0
    bedside = load_bedside_config(house.config, {})
    assert [step.channel for step in bedside.steps] == ["speaker", "ntfy (step 2)"]
    assert (bedside.port, load_config(house.config, {}).settings.low_mgdl) == (2, 75)


def test_a_new_source_does_not_get_the_old_login(house, setup, monkeypatch):
    setup(*house.answers(), "--no-ring")
    token = 'a "quoted\\ $token # ü'
    monkeypatch.setenv("GLUCAST_SOURCE_TOKEN", token)
    with Nightscout(token=token) as site:
        site.add_reading(site.now_s(), 99)
        status, said = setup("--source", site.url, "--yes")
        assert house.settings()["source"] == {"url": site.url, "token": token}
    assert (status, token in said, PASSWORD in said) == (0, False, False)


def test_a_configuration_alone(house, glucast, broker):
    house.port = broker.port
    path = house.folder / "mine.toml"
    answers = [word for word in house.answers() if word not in ("--mosquitto", "--services")]
    assert glucast("setup", "--config", path, *answers, "--no-ring")[0] == 0
    assert path.stat().st_mode & 0o777 == 0o600
    assert "state_dir" not in tomllib.loads(path.read_text())
    assert load_config(path, {}).session_file.exists()
    assert not (house.folder / "commands").exists()


def test_a_trial_stays_inside_its_root(house, setup):
    outside = house.folder / "outside"
    house.write(house.config, f'state_dir = "{outside}"\n')
    assert setup(*house.answers(), "--no-ring", "--page")[0] == 0
    assert not outside.exists()
    (house.mosquitto / "acl").unlink()
    (house.mosquitto / "acl").symlink_to(outside)
    assert "leads out of" in setup("--mosquitto", "--yes")[1]
    assert not outside.exists()


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_failing_disk_leaves_every_file_as_it_was(house, setup, monkeypatch, call):
    house.write(house.config, BY_HAND)
    before, real, calls = house.files(), getattr(os, call), []

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, call, failing)
    status, said = setup("--mosquitto", "--services", "--yes")
    assert (status, "No space left" in said, house.files()) == (1, True, before)
    assert list(house.root.glob("etc/*")) == [house.config.parent]


def test_no_other_command_loads_the_prompt_libraries():
    program = (
        "import sys; from edge._cli import main\n"
        "for name in main._DEVICE_COMMANDS.keys() - {'setup', 'demo'}: main._load(name)\n"
        "print({'questionary', 'prompt_toolkit', 'tomlkit'} & set(sys.modules))"
    )
    options = {"cwd": Path(__file__).parents[3], "timeout": GIVE_UP_S, "text": True}
    assert subprocess.check_output([sys.executable, "-c", program], **options) == "set()\n"
