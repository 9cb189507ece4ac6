import asyncio
import json

import pytest

from edge._mqtt import connection
from edge._mqtt.broker import Broker
from edge._mqtt.outbox import Outbox
from edge.core import format_time
from firmware_bridge import Reading
from firmware_bridge.ble import Collector
from firmware_bridge.virtual import VirtualSensor
from tests.support.brokers import MOSQUITTO, Listener, wait_until
from tests.support.waiting import finish, soon

needs_persistence = pytest.mark.skipif(
    not MOSQUITTO, reason="needs Mosquitto: amqtt forgets sessions when it stops"
)


async def test_a_reading_goes_from_the_virtual_sensor_to_a_subscriber(home):
    async with VirtualSensor(now_s=home.now_s) as sensor:
        home.new_source = lambda now_s, _: Collector(
            sensor.address, now_s=now_s, radio=sensor.radio
        )
        await home.start()
        await sensor.measure(61)
        await home.wait_for("alert", kind="low")
        await home.stop()
    assert home.listener.json("home/reading")[0]["mgdl"] == 61
    assert home.listener.on("alert")[0].qos == 1


async def test_only_state_availability_and_discovery_are_retained(home):
    await home.start()
    await home.read(*[100] * 6, 60)
    await home.stop()
    with Listener(home.broker) as late:
        wait_until(lambda: len(late.received) >= 3)
        late.client.publish("the/end")
        wait_until(lambda: late.on("end"))
    assert sorted(m.topic.rpartition("/")[2] for m in late.received) == [
        "availability", "config", "end", "state",
    ]  # fmt: skip
    assert late.on("availability")[0].payload == b"offline"
    assert [alert["kind"] for alert in late.json("state")[0]["alerts"]] == ["low"]


@needs_persistence
async def test_a_backlog_keeps_its_times_and_never_reads_as_the_present(home):
    await home.start()
    home.broker.stop()
    await home.read(50, connected=False)
    raised_at = format_time(home.now_s())
    await home.read(*[100] * 8, connected=False)
    await home.restart(connected=False)
    home.broker.start()
    await home.wait_for("alert", state="cleared")
    await home.settle()
    first = home.listener.json("alert")[0]
    assert (first["kind"], first["time"], first["late"]) == ("urgent_low", raised_at, True)
    assert first["text"] == "41 minutes ago, delivered late: Urgent low: 50 mg/dL."
    assert {alert["severity"] for alert in home.listener.json("alert")} == {"info"}
    assert [r["backfill"] for r in home.listener.json("reading")] == [True] * 9
    assert home.listener.json("state")[-1]["alerts"] == []
    count = len(home.listener.on("alert"))
    await home.restart()
    assert len(home.listener.on("alert")) == count


@needs_persistence
async def test_a_low_that_still_holds_sounds_afresh_after_the_backlog(home):
    await home.start()
    home.broker.stop()
    await home.read(65, 64, connected=False)
    home.broker.start()
    fresh = await home.wait_for("alert", late=False)
    assert (fresh["kind"], fresh["severity"], fresh["text"][:7]) == ("low", "alarm", "Low: 64")


@needs_persistence
async def test_an_unheard_low_that_eased_sounds_when_it_falls_again(home):
    await home.start()
    home.broker.stop()
    await home.read(66, 72, connected=False)
    home.broker.start()
    await home.wait_for("alert", late=True)
    await home.read(62)
    assert [a["text"][:7] for a in home.listener.json("alert", severity="alarm")] == ["Low: 62"]


@needs_persistence
async def test_an_unheard_low_sounds_after_a_restart_without_waiting_for_a_reading(home):
    await home.start()
    home.broker.stop()
    await home.read(45, connected=False)
    await home.restart(connected=False)
    home.steady_s += 180
    home.broker.start()
    heard = await home.wait_for("alert", severity="urgent")
    assert heard["text"] == "Urgent low: 45 mg/dL. This reading is 4 minutes old."


@needs_persistence
async def test_a_low_that_waited_sounds_once_more_for_subscribers_that_return_late(
    home, monkeypatch
):
    monkeypatch.setattr("edge._daemon.daemon._SUBSCRIBERS_RETURN_S", 0.5)
    await home.start()
    await home.read(*[100] * 6)
    home.broker.stop()
    await home.read(60, connected=False)
    home.broker.start()
    await home.wait_for("alert", kind="low", state="repeated")
    await home.settle()
    assert len(home.listener.json("forecast", time=format_time(home.now_s()))) == 1


async def test_a_heartbeat_comes_on_connecting_and_then_by_elapsed_time(home):
    await home.start()
    for elapsed_s, jump_s in ((29, 3600), (1, -7200), (29, 0), (1, 0)):
        before = len(home.listener.on("heartbeat"))
        home.steady_s, home.offset_s = home.steady_s + elapsed_s, home.offset_s + jump_s
        home.daemon.tick()
        await home.settle()
        assert before
        assert len(home.listener.on("heartbeat")) - before == (elapsed_s == 1)


