"""Tables of no vendor, with other things among the readings: read right, or refused by name."""

import json
import math
import random
from datetime import datetime, timedelta

import pytest

from edge.recordings import RecordingError

from .writing import values, workbook, zipped

START = datetime.fromisoformat("2026-01-14 06:02")


def at(minute):
    return f"{START + timedelta(minutes=minute):%F %R}"


def trace(count=288, step_min=5, start_min=0, level=130, phase=0):
    minutes = range(start_min, start_min + count * step_min, step_min)
    return [(at(m), round(level + 45 * math.sin(m / 130 + phase))) for m in minutes]


def table(header, *groups):
    """Each group is rows, and the cells that follow in each. Sorted by time."""
    rows = sorted((time, str(value), *cells) for rows, *cells in groups for time, value in rows)
    return "".join(f"{line}\n" for line in (header, *map(",".join, rows)))


def section(header, rows):
    return table(header, [rows])


def sheets(**tables):
    return workbook({name: [header.split(","), *rows] for name, (header, rows) in tables.items()})


def records(rows, **fields):
    return [{"time": time, "value": value, **fields} for time, value in rows]


DAY, OTHER_PERSON, NEXT_WEEK = trace(), trace(level=160, phase=2), trace(start_min=10_000)
MGDL = [mgdl for _, mgdl in DAY]
STICKS = [(at(m), round(142 + 45 * math.sin(m / 130))) for m in (92, 433, 801, 1207)]
MEALS = [(at(61), 45), (at(362), 60), (at(723), 80), (at(1003), 25)]
PULSE = [(at(1 + 5 * n), 66 + n % 7) for n in range(288)]
CLEAN, BARE = section("time,glucose", DAY), section("time,value", DAY)

READ = {
    "finger stick": table("Zeit,Wert,Art", (DAY, "Sensorglukose"), (STICKS, "Blutzucker")),
    "'ateria' in column 3 ('laji')": table("aika,value,laji", (DAY, "sensori"), (MEALS, "ateria")),
    "column 3 ('skąd')": table("czas,glukoza,skąd", (DAY, "czujnik"), (STICKS, "Zelda")),
    "'手動'": table("日時,血糖値,種別", (DAY, "自動"), (STICKS, "手動")),
    "'1' in column 3": table("time,glucose,Record Type", (DAY, "0"), (STICKS, "1")),
    "'heart_rate'": table("time,value,metric", (DAY, "glucose"), (PULSE, "heart_rate")),
    "'bpm'": table("time,value,x", (DAY, "mg/dL"), (PULSE, "bpm")),
    "another device": table("time,glucose,device", (DAY, "A"), (trace(90, 15, 2, 135), "B")),
    "off the trace": table("time,glucose", [DAY], [STICKS]),
    "between two readings": table("time,glucose", [DAY], [MEALS[:1]]),
    "no number": table("time,glucose", [DAY], [[(time, f"{g} g") for time, g in MEALS]]),
    "scattered values": CLEAN + f"{at(1600)},45\n{at(1900)},60\n",
    "title 'Ateriat'": BARE + "Ateriat\n" + section("time,value", MEALS),
    "title 'Daily average'": CLEAN + "Daily average\n2026-01-14 00:00,131\n2026-01-15 00:00,128\n",
    "'mikor volt', 'szív'": CLEAN + section("mikor volt,szív", NEXT_WEEK),
    "'time', 'pulse'": section("time,pulse", PULSE) + CLEAN,
    "sheet 'Mittari'": sheets(Mittari=("time,mg/dL", STICKS), Anturi=("time,mg/dL", DAY)),
    "file 1 of the zip": zipped({"glucose.csv": BARE, "Zelda.csv": section("time,value", MEALS)}),
    "title 'pulssi'": json.dumps({"glucose": records(DAY), "pulssi": records(PULSE)}),
    "calibration": json.dumps(records(DAY, of={"by": "cgm"}) + records(STICKS, of={"by": "meter"})),
    "not used: 'Humalog'": table("time,glucose,Humalog", (DAY[:-1], "0"), (DAY[-1:], "4")),
    "not used: 'carbs'": "time,carbs,,time,glucose\n"
    + "".join(f"{at(999 - 7 * n)},30,,{time},{mgdl}\n" for n, (time, mgdl) in enumerate(DAY)),
}


@pytest.mark.parametrize("said", READ)
def test_the_trace_is_found_and_the_rest_is_named(read, said):
    recording = read(READ[said])
    assert values(recording) == MGDL
    assert said in recording.describe()
    assert "Zelda" not in recording.describe()


