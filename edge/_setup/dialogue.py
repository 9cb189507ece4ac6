"""Gets each answer from its flag, from the person at the terminal, or from its default.

Secrets never come from flags, which every user can see, but from a file or the environment.
"""

import os
import shutil
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import questionary

from firmware_bridge import GlucastError

_REMOVE = "-"

SECRET_NAMES = (
    *("source_password", "source_api_secret", "source_token"),
    *("pushover_token", "pushover_user", "ntfy_url", "ntfy_token"),
    *("broker_password", "family_password"),
)


class StoppedError(GlucastError):
    """The person chose to leave."""


def say(text: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 100) - 1
    lines = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
    show("\n".join(lines))


def show(text: str) -> None:
    """Unwrapped, for what may be copied. A name from a server cannot steer the terminal."""
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in text), flush=True)


def heading(text: str) -> None:
    show(f"\n{text}\n{'-' * len(text)}")


class Dialogue:
    """`given` is keyed by flag or secret. Each is used once, so that a second try asks."""

    def __init__(self, given: Mapping[str, Any], *, is_attended: bool) -> None:
        self._given = {name: value for name, value in given.items() if value is not None}
        self.is_attended = is_attended
        self.is_muted = not self.take("ring", True)
        self.is_checking = self.take("check", True)

    def assume(self, answers: Mapping[str, Any]) -> None:
        """As if they were given, unless others are."""
        self._given = {**answers, **self._given}

    def has(self, *names: str) -> bool:
        return any(name in self._given for name in names)

    def take(self, name: str, default: Any = None) -> Any:
        """For what is never asked."""
        return self._given.pop(name, default)

    def peek(self, name: str, default: Any = None) -> Any:
        """For what holds for every try, such as a server in the real one's place."""
        return self._given.get(name, default)

    def text(
        self,
        name: str,
        question: str,
        default: str | None = None,
        check: Callable[[str], object] = str,
        *,
        hide_default: bool = False,
    ) -> str:
        """`check` raises GlucastError. An empty default makes the answer optional."""
        if self.has(name) or not self.is_attended:
            answer = str(self._unasked(name, default))
            try:
                check(answer)
            except GlucastError as error:
                raise GlucastError(f"{_flag_of(name)}: {error}") from None
            return answer
        hint = "Enter keeps it" if hide_default else f"Enter for {default or 'none'}"
        while True:
            label = question if default is None else f"{question} ({hint})"
            answer = _ask(questionary.text(f"{label}:")).strip()
            if not answer and default is None:
                continue
            try:
                check(answer := answer or default or "")
            except GlucastError as error:
                say(str(error))
            else:
                return answer

    def secret(
        self, name: str, question: str, present: str | None, *, is_optional: bool = False
    ) -> str | None:
        if self.has(name) or not self.is_attended:
            return self._unasked(name, present or ("" if is_optional else None)) or None
        if present:
            question += f" (Enter keeps it{f', {_REMOVE} removes it' * is_optional})"
        elif is_optional:
            question += " (Enter for none)"
        while True:
            answer: str = _ask(questionary.password(f"{question}:"))
            if is_optional and answer == _REMOVE:
                return None
            if answer or present or is_optional:
                return answer or present

    def choose(
        self, name: str, question: str, choices: Mapping[str, str], default: str | None = None
    ) -> str:
        """`choices` has a label for each value. A flag's value is the caller's to check."""
        if self.has(name) or not self.is_attended:
            return str(self._unasked(name, default))
        listed = [questionary.Choice(label, value) for value, label in choices.items()]
        first = default if default in choices else None
        return str(_ask(questionary.select(question, listed, first, instruction="(arrows, Enter)")))

    def confirm(self, name: str, question: str, default: bool, *, must_say: bool = False) -> bool:
        """With `must_say`, the default is no answer for an unattended run."""
        if must_say and not self.has(name) and not self.is_attended:
            raise GlucastError(f"{question} Give --{name} or --no-{name}.")
        if self.has(name) or not self.is_attended:
            return bool(self._unasked(name, default))
        # Without Enter, the Enter that people type after `y` would answer the next question.
        return bool(_ask(questionary.confirm(question, default, auto_enter=False)))

    def pause(self, words: str) -> None:
        _ask(questionary.text(words))

    def after_failure(self, problem: str, workaround: str, choices: Mapping[str, str]) -> str:
        """Nothing is ever tried again unless a person says so."""
        if not self.is_attended:
            raise GlucastError(f"{problem}\nNothing was set up. {workaround}")
        say(problem)
        choice = self.choose("", "What now?", {**choices, "stop": "Stop, and change nothing"})
        if choice == "stop":
            raise StoppedError
        return choice

    def _unasked(self, name: str, default: Any) -> Any:
        if (answer := self.take(name, default)) is None:
            where = ", in the environment or the --secrets file" * (name in SECRET_NAMES)
            raise GlucastError(f"An answer is missing. Give {_flag_of(name)}{where}.")
        return answer


def _flag_of(name: str) -> str:
    return variable_of(name) if name in SECRET_NAMES else f"--{name.replace('_', '-')}"


def _ask(question: questionary.Question) -> Any:
    try:
        return question.unsafe_ask()
    except EOFError:
        raise StoppedError from None


def variable_of(name: str) -> str:
    return f"GLUCAST_{name.upper()}"


def read_secrets(path: Path | None) -> dict[str, str]:
    """The file wins over the environment."""
    found = {name: value for name in SECRET_NAMES if (value := os.environ.get(variable_of(name)))}
    return found | (_read_secrets_file(path) if path else {})


def _read_secrets_file(path: Path) -> dict[str, str]:
    try:
        lines = path.read_text(encoding="utf-8-sig").split("\n")
    except UnicodeDecodeError:
        raise GlucastError(f"{path} is not UTF-8 text.") from None
    names, found = {variable_of(name): name for name in SECRET_NAMES}, {}
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith("#"):
            variable, equals, value = line.partition("=")
            if not equals or variable.strip() not in names:
                raise GlucastError(
                    f"Line {number} of {path} is not NAME=value with a name from "
                    "`glucast setup --help`."
                )
            is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
            if is_quoted or value != value.strip():  # a guess would cost a login
                raise GlucastError(
                    f"The value on line {number} of {path} has quotes or spaces around it. Remove "
                    "them, or if they are part of the secret, give it in the environment."
                )
            found[names[variable.strip()]] = value
    return {name: value for name, value in found.items() if value}
