import hashlib
import json

import pytest

from .household import NOW_S, SECRET, person

NEWEST_MS = round(NOW_S - 120) * 1000
HASHED = {"api-secret": hashlib.sha1(SECRET.encode()).hexdigest()}


@pytest.fixture
def get(served):
    served.show(person(), person("Ben Ö", 180, "falling_fast", -11, unit="mmol/L"))

    def get(path):
        reply = served.ask(path, headers=HASHED)
        return json.loads(reply.body) if reply.status == 200 else reply.status

    return get


def test_the_token_serves_as_well_as_the_hash_and_neither_writes(served, get):
    assert json.loads(served.ask("/pebble" + served.address.query()).body) == get("/pebble")
    assert served.ask("/api/v1/entries", [], HASHED).status == 405
    assert served.ask("/unsnooze", {"name": "Anna"}, HASHED).status == 401


@pytest.mark.parametrize(
    ("path", "count"),
    [
        ("/api/v1/entries", 10),
        ("/api/v1/entries.json?count=3", 3),
        ("/api/v1/entries/sgv.json?count=999", 72),
        ("/api/v1/entries/current.json", 1),
        ("/sgv.json", 24),
    ],
)
def test_entries_come_newest_first(get, path, count):
    entries = get(path)
    assert [entry["date"] for entry in entries] == [NEWEST_MS - 300_000 * n for n in range(count)]
    wanted = {"sgv": 112, "direction": "Flat", "dateString": "2027-01-15T07:58:00.000Z"}
    assert wanted.items() <= entries[0].items()


def test_entries_are_chosen_by_date(get):
    span = f"find[date][$gt]={NEWEST_MS - 900_000}&find[date][$lte]={NEWEST_MS - 300_000}"
    assert [NEWEST_MS - one["date"] for one in get(f"/api/v1/entries?{span}")] == [300_000, 600_000]
    assert {get(f"/sgv.json?count={bad}") for bad in ("x", "nan", "inf")} == {400}


def test_another_person_is_chosen_by_query_or_path(get):
    bg = {"sgv": "10.0", "trend": 6, "direction": "SingleDown", "datetime": NEWEST_MS}
    for path in ("/pebble?person=Ben%20%C3%96", "/person/Ben%20%C3%96/pebble"):
        assert get(path)["bgs"] == [bg | {"bgdelta": "-0.6"}]
    assert get("/pebble?person=Nobody") == 404
    assert get("/pebble?units=mmol")["bgs"][0]["sgv"] == "6.2"


def test_properties_and_status(get):
    properties = get("/api/v2/properties/bgnow,delta")
    assert properties["bgnow"]["sgvs"] == [
        {"mgdl": 112, "scaled": 112, "mills": NEWEST_MS, "direction": "Flat"}
    ]
    assert properties["delta"]["display"] == "-2"
    status = get("/api/v1/status.json")
    assert (status["status"], status["serverTimeEpoch"]) == ("ok", NOW_S * 1000)
    assert status["settings"]["thresholds"]["bgTargetBottom"] == 70


def test_what_is_unknown_is_left_out(served, get):
    readings = person(trend=None)["readings"]
    served.show(person(readings=[readings[0], readings[-1]]), person("Ben", readings=[]))
    assert "delta" not in get("/api/v2/properties")
    assert get("/sgv.json")[0]["direction"] == "NOT COMPUTABLE"
    assert get("/person/Ben/sgv.json") == get("/person/Ben/pebble")["bgs"] == []
    assert get("/person/Ben/api/v2/properties") == {}
