"""Real exports against an independent look: fixed columns and formats, and none of our code."""

import csv
import json
import statistics
import zipfile
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from edge.recordings import ReadOptions, RecordingError, read_recording
from tests.conftest import outside_path

from .writing import zipped

MMOL = 18.016
TREATMENTS = {"nightscout/treatments_iaps.json", "nightscout/treatments_synthetic.json"}


def lines_of(path):
    if path.suffix == ".zip":
        return zipfile.ZipFile(path).read("cgm_data_1.csv").decode().splitlines()
    content = path.read_bytes()
    return content.decode("utf-16" if b"\0" in content else "utf-8").splitlines()


def table(time, value, where=None, *, form=None, delimiter=",", factor=1):
    def look(path):
        if path.suffix == ".xlsx":
            book = pytest.importorskip("python_calamine").CalamineWorkbook.from_path(str(path))
            rows = [list(map(str, row)) for row in book.get_sheet_by_index(0).to_python()]
        else:
            rows = csv.reader(lines_of(path), delimiter=delimiter)
        for row in rows:
            if len(row) <= value or (where and row[where[0]] != where[1]):
                continue
            cell, text = row[value], " ".join(row[column] for column in time)
            if cell in ("Low", "High"):
                yield text, form, {"Low": 39, "High": 401}[cell]
            elif cell[:1].isdigit() and text[:1].isdigit():
                yield text, form, float(cell.replace(",", ".")) * factor

    return look


def records(time, value, kind, factor=1):
    return lambda path: (
        (record[time], None, record[value] * factor)
        for record in json.loads(path.read_bytes())
        if record["type"] == kind and record.get(value)
    )


def clarity(**options):
    return table([1], 7, (2, "EGV"), **options)


def libre(form="%d-%m-%Y %H:%M", **options):
    return table([2], 4, form=form, **options)


GLOOKO_DE = table([0], 1, form="%d.%m.%Y %H:%M")
LOOKS = {
    "dexcom/clarity_en_mgdl_g6_dst_low.csv": clarity(),
    "dexcom/clarity_en_mgdl_resaved_synthetic.csv": clarity(),
    "dexcom/clarity_en_mgdl_receiver_short_preamble.csv": clarity(),
    "dexcom/clarity_en_mgdl_tab_13col.txt": clarity(delimiter="\t"),
    "dexcom/clarity_en_resaved.xlsx": clarity(factor=MMOL),
    "dexcom/clarity_de_mgdl_g7_excerpt.csv": clarity(delimiter=";"),
    "libreview/libre3_en_mgdl_dayfirst_synthetic.csv": libre(),
    "libreview/uk_mmol_dayfirst_two_devices.csv": libre(factor=MMOL),
    "libreview/us_libre_app_12h.csv": libre("%m-%d-%Y %I:%M %p"),
    "libreview/us_2018_meter_timestamp.csv": table([0], 2, form="%m/%d/%y %H:%M"),
    "libreview/de_mgdl.csv": libre(),
    "libreview/desktop_software_mmol.txt": table(
        [1], 3, form="%Y/%m/%d %H:%M", delimiter="\t", factor=MMOL
    ),
    "carelink/guardian_connect_eu_mgdl.csv": table(
        [1, 2], 31, form="%Y/%m/%d %H:%M:%S", delimiter=";"
    ),
    "carelink/minimed_780g_eu_excerpt.csv": table(
        [1, 2], 34, form="%Y/%m/%d %H:%M:%S", delimiter=";"
    ),
    "carelink/ipro2_export.csv": table(
        [3], 9, form="%d/%m/%y %H:%M:%S", delimiter="\t", factor=MMOL
    ),
    "nightscout/entries_iaps.json": records("dateString", "sgv", "sgv"),
    "nightscout/entries_float_sgv_synthetic.json": records("dateString", "sgv", "sgv"),
    "nightscout/entries_api_headerless.csv": table([0], 2),
    "tandem/tconnect_therapy_timeline.csv": table([3], 4, (2, "EGV")),
    "tandem/source_cgm_excerpt.csv": table([3], 4),
    "glooko/de_mgdl_export_synthetic.zip": GLOOKO_DE,
    "glooko/de_mgdl_cgm_data_1_synthetic.csv": GLOOKO_DE,
    "glooko/en_mmol_cgm_data_synthetic.csv": table([0], 1, factor=MMOL),
    "tidepool/jellyfish.json": records("time", "value", "cbg", MMOL),
    "tidepool/jellyfish.csv": table([16], 26, (18, "cbg"), factor=MMOL),
    "xdrip/sidiary_layout_constructed.csv": table([0, 1], 2, form="%d.%m.%Y %H:%M", delimiter=";"),
}


@pytest.fixture(scope="module")
def exports():
    return outside_path("GLUCAST_EXPORTS")


def seconds(text, form):
    moment = datetime.strptime(f"{text}Z", f"{form}%z") if form else datetime.fromisoformat(text)
    return moment.replace(tzinfo=UTC).timestamp()


def test_every_sample_is_looked_at(exports):
    samples = {path.relative_to(exports).as_posix() for path in exports.glob("*/*")}
    assert samples == LOOKS.keys() | TREATMENTS


@pytest.mark.parametrize("name", LOOKS)
def test_count_first_last_and_mean(exports, name):
    seen = {seconds(text, form): max(mgdl, 39) for text, form, mgdl in LOOKS[name](exports / name)}
    glucose = read_recording(exports / name).past.glucose_mgdl
    assert len(glucose) == len(seen)
    assert glucose.times_s[[0, -1]].tolist() == pytest.approx([min(seen), max(seen)], abs=0.01)
    assert glucose.values.mean() == pytest.approx(statistics.fmean(seen.values()), abs=0.02)


def test_claritys_spring_night_has_no_gap_in_its_zone(exports):
    path = exports / "dexcom/clarity_en_mgdl_g6_dst_low.csv"
    assert "--timezone" in read_recording(path).notes[-1]
    recording = read_recording(path, ReadOptions(timezone=ZoneInfo("Europe/Athens")))
    change_s = seconds("2024-03-31T01:00", None)
    around = recording.past.glucose_mgdl.between(change_s - 7200, change_s + 7200)
    assert np.diff(around.times_s).max() < 310
    assert not recording.notes


def test_a_days_automatic_insulin_and_a_selected_bolus_are_no_boluses(exports):
    past = read_recording(exports / "carelink/minimed_780g_eu_excerpt.csv").past
    assert len(past.bolus_u) == len(past.carbs_g) == 1
    assert past.bolus_u.values.max() < 5


@pytest.mark.parametrize("name", sorted(TREATMENTS))
def test_treatments_need_their_entries(exports, read, name):
    with pytest.raises(RecordingError, match="treatments only"):
        read_recording(exports / name)
    entries = "entries_iaps.json" if "iaps" in name else "entries_float_sgv_synthetic.json"
    files = (exports / name, exports / "nightscout" / entries)
    past = read(zipped({path.name: path.read_bytes() for path in files})).past
    treatments = json.loads(files[0].read_bytes())
    for series, field in ((past.bolus_u, "insulin"), (past.carbs_g, "carbs")):
        doses = {(each["created_at"], each[field]) for each in treatments if each.get(field)}
        assert series.values.sum() == pytest.approx(sum(amount for _, amount in doses))
