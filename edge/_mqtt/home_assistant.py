"""Home Assistant's device discovery: one retained message that describes every entity."""

import json
import re
import zlib
from dataclasses import dataclass
from typing import Any

from edge._terms import night
from edge._terms.kinds import CLEAR_BY_MGDL, CLEAR_RISK, KINDS, MEASURED_LOWS
from edge.core import MGDL_PER_MMOL, STEP_MIN, Settings, Unit
from firmware_bridge import HIGH_MGDL

from .connection import Packet
from .topics import OFFLINE, OFFLINE_AFTER_S, ONLINE, Topics

_Entity = dict[str, Any]

_ONLINE_EXPIRES_S = OFFLINE_AFTER_S + 5  # the third beat may be a little late
_ALERT_KINDS = "value_json.alerts | map(attribute='kind') | list"
_FRESH = "value_json.health.data == 'fresh'"
_CURVE = "value_json.get('cautious_mgdl', value_json.lower_mgdl)"
# A worse low masks a lesser one, but "Low: OK" or "Low soon: OK" beside it would be a lie.
_ALSO_SHOWN_BY = {"low": ("urgent_low",), "low_soon": MEASURED_LOWS}


@dataclass(frozen=True)
class HomeAssistant:
    topics: Topics
    settings: Settings
    prefix: str = "homeassistant"

    @property
    def birth_topics(self) -> tuple[str, ...]:
        """The birth topic is a setting of its own, and need not follow the discovery prefix."""
        return tuple(dict.fromkeys(("homeassistant/status", f"{self.prefix}/status")))

    def discovery(self) -> Packet:
        identifier = self._identifier()
        entities = self._glucose_entities() | self._alert_entities() | self._online_entity()
        description = {
            "device": {"identifiers": [identifier], "name": f"Glucast {self.topics.name}"},
            "origin": {"name": "Glucast"},
            "qos": 1,
            "components": {
                key: {"unique_id": f"{identifier}_{key}", **entity}
                for key, entity in entities.items()
            },
        }
        topic = f"{self.prefix}/device/{identifier}/config"
        return Packet(topic, json.dumps(description).encode(), retain=True)

    def _identifier(self) -> str:
        """Ids allow few characters; the checksum keeps Zoë and Zoé apart."""
        name = self.topics.name
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)
        return f"glucast_{plain}" + ("" if plain == name else f"_{zlib.crc32(name.encode()):08x}")

    def _glucose_entities(self) -> dict[str, _Entity]:
        mmol = self.settings.unit is Unit.MMOL
        in_unit = f"({{}} / {MGDL_PER_MMOL}) | round(1)" if mmol else "{} | round(0) | int"
        glucose = {
            "device_class": "blood_glucose_concentration",
            "unit_of_measurement": str(self.settings.unit),
        }

        def sensor(name: str, leaf: str, value: str, when: str = _FRESH, **more: Any) -> _Entity:
            available = f"{{{{ 'online' if {when} else 'offline' }}}}"
            return {
                "platform": "sensor",
                "name": name,
                "state_topic": self.topics.of(leaf),
                "value_template": "{{ " + value + " }}",
                "expire_after": round(60 * self.settings.no_data_min),
                "availability_mode": "all",
                "availability": [
                    {"topic": self.topics.of("availability")},
                    {"topic": self.topics.of("state"), "value_template": available},
                ],
                **more,
            }

        # Home Assistant ignores an empty value, which keeps a backfill off the display.
        now = f"'' if value_json.backfill else {in_unit.format('value_json.mgdl')}"
        calm = f"{_FRESH} and not ({_shown_by('low_soon')})"
        tonight = "({}) if value_json.night_low_risk is defined else 'None'"  # "None" is unknown
        return {
            "glucose": sensor("Glucose", "reading", now, state_class="measurement", **glucose),
            **{
                f"forecast_{minutes}": sensor(
                    f"Forecast {minutes} min",
                    "forecast",
                    in_unit.format(self._unless_low(self._forecast_mgdl(minutes // STEP_MIN))),
                    **glucose,
                )
                for minutes in (30, 60)
            },
            "forecast_lowest": sensor(
                "Lowest ahead",
                "forecast",
                in_unit.format(self._unless_low(f"({_CURVE} | min)")),
                **glucose,
            ),
            "low_risk": sensor(
                "Low risk",
                "forecast",
                f"100 if {self._reads_low()} else (100 * value_json.low_risk) | round(0) | int",
                unit_of_measurement="%",
            ),
            "night_low_risk": sensor(
                "Night low risk",
                "forecast",
                tonight.format("(100 * value_json.night_low_risk) | round(0) | int"),
                calm,
                unit_of_measurement="%",
            ),
            "night_ahead": sensor(
                "Night ahead", "forecast", tonight.format(_night_ahead(self.topics.name)), calm
            ),
        }

    def _reads_low(self) -> str:
        return f"value_json.get('newest_mgdl', {HIGH_MGDL}) < {self.settings.low_mgdl}"

    def _unless_low(self, mgdl: str) -> str:
        """During a low no forecast shows more than the reading, or it would pass for the end."""
        return f"([{mgdl}, value_json.newest_mgdl] | min if {self._reads_low()} else {mgdl})"

    def _forecast_mgdl(self, steps: int) -> str:
        """If a low is in sight, the lowest until then: the rebound after it would reassure.

        A template sees one message and so no alerts, and automations need these to stay available.
        """
        near_mgdl = self.settings.low_mgdl + CLEAR_BY_MGDL["low"]
        low_in_sight = (
            f"value_json.low_risk >= {CLEAR_RISK}"
            f" or ({_CURVE} + value_json.lower_mgdl) | min < {near_mgdl}"
        )
        return f"({_CURVE}[:{steps}] | min if {low_in_sight} else {_CURVE}[{steps - 1}])"

    def _alert_entities(self) -> dict[str, _Entity]:
        """These depend on the daemon alone, or `no_data` would vanish just when it matters."""
        availability, state = self.topics.of("availability"), self.topics.of("state")
        event_type = (
            "'late' if value_json.late else "
            "'cleared' if value_json.state == 'cleared' else value_json.kind"
        )
        entities: dict[str, _Entity] = {
            kind: {
                "platform": "binary_sensor",
                "name": kind.replace("_", " ").capitalize(),
                "device_class": "problem",
                "state_topic": state,
                "value_template": f"{{{{ 'ON' if {_shown_by(kind)} else 'OFF' }}}}",
            }
            for kind in KINDS
        }
        entities["alert"] = {
            "platform": "event",
            "name": "Alert",
            "state_topic": self.topics.of("alert"),
            "event_types": [*KINDS, "cleared", "late"],
            "value_template": f"{{{{ dict(value_json, event_type=({event_type})) | tojson }}}}",
        }
        entities["snooze"] = {
            "platform": "button",
            "name": "Snooze",
            "command_topic": self.topics.of("command/snooze"),
            "payload_press": "{}",
        }
        return {
            key: entity | {"availability_topic": availability} for key, entity in entities.items()
        }

    def _online_entity(self) -> dict[str, _Entity]:
        """On at a heartbeat and off at the will. An entity has one state topic, hence the `+`."""
        # A broker restores `online` from its disk, so that only makes the state unknown ("None").
        template = (
            f"{{% if value == '{OFFLINE}' %}}OFF"
            f"{{% elif value == '{ONLINE}' %}}None"
            "{% elif value_json is defined and value_json.type == 'heartbeat' %}ON{% endif %}"
        )
        return {
            "online": {
                "platform": "binary_sensor",
                "name": "Online",
                "device_class": "connectivity",
                "state_topic": self.topics.of("+"),
                "value_template": template,
                "expire_after": _ONLINE_EXPIRES_S,
            }
        }


def _shown_by(kind: str) -> str:
    kinds = (kind, *_ALSO_SHOWN_BY.get(kind, ()))
    return " or ".join(f"'{each}' in ({_ALERT_KINDS})" for each in kinds)


def _night_ahead(name: str) -> str:
    """`night.night_ahead` as an expression of Jinja's."""
    risk, usual = "value_json.night_low_risk", "value_json.usual_night_low_risk"

    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    def is_well_above(one: str, other: str) -> str:
        odds = f"{one} * (1 - {other}) >= {night.MIN_ODDS_RATIO} * {other} * (1 - {one})"
        return f"{odds} and {one} - {other} >= {night.MIN_RISK_GAP}"

    chance = " else ".join(f"{quoted(words)} if {risk} <= {top}" for top, words in night.CHANCES)
    said = {key: quoted(words.format(name=name)) for key, words in night.COMPARISONS.items()}
    comparison = (
        f"{said['unknown']} if {usual} is not defined"
        f" else {said['higher']} if {is_well_above(risk, usual)}"
        f" else {said['lower']} if {is_well_above(usual, risk)}"
        f" else {said['alike']}"
    )
    return f"{quoted(night.LEAD)} ~ ({chance}) ~ ({comparison})"
