from datetime import datetime, timedelta

import pytest

from edge.core import Unit
from edge.recordings import RecordingError

from .writing import pairs, times, values

FIRST, SECOND = "2026-03-14 08:00", "2026-03-14 08:05"
BOTH = ["2026-03-14T08:00:00Z", "2026-03-14T08:05:00Z"]


def every_5_minutes(cells, start=FIRST):
    first = datetime.fromisoformat(start)
    return [f"{first + timedelta(minutes=5 * n)},{cell}" for n, cell in enumerate(cells)]


@pytest.mark.parametrize(
    "text",
    [
        f"timestamp,glucose_value_mg_dl\n{FIRST},100\n{SECOND},110",
        f"time,mgdl\n{FIRST},100\n{SECOND},110",
        f'"id","time","gl"\n7,{FIRST},100\n7,{SECOND},110',
        f"id,time,gl\n1,{FIRST},100\n2,{SECOND},110",
        f"{FIRST},100\n{SECOND},110",
        f"My log\n100;{FIRST}\n110;{SECOND}",
        f"{FIRST} 100\n{SECOND}  110",
        f'"time,glucose"\n"{FIRST},100"\n"{SECOND},110"',
        f"sep=;\nGlucose log;Date range\n\nczas;glukoza\n{FIRST};100\n;\n{SECOND};110\nMean;105",
        f"time,glucose\n{FIRST},100\ntime change,see note\ntime,glucose\n{SECOND},110",
        f"time,glucose\n{FIRST},100\n{SECOND},110\n\ntime,pulse\n2026-03-14 08:10,70",
        f"time,Low limit (mg/dL),Meter glucose,glucose\n{FIRST},70,140,100\n{SECOND},70,,110",
        f"time,glucose mmol/L,glucose mg/dL\n{FIRST},5.6,100\n{SECOND},6.1,110",
        f"time,type,glucose\n{FIRST},sgv,100\n{SECOND},sgv,110\n2026-03-14 08:07,calibration,140",
        f"time,type,value\n{FIRST},CGM,100\n{SECOND},CGM,110\n2026-03-14 08:07,carbs,45",
        f'time;Glycémie (g/L)\n{FIRST};1,00\n{SECOND};"1,10"',
        f'time,glucose,note\n{FIRST},100 mg/dL,"two\nlines, here"\n{SECOND},110,',
        "date,time,glucose\n14/03/2026,8:00 AM,100\n14/03/2026,8:05 AM,110",
        "Datum;Tijd;Glucose\n2026-03-14 00:00:00;08.00;100\n2026-03-14 00:00:00;08.05;110",
        "2026-03-14,08:00,100\n2026-03-14,08:05,110",
        f"time,value,unit\n{FIRST},100,mg/dL\n{SECOND},110,mg/dL\n2026-03-14 08:07,70,bpm",
        f"time,glucose,note\n{FIRST},\uff11\uff10\uff10,a\0b\n{SECOND},110,",
        "epoch,sgv\n1773475200,100\n1773475500,110",
        "1773475200000,100\n1773475500000,110",
        "time,glucose\n46095.333333333,100\n46095.336805556,110",
        "time,glucose\n20260314080000,100\n20260314T080500Z,110",
        "time,glucose\nSat Mar 14 08:00:00 UTC 2026,100\n14 mars 2026 09h05 CET,110",
        'time,glucose\n"March 14, 2026 at 8:00 AM",100\n08:05 14-Mar-26,110',
        f'[{{"time": "{FIRST}", "glucose": 100}}, {{"time": "{SECOND}", "glucose": 110}}]',
    ],
)
def test_two_readings_however_the_table_is_made(read, text):
    recording = read(text)
    assert (times(recording), values(recording)) == (BOTH, [100, 110])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (" \n\n", "it is empty"),
        ("[]", "it is empty"),
        ("time,glucose", "no readings"),
        (f"time,pulse\n{FIRST},70", "no row names"),
        (f"time,Zelda\n{FIRST},70", "no row names"),
        (f"{FIRST},100,70\n{SECOND},110,75", "more than one column"),
        (f"{FIRST},5,6\n{SECOND},5,7\n2026-03-14 08:10,5,9", "more than one column"),
        (f"time,glucose Zelda,glucose Link\n{FIRST},100,70", "columns 2 and 3"),
        (f"time,glucose\n{FIRST},5,6", "decimal comma"),
        (f'"id","time","gl"\n1,{FIRST},100\n1,{SECOND},100\n2,{FIRST},90', "several people"),
        (f"patient,time,glucose\nZelda,{FIRST},100\nLink,{FIRST},90", "several people"),
        ("time,glucose\n08:00,100\n08:05,110", "readable date"),
        ("date,glucose\n2026-03-14,100\n2026-03-15,110", "time of day"),
        ("date,glucose\n46095,100\n46096,110\n46097,120", "time of day"),
        ("time,glucose\n9999-03-14 08:00,100", "readable date"),
        ("time,glucose\n03/04/2026 08:00,100", "--date-order dmy or mdy"),
        ("2026-03-14 12:55,99\n2026-03-14 01:00,99\n2026-03-14 01:05,99", "no AM or PM"),
        (f"time,glucose\n{FIRST},25\n{SECOND},27", "--units"),
        (f"time,glucose\n{FIRST},1.05\n{SECOND},1.1", "--units"),
        (f"time,glucose\n{FIRST},5.5\n{SECOND},100", "mix mg/dL and mmol/L"),
        (f"time,glucose (mg/dL)\n{FIRST},5.5", "says mg/dL, but"),
        (f"time,glucose (mmol/L)\n{FIRST},100", "says mmol/L, but"),
        (f'time,glucose,note\n{FIRST},100,"oh\n{SECOND},110,', "not closed"),
        (f"time,bolus\n{FIRST},2", "treatments only"),
    ],
)
def test_what_would_be_a_guess_is_refused_with_the_cause(read, text, complaint):
    with pytest.raises(RecordingError, match=complaint) as refusal:
        read(text)
    assert "Zelda" not in str(refusal.value)


