"""Apps with a layout of their own. Each sample holds the same invented hour."""

import gzip
import json
from datetime import datetime, timedelta

import pytest

from edge.recordings import RecordingError, _limits

from .writing import pairs, times, values, workbook, zipped

START = datetime.fromisoformat("2026-03-14T08:00Z")
MGDL = [126, 122, 117, 110, 104, 97, 90, 83, 79, 76, 72, 70]
HOUR = [(START + timedelta(minutes=5 * n), mgdl) for n, mgdl in enumerate(MGDL)]
BOLUS, CARBS, BASAL = ([("2026-03-14T08:10:00Z", amount)] for amount in (2.5, 30, 0.8))


def lines(form):
    return "".join(form.format(at=at, mgdl=mgdl, s=int(at.timestamp())) + "\n" for at, mgdl in HOUR)


def camaps(title, name, unit, rows):
    return f"\n{title} {'*' * 20}\nTime        {name}\n(dd/mm/yyyy hh:mm)   {unit}\n{rows}"


def health_record(kind, unit, time, value, source="Sensor", **metadata):
    entries = "".join(f'<MetadataEntry key="{k}" value="{v}"/>' for k, v in metadata.items())
    return (
        f'<Record type="HKQuantityTypeIdentifier{kind}" sourceName="{source}" unit="{unit}" '
        f'startDate="{time} +0000" value="{value}"' + (f">{entries}</Record>" if entries else "/>")
    )


def health(*more):
    at = "2026-03-14 08:10:00"
    return "\n".join(
        (
            '<?xml version="1.0"?>\n<!DOCTYPE HealthData [<!ELEMENT Record ANY>]>\n<HealthData>',
            lines(health_record("BloodGlucose", "mg/dL", "{at:%F %T}", "{mgdl}")),
            health_record("BloodGlucose", "mg/dL", "2026-03-14 09:00:00", 99, HKWasUserEntered=1),
            health_record("BloodGlucose", "mg/dL", "2026-03-14 11:00:00", 180, "Zelda &gt; meter"),
            health_record("HeartRate", "count/min", at, 60),
            health_record("DietaryCarbohydrates", "g", at, 30),
            health_record("InsulinDelivery", "IU", at, 2.5, HKInsulinDeliveryReason=2),
            health_record("InsulinDelivery", "IU", at, 0.1, HKInsulinDeliveryReason=1),
            *more,
            "</HealthData>\n",
        )
    )


