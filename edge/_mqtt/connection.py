"""One connection to a broker, for asyncio.

Each gets a new paho client that neither reconnects nor resends by itself. Whatever happens to
its thread, a missing acknowledgement ends the connection and the caller makes another.
"""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from firmware_bridge import GlucastError

from .broker import Broker

_ANSWER_TIMEOUT_S = 10.0
_KEEPALIVE_S = 60
_THREAD_CHECK_S = 30.0


class BrokerError(GlucastError):
    """The broker cannot be reached, refuses us, or went away."""


class RefusedError(BrokerError):
    """The broker answered, and said no."""


@dataclass(frozen=True, slots=True)
class Packet:
    topic: str
    payload: bytes
    retain: bool = False


class _Client(Client):
    """paho's thread can die without a callback. It runs `loop_forever`, so this notes its end."""

    is_looping = False

    def loop_start(self) -> MQTTErrorCode:
        self.is_looping = True
        return super().loop_start()

    def loop_forever(self, *arguments: Any, **options: Any) -> MQTTErrorCode:
        try:
            return super().loop_forever(*arguments, **options)
        finally:
            self.is_looping = False


class Connection:
    """Everything is sent with QoS 1. Callbacks run on the event loop.

    `on_packet` gets only what matches a subscription, whatever the broker sends.
    """

    def __init__(self, broker: Broker, on_packet: Callable[[Packet], None], client_id: str) -> None:
        self._broker = broker
        self._loop = asyncio.get_running_loop()
        self._on_packet = on_packet
        self._filters: set[str] = set()
        self._waiting: dict[int, asyncio.Future[str | None]] = {}
        self._lost: str | None = None
        self._ended = asyncio.Event()
        client = self._client = _Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        client.suppress_exceptions = True
        client.on_socket_open = _send_at_once
        client.on_connect = lambda _c, _u, _f, code, _p: self._answered(0, [code])
        client.on_subscribe = lambda _c, _u, number, codes, _p: self._answered(number, codes)
        client.on_publish = lambda _c, _u, number, code, _p: self._answered(number, [code])
        client.on_disconnect = lambda *_: self._soon(self._end, "closed the connection")
        client.on_message = self._received

    async def publish(self, packets: Iterable[Packet]) -> None:
        """Returns once the broker has acknowledged them all."""
        answers = []
        for packet in packets:
            sent = self._client.publish(packet.topic, packet.payload, 1, packet.retain)
            answers.append(self._expect(sent.mid, sent.rc))
        await self._wait_for(answers)

    async def subscribe(self, topics: Iterable[str]) -> None:
        filters = list(topics)
        code, number = self._client.subscribe([(topic, 1) for topic in filters])
        self._filters.update(filters)  # now: retained messages may precede the acknowledgement
        await self._wait_for([self._expect(number or -1, code)])

    async def wait_until_lost(self) -> None:
        """Raises BrokerError when the connection ends."""
        while self._lost is None:
            with suppress(TimeoutError):
                async with asyncio.timeout(_THREAD_CHECK_S):
                    await self._ended.wait()
            if not self._client.is_looping:
                self._end("was lost")
        raise BrokerError(f"The broker at {self._broker} {self._lost}.")

    async def open(self, will: Packet | None) -> None:
        broker, client = self._broker, self._client
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls_context())
        if will:
            client.will_set(will.topic, will.payload, 1, will.retain)
        accepted = self._expect(0, MQTTErrorCode.MQTT_ERR_SUCCESS)
        try:
            # paho gives a TLS handshake as long as the keep-alive; a thread cannot be cancelled.
            await asyncio.to_thread(client.connect, broker.host, broker.port, _KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(
                f"The certificate of the broker at {broker} is not trusted: {error.verify_message}."
            ) from error
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise BrokerError(f"Cannot reach the broker at {broker}: {reason}.") from error
        client.loop_start()
        await self._wait_for([accepted])

    async def close(self, *, cleanly: bool) -> None:
        """Unless it is closed cleanly, the broker publishes the will."""
        client = self._client
        if not cleanly and isinstance(open_socket := client.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(open_socket, socket.SHUT_RDWR)
        client.disconnect()
        if client.is_looping:
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._ended.wait()
        # The callbacks hold this object; without them paho closes its sockets at once.
        client.on_connect = client.on_subscribe = client.on_publish = None
        client.on_disconnect = client.on_message = None

    def _expect(self, number: int, code: MQTTErrorCode) -> asyncio.Future[str | None]:
        answer = self._waiting[number] = self._loop.create_future()
        if code != MQTTErrorCode.MQTT_ERR_SUCCESS or self._lost:
            self._end("was lost")
        return answer

    async def _wait_for(self, answers: list[asyncio.Future[str | None]]) -> None:
        for answer in answers:
            for _ in range(2):  # in halves, so that a stall of this process uses up only one
                if not answer.done():
                    await asyncio.wait([answer], timeout=_ANSWER_TIMEOUT_S / 2)
            if problem := answer.result() if answer.done() else "does not answer":
                failure = RefusedError if problem.startswith("refused") else BrokerError
                raise failure(f"The broker at {self._broker} {problem}.")

    def _soon(self, callback: Callable[..., None], *arguments: Any) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _answered(self, number: int, codes: list[Any]) -> None:
        refusal = next((f"refused: {code}".lower() for code in codes if code.is_failure), None)
        self._soon(self._resolve, number, refusal)

    def _resolve(self, number: int, problem: str | None) -> None:
        if answer := self._waiting.pop(number, None):
            answer.set_result(problem)

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._soon(
            self._deliver, Packet(message.topic, bytes(message.payload), bool(message.retain))
        )

    def _deliver(self, packet: Packet) -> None:
        if any(topic_matches_sub(wanted, packet.topic) for wanted in self._filters):
            self._on_packet(packet)

    def _end(self, reason: str) -> None:
        self._lost = self._lost or reason
        self._ended.set()
        for number in list(self._waiting):
            self._resolve(number, self._lost)


@asynccontextmanager
async def connect(
    broker: Broker,
    on_packet: Callable[[Packet], None] = lambda _packet: None,
    will: Packet | None = None,
    client_id: str = "",
) -> AsyncIterator[Connection]:
    """Raises BrokerError, with the reason in plain words."""
    connection = Connection(broker, on_packet, client_id)
    cleanly = False
    try:
        await connection.open(will)
        yield connection
        cleanly = True
    finally:
        await connection.close(cleanly=cleanly)


def _send_at_once(_client: Client, _data: Any, opened: Any) -> None:
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
