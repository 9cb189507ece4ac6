"""A bedside in this process, with a real daemon and broker, and mock services and player."""

import asyncio
import json
import socket

import pytest

from edge._bedside.bedside import Bedside, run_with_page
from edge._bedside.channels import pushover as pushover_channel
from edge._bedside.config import load_bedside_config
from tests.edge.daemon.conftest import home  # noqa: F401
from tests.support.brokers import wait_until
from tests.support.pushes import TOKEN, TOPIC, USER, MockService, Ntfy, Pushover
from tests.support.waiting import cancel

# It notes the file that it was given, and fails if there is a file `broken`.
PLAYER = (
    'basename "$1" >> "$0/played"; [ -e "$0/broken" ] && { echo "no such device" >&2; exit 1; }; :'
)


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    look_up = socket.getaddrinfo

    def guarded(host, *more, **options):
        assert host in ("127.0.0.1", "localhost", None), f"a test tried to reach {host}"
        return look_up(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


async def until(condition):
    return await asyncio.to_thread(wait_until, condition)


class Room:
    def __init__(self, folder, broker, pushover, ntfy, pings):
        self.folder, self.broker = folder, broker
        self.pushover, self.ntfy, self.pings = pushover, ntfy, pings
        self.skipped_s = 0
        self._running = None

    def write_config(self, *steps, port=0, **settings):
        """A step is its `via`, or that and its settings."""
        player = ["sh", "-c", PLAYER, str(self.folder)]
        settings = {"listen": f"127.0.0.1:{port}", "player": player} | settings
        lines = ['state_dir = "state"', f'broker = "{self.broker.url}"', "[bedside]"]
        lines += [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
        own = {
            "speaker": {},
            "pushover": {"token": TOKEN, "user": USER, "base_url": self.pushover.url},
            "ntfy": {"url": f"{self.ntfy.url}/{TOPIC}"},
        }
        for step in steps:
            via, more = (step, {}) if isinstance(step, str) else step
            fields = {"via": via, **own.get(via, {}), **more}
            lines += ["[[bedside.ladder]]", *(f"{k} = {json.dumps(v)}" for k, v in fields.items())]
        (path := self.folder / "bedside.toml").write_text("\n".join(lines))
        return path

    async def start(self, *steps, wall_s, **settings):
        config = load_bedside_config(self.write_config(*steps, **settings), {})
        loop, addresses = asyncio.get_running_loop(), []
        self.bedside = Bedside(
            config, self.folder / "tones", wall_s, lambda: loop.time() + self.skipped_s
        )
        self._running = asyncio.create_task(run_with_page(self.bedside, config, addresses.append))
        self.address = (await until(lambda: addresses))[0]

    async def stop(self):
        if self._running:
            await cancel(self._running)
            assert self._running.cancelled(), self._running.exception()

    def skip(self, minutes):
        """Only the ladder's time moves."""
        self.skipped_s += 60 * minutes
        self.bedside.channel_changed()

    def played(self):
        path = self.folder / "played"
        names = path.read_text().split() if path.exists() else []
        return [name for name in names if not name.startswith("silence")]

    def ringing(self, channel="speaker"):
        return [alert.kind for alert in self.bedside.channels[channel]._wanted]

    def alerts(self, person=0):
        return self.bedside.view()["people"][person]["alerts"]

    def is_online(self):
        return all(person["online"] for person in self.bedside.view()["people"])


@pytest.fixture
async def room(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(pushover_channel, "POLL_S", 0.05)
    with Pushover() as pushover, Ntfy() as ntfy, MockService() as pings:
        room = Room(tmp_path, broker, pushover, ntfy, pings)
        yield room
        await room.stop()
