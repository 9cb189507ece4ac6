"""The wearer's name, units and limits."""

import math

from edge.core import Settings, Unit
from firmware_bridge import GlucastError

from .._mqtt.topics import DEFAULT_NAME, Topics
from .._zones import zone_named
from .dialogue import Dialogue, say
from .draft import Draft

_LIMITS = {"low": "Low limit", "urgent_low": "Urgent low limit", "high": "High limit"}


def ask_name(dialogue: Dialogue, draft: Draft) -> None:
    old = draft.get("name", DEFAULT_NAME)
    default = draft.get("name") if draft.is_new and dialogue.is_attended else old
    name = dialogue.text("name", "The first name of whoever wears the sensor", default, Topics)
    if name != old or draft.is_new:
        draft.set("name", name)
    if name != old and not draft.is_new:
        say(f"The history stays under {old!r}, and Home Assistant will see a new device.")
        # Or the bedside would go on watching a name that nobody publishes.
        if people := draft.get("bedside.people"):
            draft.set("bedside.people", [name if each == old else each for each in people])
        for index, step in enumerate(draft.steps()):
            if people := step.get("people"):
                draft.set_step(index, {"people": [name if p == old else p for p in people]})
    if zone := dialogue.take("timezone"):
        draft.set("timezone", zone_named(zone).key)


def ask_limits(dialogue: Dialogue, draft: Draft) -> None:
    present = draft.load()[0].settings
    choices = {Unit.MGDL.value: "mg/dL, as in 100", Unit.MMOL.value: "mmol/L, as in 5.5"}
    default = None if draft.is_new and not draft.get("units") else present.unit.value
    unit = Unit.parse(dialogue.choose("units", "Which units does your app show?", choices, default))
    if dialogue.is_attended:
        say("Use the limits that you agreed with your diabetes team.")
    defaults = {name: unit.number(getattr(present, f"{name}_mgdl")) for name in _LIMITS}
    if unit == present.unit:  # as they were written, unrounded
        defaults |= {
            n: f"{draft.get(f'alerts.{n}'):g}" for n in _LIMITS if draft.get(f"alerts.{n}")
        }
    while True:
        limits = {
            name: _number(dialogue.text(name, f"{words} in {unit}", defaults[name], _number))
            for name, words in _LIMITS.items()
        }
        try:
            Settings(
                unit=unit,
                urgent_low_mgdl=unit.to_mgdl(limits["urgent_low"]),
                low_mgdl=unit.to_mgdl(limits["low"]),
                high_mgdl=unit.to_mgdl(limits["high"]),
            )
        except GlucastError as error:
            if not dialogue.is_attended:
                raise
            say(str(error).replace("urgent_low", "urgent low"))
        else:
            break
    draft.set("units", unit.value)
    for name, limit in limits.items():
        draft.set(f"alerts.{name}", limit)


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(text.replace(",", "."))):
            return int(number) if number.is_integer() else number
    except ValueError:
        pass
    raise GlucastError("That must be a number, such as 70 or 3.9.")
