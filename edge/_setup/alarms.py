"""The questions about the speaker, the phones that ring, and the page that they can open."""

import math
import re
import secrets
import shlex
import subprocess
from typing import Any

from firmware_bridge import GlucastError

from .._bedside.channels.web import is_near
from .._bedside.config import MAX_STEP_WAIT_MIN, SPEAKER, BedsideConfig
from .dialogue import Dialogue, say, show
from .draft import Draft
from .ringing import try_step

_IF_SPEAKER_UNHEARD = (
    "Check the speaker's plug and volume, or choose another. `alsamixer` sets the level."
)

_SERVICE_NAMES = {"pushover": "Pushover", "ntfy": "ntfy"}
PHONE_FLAGS = {
    "pushover": ("pushover", "pushover_token", "pushover_user"),
    "ntfy": ("ntfy", "ntfy_url", "ntfy_token"),
}
_IF_PHONE_UNHEARD = {
    "pushover": "Pushover took the message. Check that the phone is signed in to that account, "
    "and on an iPhone turn on Critical Alerts in the Pushover app.",
    "ntfy": "ntfy took the message. Check the topic in the app, and turn on instant delivery and "
    '"Keep alerting for highest priority". A muted iPhone stays silent.',
}
_TOPIC_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that looks like another


def ask_speaker(dialogue: Dialogue, draft: Draft) -> None:
    draft.spell_out_ladder()
    if dialogue.is_attended and not dialogue.is_muted:
        say("The speaker you choose rings at once, and grows louder until you answer.")
    try_step(dialogue, draft, lambda: _choose_speaker(dialogue, draft), _IF_SPEAKER_UNHEARD)


def _choose_speaker(dialogue: Dialogue, draft: Draft) -> int | None:
    steps = [index for index, step in enumerate(draft.steps()) if step["via"] == SPEAKER]
    if dialogue.has("player"):
        dialogue.take("speaker")
        draft.set("bedside.player", _split_command(dialogue.take("player")))
        return steps[0] if steps else draft.set_step(None, {"via": SPEAKER})
    choices = {"present": "The one that is set now"} if steps else {}
    choices |= _sound_cards() if dialogue.is_attended else {}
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


