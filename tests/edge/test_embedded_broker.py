"""The demo's broker, as a plain paho client sees it."""

import pytest

from tests.support.brokers import Listener, LocalBroker, wait_until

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
