"""An MQTT broker inside this process, on loopback only."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker as Amqtt
from amqtt.session import Session

from .._mqtt.broker import Broker

_LOOPBACK = "127.0.0.1"


class _Server(Amqtt):  # type: ignore[misc]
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
