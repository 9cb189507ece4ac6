"""A worked example: all that a new notification channel takes."""

import json
from dataclasses import dataclass

from edge._bedside.channels import DESTINATIONS
from edge._bedside.channels.base import ChannelError, Destination, PushChannel, text_of, title_of
from edge._bedside.channels.web import Address, address_of, read_url
from edge._bedside.config import load_bedside_config
from edge._doctor import check_bedside

from .conftest import until


@dataclass(frozen=True)
class WebhookUrl(Destination):
    NAME = "Webhook"
    KEYS = ("url",)

    address: Address

    @classmethod
    def read(cls, step):
        if (url := read_url(step, "url")) is None:
            raise step.error("url", "must be given")
        return cls(address_of(url, url.path))

    def open(self, label, context):
        return Webhook(self.address, label, context.owner)


class Webhook(PushChannel):
    def __init__(self, address, label, owner):
        super().__init__(label, owner)
        self._address = address

    async def check(self):
        await Address(self._address.origin).ask()
        return "It answers."

    async def send_quietly(self, title, text):
        await self._post(title=title, text=text, loud=False)

    async def _send(self, alert, count):
        await self._post(title=title_of(alert), text=text_of(alert), loud=True)
        return 300  # seconds until it is sent again, if nobody snoozes it

    async def _send_note(self, text):
        await self._post(title="Glucast", text=text, loud=False)

    async def _post(self, **fields):
        headers = {"Content-Type": "application/json"}
        answer = await self._address.ask("", headers, json.dumps(fields).encode())
        if answer.status >= 300:
            raise ChannelError(f"it answers with HTTP {answer.status}.")


async def test_a_listed_destination_is_configured_checked_and_rung(home, room, monkeypatch):
    monkeypatch.setitem(DESTINATIONS, "webhook", WebhookUrl)
    step = "webhook", {"url": f"{room.pings.url}/hook"}
    await home.start()
    await room.start(step, wall_s=home.now_s)
    await until(room.is_online)
    await home.read(62)
    (call,) = await until(lambda: room.pings.calls)
    assert (call.path, call.fields["text"]) == ("/hook", "home: Low: 62 mg/dL.")
    config = load_bedside_config(room.write_config(step, port=room.address.port), {})
    findings = await check_bedside(config, None)
    assert [(each.subject, each.ok) for each in findings] == [("webhook", True), ("bedside", True)]
