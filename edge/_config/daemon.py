"""The daemon's configuration, from a TOML file and flags. Other commands read it too."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from edge.core import Sensitivity, Settings, Unit
from firmware_bridge import GlucastError

from .._mqtt.broker import Broker, broker_from
from .._mqtt.home_assistant import HomeAssistant
from .._mqtt.topics import DEFAULT_NAME, Topics
from .._storage.folder import database_path, default_state_dir, session_path
from .._zones import system_zone, zone_named
from .file import read_config_file, section
from .source import SourceConfig

_LIMITS = ("urgent_low", "low", "high")


@dataclass(frozen=True, kw_only=True)
class Config:
    topics: Topics = field(default_factory=Topics)
    settings: Settings = field(default_factory=Settings)
    broker: Broker = field(default_factory=Broker)
    source: SourceConfig | None = None
    model: str = "default"
    state_dir: Path | None = None
    home_assistant: HomeAssistant | None = None
    has_bedside: bool = False

    @property
    def database(self) -> Path:
        return database_path(self.state_dir or default_state_dir(), self.topics.name)

    @property
    def session_file(self) -> Path:
        return session_path(self.state_dir or default_state_dir(), self.topics.name)


def load_config(path: Path | None, flags: Mapping[str, Any]) -> Config:
    """`flags` are keyed like the file, as in "broker.url"; those that are not None win."""
    values = read_config_file(path) if path else {}
    values |= {key: value for key, value in flags.items() if value is not None}
    topics, settings = Topics(values.get("name", DEFAULT_NAME)), _settings(values)
    source = section(values, "source")
    return Config(
        topics=topics,
        settings=settings,
        broker=broker_from(section(values, "broker")),
        source=SourceConfig(**source) if "url" in source else None,
        model=values.get("model", "default"),
        state_dir=values.get("state_dir"),
        home_assistant=_home_assistant(section(values, "home_assistant"), topics, settings),
        has_bedside="bedside" in values,
    )


def _settings(values: Mapping[str, Any]) -> Settings:
    alerts = section(values, "alerts")
    limits = [name for name in _LIMITS if name in alerts]
    if limits and "units" not in values:
        raise GlucastError(
            f"alerts.{limits[0]} = {alerts[limits[0]]:g} has no unit. "
            'Put units = "mg/dL" or units = "mmol/L" at the top of the file.'
        )
    unit = Unit.parse(values.get("units", Unit.MGDL))
    chosen: dict[str, Any] = {f"{name}_mgdl": unit.to_mgdl(alerts[name]) for name in limits}
    chosen |= {
        key: _sensitivity(key, alerts[key]) for key in ("low_soon", "high_soon") if key in alerts
    }
    if "no_data_minutes" in alerts:
        chosen["no_data_min"] = alerts["no_data_minutes"]
    return Settings(
        unit=unit,
        profile=section(values, "profile"),
        adapt=values.get("adaptation.enabled", True),
        timezone=zone_named(values["timezone"]) if "timezone" in values else system_zone(),
        **chosen,
    )


def _sensitivity(key: str, text: str) -> Sensitivity | None:
    choices = {"off": None} | {str(setting): setting for setting in Sensitivity}
    if text.lower() not in choices:
        raise GlucastError(f"alerts.{key} is {text!r}. Use one of: {', '.join(choices)}.")
    return choices[text.lower()]


def _home_assistant(
    values: Mapping[str, Any], topics: Topics, settings: Settings
) -> HomeAssistant | None:
    prefix = values.get("discovery_prefix", HomeAssistant.prefix)
    if not prefix or not prefix.isprintable() or set(prefix) & set("+#"):
        raise GlucastError("home_assistant.discovery_prefix must be a topic, without + or #.")
    return HomeAssistant(topics, settings, prefix) if values.get("enabled", True) else None
