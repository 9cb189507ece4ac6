import asyncio
import io
import sqlite3
import stat
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from edge._storage.folder import database_path, sole_use
from edge._storage.store import Changes, Database
from edge.bundle import BundleError
from edge.core import DAY_S, parse_time
from firmware_bridge import GlucastError, Reading, SourceStatus
from tests.support.traces import START_S, invented_past


async def test_after_a_restart_the_first_reading_gets_a_forecast_and_nothing_sounds_twice(home):
    await home.start()
    await home.read(*[66] * 7)
    home.deliver(cursor={"at": 7})
    alerts = home.alerts()
    await home.restart(after_min=0)
    await home.read(66)
    assert parse_time(home.listener.json("forecast")[-1]["time"]) == home.now_s()
    assert (home.alerts(), home.cursors) == (alerts, [None, {"at": 7}])


async def test_adaptation_survives_a_restart_and_so_does_its_reset(home):
    def learned():
        return np.load(io.BytesIO(home.daemon.core.snapshot(home.now_s()).adaptation))["moments"]

    await home.start()
    glucose = invented_past(days=1).glucose_mgdl
    home.steady_s = glucose.times_s[-1] - START_S
    home.deliver(*map(Reading, glucose.times_s.tolist(), glucose.values.tolist()))
    before = learned()
    await home.restart()
    assert before.any()
    assert (learned() == before).all()
    await home.command("reset_adaptation")
    await home.restart()
    await home.read(110)
    assert not learned().any()


async def test_state_is_for_the_owner_only(home):
    await home.start()
    await home.read(100)
    folder = home.config.database.parent
    modes = {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()}
    assert (stat.S_IMODE(folder.stat().st_mode), modes) == (0o700, {0o600})


async def test_with_a_broken_model_lows_still_alert(home):
    home.model = BundleError("me.glucast is damaged.")
    await home.start()
    await home.read(60)
    assert home.alerts() == [("model", "raised"), ("low", "raised")]
    assert "me.glucast is damaged" in home.listener.json("alert")[0]["text"]


@pytest.mark.parametrize("spoilt_from", [0, 4096])
async def test_a_corrupt_database_is_set_aside_and_lows_still_alert(home, spoilt_from):
    await home.start()
    await home.read(100)
    await home.stop()
    path = home.config.database
    spoilt = path.read_bytes()[:spoilt_from].ljust(path.stat().st_size, b"?")
    path.write_bytes(spoilt)
    await home.start()
    await home.read(60)
    assert home.alerts() == [("corrupt_database", "raised"), ("low", "raised")]
    assert Path(f"{path}.corrupt-1").read_bytes() == spoilt
    await home.restart()
    assert home.daemon.core.past.glucose_mgdl.values.tolist() == [60]


async def test_with_a_full_disk_lows_still_alert_and_nothing_is_lost_once_there_is_room(
    home, monkeypatch
):
    real_write = Database.write

    def write_to_a_full_disk(self, changes):
        self._db.execute("PRAGMA max_page_count = 1")  # SQLite's own "disk is full"
        changes.documents["filler"] = "x" * 100_000
        real_write(self, changes)

    await home.start()
    monkeypatch.setattr(Database, "write", write_to_a_full_disk)
    await home.read(100, 60)
    assert home.alerts() == [("storage", "raised"), ("low", "raised")]
    assert "disk is full" in home.listener.json("alert")[0]["text"]
    monkeypatch.undo()
    await home.read(61)
    await home.restart()
    assert home.alerts()[-1] == ("storage", "cleared")
    assert home.daemon.core.past.glucose_mgdl.values.tolist() == [100, 60, 61]


async def test_a_disk_that_hangs_holds_up_no_alert(home, monkeypatch):
    released = threading.Event()
    await home.start()
    monkeypatch.setattr(Database, "write", lambda *_: released.wait(60))
    home.deliver(Reading(home.now_s(), 50))
    await home.wait_for("alert", kind="urgent_low")
    assert not home.daemon.saver.idle.is_set()
    released.set()


async def test_an_unusable_folder_is_reported_and_lows_still_alert(home, tmp_path):
    (tmp_path / "file").touch()
    await home.start(state_dir=tmp_path / "file" / "state")
    await home.read(60)
    assert home.alerts() == [("storage", "raised"), ("low", "raised")]


async def test_a_database_from_a_newer_glucast_is_left_untouched(home):
    path = home.config.database
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    await home.start()
    await home.read(60)
    await home.stop()
    assert "newer Glucast" in home.listener.json("alert")[0]["text"]
    assert path.read_bytes() == before


def test_history_stays_bounded_but_one_wrong_date_cannot_wipe_it(tmp_path):
    with closing(Database(tmp_path / "state.sqlite3")) as database:
        for day in range(100):
            rows = [(0, START_S + day * DAY_S + 3600 * hour, 100) for hour in range(24)]
            database.write(Changes(rows=rows))
        kept = len(database.read().past.glucose_mgdl)
        database.write(Changes(rows=[(0, START_S + 30_000 * DAY_S, 100)]))
        assert 28 * 24 <= kept <= 30 * 24
        assert len(database.read().past.glucose_mgdl) >= kept - 1


def test_a_second_daemon_is_refused_but_another_name_has_its_own_file(tmp_path):
    path = database_path(tmp_path, "..")
    assert path.parent == tmp_path
    with sole_use(path), sole_use(database_path(tmp_path, "ben")):
        with pytest.raises(GlucastError, match="already using"), sole_use(path):
            pass
        assert len(list(tmp_path.iterdir())) == 2


async def test_a_source_that_crashes_is_reported_and_started_again(home, monkeypatch):
    class Crashing:
        async def run(self, emit):
            if len(home.cursors) == 1:
                raise RuntimeError("a bug")
            home.deliver(Reading(home.now_s(), 60))
            await asyncio.Event().wait()

    monkeypatch.setattr("edge._daemon.daemon._SOURCE_RESTART_S", 0)
    home.new_source = lambda *_: Crashing()
    await home.start()
    await home.wait_for("alert", cause="source", state="cleared")
    assert ("low", "raised") in home.alerts()


async def test_sensor_problems_alert_and_outlive_a_lost_link(home):
    await home.start()
    for status in (
        SourceStatus(True, "connected", {"battery_low": "The sensor's battery is low."}),
        SourceStatus(False, "looking for the sensor"),
    ):
        home.daemon.on_source_event(status)
    await home.settle()
    assert home.alerts() == [("battery_low", "raised")]
    home.daemon.on_source_event(SourceStatus(True, "connected"))
    await home.wait_for("alert", kind="sensor", state="cleared")
