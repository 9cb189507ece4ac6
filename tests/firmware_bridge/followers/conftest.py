import asyncio
from contextlib import asynccontextmanager

import pytest

from firmware_bridge._polling.loop import PolledSource
from firmware_bridge.dexcom import DexcomShare
from firmware_bridge.librelinkup import LibreLinkUp
from tests.firmware_bridge.nightscout.rig import Clock, Watch
from tests.support import followers
from tests.support.followers import PASSWORD, USERNAME
from tests.support.waiting import cancel


class Service:
    """A mock, and sources that follow it. Their waits are noted, and take no time."""

    def __init__(self, mock, clock, folder):
        self.mock, self.clock, self.file = mock, clock, folder / "state" / "anna.session.json"
        self.waits_s = []

    def source(self, password=PASSWORD, username=USERNAME, **options):
        kind = DexcomShare if isinstance(self.mock, followers.DexcomShare) else LibreLinkUp
        options = {"session_file": self.file, "now_s": self.clock.device_s, **options}
        return kind(username, password, base_url=self.mock.url, **options)

    @asynccontextmanager
    async def following(self, **options):
        watch = Watch(self.mock)
        task = asyncio.create_task(self.source(**options).run(watch.emit))

        async def polls(count=1):
            seen = len(self.waits_s)
            await watch.until(lambda: len(self.waits_s) > seen + count)

        watch.polls = polls
        try:
            await watch.until(lambda: watch.statuses)
            yield watch
        finally:
            await cancel(task)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def serve(clock, tmp_path, monkeypatch):
    def serve(kind):
        with kind(now_s=clock.site_s) as mock:
            service = Service(mock, clock, tmp_path)

            async def sleep(_source, seconds):
                service.waits_s.append(seconds)
                await asyncio.sleep(0.002)

            monkeypatch.setattr(PolledSource, "_sleep", sleep)
            yield service

    return serve


@pytest.fixture(params=[followers.DexcomShare, followers.LibreLinkUp])
def service(request, serve):
    yield from serve(request.param)


@pytest.fixture
def dexcom(serve):
    yield from serve(followers.DexcomShare)


@pytest.fixture
def libre(serve):
    yield from serve(followers.LibreLinkUp)
