"""The broker: Mosquitto on this machine, set up by us, or one that is there already."""

import asyncio
import time
from dataclasses import dataclass

from firmware_bridge import GlucastError

from .._bedside.channels.web import is_near
from .._config import systemd
from .._mqtt.broker import Broker
from .._mqtt.connection import BrokerError, RefusedError, connect
from .._mqtt.home_assistant import HomeAssistant
from .dialogue import Dialogue, say
from .draft import Draft, holds_secret
from .machine import File, Machine
from .mosquitto import Mosquitto, new_password

_DEFAULT_URL = "mqtt://localhost:1883"
_START_S = 3.0


@dataclass(frozen=True)
class OwnBroker:
    """Mosquitto, as setup is to leave it."""

    files: list[File]
    on_network: bool


def ask_broker(dialogue: Dialogue, draft: Draft, machine: Machine | None) -> OwnBroker | None:
    """Someone else's broker is tried now, and our own once it has started."""
    while (own := _ask(dialogue, draft, machine)) is None and dialogue.is_checking:
        broker = draft.load()[0].broker
        try:
            asyncio.run(_log_in(broker))
        except BrokerError as error:
            problem = f"{error} No alarm can ring without it."
            workaround = "To keep these answers untried, give --no-check."
            choices = {
                "change": "Change my answers",
                "keep": "Keep them, though they do not work now",
            }
            if dialogue.after_failure(problem, workaround, choices) == "keep":
                break
        else:
            say(f"The broker at {broker} accepts Glucast.")
            break
    return own


def try_started_broker(broker: Broker) -> None:
    """Raises BrokerError. Where systemd does not wait for Mosquitto, it may need a moment."""
    end_s = time.monotonic() + _START_S
    while True:
        try:
            return asyncio.run(_log_in(broker))
        except BrokerError as error:
            if isinstance(error, RefusedError) or time.monotonic() >= end_s:
                raise
        time.sleep(0.2)


async def _log_in(broker: Broker) -> None:
    async with connect(broker):
        pass


def _ask(dialogue: Dialogue, draft: Draft, machine: Machine | None) -> OwnBroker | None:
    if has_url := dialogue.has("broker"):
        if holds_secret(url := dialogue.text("broker", "", check=Broker.from_url)):
            raise GlucastError("--broker must hold no login. Use GLUCAST_BROKER_PASSWORD.")
        draft.set("broker.url", url)
    if dialogue.is_attended:
        say("Glucast's parts talk to each other through an MQTT broker.")
    if machine and _is_ours(dialogue, draft, mosquitto := Mosquitto(machine)):
        return _set_up(dialogue, draft, mosquitto)
    if not has_url:
        old = draft.get("broker.url", _DEFAULT_URL)
        url = dialogue.text("broker", "Its address", old, Broker.from_url, hide_default="@" in old)
        draft.set("broker.url", url)
    username = dialogue.text("broker_username", "The user there", draft.get("broker.username", ""))
    if username:
        draft.set("broker.username", username)
        present = draft.get("broker.password")
        password = dialogue.secret("broker_password", "Its password", present, is_optional=True)
        draft.set("broker.password", password)
    elif dialogue.has("broker_password"):
        raise GlucastError("GLUCAST_BROKER_PASSWORD needs --broker-username.")
    return None


def _is_ours(dialogue: Dialogue, draft: Draft, mosquitto: Mosquitto) -> bool:
    broker = draft.load()[0].broker
    obstacle = mosquitto.obstacle(broker)
    if broker.tls or not is_near(broker.host):
        obstacle = f"The broker at {broker} is not plain Mosquitto on this machine."
    if obstacle is None:
        question = "Set up the broker Mosquitto on this machine?"
        return dialogue.confirm("mosquitto", question, True, must_say=True)
    if dialogue.take("mosquitto"):
        raise GlucastError(f"{obstacle}\nTo go on without setting it up, give --no-mosquitto.")
    say(obstacle)
    return False


def _set_up(dialogue: Dialogue, draft: Draft, mosquitto: Mosquitto) -> OwnBroker:
    present = draft.load()[0].broker
    username = dialogue.take("broker_username", present.username or systemd.USER)
    if ":" in username or not username.isprintable() or username != username.strip():
        raise GlucastError("A Mosquitto user's name can have no colon, and no space at its ends.")
    if username != present.username:
        draft.set("broker.username", username)
    password = dialogue.take("broker_password", present.password or new_password())
    if password != present.password:
        draft.set("broker.password", password)
    on_network = mosquitto.is_on_network(present.port)
    if not mosquitto.has_foreign_listener(present.port):
        question = "Let Home Assistant reach it from the home network, with a password?"
        on_network = dialogue.confirm("broker_on_network", question, on_network is not False)
    config = draft.load()[0]
    prefix = (config.home_assistant or HomeAssistant).prefix
    family = dialogue.peek("family_password")
    files = mosquitto.files(config.broker, prefix, family, on_network=bool(on_network))
    return OwnBroker(files, bool(on_network))