STAMP = "timestamp,timezoneOffSet"
DIASEND = ["Time", "mg/dl", "", "Serial number"]
APPS = {
    "CamAPS": (
        camaps("Meal", "CHO", "(g)", "14/03/2026 08:10\t30\n")
        + camaps("Insulin_bolus", "Bolus", "(U)", "14/03/2026 08:10\t2.5\n")
        + camaps("Insulin_infusion", "Rate", "(U/h)", "14/03/2026 08:10\t0.8\n")
        + camaps("Glucose_concentration", "conc", "(mg/dL)", lines("{at:%d/%m/%Y %R}\t{mgdl}"))
        + camaps("Fingerstick_glucose_concentration", "conc", "(mg/dL)", "14/03/2026 09:00\t99 c\n")
        + camaps("Refill_event", "", "", "14/03/2026 08:20\n"),
        (BOLUS, CARBS, BASAL, 2),
    ),
    "Nutrisense": (
        "class,value,time,photo_url,occurred_at\nStepCountMeasurement,80,,,3/14/26 9:00\n"
        + lines("GlucoseMeasurement,{mgdl},,,3/14/26 {at:%R}")
        + "BloodGlucoseMeasurement,99,,,3/14/26 9:05\n",
        ([], [], [], 2),
    ),
    "Levels": (
        "Time (UTC),Time (Local),Glucose Reading (mg/dL),Type of Reading\n"
        + lines("{at:%FT%T}Z,{at:%FT%T},{mgdl},timeseries")
        + "2026-03-14T08:07:00Z,2026-03-14T08:07:00,119,directRead\n",
        ([], [], [], 1),
    ),
    "mySugr": (
        "Date,Time,Tags,Blood Sugar Measurement (mg/dL),Basal Injection Units,Insulin (Meal),"
        'Insulin (Correction),"Meal Carbohydrates (Grams, Factor 1)",Timezone\n'
        + lines('"Mar 14, 2026",{at:%I:%M:%S %p},,{mgdl},,,,,GMT+00:00')
        + '"Mar 14, 2026",9:10:00 AM,Lunch,,18,2,0.5,30,GMT+01:00\n',
        (BOLUS, CARBS, [], 1),
    ),
    "Diasend": (
        workbook(
            {
                "Name and glucose": [
                    ["Name", "Zelda"],
                    DIASEND,
                    ["14/03/2026 09:00", 99, "m", "1"],
                ],
                "CGM": [DIASEND, *([f"{at:%d/%m/%Y %R}", mgdl, "", "2"] for at, mgdl in HOUR)],
                "Insulin use and carbs": [
                    [
                        "Time",
                        "Basal Amount (U/h)",
                        "Bolus Volume (U)",
                        "Carbs(g)",
                        "Total daily dose",
                    ],
                    ["14/03/2026 08:10", 0.8, 2.5, 30],
                    ["14/03/2026 23:59", "", "", "", 40],
                ],
            }
        ),
        (BOLUS, CARBS, BASAL, 2),
    ),
    "Lingo": (
        "Time of Glucose Reading [T=(local time) +/- (time zone offset)], Measurement(mg/dL)\n"
        + lines("{at:%FT%R}+00:00,{mgdl}"),
        ([], [], [], 0),
    ),
    "YourLoops": (
        zipped(
            {
                "cbg.csv": f"{STAMP},value,units,cgmModel\n"
                + lines("{at:%FT%T}Z,60,{mgdl},mg/dL,"),
                "bolus.csv": f"{STAMP},delivered,required,prescriptor\n{BOLUS[0][0]},60,2.5,4,auto",
                "basal.csv": f"{STAMP},rate,deliveryType\n{BASAL[0][0]},60,0.8,automated",
                "meals.csv": f"{STAMP},carbsValue,carbUnit,bolus.delivered\n"
                f"{CARBS[0][0]},60,30,grams,2.5",
            }
        ),
        (BOLUS, CARBS, BASAL, 0),
    ),
    "Glimp": (
        (
            lines("5;{at:%d/%m/%Y %H.%M.%S};{s};;;150;{mgdl};;5;M0;;;;;")
            + "5;14/03/2026 09.00.00;1773478800;;;99;99;;0;;;;;;\n"
        ).encode("utf-16-le"),
        ([], [], [], 1),
    ),
    "Nightscout": (
        lines(
            '{{"_id":{{"$oid":"00"}},"type":"sgv","sgv":{{"$numberInt":"{mgdl}"}},'
            '"date":{{"$numberDouble":"{s}000.0"}}}}'
        )
        + '{"eventType":"Bolus","insulin":{"$numberDouble":"2.5"},'
        '"created_at":{"$date":"2026-03-14T08:10:00Z"}}',
        (BOLUS, [], [], 0),
    ),
    "Apple Health": (health(), (BOLUS, CARBS, [], 4)),
}


@pytest.mark.parametrize("name", APPS)
def test_each_app_gives_its_readings_and_doses_and_counts_the_rest(read, name):
    content, expected = APPS[name]
    recording = read(content, timezone="UTC")
    past = recording.past
    assert recording.layout == name
    assert pairs(past.glucose_mgdl) == [(f"{at:%FT%T}Z", mgdl) for at, mgdl in HOUR]
    doses = map(pairs, (past.bolus_u, past.carbs_g, past.basal_u_per_h))
    assert (*doses, sum(recording.skipped.values())) == expected
    assert not recording.notes
    assert "Zelda" not in recording.describe()


def test_a_vendors_dose_column_that_is_not_used_is_named(read):
    content = APPS["mySugr"][0].replace("Basal Injection Units", "Insulin Injection Units (Pen)")
    assert "were not used: 'Insulin Injection Units (Pen)'" in read(content).describe()


