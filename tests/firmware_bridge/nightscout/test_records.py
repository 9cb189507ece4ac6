import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge import GlucastError, Reading, Treatment
from firmware_bridge.nightscout import reading_from_entry, treatment_from_record
from firmware_bridge.nightscout._cursor import Progress, read_cursor, write_cursor
from firmware_bridge.nightscout._site import records_in
from tests.conftest import outside_path

from .rig import polling

TIME_S = 1_700_000_000
TIME = "2023-11-14T22:13:20.000Z"
TEMP = {"eventType": "Temp Basal", "duration": 30}

scalars = st.one_of(
    st.sampled_from([None, True, TIME, 1000 * TIME_S, 10**400, "sgv", "Temp Basal", "nan"]),
    st.integers(-5, 1100),
    st.floats(),
    st.text('[]{}"\\1e', max_size=6),
)
values = scalars | st.lists(scalars, max_size=2) | st.dictionaries(st.just("a"), scalars)


def injections(**units):
    return json.dumps([{"insulin": name, "units": amount} for name, amount in units.items()])


@pytest.mark.parametrize(
    ("sgv", "mgdl"),
    [
        *[(code, None) for code in (0, 5, 12, -1, 1001, None, True, "LOW", float("nan"))],
        *[(13, 39), (34, 39), (37, 39)],
        *[(38, 39), (39, 39), (40, 40), (98.6, 98.6), ("70", 70), (400, 400), (500, 401)],
    ],
)
def test_glucose_values(sgv, mgdl):
    expected = mgdl and Reading(TIME_S, mgdl)
    assert reading_from_entry({"date": 1000 * TIME_S, "sgv": sgv}) == expected


@pytest.mark.parametrize(
    ("fields", "is_reading"),
    [
        ({"dateString": "2023-11-14T23:13:20.000+0100"}, True),
        ({"date": f"{TIME_S}000"}, True),
        ({"dateString": "2023-11-14T22:13:20"}, False),
        ({"date": 10**6 * TIME_S}, False),
        ({"dateString": TIME, "type": "mbg"}, False),
    ],
)
def test_dates_and_types(fields, is_reading):
    expected = Reading(TIME_S, 90) if is_reading else None
    assert reading_from_entry({"sgv": 90, **fields}) == expected


@pytest.mark.parametrize(
    ("fields", "amounts"),
    [
        ({"insulin": "1.5", "carbs": 20}, (1.5, 20)),
        ({"eventType": "SMB", "insulin": 0.1, "duration": 0, "carbs": None}, (0.1,)),
        ({"insulin": -1, "carbs": 20}, (0, 20)),
        ({**TEMP, "absolute": 0}, (0, 0, 0)),
        ({**TEMP, "rate": 0.8}, (0, 0, 0.8)),
        ({**TEMP, "rate": 20, "temp": "percent"}, None),
        ({**TEMP, "percent": 50}, None),
        ({**TEMP, "absolute": 0, "duration": 0}, None),
        ({"insulin": 20, "notes": "Long-Acting"}, None),
        ({"insulin": 20, "notes": "Tresiba 20u"}, None),
        ({"insulin": 2, "notes": "after the long walk, before Lantus"}, (2,)),
        ({"insulin": 12, "notes": "12u Tresiba"}, None),
        ({"insulin": 20, "isBasalInsulin": True}, None),
        ({"insulin": 11, "type": "PRIMING"}, None),
        ({"insulin": 22, "insulinInjections": injections(Lantus=22)}, None),
        ({"insulin": 22, "insulinInjections": [{"insulin": "Humulin N"}]}, None),
        ({"insulin": 25, "insulinInjections": injections(Levemir=22, Novorapid=3)}, (3,)),
        ({"insulin": 3, "insulinInjections": injections(Fiasp=3)}, (3,)),
        ({"insulin": 3, "insulinInjections": "[not json"}, (3,)),
        ({"insulin": 2, "isValid": False}, None),
        ({"eventType": "Sensor Start", "insulin": None}, None),
        ({"insulin": 2, "created_at": "yesterday"}, None),
    ],
)
def test_treatments(fields, amounts):
    expected = amounts and Treatment(TIME_S, *amounts)
    assert treatment_from_record({"created_at": TIME, **fields}) == expected


@given(
    st.fixed_dictionaries({"sgv": values, "dateString": st.just(TIME)}, optional={"date": values})
)
def test_any_entry_gives_a_sound_reading_or_none(entry):
    reading = reading_from_entry(entry)
    assert reading is None or (39 <= reading.mgdl <= 401 and 0 < reading.time_s < 10**10)


@given(
    st.fixed_dictionaries(
        {}, optional=dict.fromkeys(["insulin", "carbs", "rate", "insulinInjections"], values)
    ),
    values,
)
def test_any_record_gives_a_sound_treatment_or_none(record, created_at):
    found = treatment_from_record({**TEMP, **record, "created_at": created_at, "date": 1000})
    amounts = (found.bolus_u, found.carbs_g, found.basal_u_per_h or 0) if found else ()
    assert all(0 <= amount <= 1000 for amount in amounts)


@given(st.lists(st.text('[]{}"\\,', max_size=40), max_size=4), st.integers(0, 200))
@settings(max_examples=60)
def test_brackets_in_text_are_not_nesting_and_a_cut_reply_is_refused(notes, cut):
    records = [{"notes": note * 8} for note in notes]
    body = json.dumps(records).encode()
    with suppress(GlucastError):
        assert records_in(body[:cut], is_gzip=False) == records
    assert records_in(body, is_gzip=False) == records


@given(st.sampled_from(["newest_ms", "settled_ms", "steps_ms", "tags", "owed_ms"]), values)
def test_any_cursor_reads_as_sound_progress(name, value):
    cursor = write_cursor(Progress(), "site")
    cursor["readings"][name] = value
    progress = read_cursor(cursor, "site")
    assert read_cursor(json.loads(json.dumps(write_cursor(progress, "site"))), "site") == progress


def export(name):
    return json.loads((outside_path("GLUCAST_EXPORTS") / "nightscout" / name).read_text())


async def test_a_real_site_comes_through_whole(nightscout, clock):
    nightscout.entries = export("entries_iaps.json")
    nightscout.treatments = export("treatments_iaps.json")
    clock.true_s = nightscout.entries[0]["date"] // 1000
    async with polling(nightscout, clock) as watch:
        await watch.polls()
    assert len(watch.readings) == 1000  # three of them real lows of 32 to 34
    assert sum(treatment.bolus_u > 0 for treatment in watch.treatments) == 173
    assert sum(treatment.carbs_g > 0 for treatment in watch.treatments) == 9
    rates = [r for r in nightscout.treatments if r["eventType"] == "Temp Basal" and r["duration"]]
    assert sum(t.basal_u_per_h is not None for t in watch.treatments) == len(rates)


def test_fractional_values_and_percentage_rates():
    assert all(map(reading_from_entry, export("entries_float_sgv_synthetic.json")))
    treatments = filter(None, map(treatment_from_record, export("treatments_synthetic.json")))
    assert [t.basal_u_per_h for t in treatments if t.basal_u_per_h is not None] == [0.8, 1.2]
