"""A daemon in this process, with a real broker and database, and a clock and source in hand."""

import asyncio
import json
from dataclasses import replace

import pytest

from edge._config.daemon import load_config
from edge._daemon.clock import Clock
from edge._daemon.daemon import Daemon
from edge._storage.store import Store
from firmware_bridge import Delivery, Reading
from tests.support import schemas
from tests.support.brokers import Listener
from tests.support.traces import START_S
from tests.support.waiting import cancel


class HandFedSource:
    async def run(self, emit):
        await asyncio.Event().wait()


class Home:
    def __init__(self, broker, listener, folder, model):
        self.broker, self.listener, self.model = broker, listener, model
        self.config = load_config(None, {"broker.url": broker.url, "state_dir": folder / "state"})
        self.steady_s, self.offset_s = 0.0, START_S
        self.new_source = lambda _now_s, _cursor: HandFedSource()
        self.boot_id = "first"
        self.cursors = []
        self._running = None
        self._commands = 0

    def now_s(self):
        return self.steady_s + self.offset_s

    async def start(self, *, connected=True, **config):
        def new_source(now_s, cursor):
            self.cursors.append(cursor)
            return self.new_source(now_s, cursor)

        self.config = replace(self.config, **config)
        self.store = Store(self.config.database)
        clock = Clock(self.now_s, lambda: self.steady_s, boot_id=self.boot_id)
        self.daemon = Daemon(self.config, self.model, new_source, self.store, clock)
        self._running = asyncio.create_task(self.daemon.run())
        await (self.settle() if connected else self.saved())

    async def stop(self):
        if self._running:
            await cancel(self._running)
            assert self._running.cancelled(), self._running.exception()
            self._running = None

    async def restart(self, after_min=1, **options):
        await self.stop()
        self.steady_s += 60 * after_min
        await self.start(**options)

    async def saved(self):
        await asyncio.wait_for(self.daemon.saver.idle.wait(), 60)

    async def settle(self):
        """Until all that the daemon has said is saved and has reached the listener."""
        await self.saved()
        await asyncio.wait_for(self.daemon.publisher.idle.wait(), 60)
        await self.command("history")

    async def read(self, *values, connected=True):
        for mgdl in values:
            self.steady_s += 300
            self.deliver(Reading(self.now_s(), mgdl))
            await (self.settle() if connected else self.saved())

    def deliver(self, *readings, **more):
        self.daemon.on_source_event(Delivery(readings, **more))

    async def command(self, name, **request):
        self._commands += 1
        topic = self.config.topics.of(f"command/{name}")
        self.listener.client.publish(topic, json.dumps({"id": self._commands, **request}), 1)
        return await self.wait_for(f"response/{name}", id=self._commands)

    async def wait_for(self, leaf, **wanted):
        return await asyncio.to_thread(self.listener.wait_for, leaf, **wanted)

    def alerts(self):
        """As (kind or cause, state), each once however often it was delivered."""
        unique = {alert["id"]: alert for alert in self.listener.json("alert")}
        return [(alert["cause"] or alert["kind"], alert["state"]) for alert in unique.values()]


@pytest.fixture
async def home(broker, tmp_path, model):
    with Listener(broker, client_id="parent") as listener:
        home = Home(broker, listener, tmp_path, model)
        yield home
        await home.stop()
    for message in listener.received:
        leaf = message.topic.split("/", 2)[-1]
        if message.topic.startswith("glucast/") and not leaf.startswith(
            ("command", "availability")
        ):
            schemas.check(json.loads(message.payload))
