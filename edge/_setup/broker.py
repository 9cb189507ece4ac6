"""The broker: Mosquitto on this machine, set up by us, or one that is there already."""

from firmware_bridge import GlucastError

from .._bedside.config import is_near
from .._daemon import systemd
from .._mqtt.broker import Broker
from .._mqtt.home_assistant import HomeAssistant
from .dialogue import Dialogue, say
from .draft import Draft
from .files import File
from .machine import Machine
from .mosquitto import Mosquitto
from .passwords import new_password
from .preview import holds_secret

_DEFAULT_URL = "mqtt://localhost:1883"


def ask_broker(dialogue: Dialogue, draft: Draft, machine: Machine | None) -> list[File]:
    """Gives Mosquitto's files, if it is ours to set up."""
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
    return []


def _is_ours(dialogue: Dialogue, draft: Draft, mosquitto: Mosquitto) -> bool:
    broker, obstacle = draft.load()[0].broker, mosquitto.obstacle()
    if broker.tls or not is_near(broker.host):
        obstacle = f"The broker at {broker} is not plain Mosquitto on this machine."
    if obstacle is None:
        question = "Set up the broker Mosquitto on this machine?"
        return dialogue.confirm("mosquitto", question, True, must_say=True)
    if dialogue.take("mosquitto"):
        raise GlucastError(f"{obstacle}\nTo go on without setting it up, give --no-mosquitto.")
    say(obstacle)
    return False


def _set_up(dialogue: Dialogue, draft: Draft, mosquitto: Mosquitto) -> list[File]:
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
    return mosquitto.files(config.broker, prefix, family, on_network=bool(on_network))
