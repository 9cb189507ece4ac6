import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge._config.daemon import load_config
from edge._config.file import _KEYS
from edge.core import Sensitivity, Unit
from firmware_bridge import GlucastError

DOCS = Path(__file__).parents[3] / "docs" / "users"


def load(tmp_path, text, encoding="utf-8", **flags):
    path = tmp_path / "config.toml"
    path.write_text(text, encoding=encoding)
    return load_config(path, flags)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_limits_are_in_the_users_unit_and_flags_win(tmp_path, encoding):
    text = """
        version = 1
        name = "Zoë"
        units = "mmol/l"
        state_dir = "state"
        model = "me.glucast"
        [broker]
        url = "mqtt://127.0.0.1:1"
        username = "pi"
        [alerts]
        low = 4.4
        low_soon = "early"
        high_soon = "off"
    """
    config = load(tmp_path, text, encoding, **{"broker.url": "mqtt://me@127.0.0.1:2", "name": None})
    settings = config.settings
    assert (settings.unit, settings.low_mgdl) == (Unit.MMOL, 79.3)
    assert (settings.low_soon, settings.high_soon) == (Sensitivity.EARLY, None)
    assert (config.topics.name, config.broker.port, config.broker.username) == ("Zoë", 2, "me")
    assert (config.state_dir, config.model) == (tmp_path / "state", str(tmp_path / "me.glucast"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[alerts]\nlwo = 70", r"no setting `lwo` under \[alerts\]. Did you mean `low`"),
        ("[alerts]\nunits = 'mg/dL'", "Did you mean `units` at the top"),
        ("[alert]", "no setting `alert`"),
        ("units = 'mg/dL'\n[alerts]\nlow = 4", "low limit of 4 mg/dL is implausible"),
        ("units = 'mmol/L'\n[alerts]\nlow = 70", "70.0 mmol/L is implausible: .* 3.3 to 5.6"),
        ("[alerts]\nlow = 70", "has no unit"),
        ("units = 'mg/dL'\n[alerts]\nlow = '70'", "must be a number"),
        ("units = 'mg/dL'\n[alerts]\nlow = nan", "must be a number"),
        ("[alerts]\nlow_soon = 'loud'", "off, quiet, standard, early"),
        ("[alerts]\nlow = 3,9", "not valid TOML.*line 2"),
        ("version = 2", "newer Glucast"),
        ("name = 'a/#'", "cannot be part of a topic"),
        ("source = 'pump'", "or ble:ADDRESS"),
        ("source = 'dexcom:us'", "needs `username` and `password`"),
        ("[broker]\nca_file = 'ca.pem'", "Use mqtts://"),
        ("[broker]\nurl = 'mqtts://127.0.0.1'\nca_file = 'ca.pem'", "ca.pem"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, complaint):
    with pytest.raises(GlucastError, match=complaint):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "[broker]\nurl = 'tcp://pi:hunter2@127.0.0.1'",
        "[broker]\npasword = 'hunter2'",
        "[broker]\npassword = hunter2",
        "[source]\nurl = 'htps://hunter2@127.0.0.1'",
    ],
)
def test_no_error_quotes_a_secret(tmp_path, text):
    with pytest.raises(GlucastError) as refusal:
        load(tmp_path, text)
    assert "hunter2" not in str(refusal.value)


literals = st.sampled_from(
    ["1", "-5", "70", "inf", "true", "'x'", "''", "[1]", "{a=1}", "1979-05-27", "9" * 400]
)


@given(st.dictionaries(st.sampled_from([*_KEYS, "alerts", "source"]), literals, max_size=4))
def test_any_values_load_or_are_refused_plainly(tmp_path, values):
    try:
        config = load(tmp_path, "".join(f"{key} = {value}\n" for key, value in values.items()))
    except GlucastError as error:
        assert "\n" not in str(error)
    else:
        assert 59 <= config.settings.low_mgdl <= 101


def test_the_manual_names_every_key_and_its_examples_load(tmp_path):
    manual = (DOCS.parent / "reference" / "settings.md").read_text()
    assert [key for key in _KEYS if f"`{key}`" not in manual] == []
    pages = "".join((DOCS / name).read_text() for name in ("configuration.md", "raspberry-pi.md"))
    examples = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert examples
    assert all(load(tmp_path, example).source for example in examples)