REFUSED = {
    r"'fajta'.*'szöveti' \(288 rows\), 'étel' \(4 rows\).*--keep-rows 3=": (
        table("idő,value,fajta", (DAY, "szöveti"), (MEALS, "étel")),
        {"keep_rows": (("fajta", "Szöveti"),)},
    ),
    r"column 2 \('wartość'\).*--glucose-column": (
        table("czas,wartość,rodzaj", (DAY, "czujnik"), (MEALS, "posiłek")),
        {"glucose_column": "wartość"},
    ),
    "'kto'.*traces for the same times": (
        table("time,glucose,kto", (DAY, "A"), (OTHER_PERSON, "B")),
        {"keep_rows": (("3", "A"),)},
    ),
    "'name'.*several people": (
        table("time,glucose,name", (DAY, "A"), (NEXT_WEEK, "B")),
        {"keep_rows": (("name", "A"),)},
    ),
    "several people.*--keep-rows 3=": (
        table("time,glucose,patient", (DAY, "A"), (NEXT_WEEK, "B")),
        {"keep_rows": (("3", "A"),)},
    ),
    "sheet 'A' and sheet 'B'.*--sheet": (
        sheets(A=("time,glucose", DAY), B=("time,glucose", OTHER_PERSON)),
        {"sheets": ("a",)},
    ),
    "'Name: A'.*'Name: B'.*--sheet": (
        f"Name: A\n{CLEAN}Name: B\n" + section("time,glucose", trace(phase=0.2)),
        {"sheets": ("Name: A",)},
    ),
    "different sizes.*'Syke'": (
        BARE + "Syke\n" + section("time,value", [(time, 70) for time, _ in NEXT_WEEK]),
        {"sheets": ("table 1",)},
    ),
    "Sheet 'A' has.*'sokeri'": (
        sheets(A=("aika,sokeri", DAY), B=("time,glucose", STICKS)),
        {"glucose_column": "sokeri"},
    ),
    "no header.*--glucose-column": (
        "".join(
            f"{time},{pulse},{mgdl}\n" for (time, mgdl), (_, pulse) in zip(DAY, PULSE, strict=True)
        ),
        {"glucose_column": "3"},
    ),
}


@pytest.mark.parametrize("said", REFUSED)
def test_a_refusal_says_what_it_saw_and_its_flag_helps(read, said):
    content, flags = REFUSED[said]
    with pytest.raises(RecordingError, match=said):
        read(content)
    assert values(read(content, **flags)) == MGDL


@pytest.mark.parametrize(
    ("others", "seen"),
    [
        (MEALS, "3 of 292 values lie far off"),
        (trace(start_min=2, level=160, phase=2), "lie far off"),
        (trace(start_min=2, level=142), "up and down in turn"),
    ],
)
def test_what_is_not_one_sensors_trace_is_refused_unless_the_user_insists(read, others, seen):
    content = table("time,glucose", [DAY], [others])
    with pytest.raises(RecordingError, match=f"one sensor's trace: .*{seen}.*--no-trace-check"):
        read(content)
    assert len(values(read(content, check_trace=False))) == len(DAY) + len(others)


def test_two_people_one_after_the_other_are_no_clock_change(read):
    with pytest.raises(RecordingError, match="one sensor's trace"):
        read(section("time,glucose", DAY[:72]) + section("", OTHER_PERSON[:72]))


@pytest.mark.parametrize(
    "content",
    [
        section("time,value (bpm)", PULSE),
        table("time,value,unit", (PULSE, "bpm")),
        section("time,value", [(at(1440 * day), 80 + day % 3) for day in range(20)]),
    ],
)
def test_a_table_of_something_else_is_refused(read, content):
    with pytest.raises(RecordingError, match=r"bpm|minutes apart"):
        read(content)


def marked(name, label_of):
    return table(name, *(([row], label_of(n, row[1])) for n, row in enumerate(DAY)))


REMARKS = {5: "meal", 50: "bolus", 70: "low alert", 120: "calibration"}
HONEST = [
    marked("time,glucose,event", lambda n, _: REMARKS.get(n, "")),
    marked("time,value,event", lambda n, _: REMARKS.get(n, "")),
    marked("time,glucose,category", lambda _, mgdl: "below target" if mgdl < 87 else "in target"),
    marked("time,glucose,type", lambda n, _: "backfill" if n % 40 < 3 else "live"),
    marked("time,glucose,sensor", lambda n, _: f"S{n // 100}"),
    marked("time,glucose,x", lambda n, _: random.Random(n).choice(["Flat", "Flat", "Up", "Down"])),
    marked("time,glucose,source", lambda *_: "manual import"),
    marked("time,glucose,type", lambda _, mgdl: "glucose alert" if mgdl < 87 else "glucose"),
    CLEAN + CLEAN,
    "Insulin diary\ntime,glucose\n,mg/dL\n" + section("", DAY),
    section("time,glucose", DAY[:-2]) + section("calibration done", DAY[-2:]),
    "".join(section("time,glucose", DAY[n : n + 41]) for n in range(0, 288, 41)),
    sheets(One=("time,glucose", DAY[:-2]), Two=("time,glucose", DAY[-2:]), Three=("", [])),
]


