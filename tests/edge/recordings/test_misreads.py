"""Files that invite a wrong reading: each is read rightly, or refused with the cause."""

import json
import random
from datetime import UTC, datetime, timedelta

import pytest

from edge.recordings import RecordingError

from .test_mixed_tables import DAY, MGDL, NEXT_WEEK, OTHER_PERSON, at, marked, section, table, trace
from .writing import FIXTURES, times, values, zipped

FIRST = "2026-01-14T06:02:00Z"


def lines(header, form, rows=DAY[:30]):
    """`form` may use the time `t`, one an hour `later`, the glucose `g` and the row number `n`."""
    moments = [(datetime.fromisoformat(time), mgdl) for time, mgdl in rows]
    return f"{header}\n" + "".join(
        form.format(t=t, later=t + timedelta(hours=1), g=g, other=g - 30, n=n + 100) + "\n"
        for n, (t, g) in enumerate(moments)
    )


@pytest.mark.parametrize(
    ("rival", "right"),
    [
        ("Sensor current value (nA)", "Glucose (mg/dL)"),
        ("Sensor reading no.", "Glucose"),
        ("Sensor value", "Glucose"),
        ("Raw glucose (mg/dL)", "Calibrated glucose (mg/dL)"),
        ("Sensor glucose raw", "Glucose"),
        ("Blood glucose (mg/dL)", "Sensor (mg/dL)"),
        ("Value", "ValueInMgPerDl"),
    ],
)
def test_the_best_named_glucose_column_is_taken_and_named(read, rival, right):
    recording = read(lines(f"time,{rival},{right}", "{t},{other},{g}"))
    assert values(recording) == MGDL[:30]
    assert f"Glucose is read from column 3 ('{right}')" in recording.describe()


def test_glucose_that_starts_late_still_beats_a_bare_value(read):
    earlier = [(time, f"{70 + n % 5},") for n, (time, _) in enumerate(trace(50, start_min=-300))]
    later = [(time, f",{mgdl}") for time, mgdl in DAY]
    assert values(read(section("time,value,glucose", earlier + later))) == MGDL


def test_a_mostly_empty_glucose_column_loses_to_the_sensors(read):
    content = table("time,Sensor reading,Glucose", (DAY[:1], "99"), (DAY[1:], ""))
    assert values(read(content)) == MGDL


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("creationDate,startDate", "{later}Z,{t}Z"),
        ("created_at,measured_at", "{later}Z,{t}"),
        ("systemTime,displayTime", "{later},{t}"),
        ("FactoryTimestamp,Timestamp", "{later},{t}"),
        ("Received,Date,Time", "{later},{t:%F},{t:%R}"),
        ("time,measurement time", "{later},{t}"),
    ],
)
def test_the_time_of_the_reading_is_taken_and_named(read, header, form):
    recording = read(lines(f"{header},glucose", form + ",{g}"))
    assert (times(recording)[0], str(recording.timezone)) == (FIRST, "UTC")
    assert "Times are read from column 2" in recording.describe()


@pytest.mark.parametrize(
    ("header", "form", "timezone"),
    [
        ("created_at", "{t}", None),
        ("created_at,sensor start", "{t},2026-01-10 09:00", None),
        ("time,timezone", "{t},UTC", "Asia/Tokyo"),
        ("time,timezone", "{later},Europe/Paris", None),
        ("time,tz", "{later:%d/%m/%Y %R},CET", "Asia/Tokyo"),
        ("local time,utc offset", "{later},+01:00", None),
        ("local time,utc offset", "{later},+0100", None),
        ("local time,utc offset", "{later},60", None),
        ("time,zone", "{t},3", None),
        ("time,zone", "{t},utc", "Asia/Tokyo"),
        ("Time (UTC+1)", "{later}", "America/New_York"),
        ("Time (Europe/Paris)", "{later}", None),
        ("All times are UTC\ntime", "{t}", "Asia/Tokyo"),
        ("Time zone,Europe/Paris\nMy log\ntime", "{later}", None),
        ("Generated at 10:00 UTC\ntime", "{later}", "Europe/Paris"),
        ("com.samsung.health.blood_glucose,1,3\nstart_time,time_offset", "{t},UTC+0100", None),
    ],
)
def test_a_zone_that_the_file_states_is_followed(read, header, form, timezone):
    assert times(read(lines(f"{header},glucose", form + ",{g}"), timezone=timezone))[0] == FIRST


def test_a_zone_that_is_not_understood_is_pointed_out(read):
    recording = read(lines("time,timezone,glucose", "{t},Romance Standard Time,{g}"))
    assert "zone in column 2 ('timezone') was not understood" in recording.describe()


