import gzip
import random
from datetime import datetime

import pytest

from edge.recordings import RecordingError, _containers, _limits

from .writing import FIXTURES, fixture_bytes, pairs, values, workbook, zipped

TABLE = b"time,glucose\n2026-03-14 08:00,100\n2026-03-14 08:05,110\n"
CELLS = [
    ["time", "glucose"],
    [datetime.fromisoformat("2026-03-14 08:00"), 100],
    [datetime.fromisoformat("2026-03-14 08:05"), 110],
]
CONTAINERS = {
    "zip": zipped({"a/b.csv": TABLE, "__MACOSX/._b.csv": "\0", "c.pdf": "%PDF", "d.txt": "Hello"}),
    "gzip": gzip.compress(TABLE),
    "workbook": workbook({"Notes": [["Hello"]], "Data": CELLS}),
    "workbook from 1904": workbook({"Data": CELLS}, from_1904=True),
    "zipped workbook": zipped({"a.xlsx": workbook({"Data": CELLS})}),
    "workbook of whole lines": workbook({"Data": [[line] for line in TABLE.decode().splitlines()]}),
    "zip of two copies": zipped({"a.csv": TABLE, "b.csv": TABLE}),
}


def hour_at(mgdl):
    return "time,glucose\n" + "".join(f"2026-03-14 08:{m:02},{mgdl}\n" for m in range(0, 60, 2))


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_gives_what_the_bare_table_does(read, name):
    assert pairs(read(CONTAINERS[name]).past.glucose_mgdl) == pairs(read(TABLE).past.glucose_mgdl)


REFUSALS = {
    "PDF": b"%PDF-1.7",
    "Save it as plain .xlsx": b"\xd0\xcf\x11\xe0\0\0",
    "not CSV, JSON": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "archive is damaged": zipped({"Zelda.csv": TABLE})[:-30],
    "cut short": gzip.compress(TABLE)[:-9],
    "JSON is damaged": b'[{"sgv": 100, "date": 1773475200000}, {"sgv": 1',
    "workbook is damaged": zipped({"xl/workbook.xml": "<w>"}),
    "archives inside archives": zipped({"a": zipped({"b": zipped({"c": TABLE})})}),
    "several people": zipped({"Zelda.csv": hour_at(100), "Link.csv": hour_at(180)}),
    "65,536 characters": TABLE + b"x" * 70_000 + b"\n",
    "500 files or sheets": zipped({f"{n:0>20000}": "" for n in range(300)}),
    "memory for a workbook": workbook(
        {"Data": []},
        instead={
            "xl/s0.xml": '<worksheet><sheetData><row><c r="A1"><v>1</v></c></row>'
            '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData></worksheet>'
        },
    ),
    "1,000 columns": "time,glucose" + ",x" * 1000,
    "500 files": zipped({f"{n}.csv": "" for n in range(501)}),
    "6,000,000 rows": gzip.compress(TABLE + b"\n" * 6_000_000, compresslevel=1),
    "characters in a record": b'[{"a": {"b": {"c": {"d": "' + b"x" * 3_000_000,
    "30 years": "\n".join(
        f"{year}-01-01 08:00,100\n{year}-07-01 00:00,100" for year in range(1990, 2026)
    ),
}


@pytest.mark.parametrize("complaint", REFUSALS)
def test_a_file_that_cannot_be_read_says_why(read, complaint):
    with pytest.raises(RecordingError, match=complaint) as refusal:
        read(REFUSALS[complaint])
    assert "Zelda" not in str(refusal.value)


@pytest.mark.parametrize(
    ("pack", "complaint"),
    [(bytes, "GB. "), (gzip.compress, "unzipped"), (lambda data: zipped({"a": data}), "unzipped")],
)
def test_the_size_limit_holds_packed_or_not(read, monkeypatch, pack, complaint):
    monkeypatch.setattr(_limits, "MAX_BYTES", 1000)
    with pytest.raises(RecordingError, match=complaint):
        read(pack(TABLE * 100))


def test_a_workbooks_size_is_checked_before_the_library_sees_it(read, monkeypatch):
    monkeypatch.setattr(_containers, "MAX_WORKBOOK_BYTES", 10_000)
    with pytest.raises(RecordingError, match="for a workbook, unpacked"):
        read(zipped({"xl/workbook.xml": " " * 20_000}))


def test_a_workbooks_midnight_is_a_time(read):
    midnight = datetime.fromisoformat("2026-03-14 00:00")
    rows = [["time", "glucose", "bolus"], [midnight, "", 2], *CELLS[1:]]
    assert pairs(read(workbook({"Data": rows})).past.bolus_u) == [("2026-03-14T00:00:00Z", 2)]


def test_lines_across_blocks_stay_whole(read):
    rows = (f"{1773475200 + 60 * n},{100 + n % 50},é" for n in range(40_000))
    recording = read("\r\n".join(("time,glucose,note", *rows)).encode("utf-16"))
    assert values(recording) == [100 + n % 50 for n in range(40_000)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*sorted(path.name for path in FIXTURES.iterdir()), "workbook"])
def test_a_damaged_file_gives_a_sound_trace_or_a_plain_refusal(read, name):
    chance = random.Random(name)
    for _ in range(20):
        content = bytearray(CONTAINERS.get(name) or fixture_bytes(name))
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(content))
            content[at : at + chance.choice([0, 1, 1, 9, 60])] = chance.sample(b'09,;"\n:-\xff', 1)
        try:
            recording = read(bytes(content))
        except RecordingError as refusal:
            assert "\n" not in str(refusal)
        else:
            assert all(39 <= mgdl <= 1000 for mgdl in values(recording))
            assert "readings from" in recording.describe()
