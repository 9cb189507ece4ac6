"""The few read-only Nightscout endpoints that clocks and watch faces use."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from edge._terms.times import format_time
from edge._terms.units import Unit, out_of_range

from ..view import Household, PersonView, ReadingView
from .guard import Secret

_Json = dict[str, Any]


class _Direction(NamedTuple):
    name: str
    number: int
    arrow: str


# Our "fast" is 2 mg/dL a minute or more, where Nightscout's single arrow starts.
_DIRECTIONS = {
    "rising_fast": _Direction("SingleUp", 2, "↑"),
    "rising": _Direction("FortyFiveUp", 3, "↗"),
    "steady": _Direction("Flat", 4, "→"),
    "falling": _Direction("FortyFiveDown", 5, "↘"),
    "falling_fast": _Direction("SingleDown", 6, "↓"),
}
_UNKNOWN = _Direction("NOT COMPUTABLE", 8, "-")
_COMPARISONS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}
_DELTA_OVER_S, _MIN_DELTA_S, _MAX_DELTA_S = 5 * 60, 4 * 60, 16 * 60


class _Asked(NamedTuple):
    person: PersonView
    now_ms: int
    query: QueryParams


def routes(household: Household, secret: Secret) -> list[Route]:
    def route(path: str, answer: Callable[[_Asked], object]) -> Route:
        async def endpoint(request: Request) -> Response:
            secret.check_as_nightscout(request)
            view, query = household.view(), request.query_params
            name = request.path_params.get("person") or query.get("person")
            for person in view["people"]:
                if name in (None, person["name"]):
                    return JSONResponse(answer(_Asked(person, round(view["now_s"] * 1000), query)))
            raise HTTPException(404, "Nobody of that name is watched here.")

        return Route(path, endpoint)

    answers: dict[str, Callable[[_Asked], object]] = {
        "/sgv.json": lambda asked: _entries(asked, 24),
        "/pebble": _pebble,
        "/api/v2/properties/{wanted}": _properties,
    }
    for end in ("", ".json"):
        answers[f"/api/v1/entries{end}"] = answers[f"/api/v1/entries/sgv{end}"] = _entries
        answers[f"/api/v1/entries/current{end}"] = lambda asked: _entries(asked)[:1]
        answers[f"/api/v1/status{end}"] = _status
        answers[f"/api/v2/properties{end}"] = _properties
    # Many displays take only a base address, so a person can be chosen by the path too.
    return [
        route(base + path, answer)
        for base in ("", "/person/{person}")
        for path, answer in answers.items()
    ]


def _entries(asked: _Asked, usual_count: int = 10) -> list[_Json]:
    readings = asked.person["readings"]
    chosen = readings[::-1]
    for name, holds in _COMPARISONS.items():
        if (key := f"find[date][{name}]") in asked.query:
            limit_ms = _whole(asked.query, key, 0)
            chosen = [reading for reading in chosen if holds(_time_ms(reading), limit_ms)]
    entries = []
    for reading in chosen[: _whole(asked.query, "count", usual_count)]:
        entry = {
            "_id": f"{_time_ms(reading):024x}",
            "type": "sgv",
            "device": "glucast",
            "sgv": round(reading["mgdl"]),
            "date": _time_ms(reading),
            "dateString": format_time(reading["time_s"]).replace("Z", ".000Z"),
            "direction": _direction(reading).name,
        }
        if (delta_mgdl := _delta_mgdl(reading, readings)) is not None:
            entry["delta"] = round(delta_mgdl, 1)
        entries.append(entry)
    if entries:  # xDrip+ adds this, and its watch faces choose their unit by it
        entries[0]["units_hint"] = "mmol" if asked.person["unit"] == Unit.MMOL else "mgdl"
    return entries


def _pebble(asked: _Asked) -> _Json:
    readings, unit = asked.person["readings"], Unit(asked.person["unit"])
    if units := asked.query.get("units"):
        unit = Unit.MMOL if units.lower().startswith("mmol") else Unit.MGDL
    bgs: list[_Json] = [
        {
            "sgv": unit.number(reading["mgdl"]),
            "trend": _direction(reading).number,
            "direction": _direction(reading).name,
            "datetime": _time_ms(reading),
        }
        for reading in readings[::-1][: _whole(asked.query, "count", 1)]
    ]
    if bgs:  # this format has no way to say that the change is unknown
        delta = _scaled(_delta_mgdl(readings[-1], readings) or 0, unit)
        bgs[0]["bgdelta"] = f"{delta:.1f}" if unit is Unit.MMOL else delta
    return {"status": [{"now": asked.now_ms}], "bgs": bgs, "cals": []}


def _properties(asked: _Asked) -> _Json:
    readings, unit = asked.person["readings"], Unit(asked.person["unit"])
    if not readings:
        return {}
    newest = readings[-1]
    mgdl, time_ms, direction = round(newest["mgdl"]), _time_ms(newest), _direction(newest)
    scaled = _scaled(newest["mgdl"], unit)
    sgv = {"mgdl": mgdl, "scaled": scaled, "mills": time_ms, "direction": direction.name}
    properties = {
        "bgnow": {"mean": mgdl, "last": mgdl, "mills": time_ms, "sgvs": [sgv]},
        "direction": {"value": direction.name, "label": direction.arrow},
    }
    if (delta_mgdl := _delta_mgdl(newest, readings)) is not None:
        delta = _scaled(delta_mgdl, unit)
        display = f"{delta:+.1f}" if unit is Unit.MMOL else f"{delta:+}"
        properties["delta"] = {"mgdl": round(delta_mgdl), "scaled": delta, "display": display}
    return properties


def _status(asked: _Asked) -> _Json:
    limits = asked.person["limits"]
    return {
        "status": "ok",
        "name": "glucast",
        "apiEnabled": True,
        "careportalEnabled": False,
        "serverTime": format_time(asked.now_ms / 1000),
        "serverTimeEpoch": asked.now_ms,
        "settings": {
            "units": "mmol" if asked.person["unit"] == Unit.MMOL else "mg/dl",
            "customTitle": asked.person["name"],
            "thresholds": {
                "bgLow": round(limits["urgent_low_mgdl"]),
                "bgTargetBottom": round(limits["low_mgdl"]),
                "bgTargetTop": round(limits["high_mgdl"]),
                "bgHigh": round(limits["high_mgdl"]),
            },
        },
    }


def _delta_mgdl(reading: ReadingView, readings: list[ReadingView]) -> float | None:
    """The change in five minutes, however often the sensor reads."""
    time_s = reading["time_s"]
    near = [r for r in readings if _MIN_DELTA_S <= time_s - r["time_s"] <= _MAX_DELTA_S]
    before = min(near, key=lambda r: abs(time_s - r["time_s"] - _DELTA_OVER_S), default=None)
    if before is None or out_of_range(before["mgdl"]) or out_of_range(reading["mgdl"]):
        return None
    return (reading["mgdl"] - before["mgdl"]) * _DELTA_OVER_S / (time_s - before["time_s"])


def _scaled(mgdl: float, unit: Unit) -> float:
    return float(unit.number(mgdl)) + 0.0 if unit is Unit.MMOL else round(mgdl)  # never -0.0


def _direction(reading: ReadingView) -> _Direction:
    return _DIRECTIONS.get(reading["trend"] or "", _UNKNOWN)


def _time_ms(reading: ReadingView) -> int:
    return round(reading["time_s"] * 1000)


def _whole(query: QueryParams, key: str, usual: int) -> int:
    try:
        return max(0, int(float(query.get(key, usual))))
    except (ValueError, OverflowError):
        raise HTTPException(400, f"{key} must be a number.") from None