def test_a_row_without_a_zone_keeps_the_one_before(read):
    rows = (f"{at(0)},\uff35\uff34\uff23,100", f"{at(5)},,101")
    recording = read("time,timezone,glucose", *rows, timezone="Asia/Tokyo")
    assert times(recording) == [FIRST, "2026-01-14T06:07:00Z"]


def test_each_row_may_have_its_own_zone(read):
    rows = ("2026-01-14 07:02,Europe/Paris,100", "2026-01-14 06:07,Europe/London,101")
    assert times(read("time,timezone,glucose", *rows)) == [FIRST, "2026-01-14T06:07:00Z"]


@pytest.mark.parametrize(
    ("clock", "timezone"), [("14:02", "Asia/Shanghai"), ("00:02", "Europe/Paris"), ("00:02", None)]
)
def test_the_given_zone_settles_its_own_abbreviation(read, clock, timezone):
    assert times(read("time,glucose", f"2026-01-14 {clock} CST,99", timezone=timezone)) == [FIRST]


@pytest.mark.parametrize(
    ("header", "cells", "time"),
    [
        ("Aika", "14. marraskuuta 2025 06:02", "2025-11-14T06:02"),
        ("Data", "mardi 13 ianuarie 2026 06:02", "2026-01-13T06:02"),
        ("Date,Time,AM/PM", "01/14/2026,06:02,p.m.", "2026-01-14T18:02"),
        ("日時", "2026年1月14日 06:02", "2026-01-14T06:02"),
        ("시간", "2026. 01. 14. 오후 6:02", "2026-01-14T18:02"),
        ("日期,时间", "2026/1/14,上午12:02", "2026-01-14T00:02"),
        ("time (YY/MM/DD)", "26/01/14 06:02", "2026-01-14T06:02"),
    ],
)
def test_dates_of_other_countries(read, header, cells, time):
    assert times(read(f"{header},혈당", f"{cells},100")) == [f"{time}:00Z"]


def test_a_year_that_could_come_first_is_pointed_out(read):
    assert "year is taken to come last" in read("time,glucose", "26/01/14 06:02,99").describe()


def test_grams_per_litre_are_not_taken_for_mmol(read):
    rows = [(time, (mgdl + 90) / 100) for time, mgdl in DAY]
    with pytest.raises(RecordingError, match=r"add \(g/L\)"):
        read(section("time,glycémie", rows))
    assert values(read(section("time,glycémie (g/L)", rows))) == [mgdl + 90 for mgdl in MGDL]


@pytest.mark.parametrize(
    ("columns", "cells", "reason"),
    [
        ("Insulin (U),Notes", "6,took Lantus", "long-acting"),
        ("Insulin (U),Medication", "6,Long-acting", "long-acting"),
        ("Insulin,name", "6,Tresiba", "long-acting"),
        ("Insulin (U),x", "24,", "probably long-acting"),
        ("Bolus (U),x", "6,Levemir 6u", "long-acting"),
        ("Insulin (U),Type", "6,Prime", "priming"),
        ("Bolus (U),Status", "6,Cancelled", "not taken"),
        ("Bolus (U),Type", "6,Daily total", "daily"),
        ("Bolus (U),x", "6,,Daily total", "daily"),
        ("Bolus (U),deleted", "6,true", "deleted"),
    ],
)
def test_insulin_that_is_no_bolus_is_counted(read, columns, cells, reason):
    rows = [f"{time},{mgdl},4," for time, mgdl in DAY[:3]]
    recording = read(f"time,glucose,{columns}", *rows, f"{at(7)},,{cells}")
    assert recording.past.bolus_u.values.tolist() == [4] * 3
    assert [count for said, count in recording.skipped.items() if reason in said] == [1]


@pytest.mark.parametrize(
    ("column", "label"),
    [
        ("Notes", "prime rib"),
        ("Notes", "long walk"),
        ("Notes", "forgot Lantus yesterday"),
        ("Type", "backfill"),
        ("Event", "sick day"),
        ("deleted", "false"),
        ("Bolus type", "Prolonged"),
        ("Basal insulin", "Lantus"),
        ("Pump status", "Basal running"),
    ],
)
def test_a_remark_costs_no_dose(read, column, label):
    past = read(f"time,glucose,Bolus,Carbs,{column}", f"{at(0)},100,4,30,{label}").past
    assert (past.bolus_u.values.tolist(), past.carbs_g.values.tolist()) == ([4], [30])


@pytest.mark.parametrize(
    ("column", "usual", "label"),
    [("status", "ok", "Invalid"), ("x", "", "deleted"), ("Zustand", "gültig", "Gelöscht")],
)
def test_a_reading_marked_as_deleted_is_counted_and_not_used(read, column, usual, label):
    content = marked(f"time,glucose,{column}", lambda n, _: label if n in (7, 90) else usual)
    recording = read(content)
    assert values(recording) == [mgdl for n, mgdl in enumerate(MGDL) if n not in (7, 90)]
    assert recording.skipped == {"a deleted record": 2}


