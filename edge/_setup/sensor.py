"""Which sensor and app, the login, and the reading that proves them."""

import asyncio
import time
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from edge._terms.times import FRESH_S
from edge.core import Unit
from firmware_bridge import GlucastError, Reading
from firmware_bridge._polling.loop import KEEPS_TRYING
from firmware_bridge.librelinkup import LibreLinkUp, Patients

from .._config.source import SourceConfig
from .dialogue import Dialogue, say, show
from .draft import Draft, holds_secret
from .machine import Machine
from .state import owned_by_service, session_file

_APPS = {
    "dexcom": "Dexcom, with Dexcom's own app",
    "librelinkup": "FreeStyle Libre, with Abbott's own app",
    "phone": "Any sensor, with xDrip+ or Juggluco",
    "nightscout": "Any sensor, with a Nightscout site",
    "ble": "Accu-Chek SmartGuide or another standard sensor, by Bluetooth",
}
_REGIONS = {"dexcom:us": "United States", "dexcom:jp": "Japan", "dexcom:ous": "Anywhere else"}
_ADVICE = {
    "dexcom": "Turn on Share in the wearer's Dexcom app, with at least one follower. "
    "Give the wearer's own login here, not a follower's.",
    "librelinkup": "Make a LibreLinkUp account just for Glucast, invite it from the wearer's app, "
    "and accept the invitation in the LibreLinkUp app. Give that account's login here.",
    "phone": "Turn on the app's web service and set a secret there: docs/users/phones.md says how. "
    "The address is like http://192.168.1.20:17580.",
    "nightscout": "Make a token with the role `readable` in the site's Admin Tools.",
    "ble": "Pair the sensor first with `glucast pair`, which prints its address.",
}
_OF_ONE_SOURCE = (
    *("username", "password", "patient", "app_version", "base_url"),
    *("api_secret", "token", "ca_file"),
)
_INVITE = "Invite this account from the wearer's Libre app, and accept in the LibreLinkUp app."


class _WrongPersonError(GlucastError):
    """Such answers cannot be kept: they would work, and give someone else's readings."""


def ask_sensor(dialogue: Dialogue, draft: Draft, machine: Machine | None) -> None:
    session = session_file(draft, machine)
    while True:
        is_named = dialogue.has("patient")
        _ask(dialogue, draft)
        choices = {"change": "Change my answers"}
        try:
            source = draft.load()[0].source
            choices["keep"] = "Keep them, though they do not work now"
            if source and dialogue.is_checking:
                with owned_by_service(session.parent, machine):
                    _check(dialogue, draft, source, session, is_named=is_named)
            return
        except GlucastError as error:
            if isinstance(error, _WrongPersonError):
                del choices["keep"]
            workaround = "To keep these answers untried, give --no-check." * ("keep" in choices)
            problem = str(error).replace(f" {KEEPS_TRYING}", "")  # only the daemon does
            if dialogue.after_failure(problem, workaround, choices) == "keep":
                return


def _ask(dialogue: Dialogue, draft: Draft) -> None:
    old = draft.get("source.url", "")
    app = _app_of(old, has_token=bool(draft.get("source.token")))
    if dialogue.has("source") or not dialogue.is_attended:
        if holds_secret(url := dialogue.text("source", "", old or None)) and url != old:
            raise GlucastError(
                "--source must hold no secret. Use GLUCAST_SOURCE_TOKEN or "
                "GLUCAST_SOURCE_API_SECRET."
            )
        app = _app_of(url, has_token=dialogue.has("source_token"))
    else:
        app = dialogue.choose("", "Which sensor and app?", _APPS, app if old else None)
        say(_ADVICE[app])
        url = _ask_url(dialogue, app, old)
    if _service_of(url) != _service_of(old):  # one service's login never goes to another
        for key in _OF_ONE_SOURCE:
            draft.set(f"source.{key}", None)
    draft.set("source.url", url)
    if app in ("dexcom", "librelinkup"):
        draft.set("source.base_url", dialogue.peek("source_base_url", draft.get("source.base_url")))
        _ask_login(dialogue, draft, app)
    elif app != "ble":
        asked = "token" if app == "nightscout" and not draft.get("source.api_secret") else None
        for key, words in (("token", "The token"), ("api_secret", "The secret")):
            if key == (asked or "api_secret") or dialogue.has(f"source_{key}"):
                present = draft.get(f"source.{key}")
                answer = dialogue.secret(f"source_{key}", words, present, is_optional=True)
                draft.set(f"source.{key}", answer)


