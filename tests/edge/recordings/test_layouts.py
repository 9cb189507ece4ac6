"""Every fixture holds the same invented half hour, among values that are no readings."""

import json
import subprocess
import sys
from datetime import timedelta

import pytest

from edge.core import Unit
from edge.recordings import RecordingError

from .writing import FIXTURES, fixture_bytes, pairs, times, values, workbook

TIMES = [f"2026-03-14T08:{minute:02}:00Z" for minute in range(0, 30, 5)]
VALUES = {Unit.MGDL: [126, 117, 90, 72, 54, 63], Unit.MMOL: [126.1, 117.1, 90.1, 72.1, 54, 63.1]}
MEAL, MEAL_AND_BASAL = ("meal",), ("meal", "basal")
LAYOUTS = {
    "dexcom_en.csv": ("Dexcom Clarity", Unit.MGDL, MEAL),
    "dexcom_es.csv": ("Dexcom Clarity", Unit.MMOL, MEAL),
    "libreview_us.csv": ("LibreView", Unit.MGDL, MEAL),
    "libreview_fr.csv": ("LibreView", Unit.MMOL, MEAL),
    "carelink_en.csv": ("Medtronic CareLink", Unit.MGDL, MEAL_AND_BASAL),
    "carelink_it.csv": ("Medtronic CareLink", Unit.MGDL, MEAL_AND_BASAL),
    "nightscout": ("Nightscout", Unit.MGDL, MEAL_AND_BASAL),
    "nightscout_headerless.csv": ("Nightscout", Unit.MGDL, ()),
    "tidepool.json": ("Tidepool", Unit.MMOL, MEAL_AND_BASAL),
    "tidepool.csv": ("Tidepool", Unit.MMOL, MEAL_AND_BASAL),
    "glooko_nl": ("Glooko", Unit.MMOL, MEAL_AND_BASAL),
    "tandem_tconnect.csv": ("Tandem", Unit.MGDL, MEAL_AND_BASAL),
    "tandem_source": ("Tandem", Unit.MGDL, MEAL_AND_BASAL),
    "xdrip.csv": ("xDrip+", Unit.MGDL, MEAL),
    "closed_loop_study.csv": ("Table of time and glucose", Unit.MGDL, MEAL),
}


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.iterdir()))
def test_each_layout_gives_its_readings_and_doses_and_nothing_else(read, name):
    layout, unit, doses = LAYOUTS[name]
    recording = read(fixture_bytes(name))
    past = recording.past
    assert (recording.layout, recording.unit) == (layout, unit)
    assert (times(recording), values(recording)) == (TIMES, VALUES[unit])
    assert pairs(past.bolus_u) == [(TIMES[2], 2.5)] * ("meal" in doses)
    assert pairs(past.carbs_g) == [(TIMES[2], 30)] * ("meal" in doses)
    assert pairs(past.basal_u_per_h) == [(TIMES[0], 0.8)] * ("basal" in doses)
    assert not any(secret in repr(recording) + recording.describe() for secret in ("Zelda", "4711"))


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["dexcom_es.csv", "libreview_fr.csv", "carelink_it.csv"])
def test_the_encoding_changes_nothing(read, name, encoding):
    content = fixture_bytes(name)
    recording = read(content.decode().replace("\n", "\r\n").encode(encoding))
    assert values(recording) == values(read(content))
    assert pairs(recording.past.bolus_u) == [(TIMES[2], 2.5)]


def test_libreview_is_known_by_its_columns_in_an_unknown_language(read):
    title, _, *rows = fixture_bytes("libreview_us.csv").decode().splitlines()
    names = [f"列{chr(97 + n)}" + " mg/dL" * (n in (4, 5, 14, 15)) for n in range(19)]
    recording = read(title, ",".join(names), *rows)
    assert (recording.layout, values(recording)) == ("LibreView", VALUES[Unit.MGDL])
    assert pairs(recording.past.bolus_u) == [(TIMES[2], 2.5)]


def test_a_removed_column_does_not_shift_the_doses(read):
    rows = [line.split(",") for line in fixture_bytes("libreview_us.csv").decode().splitlines()]
    past = read(*(",".join(row[:6] + row[7:]) for row in rows)).past
    assert (past.bolus_u.values.tolist(), past.carbs_g.values.tolist()) == ([2.5], [30])


def test_dexcom_is_known_by_its_columns_in_an_unknown_language(read):
    text = (
        fixture_bytes("dexcom_en.csv").decode().replace("EGV,,,,SN-4711,63", "EGV,Matala,,,,Matala")
    )
    recording = read(text.replace("EGV", "Arvio").replace("Calibration", "Tarkistus"))
    assert values(recording) == [126, 117, 90, 72, 54, 39]