def test_a_table_of_deleted_readings_is_refused(read):
    with pytest.raises(RecordingError, match="deleted"):
        read(table("time,glucose,status", (DAY, "deleted")))


@pytest.mark.parametrize(("column", "label"), [("trend", "Invalid"), ("note", "removed")])
def test_a_word_about_something_else_costs_no_reading(read, column, label):
    content = marked(f"time,glucose,{column}", lambda n, _: label if n == 7 else "")
    assert values(read(content)) == MGDL


@pytest.mark.parametrize(("column", "label"), [("Bolus status", "deleted"), ("State", "cancelled")])
def test_a_withdrawn_dose_costs_no_reading(read, column, label):
    content = marked(f"time,glucose,Bolus,{column}", lambda n, _: f"4,{label}" if n == 7 else ",")
    recording = read(content)
    assert (values(recording), len(recording.past.bolus_u)) == (MGDL, 0)


@pytest.mark.parametrize(
    ("meals", "carbs_g", "said"),
    [
        ([(45, "meal"), (60, "meal")], [45, 60], "taken as carbohydrate"),
        ([(120, "Food"), (250, "Food")], [], "Skipped 2: a row marked 'Food'"),
        ([(120, "Food"), (30, "Carbs")], [30], "Skipped 1: a row marked 'Food'"),
    ],
)
def test_the_weight_of_food_does_not_pass_silently_as_carbohydrate(read, meals, carbs_g, said):
    rows = [([(at(1 + 60 * n), grams)], f"{label},g") for n, (grams, label) in enumerate(meals)]
    recording = read(table("time,value,type,unit", (DAY, "cgm,mg/dL"), *rows))
    assert (values(recording), recording.past.carbs_g.values.tolist()) == (MGDL, carbs_g)
    assert said in recording.describe()


def test_two_labels_back_to_back_are_named_and_two_names_refused(read):
    halves = (DAY[:144], "A"), (DAY[144:], "B")
    assert "2 groups by column 3 ('kto')" in read(table("time,glucose,kto", *halves)).describe()
    with pytest.raises(RecordingError, match="several people"):
        read(table("time,glucose,name", *halves))


def test_labels_apply_to_doses_in_the_value_column(read):
    doses = [
        ([(at(1), 4)], "bolus,"),
        ([(at(2), 5)], "bolus,deleted"),
        ([(at(3), 6)], "prime bolus,"),
    ]
    recording = read(table("time,value,type,status", (DAY, "cgm,"), *doses))
    assert recording.past.bolus_u.values.tolist() == [4]


@pytest.mark.parametrize(
    "name",
    [
        "Kohlenhydrate (KHE)",
        "Carbs (xyz)",
        "Carb units",
        "Carbs %",
        "Carbs kcal",
        "Carbs (Exchanges, Factor 12)",
        "Bedtime insulin",
    ],
)
def test_an_amount_that_is_not_used_is_named(read, name):
    recording = read(f"time;glucose;{name}", f"{at(0)};100;4")
    assert (len(recording.past.carbs_g), len(recording.past.bolus_u)) == (0, 0)
    assert f"not used: '{name}'" in recording.describe()


@pytest.mark.parametrize(("unit", "carbs_g"), [("BE", []), ("g", [4]), ("mg/dL", [4])])
def test_a_rows_own_unit_applies_to_its_carbohydrate(read, unit, carbs_g):
    rows = (f"{at(0)},100,,mg/dL", f"{at(5)},,4,{unit}")
    assert read("time,glucose,carbs,unit", *rows).past.carbs_g.values.tolist() == carbs_g


def test_mealtime_insulin_is_a_bolus_and_a_meals_time_is_no_dose(read):
    recording = read("time,glucose,Mealtime insulin (U),Mealtime", f"{at(0)},100,4,6:15")
    assert recording.past.bolus_u.values.tolist() == [4]
    assert "not used" not in recording.describe()


def test_glookos_exchanges_are_named(read):
    header = (
        "Zeit,Insulin-Typ,BZ (mg/dl),Kohlenhydrate (BE),Verhältnis,Insulin (E),a,b,Seriennummer"
    )
    files = {
        "cgm.csv": lines("Zeit,CGM-Glukosewert (mg/dl),Seriennummer", "{t},{g},X"),
        "bolus.csv": f"{header}\n{at(5)},Normal,0,3.5,1,4,,,X\n",
    }
    recording = read(zipped(files))
    assert (recording.past.bolus_u.values.tolist(), len(recording.past.carbs_g)) == ([4], 0)
    assert "not used: 'Kohlenhydrate (BE)'" in recording.describe()