def test_words_codes_and_values_beyond_the_range(read):
    lows = [
        "Low",
        "LO",
        "Niedrig",
        "Bas",
        "Bajo",
        "Basso",
        "Laag",
        "Низкий",
        "低",
        "<40",
        "20",
        "38",
    ]
    highs = ["HIGH", "hi", "Hoch", "Élevé", "Alto", "Hoog", "Высокий", "Yüksek", "> 400"]
    codes = ["0", "19", "-1", "9999", "NaN", "inf", "", "error"]
    recording = read("time,glucose", *every_5_minutes([*lows, *highs, *codes, 100, 450]))
    assert values(recording) == [39] * len(lows) + [401] * len(highs) + [100, 450]
    assert sum(recording.skipped.values()) == len(codes)


def test_the_unit_comes_from_the_header_the_row_the_values_or_the_flag(read):
    assert read("bg_ts,value", "14/03/2026 08:00,8").unit is Unit.MMOL
    assert values(read("time,glucose", f"{FIRST},25", units="mmol/L")) == [450.4]
    assert values(read("time,glucose", f"{FIRST},25", units="mg/dL")) == [39]
    rows = every_5_minutes(["5.5,mmol/L", "100,mg/dL"])
    assert values(read("time,value,unit", *rows)) == [99.1, 100]


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("time,mmol/L", f"{FIRST},5.5", {"units": "mg/dL"}),
        ("time,glucose", f"{FIRST},100", {"units": "mmol/L"}),
        ("time,glucose", "14/03/2026 08:00,100", {"order": "mdy"}),
        ("time (DD/MM/YYYY),glucose", "04/03/2026 08:00,100", {"order": "mdy"}),
    ],
)
def test_a_flag_that_contradicts_the_file_is_an_error(read, header, row, flags):
    with pytest.raises(RecordingError, match=r"--units|--date-order"):
        read(header, row, **flags)


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["03/04/2026 08:00", "13/04/2026 08:00"], "2026-04-03"),
        (["03/04/2026 08:00", "03/13/2026 08:00"], "2026-03-04"),
        (["03/04/2026 23:55", "04/04/2026 00:00"], "2026-04-03"),
        (["03/04/26 11:55 PM", "04/04/26 12:00 AM"], "2026-04-03"),
        (["03/04/26 23:55", "03/05/26 00:00"], "2026-03-04"),
        (["26/03/04 23:55", "26/03/05 00:00"], "2026-03-04"),
        (["03/04/2026 8:00 AM"], "2026-03-04"),
        (["03.04.2026 08:00"], "2026-04-03"),
        (["04/04/2026 08:00"], "2026-04-04"),
    ],
)
def test_the_date_order_comes_from_the_evidence(read, cells, first):
    assert times(read("time,glucose", *(f"{cell},100" for cell in cells)))[0].startswith(first)


