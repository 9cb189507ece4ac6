from pathlib import Path
from zoneinfo import ZoneInfo

from edge._config.daemon import load_config
from edge.bundle import load_bundle
from edge.core import Sensitivity, Settings, Unit

HERE = Path(__file__).parent


def test_a_released_configuration_means_what_it_did():
    config = load_config(HERE / "config_format_1.toml", {})
    assert config.settings == Settings(
        unit=Unit.MMOL,
        urgent_low_mgdl=57.7,
        low_mgdl=75.7,
        high_mgdl=216.2,
        no_data_min=30,
        low_soon=Sensitivity.EARLY,
        high_soon=None,
        adapt=False,
        timezone=ZoneInfo("Europe/Paris"),
        profile={"age_years": 12, "female": 1},
    )
    source, broker = config.source, config.broker
    assert (source.url, source.poll_seconds) == ("http://127.0.0.1:17580", 30)
    assert (source.api_secret, broker.password) == ("an invented secret", "an invented password")
    assert (broker.port, broker.username) == (1884, "glucast")
    assert (config.topics.name, config.home_assistant.prefix) == ("anna", "house")
    assert config.state_dir == HERE / "state"
    assert load_bundle(config.model).manifest["format_version"] == 1