HEALTH_ZIP = {
    "apple_health_export/exportar.xml": health(),
    "apple_health_export/export_cda.xml": '<?xml version="1.0"?><ClinicalDocument/>',
} | {f"apple_health_export/workout-routes/{n}.gpx": "" for n in range(600)}


@pytest.mark.parametrize(
    "content", [health(), gzip.compress(health().encode()), zipped(HEALTH_ZIP)]
)
def test_apple_health_has_a_size_limit_of_its_own(read, monkeypatch, content):
    monkeypatch.setattr(_limits, "MAX_BYTES", 1000)
    assert values(read(content)) == MGDL
    monkeypatch.setattr(_limits, "MAX_HEALTH_BYTES", 1000)
    with pytest.raises(RecordingError, match="GB for Apple Health"):
        read(content)


def test_apple_healths_records_stay_whole_across_blocks(read):
    moments = [START + timedelta(minutes=60 + 5 * n) for n in range(5000)]
    more = [health_record("BloodGlucose", "mg/dL", f"{at:%F %T}", 70, Note="x") for at in moments]
    recording = read(health(*more, "<Workout/>" * 200_000))
    assert (len(values(recording)), sum(recording.skipped.values())) == (len(MGDL) + 5000, 4)


@pytest.mark.parametrize(
    "content",
    [health()[:-20], health(health_record("BloodGlucose", "mg/dL", "2026-03-14 09:00", "&bomb;"))],
)
def test_apple_health_cut_short_or_with_entities_is_refused(read, content):
    with pytest.raises(RecordingError, match="its XML is"):
        read(content)


@pytest.mark.parametrize("wrap", ["{}", '{{"result": {}}}'])
@pytest.mark.parametrize("position", [0, 6])
def test_a_record_that_is_too_long_is_not_dropped_in_silence(read, wrap, position):
    entries = [{"type": "sgv", "date": at.timestamp() * 1000, "sgv": mgdl} for at, mgdl in HOUR]
    entries[position]["notes"] = "a" * 2_000_000
    with pytest.raises(RecordingError, match="characters in a record"):
        read(wrap.format(json.dumps(entries)))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("start", "zone", "ahead_h", "set_by_h", "set_after_h"),
    [
        ("2026-03-28T20:00Z", "Europe/Paris", 1, 1, 12),  # set hours after spring's change
        ("2026-03-28T20:00Z", "Europe/Paris", 1, 1, 1),  # the evening before
        ("2025-10-25T20:00Z", "Europe/Paris", 2, -1, 12),
        ("2025-10-25T20:00Z", "Europe/Paris", 2, -1, 2.5),  # back over midnight
        ("2026-01-14T20:00Z", "Europe/Paris", 1, -6, 12),  # a journey
        ("2026-01-14T20:00Z", None, 0, -1, 12),
    ],
)
def test_carelinks_own_record_of_a_clock_change_is_followed(
    read, start, zone, ahead_h, set_by_h, set_after_h, direction
):
    first = datetime.fromisoformat(start)
    moments = [first + timedelta(minutes=2 + 5 * n) for n in range(240)]
    set_at = first + timedelta(hours=set_after_h)

    def shown(at, is_set):
        return f"{at + timedelta(hours=ahead_h + set_by_h * is_set):%Y/%m/%d,%T}"

    rows = [(at, f"{shown(at, at > set_at)},,{60 + n},20,") for n, at in enumerate(moments)]
    rows.append((set_at, f"{shown(set_at, 0)},{shown(set_at, 1).replace(',', ' ')},,,"))
    rows.append((moments[-1], f"{shown(moments[-1], 1)},,,,2.5"))
    header = "Index,Date,Time,New Device Time,Sensor Glucose (mg/dL),ISIG Value,Bolus Delivered (U)"
    recording = read(header, *(f"1,{row}" for _, row in sorted(rows)[::direction]), timezone=zone)
    assert times(recording) == [f"{at:%FT%T}Z" for at in moments]
    assert values(recording) == list(range(60, 300))
    assert pairs(recording.past.bolus_u) == [(times(recording)[-1], 2.5)]
    assert "clock was changed" in recording.describe()
