import re
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge._bedside.config import load_bedside_config, page_address
from edge._bedside.escalation import Hours
from edge._config.daemon import load_config
from firmware_bridge import GlucastError

STEP = "[[bedside.ladder]]\n"


def load(tmp_path, text):
    (path := tmp_path / "config.toml").write_text(f'state_dir = "state"\n{text}')
    return load_bedside_config(path, {})


def test_it_needs_only_a_name_and_then_rings_the_speaker_and_stays_on_loopback(tmp_path):
    config = load(tmp_path, 'name = "anna"')
    assert (config.people, [step.channel for step in config.steps]) == (("anna",), ["speaker"])
    assert page_address(config).link() == "http://127.0.0.1:8570/"


@pytest.mark.parametrize("page", ["bedside", "bedside-settings", "bedside-page"])
def test_the_manuals_examples_load(tmp_path, page):
    manual = (Path(__file__).parents[3] / "docs" / "users" / f"{page}.md").read_text()
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert examples
    assert all(load(tmp_path, example).steps for example in examples)


def test_a_mistake_in_one_programs_part_does_not_stop_the_other(tmp_path):
    assert load(tmp_path, "[alerts]\nlwo = 70\n[bedside]\nunwatched_minutes = 1").unwatched_s == 60
    with pytest.raises(GlucastError, match="Did you mean `listen`"):
        load(tmp_path, "[bedside]\nlisen = 1")
    assert load_config(tmp_path / "config.toml", {}).has_bedside


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("bedside = 3", "must be a table"),
        ('[bedside]\nlisten = "glucast:80"', "IP address"),
        ('[bedside]\nsecret = "SECRET"', "at least 12"),
        ('[bedside]\nplayer = "aplay -q"', "must be a list"),
        ('[bedside]\npeople = ["a/b"]', "cannot be part of a topic"),
        ("[bedside]\nunwatched_minutes = nan", "number from"),
        ('[bedside]\nheartbeat_url = "http://example.org/SECRET"', "https://"),
        ('[bedside]\nnight_push_at = "9:30"', "from 20:00 to 01:00"),
        ('[bedside]\nnight_push_at = "45:00"', "from 20:00 to 01:00"),
        ('[bedside.ladder]\nvia = "speaker"', "double brackets"),
        (STEP + 'via = "sms"', "speaker, pushover, ntfy"),
        (STEP + 'via = "speaker"\ntoken = "SECRET"', "no setting `token` in step 1"),
        (STEP + 'via = "speaker"\nkinds = ["lwo"]', "may hold only"),
        (STEP + 'via = "speaker"\nhours = "25:00-07:00"', "times of day"),
        (STEP + 'via = "speaker"\nafter_minutes = -1', "number from 0"),
        (STEP + 'via = "pushover"\ntoken = "SECRET"', "`user` in step 1"),
        (STEP + 'via = "pushover"\nbase_url = "http://192.168.1.2"', "on this machine"),
        (STEP + 'via = "ntfy"\nurl = "https://ntfy.sh/SECRET topic"', "must end in a topic"),
        ('[bedside]\npeople = ["a", "b"]\n' + STEP + 'via = "speaker"\npeople = ["a"]', "for 'b'"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_quoted(tmp_path, text, complaint):
    with pytest.raises(GlucastError, match=re.escape(complaint)) as refusal:
        load(tmp_path, text)
    assert "SECRET" not in str(refusal.value)


@pytest.mark.parametrize("hours", ["22:00-07:00", "22-7", "22.00 \N{EN DASH} 7.00"])
def test_hours_as_people_write_them(tmp_path, hours):
    config = load(tmp_path, STEP + f'via = "speaker"\nhours = "{hours}"')
    assert config.steps[0].hours == Hours(1320, 420)


@pytest.mark.parametrize(("text", "minute"), [("21:30", 1290), ("22", 1320), ("0.30", 30)])
def test_the_time_of_the_nights_push_as_people_write_it(tmp_path, text, minute):
    assert load(tmp_path, f'[bedside]\nnight_push_at = "{text}"').night_push_min == minute


def test_on_the_home_network_a_secret_is_made_once_and_kept_for_the_owner(tmp_path):
    config = load(tmp_path, '[bedside]\nlisten = "0.0.0.0:8570"')
    assert len(page_address(config).secret) >= 24
    assert page_address(config).secret == page_address(config).secret
    assert stat.S_IMODE((tmp_path / "state" / "bedside.secret").stat().st_mode) == 0o600


keys = st.sampled_from(["url", "token", "user", "base_url", "hours", "kinds", "after_minutes"])
values = st.sampled_from(
    ["1", "true", "[]", "[1]", "{}", '""', '"http://["', '"https://a/b"', "inf"]
)


@given(st.sampled_from(["speaker", "pushover", "ntfy"]), st.dictionaries(keys, values))
def test_any_step_loads_or_is_refused_in_words(tmp_path, via, fields):
    text = (
        STEP + f'via = "{via}"\n' + "".join(f"{key} = {value}\n" for key, value in fields.items())
    )
    try:
        assert len(load(tmp_path, text).steps) == 1
    except GlucastError as refusal:
        assert "step 1" in str(refusal)


@pytest.mark.parametrize(
    ("command", "unwanted"), [("bedside", ["numpy", "bleak"]), ("run", ["starlette", "uvicorn"])]
)
def test_neither_process_carries_the_others_libraries(command, unwanted):
    program = f"import sys, edge._cli.{command}; print([n for n in {unwanted} if n in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", program], timeout=60).strip() == b"[]"