async def test_two_daemons_with_one_name_both_say_so_until_one_stops(home, tmp_path):
    twin = type(home)(home.broker, home.listener, tmp_path / "twin", None)
    await home.start()
    await twin.start(connected=False)
    for each in (home, twin):
        await asyncio.to_thread(wait_until, lambda d=each.daemon: d.core.state(0)["alerts"])
        assert "Another Glucast" in each.daemon.core.state(0)["alerts"][0]["text"]
    await twin.stop()
    await home.settle()
    await home.settle()
    assert home.listener.on("availability")[-1].payload == b"online"
    home.steady_s += 300
    home.daemon.tick()
    await home.wait_for("alert", cause="name_clash", state="cleared")


async def test_an_alert_survives_the_death_of_pahos_thread(home, monkeypatch):
    made = []
    real_open = connection.Connection.open
    monkeypatch.setattr(connection, "_ANSWER_TIMEOUT_S", 1.0)
    monkeypatch.setattr(
        connection.Connection,
        "open",
        lambda self, will: made.append(self) or real_open(self, will),
    )
    await home.start()
    client = made[0]._client
    await asyncio.to_thread(finish, client.loop_stop)
    monkeypatch.setattr(client, "loop_write", lambda: 0)  # publish() reports success, and is lost
    await home.read(60, connected=False)
    await home.wait_for("alert", kind="low")
    assert len(made) > 1


async def test_a_stall_of_our_own_is_not_blamed_on_the_broker(broker, monkeypatch):
    loop = asyncio.get_running_loop()
    true_time = loop.time
    async with connection.connect(Broker.from_url(broker.url)) as link:
        with broker.paused():
            sending = asyncio.create_task(link.publish([connection.Packet("a/b", b"")]))
            await asyncio.sleep(0.05)
            monkeypatch.setattr(loop, "time", lambda: true_time() + 30)
            await asyncio.sleep(0.05)
            assert not sending.done()
        await soon(sending)


async def test_an_idle_connection_notices_the_death_of_pahos_thread(broker, monkeypatch):
    monkeypatch.setattr(connection, "_THREAD_CHECK_S", 0.01)
    async with connection.connect(Broker.from_url(broker.url)) as idle:
        lost = asyncio.create_task(idle.wait_until_lost())
        await asyncio.sleep(0.05)
        assert not lost.done()
        await asyncio.to_thread(finish, idle._client.loop_stop)
        with pytest.raises(connection.BrokerError, match="was lost"):
            await lost


async def test_a_backfill_is_published_as_history_and_does_not_hold_up_an_alert(home):
    await home.start()
    home.deliver(*(Reading(home.now_s() - 300 * age, 60) for age in range(500)))
    await home.settle()
    leaves = [message.topic.rpartition("/")[2] for message in home.listener.received]
    assert leaves[: leaves.index("alert")].count("reading") <= 20
    assert [r["backfill"] for r in home.listener.json("reading")] == [True] * 499 + [False]


async def test_a_retained_command_is_ignored(home):
    snooze = json.dumps({"kind": "low"})
    sent = home.listener.client.publish("glucast/home/command/snooze", snooze, 1, True)
    wait_until(sent.is_published)
    await home.start()
    await home.read(60)
    assert home.alerts() == [("low", "raised")]


def test_the_outbox_is_bounded_and_readings_never_push_out_alerts():
    outbox = Outbox()
    outbox.add({"type": "alert", "state": "raised"})
    for _ in range(30_000):
        outbox.add({"type": "reading"})
        outbox.add({"type": "forecast"})
    assert len(outbox) == 25_001
    assert next(iter(outbox))["type"] == "alert"


async def test_a_broker_that_hangs_up_on_discovery_still_gets_alerts(home, monkeypatch):
    real_publish = connection.Connection.publish

    async def publish(self, packets):
        packets = list(packets)
        if any(packet.topic.startswith("homeassistant") for packet in packets):
            raise connection.BrokerError("The broker closed the connection.")
        await real_publish(self, packets)

    monkeypatch.setattr(connection.Connection, "publish", publish)
    await home.start()
    await home.read(60)
    assert home.alerts() == [("low", "raised")]


@pytest.mark.skipif(
    not MOSQUITTO, reason="needs Mosquitto: amqtt keeps a connection whose client id is taken over"
)
async def test_the_will_of_a_dead_connection_cannot_come_after_online(home):
    await home.start()
    client_id = home.daemon.publisher._client_id
    await home.stop()
    will = connection.Packet("glucast/home/availability", b"offline", retain=True)
    async with connection.connect(home.config.broker, will=will, client_id=client_id) as dead:
        await home.start()
        with pytest.raises(connection.BrokerError):
            await soon(dead.wait_until_lost())
    await home.settle()
    assert home.listener.on("availability")[-1].payload == b"online"