@pytest.mark.parametrize("content", HONEST, ids=range(len(HONEST)))
def test_labels_on_an_honest_trace_cost_no_reading(read, content):
    assert values(read(content)) == MGDL


@pytest.mark.parametrize("step_min", [1, 5, 15])
def test_gaps_new_sensors_and_sudden_lows_are_an_honest_trace(read, step_min):
    rows = trace(100, step_min) + trace(100, step_min, start_min=2000, level=190)
    for n in (*range(20, 30), 60):
        rows[n] = (rows[n][0], "LOW")
    assert values(read(section("time,glucose", rows))) == [39 if g == "LOW" else g for _, g in rows]


def test_doses_in_the_value_column_are_used_if_their_labels_and_units_say_what_they_are(read):
    doses = [
        ([(at(1), 45)], "carbs,g"),
        ([(at(2), 600)], "meal,kcal"),
        ([(at(3), 4.5)], "bolus,U"),
        ([(at(4), 18)], "long-acting insulin,U"),
        ([(at(6), 0.8)], "basal,U/h"),
        ([(at(-3), 0.4)], "ketones,mmol/L"),
    ]
    recording = read(table("time,value,type,unit", (DAY, "cgm,mg/dL"), *doses))
    past = recording.past
    found = [each.values.tolist() for each in (past.bolus_u, past.carbs_g, past.basal_u_per_h)]
    assert (values(recording), str(recording.unit)) == (MGDL, "mg/dL")
    assert (found, sum(recording.skipped.values())) == ([[4.5], [45], [0.8]], 3)


def test_the_user_can_name_every_column(read):
    rows = [f"{at(9)},{time.replace(' ', ',')},{mgdl},1,2,3" for time, mgdl in DAY[:3]]
    flags = {"glucose_column": "d", "bolus_column": "e", "carbs_column": "6", "basal_column": "G"}
    past = read("time,b,c,d,e,f,g", *rows, time_columns=("b", "c"), **flags).past
    found = (past.glucose_mgdl, past.bolus_u, past.carbs_g, past.basal_u_per_h)
    assert [each.values.tolist() for each in found] == [MGDL[:3], [1] * 3, [2] * 3, [3] * 3]


@pytest.mark.parametrize(
    "flags", [{"glucose_column": "x"}, {"keep_rows": (("x", "y"),)}, {"sheets": ("x",)}]
)
def test_a_name_that_the_file_lacks_is_an_error(read, flags):
    with pytest.raises(RecordingError, match="'x'"):
        read(CLEAN, **flags)


@pytest.mark.parametrize("seed", range(60))
def test_every_row_is_used_or_counted_and_no_foreign_row_is_a_reading(read, seed):
    chance = random.Random(seed)
    step_min = chance.choice([5, 15])
    readings = trace(chance.randint(60, 150), step_min, phase=seed)
    span_min = step_min * (len(readings) - 1)

    def word():
        return "".join(chance.choices("bdfjkqvwxzäø", k=6))

    def foreign():
        minutes = {m for m in chance.sample(range(span_min), chance.randint(2, 6)) if m % 5}
        return [(at(m), chance.randint(20, 300)) for m in sorted(minutes | {span_min - 2})]

    kinds = [(foreign(), f"{chance.choice([word(), 'meter', 'steps', 'scan'])},") for _ in range(2)]
    kind, unused = chance.choice(["type", "Art", word()]), chance.choice(["Lantus", "meal (kcal)"])
    groups = [(readings[1:], f"{(label := chance.choice(['cgm', word(), '0', '']))},")]
    groups += [(readings[:1], f"{label},12"), *chance.sample(kinds, chance.randint(0, 2))]
    parts = [table(f"time,glucose,{kind},{unused}", *groups)]
    count = sum(len(rows) for rows, _ in groups)
    for header in chance.sample(
        ["time,value", "time,mg/dL", "time,carbs", f"{word()},{word()}"], 2
    ):
        rows = foreign()[:3]
        parts.insert(chance.randint(0, len(parts)), f"{word()}\n" + section(header, rows))
        count += len(rows)
    content = chance.choice(
        ["\n".join(parts), zipped({f"{n}.csv": p for n, p in enumerate(parts)})]
    )

    recording = read(content)
    assert values(recording) == [mgdl for _, mgdl in readings]
    assert len(readings) + len(recording.past.carbs_g) + sum(recording.skipped.values()) == count
    assert f"not used: '{unused}'" in recording.describe()
