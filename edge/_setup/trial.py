"""A step of the ladder is kept once it has rung, or once a person says to keep it anyway."""

import re
from collections.abc import Callable

from firmware_bridge import GlucastError

from .dialogue import Dialogue, say
from .draft import Draft
from .ringing import ringing


def try_step(
    dialogue: Dialogue, draft: Draft, ask: Callable[[], int | None], if_unheard: str
) -> None:
    """`ask` edits the draft and gives the step's index, or None if there is nothing to ring."""
    before = draft.text()
    while (index := ask()) is not None:
        choices = {"change": "Try again, or change my answers", "undo": "Leave this as it was"}
        try:
            config = draft.load()[1]
            choices["keep"] = "Keep it, though it did not ring"
            if dialogue.is_muted:
                return
            name = config.steps[index].channel
            say(f"Ringing {'the speaker' if name == 'speaker' else name.split()[0]} ...")
            with ringing(config, name):
                if dialogue.confirm("", "Do you hear it?", not dialogue.is_attended):
                    return
            problem = if_unheard
        except GlucastError as error:
            problem = re.sub(r" \(step \d+\)", "", str(error))
        way_round = "To keep these answers untried, give --no-ring." * ("keep" in choices)
        choice = dialogue.after_failure(problem, way_round, choices)
        if choice == "undo":
            draft.restore(before)
        if choice != "change":
            return
