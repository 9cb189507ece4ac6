"""A real broker on loopback: Mosquitto, or the demo's embedded one where there is none.

GLUCAST_BROKER=embedded chooses the embedded one in any case.
"""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge._demo.embedded_broker import free_port

from .waiting import GIVE_UP_S, finish, terminate


def _find_mosquitto():
    match os.environ.get("GLUCAST_BROKER", ""):
        case "":
            return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        case "embedded":
            return None
        case other:
            raise ValueError(f"GLUCAST_BROKER must be 'embedded' or unset, not {other!r}")


MOSQUITTO = _find_mosquitto()
_AMQTT = """
import asyncio, sys
from edge._demo.embedded_broker import embedded_broker
async def serve():
    async with embedded_broker(int(sys.argv[1])):
        await asyncio.Event().wait()
asyncio.run(serve())
"""


def wait_until(condition, what="the condition", timeout_s=GIVE_UP_S):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.005)
    return result


class LocalBroker:
    def __init__(self, folder, settings="allow_anonymous true", embedded=not MOSQUITTO):
        self._embedded = embedded
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        folder.mkdir(exist_ok=True)
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nset_tcp_nodelay true\n"
            f"persistence true\npersistence_location {folder}/\n"
            f"max_queued_messages 100000\n{settings}\n"
        )
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        mosquitto = [MOSQUITTO, "-c", self._config]
        command = [sys.executable, "-c", _AMQTT, str(self.port)] if self._embedded else mosquitto
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_until(self._is_listening, "the broker to start")

    def stop(self):
        terminate(self._process)

    @contextmanager
    def paused(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(self._process.pid, os.WUNTRACED)
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _is_listening(self):
        assert self._process.poll() is None, "the broker would not start"
        with socket.socket() as probe:
            probe.settimeout(GIVE_UP_S)
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Listener:
    """A plain paho subscriber that shares no code with Glucast. Its session outlives outages."""

    def __init__(self, broker, topic="#", client_id="", prepare=lambda client: None):
        self.received = []
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, client_id, clean_session=not client_id)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, 1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _client, _data, message: self.received.append(message)
        self.client.reconnect_delay_set(0.05, 0.2)
        prepare(self.client)
        self.client.connect("127.0.0.1", broker.port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.loop_start()
        assert subscribed.wait(GIVE_UP_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        finish(self.client.loop_stop)

    def on(self, leaf):
        return [message for message in list(self.received) if message.topic.endswith(f"/{leaf}")]

    def json(self, leaf, **wanted):
        messages = (json.loads(message.payload) for message in self.on(leaf))
        return [message for message in messages if wanted.items() <= message.items()]

    def wait_for(self, leaf, **wanted):
        return wait_until(lambda: self.json(leaf, **wanted), f"{leaf} {wanted}")[-1]
