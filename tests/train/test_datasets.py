from collections import Counter

import numpy as np
import pytest

from firmware_bridge import GlucastError
from tests.edge.test_bundle import TEST_PEOPLE
from tests.support.traces import invented_past, write_csv
from train.datasets import load_people, role_of
from train.datasets._catalog import load_data_set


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
        "adolescents": 9, "azt1d": 25, "brist1d": 16, "colas": 207,
        "hall": 57, "shanghai": 112, "t1d_uom": 17, "weinstock": 200,
    }  # fmt: skip
    assert {key for key, person in real_people.items() if role_of(person) == "test"} == TEST_PEOPLE
    assert real_people.keys().isdisjoint({"adolescents/907", "colas/case 18"})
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


def write_brist1d(folder, **traces):
    """Each person starts on another day."""
    (folder / "glucose").mkdir(parents=True)
    (folder / "Bris-T1D_Open-metadata.csv").touch()
    for day, (name, mgdl) in enumerate(traces.items()):
        times = np.datetime64("2024-01-01T00:00") + 1440 * day + 5 * np.arange(len(mgdl))
        rows = "".join(f"{time},{value}\n" for time, value in zip(times, mgdl, strict=True))
        (folder / "glucose" / f"{name}.csv").write_text(f"timestamp,glucose_value_mg_dl\n{rows}")
    return folder


def test_a_trace_under_two_names_is_loaded_once_and_a_test_person_stays_one(tmp_path):
    a, b, c = (invented_past(1, seed=seed).glucose_mgdl.values for seed in (1, 2, 3))
    # P03 and P17 validate, P07 is for the test, and the others train.
    folder = write_brist1d(tmp_path, P01=a, P03=a[50:200], P02=b, P07=b[:100], P05=c, P17=c)
    said = []
    for people in (load_people([folder], report=said.append), load_data_set(folder, "brist1d")):
        assert [person.name for person in people] == ["P01", "P05", "P07"]
    assert "Left out brist1d/P03: it repeats readings of brist1d/P01." in said


def test_two_sensors_stuck_at_one_value_are_still_two_people(tmp_path):
    a, b = (np.r_[invented_past(1, seed=n).glucose_mgdl.values, [401] * 99] for n in (1, 2))
    assert len(load_people([write_brist1d(tmp_path, P01=a, P03=b)])) == 2


def test_a_test_person_cannot_come_back_as_a_file(tmp_path):
    glucose = invented_past(1).glucose_mgdl
    paths = [write_csv(tmp_path / "me.csv", glucose), tmp_path / "set"]
    write_brist1d(tmp_path / "set", P07=glucose.values[:100])
    assert [person.key for person in load_people(paths)] == ["brist1d/P07"]


def test_overlapping_exports_give_each_reading_once(tmp_path):
    glucose = invented_past(2).glucose_mgdl
    for name, part in (("a", glucose[:400]), ("b", glucose[300:]), ("copy", glucose[:400])):
        write_csv(tmp_path / f"{name}.csv", part)
    times_s = [person.past.glucose_mgdl.times_s for person in load_people([tmp_path])]
    assert [len(times_s), *np.concatenate(times_s)] == [2, *glucose.times_s]


def test_a_folder_inside_a_data_set_cannot_pass_its_test_people_off_as_files(tmp_path):
    rows = "timestamp,glucose_value_mg_dl\n2024-01-01 10:00:00,80\n"
    write(tmp_path, {"Bris-T1D_Open-metadata.csv": "", "glucose/P19.csv": rows})
    with pytest.raises(GlucastError, match="part of a data set"):
        load_people([tmp_path / "glucose"])
