import csv
import gzip
import io
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from .writing import pairs, workbook, zipped

ZONE = "Europe/Amsterdam"
# Over a midnight and the end of summer time, on dates where only one number can be the day.
START = datetime.fromisoformat("2025-10-25T21:00Z")
MMOL = [round(3 + n * 7 % 130 / 10, 1) for n in range(72)]
MOMENTS = [START + timedelta(minutes=5 * n) for n in range(len(MMOL))]
EXPECTED = [
    (f"{at:%Y-%m-%dT%H:%M:%SZ}", round(mmol * 18.016, 1))
    for at, mmol in zip(MOMENTS, MMOL, strict=True)
]
NAMES = [
    ("Timestamp", "Date", "Time", "Glucose"),
    ("Zeitstempel", "Datum", "Uhrzeit", "Glukosewert"),
    ("Horodatage", "Date", "Heure", "Glycémie"),
    ("Marca temporal", "Fecha", "Hora", "Nivel de glucosa"),
    ("Tijdstempel", "Datum", "Tijd", "Glucosewaarde"),
    ("Data e ora", "Data", "Ora", "Glicemia"),
]
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%m-%d-%y", "%d %b %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S%p", "%H:%M:%S.000", "%H:%M:%S%z"]


@st.composite
def tables(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    stamp, date_name, clock_name, glucose = pick(*NAMES)
    local = [at.astimezone(ZoneInfo(ZONE)) for at in MOMENTS]
    date, clock = pick(*DATES), pick(*CLOCKS)
    columns = pick(
        {stamp: [at.strftime(f"{date} {clock}") for at in local]},
        {
            date_name: [at.strftime(date) for at in local],
            clock_name: [at.strftime(clock) for at in local],
        },
        {stamp: [at.isoformat() for at in local]},
        {stamp: [f"{at.timestamp():.0f}" for at in local]},
        {stamp: [f"{at.timestamp():.0f}000" for at in local]},
    )
    unit, numbers = pick(("mmol/L", MMOL), ("mg/dL", [mgdl for _, mgdl in EXPECTED]))
    name, mark = pick(glucose, f"{glucose} ({unit})", f"{glucose} {unit}".upper()), pick(".", ",")
    columns[name] = [str(number).replace(".", mark) for number in numbers]
    if draw(st.booleans()):
        columns["Nr"] = [str(n) for n in range(len(MMOL))]
    header = draw(st.permutations(list(columns)))
    rows = [list(row) for row in zip(*map(columns.get, header), strict=True)][:: pick(1, -1)]
    rows.insert(draw(st.integers(0, len(rows))), pick([], [""] * len(header)))
    above = pick([header], [["Glucose report"], [], header], [["Date", "Zelda"], header], [])
    return above + rows


@st.composite
def files(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    rows, text = draw(tables()), io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n", "\r"),
    ).writerows(rows)
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    packs = {
        "bare": lambda: content,
        "zip": lambda: zipped({"export.csv": content}),
        "gzip": lambda: gzip.compress(content),
        "xlsx": lambda: workbook({"Sheet": rows}),
    }
    return packs[pick(*packs)]()


@settings(max_examples=150)
@given(content=files())
def test_one_trace_in_many_spellings(read, content):
    assert pairs(read(content, timezone=ZONE).past.glucose_mgdl) == EXPECTED
