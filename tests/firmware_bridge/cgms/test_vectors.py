"""The codec against vector files kept outside the repository, in the folder GLUCAST_VECTORS."""

import json
import os
from pathlib import Path

import pytest

from firmware_bridge import cgms
from firmware_bridge.cgms._wire import crc16

SPECIAL_NAMES = {
    cgms.Special.NAN: "NaN",
    cgms.Special.NOT_REPRESENTABLE: "NRes",
    cgms.Special.PLUS_INFINITY: "+INF",
    cgms.Special.MINUS_INFINITY: "-INF",
    cgms.Special.RESERVED: "RFU",
}
ERRORS = {"length": cgms.LengthError, "crc": cgms.CrcError}


def load_vectors():
    folder = os.environ.get("GLUCAST_VECTORS")
    if not folder:
        return [pytest.param(None, marks=pytest.mark.skip(reason="GLUCAST_VECTORS is not set"))]
    return [
        pytest.param(vector, id=vector["name"])
        for name in ("cgms_vectors.json", "cgms_vectors_external.json")
        for vector in json.loads((Path(folder) / name).read_text())["vectors"]
    ]


def named(value):
    return SPECIAL_NAMES.get(value, value)


def timed_bits(value):
    return {
        "time_offset_min": value.time_offset_min,
        "annunciation": int(value.annunciation),
        "annunciation_names": [bit.name.lower() for bit in value.annunciation],
    }


def measurement(data, e2e_crc):
    records = [
        {
            "glucose_mg_dl": named(record.raw_mgdl),
            "trend_mg_dl_min": named(record.trend_mgdl_per_min),
            "quality_pct": named(record.quality_percent),
            **timed_bits(record),
        }
        for record in cgms.Measurement.decode_each(data, e2e_crc=e2e_crc)
    ]
    return {"records": records}


def feature(data, _e2e_crc):
    value = cgms.Feature.decode(data)
    return {
        "features": value.bits,
        "e2e_crc": value.e2e_crc,
        "type": value.sample_type,
        "location": value.sample_location,
    }


def start_time(data, e2e_crc):
    value = cgms.StartTime.decode(data, e2e_crc=e2e_crc)
    return {
        "local": value.local and value.local.isoformat(),
        "tz_min": value.zone_min,
        "dst_min": value.dst_min,
        "utc": value.utc and value.utc.strftime("%Y-%m-%dT%H:%M:%SZ"),
    }


def present_fields(message, *names):
    fields = {
        name: getattr(message, name) for name in ("opcode", "request_opcode", "result", *names)
    }
    return {name: value for name, value in fields.items() if value is not None}


def racp(data, _e2e_crc):
    message = cgms.RacpMessage.decode(data)
    fields = present_fields(message, "count")
    if message.operator:
        fields |= {"operator": message.operator, "time_offsets_min": [*message.time_offsets_min]}
    return fields


def socp(data, e2e_crc):
    message = cgms.SocpMessage.decode(data, e2e_crc=e2e_crc)
    fields = present_fields(message, "interval_min", "record_number")
    if record := message.calibration:
        fields |= {
            "glucose_mg_dl": record.mgdl,
            "time_offset_min": record.time_offset_min,
            "type": record.sample_type,
            "location": record.sample_location,
            "next_calibration_min": record.next_due_offset_min,
            "record_number": record.record_number,
            "calibration_status": record.status_bits,
        }
    return fields


DECODERS = {
    "crc": lambda data, _: {"crc": crc16(data)},
    "feature": feature,
    "measurement": measurement,
    "racp": racp,
    "run_time": lambda data, crc: {"hours": cgms.RunTime.decode(data, e2e_crc=crc).hours},
    "socp": socp,
    "start_time": start_time,
    "status": lambda data, crc: timed_bits(cgms.Status.decode(data, e2e_crc=crc)),
}


@pytest.mark.parametrize("vector", load_vectors())
def test_vector_decodes_as_expected(vector):
    decode, expected = DECODERS[vector["kind"]], vector["expected"]
    arguments = bytes.fromhex(vector["hex"]), vector["e2e_crc"]
    if "error" in expected:
        with pytest.raises(ERRORS[expected["error"]]):
            decode(*arguments)
    else:
        assert decode(*arguments) == expected
