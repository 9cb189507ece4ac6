"""Subscribers, against a broker that sends what nobody asked for."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress

import pytest

from edge._mqtt import connection
from edge._mqtt.broker import Broker
from edge._mqtt.connection import Packet, connect
from edge._mqtt.topics import Topics
from edge._watch.dashboard import Dashboard
from edge._watch.subscriber import Subscriber, find_name
from firmware_bridge import GlucastError
from tests.support.waiting import cancel, soon

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK = 1, 2, 3, 4, 8, 9
DISCOVERY = Packet("homeassistant/device/anna/config", b"{}", retain=True)
READING = {"type": "reading", "time": "2026-01-01T00:00:00Z", "mgdl": 100, "trend": "flat"}
HISTORY = {"type": "response", "command": "history", "ok": True, "readings": [], "forecast": None}


def frame(kind, body, flags=0):
    size = len(body)
    length = [size] if size < 128 else [size % 128 + 128, size // 128]
    return bytes([kind << 4 | flags, *length]) + body


def published(packet):
    topic = packet.topic.encode()
    return frame(PUBLISH, len(topic).to_bytes(2) + topic + packet.payload, packet.retain)


async def read_frame(reader):
    first, size = await reader.readexactly(2)
    if size >= 128:
        size += 128 * (await reader.readexactly(1))[0] - 128
    return first >> 4, await reader.readexactly(size)


@asynccontextmanager
async def careless_broker(*packets):
    """Answers any subscription with all these packets, and only then acknowledges it."""

    async def serve(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                kind, body = await soon(read_frame(reader))
                if kind == CONNECT:
                    writer.write(frame(CONNACK, b"\0\0"))
                elif kind == SUBSCRIBE:
                    writer.writelines([*map(published, packets), frame(SUBACK, body[:2] + b"\1")])
                elif kind == PUBLISH:
                    writer.write(frame(PUBACK, body[2 + int.from_bytes(body[:2]) :][:2]))
                else:
                    break
        writer.close()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    try:
        yield Broker(host="127.0.0.1", port=server.sockets[0].getsockname()[1])
    finally:
        server.close()


@pytest.fixture
def unfiltered(monkeypatch):
    """The connection lets everything through, so that its user's own checks are on trial."""
    monkeypatch.setattr(connection, "topic_matches_sub", lambda _filter, _topic: True)


def availability(name, word="online"):
    return Packet(f"glucast/{name}/availability", word.encode(), retain=True)


def packet_of(path, message):
    return Packet(f"glucast/{path}", json.dumps(message).encode())


async def test_a_connection_delivers_what_it_subscribed_to_even_before_the_acknowledgement():
    anna, state, heard = availability("anna"), packet_of("anna/state", {}), []
    async with (
        careless_broker(DISCOVERY, anna, state, availability("anna/more")) as broker,
        connect(broker, heard.append) as link,
    ):
        await link.subscribe(iter(["glucast/+/availability"]))
        assert heard == [anna]
        await link.subscribe(["other", "glucast/anna/state"])
        assert heard == [anna, anna, state]


@pytest.mark.parametrize(
    "stray",
    [
        [DISCOVERY],
        [Packet("status", b"online")],
        [Packet("other/ben/availability", b"online")],
        [Packet("glucast/ben/state", b"online")],
        [availability("ben/more")],
        [availability("")],
        [availability("b" * 65)],
        [availability("ben", "")],
        [availability("ben"), availability("ben", "")],
        [availability("ben", "{}")],
    ],
    ids=lambda stray: f"{len(stray)} on {stray[-1].topic[:30]} {stray[-1].payload.decode()}",
)
async def test_only_an_availability_names_a_person(unfiltered, stray):
    async with careless_broker(availability("anna", "offline"), *stray) as broker:
        assert await find_name(broker) == Topics("anna")


async def test_nobody_means_the_default_name_and_two_people_need_a_choice():
    async with careless_broker(DISCOVERY) as broker:
        assert await find_name(broker) == Topics()
    async with careless_broker(availability("ben"), availability("anna")) as broker:
        with pytest.raises(GlucastError, match=r"--name: \['anna', 'ben'\]"):
            await find_name(broker)


@pytest.mark.parametrize(
    "stray",
    [
        packet_of("ben/reading", READING | {"mgdl": 40}),
        packet_of("anna/alert", READING | {"mgdl": 40}),
        packet_of("anna/reading", {"type": "state", "unit": "mmol/L"}),
        packet_of("anna/response/snooze", HISTORY | {"readings": [READING | {"mgdl": 40}]}),
        packet_of("anna/response/history", {"type": "response/history"}),
        packet_of("anna/state", ["state"]),
        availability("ben"),
    ],
    ids=lambda stray: stray.topic,
)
async def test_watch_takes_a_message_only_from_its_own_topic(unfiltered, stray):
    ours = [packet_of("anna/reading", READING), packet_of("anna/response/history", HISTORY)]
    dashboard, shown = Dashboard(), []
    async with careless_broker(*ours, stray) as broker:
        subscriber = Subscriber(broker, Topics("anna"), dashboard, shown.append)
        following = asyncio.create_task(subscriber.run())
        try:
            await soon(subscriber.subscribed.wait())
        finally:
            await cancel(following)
    assert shown == [READING, HISTORY]
    assert (list(dashboard.readings.values()), dashboard.state, dashboard.online) == (
        [100],
        {},
        None,
    )