@pytest.mark.parametrize(("order", "day"), [("dmy", "2026-04-03"), ("mdy", "2026-03-04")])
def test_the_flag_settles_an_ambiguous_date(read, order, day):
    assert times(read("time,glucose", "03/04/2026 08:00,100", order=order)) == [f"{day}T08:00:00Z"]


@pytest.mark.parametrize(
    "cells",
    [
        ["2026-12-03 23:55", "13/03/2026 00:00"],
        ["13/03/2026 08:00", "13/03/2026 08:05", "03/13/2026 08:10", "03/13/2026 08:15"],
    ],
)
def test_dates_in_both_orders_are_refused(read, cells):
    with pytest.raises(RecordingError, match=r"swapped day and month|some month first"):
        read("time,glucose", *(f"{cell},100" for cell in cells))


def test_a_bare_date_between_two_days_is_midnight(read):
    cells = ["2026-03-13 23:55", "2026-03-14", "2026-03-14 00:05", "2026-03-15", "2026-03-14 00:10"]
    recording = read("time,glucose", *(f"{cell},100" for cell in cells))
    assert [time[11:16] for time in times(recording)] == ["23:55", "00:00", "00:05", "00:10"]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_repeated_time_keeps_its_first_value_in_either_direction(read, direction):
    rows = [f"{FIRST},100", f"{FIRST},101", f"{SECOND},110", f"{SECOND}:10,111", f"{SECOND}:59,112"]
    recording = read("time,glucose", *rows[::direction])
    assert values(recording) == [100, 110, 112]
    assert recording.skipped == {"a repeated time": 2}


@pytest.mark.parametrize("year", ["0001", "1900", "1970", "2099", "9999"])
def test_a_stray_year_is_left_out(read, year):
    rows = every_5_minutes(["100,1", "110,"])
    recording = read("time,glucose,bolus", rows[0], f"{year}-01-01 00:00,90,2", rows[1])
    assert times(recording) == BOTH
    assert pairs(recording.past.bolus_u) == [(BOTH[0], 1)]


@pytest.mark.parametrize("year", ["1900", "1961"])
def test_a_whole_file_may_be_old(read, year):
    rows = every_5_minutes([100, 110], f"{year}-01-01 08:00")
    assert f"{year}-01-01 08:05" in read("time,glucose", *rows, timezone="Europe/Paris").describe()


def test_only_columns_that_say_what_they_are_become_doses(read):
    header = "time,glucose,Basal rate (U/h),Long-acting insulin,IOB,Carb ratio,Carbs (g),Bolus (U)"
    past = read(header, f"{FIRST},100,0,18,1.2,10,30,2.5").past
    doses = (past.bolus_u, past.carbs_g, past.basal_u_per_h)
    assert [series.values.tolist() for series in doses] == [[2.5], [30], [0]]