def test_the_description_says_what_was_skipped_and_why(read):
    assert read(fixture_bytes("dexcom_en.csv")).describe().splitlines() == [
        "Dexcom Clarity, mg/dL: 6 readings from 2026-03-14 08:00 to 2026-03-14 08:25 (UTC).",
        "Times without a zone are taken as UTC; --timezone gives another.",
        "Skipped 2: a setting or personal detail.",
        "Skipped 1: a calibration, finger stick or alert limit.",
        "Skipped 1: long-acting insulin.",
    ]


def test_scans_are_the_trace_only_without_history(read):
    lines = fixture_bytes("libreview_us.csv").decode().splitlines()
    recording = read(*(line for line in lines if "AM,0," not in line))
    assert times(recording) == ["2026-03-14T08:07:00Z"]
    assert "scans are the trace" in recording.describe()


def test_a_second_device_only_fills_the_gaps_of_the_first(read):
    rows = [f"A,2026-03-14 08:{minute:02},100," for minute in (0, 5, 10, 15, 20)]
    rows += [f"B,2026-03-14 08:{minute:02},104," for minute in (2, 17, 32, 47)]
    recording = read("Serial Number,Time,Historic Glucose,Scan Glucose", *rows)
    assert values(recording) == [100] * 5 + [104] * 2


def test_an_unlabelled_dose_that_stands_out_is_no_bolus(read):
    marks = ["Insulin: 3,00", "Insulin: 24,00", "Insulin: 4,00", "Meal: 45,00grams"]
    rows = [f"{n};2026/03/14;0{n}:00:00;100;20;" for n in range(2)]
    rows += [f"{n};2026/03/14;0{n}:10:00;;;{mark}" for n, mark in enumerate(marks)]
    past = read("Index;Date;Time;Sensor Glucose (mg/dL);ISIG Value;Event Marker", *rows).past
    assert (past.bolus_u.values.tolist(), past.carbs_g.values.tolist()) == ([3, 4], [45])


@pytest.mark.parametrize(("name", "hours"), [("nightscout", 1), ("tidepool.json", -5)])
def test_the_persons_clock_beside_utc_gives_the_zone(read, name, hours):
    assert read(fixture_bytes(name)).timezone.utcoffset(None) == timedelta(hours=hours)
    chosen = read(fixture_bytes(name), timezone="Asia/Tokyo")
    assert (str(chosen.timezone), times(chosen)) == ("Asia/Tokyo", TIMES)


def test_glookos_z_is_local_time(read):
    header = "Timestamp,CGM Glucose Value (mg/dl),Serial Number"
    recording = read(header, "2026-03-14T09:00:00.000Z,100,1", timezone="Europe/Paris")
    assert times(recording) == TIMES[:1]


def test_a_format_with_one_unit_for_everyone_is_shown_in_the_unit_given(read):
    recording = read(fixture_bytes("nightscout"), units="mmol/L")
    assert (recording.unit, values(recording)) == (Unit.MMOL, VALUES[Unit.MGDL])


def test_tidepools_workbook_has_a_sheet_for_each_type(read):
    header = ["Zulu Time", "Units", "Value"]
    sheets = {
        "SMBG": [header, ["2026-03-14 08:02:00", "mg/dL", 140]],
        "CGM": [header, ["2026-03-14 08:00:00", "mg/dL", 126]],
    }
    assert pairs(read(workbook(sheets), timezone="Asia/Tokyo").past.glucose_mgdl) == [
        (TIMES[0], 126)
    ]


@pytest.mark.parametrize("copies", [1, 3000])
@pytest.mark.parametrize("form", ["array", "lines", "wrapped"])
def test_json_in_any_wrapping_and_longer_than_a_block(read, form, copies):
    entries = json.loads(fixture_bytes("nightscout/entries.json")) * copies
    text = {
        "array": json.dumps(entries),
        "lines": "\n".join(map(json.dumps, entries)),
        "wrapped": json.dumps({"status": 200, "result": entries}),
    }[form]
    recording = read(text)
    assert values(recording) == VALUES[Unit.MGDL]
    assert recording.skipped["an error code or impossible value"] == copies


@pytest.mark.parametrize("name", ["nightscout/treatments.json", "glooko_nl/bolus_data_1.csv"])
def test_treatments_alone_say_so(read, name):
    with pytest.raises(RecordingError, match="treatments only"):
        read(fixture_bytes(name))


@pytest.mark.parametrize("name", ["glooko_nl/bg_data_1.csv", "tandem_source/BG.csv"])
def test_a_meters_file_is_no_trace(read, name):
    with pytest.raises(RecordingError, match=r"no readings.*finger stick"):
        read(fixture_bytes(name))


def test_importing_the_readers_is_light():
    heavy = "{'pandas', 'python_calamine', 'bleak', 'http.client', 'firmware_bridge.nightscout'}"
    script = f"import sys, edge.recordings; print({heavy} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60) == "set()\n"
    )
