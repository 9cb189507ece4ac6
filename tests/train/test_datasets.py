from collections import Counter

import numpy as np
import pytest

from firmware_bridge import GlucastError
from train.datasets import load_people, role_of


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return {person.name: person.past for person in load_people([folder])}


def test_azt1d_repeats_lost_decimal_points_and_the_other_header(tmp_path):
    past = write(
        tmp_path,
        {
            "CGM Records/Subject 14/Subject 14.csv": (
                "EventDateTime,Basal,CarbSize,Readings (CGM / BGM),TotalBolusInsulinDelivered\n"
                "2024-01-01 10:04:00,1250,40,100,3\n"
                "2024-01-01 10:04:00,1250,40,140,3\n"
                "2024-01-01 10:09:00,,0,104,0\n"
                "2024-01-01 10:59:00,0.2,,108,\n"
            )
        },
    )["14"]
    assert past.glucose_mgdl.values.tolist() == [100, 104, 108]
    assert (past.bolus_u.values.tolist(), past.carbs_g.values.tolist()) == ([3], [40])
    assert past.basal_u_per_h.values.tolist() == [1.25]
    assert past.basal_u_per_h.times_s[0] % 86400 == 11 * 3600


def test_uom_strangers_second_streams_and_long_acting_doses(tmp_path):
    def glucose(*rows):
        return "bg_ts,value\n" + "".join(f"02/11/2023 10:{m:02},{v}\n" for m, v in rows)

    people = write(
        tmp_path,
        {
            "Glucose Data/UoMGlucose2303.csv": glucose((0, 9), (5, 5), (7, 5.5), (10, 0.1)),
            "Glucose Data/UoMGlucose2304.csv": glucose((0, 9), (1, 4), (5, 5), (5, 5)),
            "Insulin Data/Basal Data/UoMBasal2304.csv": (
                "basal_ts,basal_dose,insulin_kind\n02/11/2023 09:00,18,L\n02/11/2023 09:30,0.5,R\n"
            ),
        },
    )
    assert people["2303"].glucose_mgdl.values.tolist() == [162.1, 90.1]
    assert people["2304"].glucose_mgdl.values.tolist() == [72.1, 90.1]
    assert people["2304"].basal_u_per_h.values.tolist() == [0.5]
    assert people["2304"].glucose_mgdl.times_s[0] == 1698919260  # 2 November, not 11 February


def test_colas_unwraps_midnight_and_low_is_a_reading(tmp_path):
    rows = "timestamp,glucose_value_mg_dl\n23:57:00,80\n00:02:00,Low\n"
    past = write(tmp_path, {"Colas_2019-metadata.csv": "", "glucose/case  1.csv": rows})["case 1"]
    assert np.diff(past.glucose_mgdl.times_s).tolist() == [300]
    assert past.glucose_mgdl.values.tolist() == [80, 39]


def test_a_data_set_in_another_layout_is_named(tmp_path):
    with pytest.raises(GlucastError, match="not in its publisher's layout"):
        write(tmp_path, {"CGM Records/Subject 1/Subject 1.csv": "a,b\n1,2\n"})


def test_the_real_data_sets_load_clean(real_people):
    assert Counter(person.dataset for person in real_people.values()) == {
        "adolescents": 10, "azt1d": 25, "brist1d": 16, "colas": 208,
        "hall": 57, "shanghai": 112, "t1d_uom": 17, "weinstock": 200,
    }  # fmt: skip
    assert sum(role_of(person) == "test" for person in real_people.values()) == 10
    for person in real_people.values():
        glucose = person.past.glucose_mgdl
        assert np.diff(glucose.times_s).min() >= 200, person.key
        assert 39 <= glucose.values.min() <= glucose.values.max() <= 401, person.key
        assert (person.past.basal_u_per_h.values <= 20).all(), person.key
    # Two people's readings interleaved would jump about.
    assert np.abs(np.diff(real_people["t1d_uom/2304"].past.glucose_mgdl.values)).mean() < 5


def test_a_folder_of_exports_is_read_by_content_and_once(tmp_path):
    rows = "time,glucose\n2026-03-02T10:00:00Z,100\n2026-03-02T10:05:00Z,104\n"
    write(tmp_path, {"a.csv": rows, "b.CSV": rows, "c.txt": rows, "notes.md": "Hello"})
    said = []
    people = load_people([tmp_path, tmp_path / ".." / tmp_path.name], report=said.append)
    assert [person.name for person in people] == ["a", "b", "c"]
    assert ["notes.md" in line for line in said if line.startswith("Left out")] == [True]


def test_a_folder_inside_a_data_set_cannot_pass_its_test_people_off_as_files(tmp_path):
    rows = "timestamp,glucose_value_mg_dl\n2024-01-01 10:00:00,80\n"
    write(tmp_path, {"Bris-T1D_Open-metadata.csv": "", "glucose/P19.csv": rows})
    with pytest.raises(GlucastError, match="part of a data set"):
        load_people([tmp_path / "glucose"])