def _sound_cards() -> dict[str, str]:
    """By name, since their numbers shift. HDMI comes last: a Pi lists it without a screen."""
    try:
        listed = subprocess.run(["aplay", "-L"], capture_output=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return {}
    found = re.findall(r"^(plughw:\S+)\n\s+(.+)", listed.decode(errors="replace"), re.MULTILINE)
    return dict(sorted(found, key=lambda card: "hdmi" in card[0].lower()))


def _split_command(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:
        raise GlucastError("--player has a quotation mark that is not closed.") from None


def ask_phones(dialogue: Dialogue, draft: Draft) -> None:
    draft.spell_out_ladder()
    flagged = [via for via, names in PHONE_FLAGS.items() if dialogue.has(*names, f"{via}_after")]
    for via in flagged:
        steps = [index for index, step in enumerate(draft.steps()) if step["via"] == via]
        if dialogue.take(via, True):
            _set_up_phone(dialogue, draft, via, steps[0] if steps else None)
        else:
            for name in (*PHONE_FLAGS[via], f"{via}_after"):
                dialogue.take(name)
            for index in reversed(steps):
                draft.remove_step(index)
    if dialogue.is_attended and not flagged:
        say("Put each phone on silent, as at night: it rings as soon as it is added.")
        while (choice := _phone_menu(dialogue, draft)) != "done":
            action, _, number = choice.partition(" ")
            if action == "remove":
                draft.remove_step(int(number))
            else:
                _set_up_phone(dialogue, draft, action, int(number) if number else None)


def ask_page(dialogue: Dialogue, draft: Draft) -> None:
    draft.spell_out_ladder()
    present = draft.load()[1]
    was_open = not is_near(present.host)
    if dialogue.is_attended:
        say("The page shows the glucose and has a Snooze button. It opens only with a secret link.")
    default = was_open or (draft.is_new and dialogue.is_attended)
    is_open = dialogue.confirm("page", "Let phones on the home network open it?", default)
    port = dialogue.take("page_port", present.port)
    if (is_open, port) != (was_open, present.port):
        host = present.host if is_open == was_open else "0.0.0.0" if is_open else "127.0.0.1"
        draft.set("bedside.listen", f"[{host}]:{port}" if ":" in host else f"{host}:{port}")


def _phone_menu(dialogue: Dialogue, draft: Draft) -> str:
    choices = {
        "pushover": "Add a phone with Pushover (paid; the one for an iPhone)",
        "ntfy": "Add a phone with ntfy (free; for Android)",
    }
    phones = [
        (at, step["via"]) for at, step in enumerate(draft.steps()) if step["via"] in _SERVICE_NAMES
    ]
    for number, (index, via) in enumerate(phones, 1):
        choices[f"{via} {index}"] = f"Ring or change phone {number} ({_SERVICE_NAMES[via]})"
        choices[f"remove {index}"] = f"Remove phone {number} ({_SERVICE_NAMES[via]})"
    choices["done"] = "No more phones" if phones else "No phone"
    return dialogue.choose("", "Phones:", choices, "done" if phones else None)


def _set_up_phone(dialogue: Dialogue, draft: Draft, via: str, index: int | None) -> None:
    def ask() -> int:
        nonlocal index
        step = {} if index is None else draft.steps()[index]
        fields = _pushover(dialogue, step) if via == "pushover" else _ntfy(dialogue, step)
        question = "Minutes that an alarm goes unanswered before this phone rings"
        present = step.get("after_minutes", 0)
        after = _minutes(dialogue.text(f"{via}_after", question, f"{present:g}", _minutes))
        if after != present:
            fields["after_minutes"] = after
        index = draft.set_step(index, {"via": via, **fields})
        return index

    try_step(dialogue, draft, ask, _IF_PHONE_UNHEARD[via])


def _pushover(dialogue: Dialogue, step: dict[str, Any]) -> dict[str, Any]:
    if dialogue.is_attended and not step:
        say(
            "Sign in at pushover.net, which shows your user key. Choose Create an Application "
            "there, and call it Glucast, to get an API token."
        )
    return {
        "user": dialogue.secret("pushover_user", "The user key", step.get("user")),
        "token": dialogue.secret("pushover_token", "The API token", step.get("token")),
        "base_url": dialogue.peek("pushover_base_url", step.get("base_url")),
    }


def _ntfy(dialogue: Dialogue, step: dict[str, Any]) -> dict[str, Any]:
    url, token = step.get("url"), step.get("token")
    choices = {"present": "The one that is set now"} if url else {}
    choices |= {"new": "Make a new one for me", "own": "I have one, and will type its address"}
    is_asked = dialogue.is_attended and not dialogue.has("ntfy_url")
    choice = dialogue.choose("", "Which ntfy topic?", choices) if is_asked else "own"
    if choice == "new":
        server = dialogue.peek("ntfy_server", "https://ntfy.sh")
        topic = "glucast-" + "".join(secrets.choice(_TOPIC_LETTERS) for _ in range(16))
        say(f"In the ntfy app, subscribe to this topic on {server}. Keep it to the family:")
        show(f"\n    {topic}\n")
        dialogue.pause("Press Enter when you have.")
        url, token = f"{server.rstrip('/')}/{topic}", None
    elif choice == "own":
        url = dialogue.secret("ntfy_url", "Its address, as in https://ntfy.sh/TOPIC", url)
        if str(url).split("/")[:3] != step.get("url", "").split("/")[:3]:
            token = None  # it was another server's
        token = dialogue.secret("ntfy_token", "Its access token", token, is_optional=True)
    return {"url": url, "token": token}


def _minutes(text: str) -> float:
    try:
        minutes = float(text.replace(",", "."))
    except ValueError:
        minutes = math.nan
    if not 0 <= minutes <= MAX_STEP_WAIT_MIN:
        raise GlucastError(f"That must be a number from 0 to {MAX_STEP_WAIT_MIN}.")
    return int(minutes) if minutes.is_integer() else minutes