def _ask_url(dialogue: Dialogue, app: str, old: str) -> str:
    is_same_kind = _app_of(old, has_token=app == "nightscout") == app
    present = old if old and is_same_kind else None
    if app == "dexcom":
        return dialogue.choose("", "Where was the Dexcom account made?", _REGIONS, present)
    if app == "librelinkup":
        return present or "librelinkup:"
    if app == "ble":
        address = dialogue.text("", "Its address", present and present[4:])
        return f"ble:{address.removeprefix('ble:')}"
    return dialogue.text("", "Its address", present, _check_site, hide_default=holds_secret(old))


def _check_site(url: str) -> None:
    if not url.lower().startswith(("http://", "https://")):
        raise GlucastError("It must begin with http:// or https://.")
    SourceConfig(url=url)


def _ask_login(dialogue: Dialogue, draft: Draft, app: str) -> None:
    old = draft.get("source.username")
    words = "Username, email or +phone number" if app == "dexcom" else "Email"
    username = dialogue.text("username", words, old)
    if old is None or username.casefold() != old.casefold():
        draft.set("source.patient", None)
    draft.set("source.username", username)
    password = dialogue.secret("source_password", "Password", draft.get("source.password"))
    draft.set("source.password", password)
    if patient := dialogue.take("patient"):
        draft.set("source.patient", patient)


def _check(
    dialogue: Dialogue, draft: Draft, source: SourceConfig, session: Path, *, is_named: bool
) -> None:
    """`is_named` if a flag has just said whom to follow."""
    if address := source.ble_address:
        from firmware_bridge.ble import check_radio

        for finding in asyncio.run(check_radio(address)):
            if not finding.ok:
                raise GlucastError(finding.advice)
        say("The sensor is paired. Its readings come once Glucast has started.")
        return
    say("Fetching the newest reading ...")
    whose = ""
    if isinstance(poller := source.poller(session), LibreLinkUp):
        patients = asyncio.run(poller.patients())
        patient = _choose_patient(dialogue, patients, source.patient, is_named=is_named)
        draft.set("source.patient", patient)
        poller = replace(source, patient=patient).poller(session)
        whose = f" for {patients.names[patient] or patient}"
    _show_reading(asyncio.run(poller.latest()), draft.get("units"), whose)


def _choose_patient(
    dialogue: Dialogue, patients: Patients, configured: str | None, *, is_named: bool
) -> str:
    """Someone who is merely remembered was never chosen by anyone, and is no default."""
    names, wanted, matches = patients
    present = matches[0] if configured and len(matches) == 1 else None
    if present and (is_named or not dialogue.is_attended):
        return present
    if is_missing := wanted is not None and not matches:
        say(f"This account does not follow {wanted}.")
    if not dialogue.is_attended:
        if len(names) == 1 and not is_missing:
            return next(iter(names))
        show("\n".join(f"  {patient}  {name}" for patient, name in names.items()))
        raise GlucastError("Whose readings? Give --patient, with an id above.")
    if len(names) == 1:
        ((patient, name),) = names.items()
        question = f"This account follows {name or patient}. Is that the wearer?"
        if not dialogue.confirm("", question, not is_missing):
            raise _WrongPersonError(_INVITE)
        return patient
    # The first line is nobody, so that a hasty Enter picks no one new.
    choices = {"": "(choose with the arrows)"} | {p: f"{n} ({p[:8]})" for p, n in names.items()}
    while not (patient := dialogue.choose("", "Whose readings?", choices, present)):
        pass
    return patient


def _show_reading(reading: Reading, units: str | None, whose: str) -> None:
    shown = dict.fromkeys(u.reading(reading.mgdl) for u in ([Unit.parse(units)] if units else Unit))
    age_min = round((time.time() - reading.time_s) / 60)
    value = " or ".join(shown)
    say(f"It works: {value}{whose}, {max(age_min, 0)} min ago. Your app should agree.")
    if 60 * age_min > FRESH_S:
        say("That is old. Check that the wearer's phone has readings, and is online.")


def _app_of(url: str, *, has_token: bool) -> str:
    scheme = url.partition(":")[0].lower()
    if scheme in ("dexcom", "librelinkup", "ble"):
        return scheme
    return "nightscout" if has_token else "phone"


def _service_of(url: str) -> str:
    try:
        return urlsplit(url).hostname or url.partition(":")[0].lower()
    except ValueError:
        return url
