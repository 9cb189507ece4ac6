"""An MQTT broker inside this process, on loopback only."""

import asyncio
import socket
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from amqtt.broker import Broker as Amqtt
from amqtt.session import Session

from .._mqtt.broker import Broker

_LOOPBACK = "127.0.0.1"


class _Server(Amqtt):  # type: ignore[misc]
    """amqtt leaves some connections open, and from Python 3.12 its shutdown waits for them all."""

    def __init__(self, config: Mapping[str, object]) -> None:
        super().__init__(config)
        self._open_writers: set[asyncio.StreamWriter] = set()

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        self._open_writers.add(writer)
        try:
            await super().stream_connected(reader, writer, listener_name)
        finally:
            self._open_writers.discard(writer)
            writer.close()

    async def shutdown(self) -> None:
        for writer in self._open_writers:
            writer.close()
        await super().shutdown()

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt calls this for every client's filters whenever any client connects.
        holders = self.subscriptions.get(subscription[0], ())
        if any(holder.client_id == session.client_id for holder, _qos in holders):
            await super()._publish_retained_messages_for_subscription(subscription, session)


def free_port(rather: int = 0) -> int:
    try:
        with socket.create_server((_LOOPBACK, rather)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not rather:
            raise
        return free_port()


@asynccontextmanager
async def embedded_broker(port: int | None = None) -> AsyncIterator[Broker]:
    port = port or free_port()
    server = _Server(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{_LOOPBACK}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await server.start()
    try:
        yield Broker(host=_LOOPBACK, port=port)
    finally:
        await server.shutdown()
