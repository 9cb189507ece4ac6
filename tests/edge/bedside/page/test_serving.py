"""The event stream, the bounds on connections, and starting and stopping."""

import asyncio
import json
import signal
import socket
from contextlib import suppress

import pytest

from edge._bedside.page import connections, stream
from edge._bedside.page.address import PageAddress
from edge._bedside.page.connections import MAX_CONNECTIONS, Role
from edge._bedside.page.server import serving
from firmware_bridge import GlucastError
from tests.support.waiting import GIVE_UP_S, soon

from .household import NOW_S, StandIn, person

LOOPBACK = PageAddress("127.0.0.1", 0, "s")
EVENTS = b"GET /events?token=s HTTP/1.0\r\nHost: localhost\r\n\r\n"


@pytest.fixture
def household(monkeypatch):
    """Nothing happens by the clock, unless a test shortens a time."""
    monkeypatch.setattr(stream, "BEAT_S", 10 * GIVE_UP_S)
    monkeypatch.setattr(stream, "_MIN_GAP_S", 0)
    monkeypatch.setattr(connections, "TIMEOUTS_S", dict.fromkeys(Role, 10 * GIVE_UP_S))
    return StandIn()


@pytest.fixture
async def connect():
    writers = []

    async def connect(address, request=EVENTS, limit=2**22):
        reader, writer = await asyncio.open_connection(address.host, address.port, limit=limit)
        writer.write(request)
        writers.append(writer)
        return reader

    yield connect
    for writer in writers:
        writer.close()


async def next_view(reader):
    while not (line := await soon(reader.readline())).startswith(b"data: "):
        assert line, "the stream has ended"
    return json.loads(line[6:], parse_constant=pytest.fail)


async def view_at(reader, now_s):
    while (view := await next_view(reader))["now_s"] != now_s:
        pass
    return view


async def ends(reader):
    with suppress(ConnectionResetError):
        await soon(reader.read())
    return True


def advance(household):
    household.shown["now_s"] += 1
    household.changed.set()
    return household.shown["now_s"]


async def test_a_change_is_encoded_once_for_many_pages(household, connect):
    async with serving(household, LOOPBACK) as address:
        pages = [await connect(address) for _ in range(25)]
        for page in pages:
            await next_view(page)
        before, now_s = household.views_given, advance(household)
        for page in pages:
            assert len((await view_at(page, now_s))["people"][0]["readings"]) == 36
        assert household.views_given == before + 1


async def test_a_new_page_never_gets_an_old_clock(household, connect):
    async with serving(household, LOOPBACK) as address:
        await next_view(await connect(address))
        household.shown["now_s"] += 4 * 3600
        view = await next_view(await connect(address))
    assert view["now_s"] == NOW_S + 4 * 3600
    assert view["people"][0]["readings"] == person()["readings"][-1:]


async def test_the_beat_carries_views_past_the_households_faults(household, connect, caplog):
    async def broken():
        raise RuntimeError("no changes")
        yield

    def fail_once():
        del household.view
        raise RuntimeError("no view")

    household.changes, household.view, stream.BEAT_S = broken, fail_once, 0.01
    household.shown["people"][0]["forecast"]["time_s"] = float("nan")
    async with serving(household, LOOPBACK) as address:
        page = await connect(address)
        await next_view(page)
        view = await view_at(page, advance(household))
    assert view["people"][0]["forecast"]["time_s"] is None
    assert "no changes" in caplog.text and "no view" in caplog.text


async def test_a_stalled_page_holds_up_nobody_and_skips_to_the_last_view(household, connect):
    household.shown["troubles"] = ["x" * 20_000]
    async with serving(household, LOOPBACK) as address:
        stalled, page = await connect(address, limit=1024), await connect(address)
        for _ in range(150):
            await view_at(page, last_s := advance(household))
        held = b""
        while f'"now_s":{last_s}'.encode() not in held:
            held += await soon(stalled.read(2**20))
    assert held.count(b"data: ") < 75


@pytest.mark.parametrize(
    "start",
    [b"", b"GET / HT", b"POST /meal HTTP/1.1\r\nHost: localhost\r\nX-Token: s\r\n"
     b"Content-Type: application/json\r\nContent-Length: 9\r\n\r\n{"],
)  # fmt: skip
async def test_idle_connections_lock_nobody_out(household, connect, start):
    async with serving(household, LOOPBACK) as address:
        await next_view(old_page := await connect(address))
        idle = [
            await connect(address, start) for _ in range(2 * MAX_CONNECTIONS[Role.UNAUTHENTICATED])
        ]
        assert await next_view(await connect(address))
        assert await view_at(old_page, advance(household))
        assert await ends(idle[0])


async def test_one_page_too_many_takes_the_place_of_the_oldest(household, connect):
    async with serving(household, LOOPBACK) as address:
        pages = []
        for _ in range(MAX_CONNECTIONS[Role.STREAMING] + 1):
            pages.append(await connect(address))
            await next_view(pages[-1])
        assert await ends(pages[0])
        assert await view_at(pages[1], advance(household))


@pytest.mark.parametrize(
    ("role", "start"), [(Role.UNAUTHENTICATED, b"GET"), (Role.STREAMING, EVENTS)]
)
async def test_a_connection_on_which_nothing_moves_is_dropped(household, connect, role, start):
    connections.TIMEOUTS_S[role] = 0.05
    async with serving(household, LOOPBACK) as address:
        assert await ends(await connect(address, start))


async def test_an_endless_request_is_cut_off(household, connect):
    async with serving(household, LOOPBACK) as address:
        assert await ends(await connect(address, EVENTS[:-2] + b"X: " + b"x" * 40_000))
    assert household.views_given == 0


async def test_leaving_ends_everything_quietly_and_frees_the_port(household, connect, caplog):
    def handlers():
        return [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]

    body = b'{"name": "Anna", "carbs_g": 9}'
    meal = b"POST /meal HTTP/1.1\r\nHost: localhost\r\nX-Token: s\r\n"
    meal += b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n" % len(body) + body
    household.daemon_answers = False
    tasks, before = asyncio.all_tasks(), handlers()
    async with asyncio.timeout(GIVE_UP_S), serving(household, LOOPBACK) as address:
        readers = [await connect(address, request) for request in (b"", meal, EVENTS)]
        await next_view(readers[-1])
        assert household.calls and handlers() == before
    assert [await ends(reader) for reader in readers] == [True] * 3
    assert asyncio.all_tasks() == tasks and not caplog.text
    async with serving(household, address) as again:
        assert again == address


async def test_a_port_in_use_is_explained(household):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = PageAddress("127.0.0.1", taken.getsockname()[1], None)
        with pytest.raises(GlucastError, match="port is in use"):
            await serving(household, address).__aenter__()


async def test_the_home_network_needs_a_secret(household, monkeypatch):
    monkeypatch.setattr(socket, "create_server", pytest.fail)
    with pytest.raises(GlucastError, match="needs a secret"):
        await serving(household, PageAddress("0.0.0.0", 0, "")).__aenter__()
