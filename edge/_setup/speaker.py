"""Which speaker, and whether it is heard."""

import re
import shlex
import subprocess

from firmware_bridge import GlucastError

from .._bedside.config import SPEAKER, BedsideConfig
from .dialogue import Dialogue, say
from .draft import Draft
from .trial import try_step

_IF_UNHEARD = "Check the speaker's plug and volume, or choose another. `alsamixer` sets the level."


def ask_speaker(dialogue: Dialogue, draft: Draft) -> None:
    draft.spell_out_ladder()
    if dialogue.is_attended and not dialogue.is_muted:
        say("The speaker you choose rings at once, and grows louder until you answer.")
    try_step(dialogue, draft, lambda: _ask(dialogue, draft), _IF_UNHEARD)


def _ask(dialogue: Dialogue, draft: Draft) -> int | None:
    steps = [index for index, step in enumerate(draft.steps()) if step["via"] == SPEAKER]
    if dialogue.has("player"):
        dialogue.take("speaker")
        draft.set("bedside.player", _words(dialogue.take("player")))
        return steps[0] if steps else draft.set_step(None, {"via": SPEAKER})
    choices = {"present": "The one that is set now"} if steps else {}
    choices |= _cards() if dialogue.is_attended else {}
    choices |= {"default": "The system's default sound output", "none": "No speaker"}
    choice = dialogue.choose("speaker", "Which speaker?", choices, "present" if steps else None)
    if choice == "none":
        for index in reversed(steps):
            draft.remove_step(index)
        return None
    if choice != "present":
        player = [*BedsideConfig.player, "-D", choice]
        draft.set("bedside.player", None if choice == "default" else player)
    return steps[0] if steps else draft.set_step(None, {"via": SPEAKER})


def _cards() -> dict[str, str]:
    """By name, since their numbers shift. HDMI comes last: a Pi lists it without a screen."""
    try:
        listed = subprocess.run(["aplay", "-L"], capture_output=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return {}
    found = re.findall(r"^(plughw:\S+)\n\s+(.+)", listed.decode(errors="replace"), re.MULTILINE)
    return dict(sorted(found, key=lambda card: "hdmi" in card[0].lower()))


def _words(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:
        raise GlucastError("--player has a quotation mark that is not closed.") from None
