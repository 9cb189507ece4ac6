"""`glucast demo`"""

import asyncio
import json
import logging
from argparse import ArgumentParser, Namespace
from datetime import UTC, tzinfo
from pathlib import Path

from edge.bundle import load_bundle
from edge.core import Message, Past, Unit, parse_time
from firmware_bridge import Reading

from .._demo.player import Player, simulated_evening
from .._watch.screens import View
from .options import add_model_argument
from .recording_options import (
    add_alert_arguments,
    add_reading_arguments,
    alert_settings,
    read_and_describe,
)

_PLAYING_TIME_S = 45
_MAX_PAUSE_S = 1.0
_PAUSE_AT_AN_ALERT_S = 2.5


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--trace", metavar="FILE", type=Path, help="play this recording instead")
    parser.add_argument("--fast", action="store_true", help="drop the pauses")
    parser.add_argument("--json", action="store_true", help="print what the subscriber receives")
    add_model_argument(parser)
    add_reading_arguments(parser)
    add_alert_arguments(parser)


def run(arguments: Namespace) -> None:
    for chatty in ("amqtt", "bumble", "transitions"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    model = load_bundle(arguments.model).model
    zone: tzinfo = UTC
    if arguments.trace:
        recording = read_and_describe(arguments.trace, arguments)
        past, unit, zone = recording.past, recording.unit, recording.timezone
    else:
        past, unit = Past(simulated_evening()), Unit.parse(arguments.units or "mg/dL")
    player = Player(past, model, alert_settings(arguments, unit, zone))
    pace = _Pace(0 if arguments.fast else _PLAYING_TIME_S / len(past.glucose_mgdl))
    if arguments.json:
        asyncio.run(player.play(_print_json, pace.pause))
        return
    what = "A recording" if arguments.trace else "A simulated evening"
    footer = f"{what}, sped up. Glucast is not a medical device."
    view = View(player.dashboard, player.clock, zone, footer)
    with view.showing() as show:

        def note_and_show(message: Message | None) -> None:
            pace.note(message)
            show(message)

        def announce(link: str) -> None:
            view.say(f"The bedside page is at {link} while this plays.")

        asyncio.run(player.play(note_and_show, pace.pause, announce))
    print(pace.outcome())


def _print_json(message: Message | None) -> None:
    if message:
        print(json.dumps(message), flush=True)


class _Pace:
    """Lingers at each new alert, and remembers when each kind was first raised."""

    def __init__(self, pause_s: float) -> None:
        self._pause_s = min(pause_s, _MAX_PAUSE_S)
        self._first_raised_s: dict[str, float] = {}
        self._linger = False

    def note(self, message: Message | None) -> None:
        if message and message["type"] == "alert" and message["kind"] not in self._first_raised_s:
            self._first_raised_s[message["kind"]] = parse_time(message["time"])
            self._linger = True

    async def pause(self, _reading: Reading) -> None:
        await asyncio.sleep(self._pause_s)
        if self._linger and self._pause_s:
            self._linger = False
            await asyncio.sleep(_PAUSE_AT_AN_ALERT_S)

    def outcome(self) -> str:
        raised_s = self._first_raised_s
        lows_s = [raised_s[kind] for kind in ("low", "urgent_low") if kind in raised_s]
        if not lows_s:
            return "There was no low."
        lead_min = (min(lows_s) - raised_s.get("low_soon", min(lows_s))) / 60
        if lead_min <= 0:
            return "The first low came without a warning."
        return f"The first warning came {lead_min:.0f} minutes before the first low."
