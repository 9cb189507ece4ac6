"""What an earlier run stored: by a released version, on a failing disk, or damaged."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edge._storage.store import Database
from edge.bundle import load_bundle
from edge.core import format_time
from firmware_bridge import Reading, SourceStatus
from firmware_bridge.nightscout._cursor import read_cursor
from tests.support.traces import START_S

BY_HAND = Path(__file__).with_name("state_format_1.sql")
RELEASED = Path(__file__).with_name("state_format_1.sqlite3")
"""The daemon of commit c436930 wrote it from an invented day, which ends in an urgent low that the
broker never got. Every later Glucast must open it; never change it."""
RELEASED_AT_S = 1772497200
RELEASED_BUNDLE = Path(__file__).parents[2] / "released" / "bundle_format_1.glucast"


def stored(home):
    with closing(Database(home.config.database)) as database:
        return database.read()


def change_stored(home, statement):
    with closing(sqlite3.connect(home.config.database)) as db, db:
        assert db.execute(statement).rowcount


async def source_connects(home):
    home.daemon.on_source_event(SourceStatus(True, "connected"))
    await home.settle()
    await home.settle()


async def test_a_database_that_the_released_daemon_wrote_opens_whole(home):
    home.config.database.parent.mkdir()
    shutil.copy(RELEASED, home.config.database)
    before = stored(home)
    home.model = load_bundle(RELEASED_BUNDLE).model  # an adaptation belongs to its model
    home.steady_s = RELEASED_AT_S + 180 - START_S
    await home.start()
    await source_connects(home)
    snapshot, state = home.daemon.core.snapshot(home.now_s()), home.listener.json("state")[-1]
    past = snapshot.past
    assert past.glucose_mgdl.values.tolist() == before.past.glucose_mgdl.values.tolist()
    assert len(past.glucose_mgdl) == 293
    assert [s.values.tolist() for s in (past.bolus_u, past.carbs_g, past.basal_u_per_h)] == [
        [4], [40], [0.6],
    ]  # fmt: skip
    assert before.adaptation
    assert snapshot.adaptation == before.adaptation
    assert read_cursor(home.cursors[0], home.cursors[0]["site"]).readings.taken
    assert [e["kind"] for e in snapshot.alerts["episodes"]] == ["low_soon", "low", "urgent_low"]
    assert state["snoozes"] == {"high": format_time(1772504100)}
    assert [(a["kind"], a["severity"]) for a in home.listener.json("alert")] == [
        ("urgent_low", "info"), ("urgent_low", "urgent"),
    ]  # fmt: skip
    assert home.listener.json("reading")[0]["mgdl"] == 50
    await home.restart()
    await home.read(90)
    assert ("urgent_low", "cleared") in home.alerts()
    assert "degraded" not in {alert["kind"] for alert in home.listener.json("alert")}


async def test_state_in_format_1_opens_whole(home):
    home.config.database.parent.mkdir()
    with closing(sqlite3.connect(home.config.database)) as db:
        db.executescript(BY_HAND.read_text())
    home.steady_s = 600
    await home.start()
    state = home.listener.json("state")[-1]
    assert home.daemon.core.past.glucose_mgdl.values.tolist() == [80, 65]
    assert home.daemon.core.past.carbs_g.values.tolist() == [20]
    assert (state["alerts"][0]["kind"], list(state["snoozes"])) == ("low", ["high"])
    assert (home.alerts(), home.cursors) == ([("low", "raised")], [{"at": 2}])


async def test_after_a_reboot_a_snoozed_low_sounds(home):
    await home.start()
    await home.read(60)
    await home.command("snooze", minutes=60)
    home.boot_id = "second"
    await home.restart()
    await source_connects(home)
    assert home.alerts() == [("low", "raised"), ("low", "repeated")]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE documents SET content = substr(content, 1, 40) WHERE name = 'alerts'",
        "UPDATE documents SET content = '[1]' WHERE name = 'alerts'",
        "UPDATE documents SET content = replace(content, 'delivered', 'deliverex')",
        "UPDATE documents SET content = CAST(x'7bff' AS TEXT) WHERE name = 'cursor'",
        "UPDATE documents SET content = 7 WHERE name = 'clock'",
        "UPDATE adaptation SET content = substr(content, 1, 500)",
        "UPDATE adaptation SET content = 'text'",
        "UPDATE history SET value = 'text' WHERE value = 101",
        "UPDATE history SET value = 1e300 WHERE value = 101",
        "UPDATE history SET time_s = 'text' WHERE value = 101",
        """INSERT INTO outbox VALUES ('alert', 'a', '{"type": "alert", "time": "soon"}')""",
        "INSERT INTO outbox VALUES ('alert', 'a', CAST(x'ff' AS TEXT))",
    ],
)
async def test_a_damaged_part_is_dropped_alone_and_reported_once(home, damage):
    await home.start()
    await home.read(100, 101, 60)
    home.deliver(cursor={"at": 3})
    await home.stop()
    change_stored(home, damage)
    await home.start()
    await home.read(45)
    (report,) = home.listener.json("alert", kind="degraded")
    assert "damaged" in report["text"]
    assert ("urgent_low", "raised") in home.alerts()
    kept = home.daemon.core.past.glucose_mgdl.values.tolist()
    assert kept == ([100, 60, 45] if "history" in damage else [100, 101, 60, 45])
    await home.restart()
    assert [alert["kind"] for alert in home.listener.json("state")[-1]["alerts"]] == ["urgent_low"]


async def test_after_a_failed_write_history_holds_each_reading_once(home, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    home.offset_s += 0.25
    await home.start()
    await home.read(100)
    with monkeypatch.context() as patch:
        patch.setattr(Database, "write", fail)
        await home.read(101)
    await home.read(102)
    await home.stop()
    glucose = stored(home).past.glucose_mgdl
    assert (glucose.times_s - START_S).tolist() == [300.25, 600.25, 900.25]


async def test_after_a_start_on_a_full_disk_stored_history_returns_with_the_room(home, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    await home.start()
    await home.read(100, 101)
    await home.command("meal", carbs_g=20)
    await home.stop()
    learned = stored(home).adaptation
    with monkeypatch.context() as patch:
        patch.setattr("edge._storage.store.is_corruption", lambda _error: False)
        patch.setattr(Database, "_prepare", fail)
        await home.start()
        await home.read(60)
        assert home.alerts() == [("storage", "raised"), ("low", "raised")]
    home.steady_s += 30
    home.daemon.tick()
    await home.wait_for("alert", cause="storage", state="cleared")
    past = home.daemon.core.past
    assert (past.glucose_mgdl.values.tolist(), len(past.carbs_g)) == ([100, 101, 60], 1)
    await home.stop()
    assert stored(home).adaptation == learned
    assert json.dumps(stored(home).documents["alerts"]).count('"kind": "low"') == 1


async def test_a_rewritten_reading_is_stored_once_and_a_clock_gone_back_erases_nothing(home):
    await home.start()
    await home.read(100, 86)
    home.deliver(Reading(home.now_s(), 63))
    await home.stop()
    assert stored(home).past.glucose_mgdl.values.tolist() == [100, 63]
    home.offset_s -= 86400
    await home.start()
    await home.read(90)
    await home.stop()
    assert stored(home).past.glucose_mgdl.values.tolist() == [90, 100, 63]
