import asyncio
import time

from edge._daemon.daemon import Daemon
from edge._mqtt.broker import Broker
from edge._mqtt.topics import Topics
from edge.core import Settings
from firmware_bridge.ble import Collector
from firmware_bridge.virtual import VirtualSensor
from tests.support.brokers import Listener


async def test_a_reading_goes_from_the_virtual_sensor_to_a_subscriber(broker, model):
    async with VirtualSensor() as sensor:
        daemon = Daemon(
            settings=Settings(),
            model=model,
            source=Collector(sensor.address, radio=sensor.radio),
            broker=Broker.from_url(broker.url),
            topics=Topics("anna"),
            now_s=time.time,
        )
        with Listener(broker) as listener:
            running = asyncio.create_task(daemon.run())
            await sensor.measure(61)
            await asyncio.to_thread(listener.wait_for, "alert", kind="low")
            running.cancel()
            await asyncio.wait([running])
    assert listener.json("anna/reading")[0]["mgdl"] == 61
    assert listener.on("alert")[0].qos == 1
