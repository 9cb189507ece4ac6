"""Home Assistant's core with MQTT and automations alone. It runs in its own virtualenv.

Arguments: its folder, the broker's port and the discovery prefix. It appends what happens to
`events.jsonl`, fires each line of its input as a phone's button, and stops when the input ends.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path
from types import MappingProxyType

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.components.notify.const import NOTIFY_SERVICE_SCHEMA
from homeassistant.config import async_hass_config_yaml
from homeassistant.helpers import device_registry
from homeassistant.setup import async_setup_component

FOLDER, PORT, PREFIX = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
PHONES = {
    "pixel": ("Mum's Pixel 8", "Google", "mobile_app_mum_s_pixel_8"),
    "iphone": ("Dad's iPhone", "Apple", "mobile_app_dad_s_iphone"),
    "failing": ("Failing", "samsung", "mobile_app_failing"),
    "hanging": ("Hanging", "samsung", "mobile_app_hanging"),
    "unregistered": ("Unregistered", "Google", None),
}


def record(what, **fields):
    with (FOLDER / "events.jsonl").open("a") as events:
        events.write(json.dumps({"what": what, **fields}) + "\n")


def keep_to_loopback(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event == "socket.bind" and arguments[1] == ("", 0):
        return  # paho's own end of a connection, whose other end is checked next
    elif event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0]
    else:
        return
    if host != "127.0.0.1":
        record("outside", host=str(host))
        raise OSError(f"{host} is not loopback")


async def mqtt_entry(hass):
    if not hass.config_entries.async_entries("mqtt"):
        entry = config_entries.ConfigEntry(
            domain="mqtt",
            title="Mosquitto",
            data={"broker": "127.0.0.1", "port": PORT},
            options={"discovery_prefix": PREFIX},
            source="user",
            version=1,
            minor_version=2,
            unique_id=None,
            discovery_keys=MappingProxyType({}),
            subentries_data=None,
        )
        await hass.config_entries.async_add(entry)
    assert await async_setup_component(hass, "mqtt", {})
    return hass.config_entries.async_entries("mqtt")[0]


def add_phone(hass, entry, phone):
    """A device and a notify action, as the app's integration makes them. Gives the device's id."""
    name, manufacturer, action = PHONES[phone]

    async def notify(call):
        record("notify", phone=phone, **call.data)
        if phone == "failing" and call.data["message"] != "TTS":
            raise RuntimeError("The push failed")
        if phone == "hanging":
            await asyncio.sleep(300)

    if action:
        hass.services.async_register("notify", action, notify, NOTIFY_SERVICE_SCHEMA)
    device = device_registry.async_get(hass).async_get_or_create(
        config_entry_id=entry.entry_id,
        identifiers={("mobile_app", phone)},
        name=name,
        manufacturer=manufacturer,
    )
    return device.id


@core.callback
def record_state(event):
    if state := event.data["new_state"]:
        record("state", entity=state.entity_id, state=state.state)


async def main():
    hass = core.HomeAssistant(str(FOLDER))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # MQTT wants the web server only for its setup pages, and that would probe the network.
    hass.config.components.update(("http", "file_upload"))
    hass.bus.async_listen("state_changed", record_state)
    entry = await mqtt_entry(hass)
    devices = {phone: add_phone(hass, entry, phone) for phone in PHONES}
    config = await async_hass_config_yaml(hass)
    for automation in config["automation"]:
        if blueprint := automation.get("use_blueprint"):
            blueprint["input"]["phone"] = devices[blueprint["input"]["phone"]]
    assert await async_setup_component(hass, "automation", config)
    await hass.async_start()
    record("started", components=sorted(hass.config.components))
    while line := await asyncio.to_thread(sys.stdin.readline):
        hass.bus.async_fire("mobile_app_notification_action", json.loads(line))
    await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    # Its own MQTT integration trips this check for integration authors.
    logging.getLogger("homeassistant.helpers.frame").setLevel(logging.ERROR)
    sys.addaudithook(keep_to_loopback)
    asyncio.run(main())