@pytest.mark.parametrize(
    "content",
    [
        marked("time,glucose,mode", lambda n, _: "Manual" if n > 60 else "Auto"),
        marked("time,value,range", lambda _, mgdl: "Hypoglycemia" if mgdl < 95 else "Normal"),
        marked("time,value,category", lambda _, mgdl: "Low" if mgdl < 95 else "Normal"),
        marked("time,value,status", lambda _, mgdl: "below target" if mgdl < 95 else "in target"),
        marked("time,value,event", lambda n, _: "Sleep" if n > 200 else ""),
        marked("time,glucose,source", lambda n, _: "NFC scan" if n < 80 else "Libre"),
    ],
    ids=range(6),
)
def test_labelled_rows_that_continue_the_trace_are_readings(read, content):
    assert values(read(content)) == MGDL


@pytest.mark.parametrize(
    ("rows", "label"),
    [
        (trace(start_min=2), "Manual"),
        (trace(30, start_min=1440), "heart rate"),
        (trace(30, start_min=1440), "Predicted"),
        (trace(30, start_min=1440, level=220), "Sleep"),
        (NEXT_WEEK[:30], "Sleep"),
    ],
)
def test_labelled_rows_that_do_not_are_left_out(read, rows, label):
    assert values(read(table("time,value,type", (DAY, "cgm"), (rows, label)))) == MGDL


def nightscout(*groups):
    def epoch_ms(time):
        return 1000 * int(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp())

    return json.dumps(
        [
            {"type": "sgv", "date": epoch_ms(time), "sgv": mgdl, "device": device}
            for rows, device in groups
            for time, mgdl in rows
        ]
    )


def clarity(*groups):
    header = (FIXTURES / "dexcom_en.csv").read_text().splitlines()[0]
    rows = (
        f"1,{time}:00,EGV,,,,,{mgdl},,,,,{300 * n},{device}\n"
        for rows, device in groups
        for n, (time, mgdl) in enumerate(rows)
    )
    return f"{header}\n" + "".join(sorted(rows))


def glooko(*groups):
    return table("Timestamp,CGM Glucose Value (mg/dl),Serial Number", *groups)


def any_table(*groups):
    return table("time,glucose,device", *groups)


def apple_health(*groups, more=()):
    records = [("BloodGlucose", "mg/dL", app, *row) for rows, app in groups for row in rows]
    form = (
        '<Record type="HKQuantityTypeIdentifier{}" unit="{}" sourceName="{}" '
        'startDate="{}:00 +0000" value="{}"/>\n'
    )
    body = "".join(form.format(*record) for record in (*records, *more))
    return f'<?xml version="1.0"?>\n<HealthData>\n{body}</HealthData>'


DEVICE_COLUMNS = {
    nightscout: "device",
    clarity: "Transmitter ID",
    glooko: "Serial Number",
    apple_health: "sourceName",
    any_table: "device",
}


@pytest.mark.parametrize("write", DEVICE_COLUMNS)
def test_overlapping_sensors_are_not_woven_and_their_difference_is_told(read, write):
    recording = read(write((DAY, "A"), (trace(200, start_min=102, level=105), "B")))
    assert values(recording) == MGDL
    assert "Two devices differ by about 25 mg/dL" in recording.describe()


@pytest.mark.parametrize("write", DEVICE_COLUMNS)
@pytest.mark.parametrize("other", [trace(level=220), trace(phase=1.2), OTHER_PERSON])
def test_devices_that_cannot_be_on_one_person_are_refused(read, write, other):
    content = write((DAY, "A"), (other, "B"))
    with pytest.raises(RecordingError, match=r"'[AB]'.*--keep-rows"):
        read(content)
    assert values(read(content, keep_rows=((DEVICE_COLUMNS[write], "A"),))) == MGDL


def test_uploaders_that_share_one_sensors_readings_lose_none(read):
    chance = random.Random(0)
    assert values(read(nightscout(*(([row], chance.choice("ABC")) for row in DAY)))) == MGDL


def test_nightscouts_priming_is_no_bolus(read):
    bolus = {"eventType": "Correction Bolus", "created_at": FIRST}
    doses = [bolus | {"insulin": 2}, bolus | {"insulin": 11, "type": "PRIMING"}]
    content = zipped({"e.json": nightscout((DAY, "A")), "t.json": json.dumps(doses)})
    assert read(content).past.bolus_u.values.tolist() == [2]


def test_a_dose_that_two_apps_logged_counts_once(read):
    logged = [("Loop", 10, 4), ("Loop", 12, 4), ("Diary", 9, 4), ("Diary", 11, 5), ("Diary", 90, 4)]
    kinds = (("InsulinDelivery", "IU"), ("DietaryCarbohydrates", "g"))
    more = [(*kind, app, at(minute), amount) for kind in kinds for app, minute, amount in logged]
    past = read(apple_health((DAY, "A"), more=more)).past
    assert past.bolus_u.values.tolist() == past.carbs_g.values.tolist() == [4, 5, 4, 4]
