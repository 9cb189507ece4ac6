"""The demo's broker, as a plain paho client sees it."""

import asyncio

import pytest

from edge._demo.embedded_broker import embedded_broker
from edge._mqtt.connection import connect
from tests.support.brokers import Listener, LocalBroker, wait_until
from tests.support.waiting import soon

RETAINED = ["glucast/anna/availability", "glucast/anna/state", "homeassistant/device/anna/config"]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """It holds retained messages, and a client that subscribes to all of them."""
    with (
        LocalBroker(tmp_path_factory.mktemp("broker"), embedded=True) as broker,
        Listener(broker) as everything,
    ):
        for topic in RETAINED:
            everything.client.publish(topic, "kept", 1, retain=True)
        wait_until(lambda: len(everything.received) == len(RETAINED))
        yield broker


@pytest.mark.parametrize(
    ("topic_filter", "expected"),
    [("glucast/+/availability", RETAINED[:1]), ("#", RETAINED), ("glucast/ben/#", [])],
)
def test_a_subscriber_gets_each_retained_message_of_its_own_filter_once(
    broker, topic_filter, expected
):
    with Listener(broker, topic_filter) as late:
        # Retained messages come before anything that is published after the subscription.
        late.client.publish("glucast/ben/availability", "the end", 1)
        wait_until(lambda: late.on("ben/availability"))
    assert sorted(message.topic for message in late.received if message.retain) == expected


async def test_it_leaves_no_connection_open_to_hold_up_the_end_of_the_demo():
    async with embedded_broker() as address:
        (gone, leaving), (silent, staying) = [
            await asyncio.open_connection(address.host, address.port) for _ in range(2)
        ]
        leaving.write_eof()
        assert await soon(gone.read()) == b""
        async with connect(address):  # so the silent one has been accepted too
            pass
    assert await soon(silent.read()) == b""
    leaving.close()
    staying.close()
