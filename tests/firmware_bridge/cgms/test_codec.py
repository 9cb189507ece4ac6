"""The codec on invented bytes."""

import math
from datetime import UTC, datetime

import pytest

from firmware_bridge import cgms
from firmware_bridge.cgms import Annunciation as Bit
from firmware_bridge.cgms import Measurement, Special
from firmware_bridge.cgms._wire import decode_sfloat, encode_sfloat


def records(text, *, e2e_crc=False):
    return list(Measurement.decode_each(bytes.fromhex(text), e2e_crc=e2e_crc))


def test_optional_fields_come_in_their_order():
    text = "0d e3 09f3 0201 02 08 10 f1ff 5a00"
    bits = Bit.BATTERY_LOW | Bit.CALIBRATION_REQUIRED | Bit.FALL_RATE_EXCEEDED
    record = Measurement(258, 77.7, bits, -1.5, 90.0)
    assert records(text) == [record]


def test_zero_octets_and_absent_fields_are_not_sent():
    assert Measurement(7, 300.0).encode(e2e_crc=False) == bytes.fromhex("06 00 2c01 0700")


def test_a_good_record_comes_out_before_its_damaged_neighbour_raises():
    good = Measurement(3, 61.0)
    decoded = Measurement.decode_each(good.encode(e2e_crc=True) + b"\x08\x00", e2e_crc=True)
    assert next(decoded) == good
    with pytest.raises(cgms.LengthError):
        next(decoded)


@pytest.mark.parametrize(
    "text", ["", "06", "05 00 5000 0100", "07 00 5000 0100 00", "06 01 5000 0100"]
)
def test_a_size_that_does_not_fit_is_a_length_error(text):
    with pytest.raises(cgms.LengthError):
        records(text)


def test_a_wrong_checksum_is_a_crc_error():
    with pytest.raises(cgms.CrcError):
        records("08 00 5000 0100 1234", e2e_crc=True)


@pytest.mark.parametrize(
    ("raw_mgdl", "bits", "mgdl"),
    [
        (Special.MINUS_INFINITY, Bit.SENSOR_MALFUNCTION, 39),
        (Special.NAN, Bit.SENSOR_MALFUNCTION | Bit.BELOW_DEVICE_RANGE, 39),
        (Special.PLUS_INFINITY, Bit.SENSOR_MALFUNCTION, 401),
        (400.0, Bit.SENSOR_MALFUNCTION | Bit.ABOVE_DEVICE_RANGE, 401),
        (100.0, Bit.BELOW_DEVICE_RANGE | Bit.ABOVE_DEVICE_RANGE, 39),
        (25.0, Bit.NONE, 39),
        (520.0, Bit.NONE, 401),
        (52.5, Bit.CALIBRATION_NOT_ALLOWED | Bit.BATTERY_LOW | Bit.TEMPERATURE_TOO_LOW, 52.5),
        (100.0, Bit.SENSOR_MALFUNCTION, None),
        (100.0, Bit.GENERAL_FAULT, None),
        (100.0, Bit.SENSOR_TYPE_INCORRECT, None),
        (Special.NAN, Bit.NONE, None),
        (Special.NOT_REPRESENTABLE, Bit.NONE, None),
        (Special.RESERVED, Bit.NONE, None),
        (0.0, Bit.NONE, None),
        (-3.0, Bit.NONE, None),
        (2040.0, Bit.NONE, None),
    ],
)
def test_range_is_judged_before_faults_and_errors_are_missing(raw_mgdl, bits, mgdl):
    assert Measurement(0, raw_mgdl, bits).mgdl == mgdl


@pytest.mark.parametrize(
    ("value", "sent"),
    [
        (69.94, 69.9),
        (204.7, 204.7),
        (204.72, 205),
        (206.5, 206),
        (207.5, 208),
        (-204.7, -204.7),
        (2047, 2050),
        (math.nan, Special.NAN),
        (math.inf, Special.PLUS_INFINITY),
        (-math.inf, Special.MINUS_INFINITY),
        (1e30, Special.NOT_REPRESENTABLE),
    ],
)
def test_sfloat_keeps_tenths_then_rounds(value, sent):
    assert decode_sfloat(encode_sfloat(value)) == sent


def test_feature_trailer_counts_only_with_the_crc_bit():
    assert not cgms.Feature.decode(bytes.fromhex("010000 59 abcd")).e2e_crc
    with pytest.raises(cgms.CrcError):
        cgms.Feature.decode(bytes.fromhex("011000 59 abcd"))


def test_start_time_subtracts_zone_and_summer_time():
    data = bytes.fromhex("e907 06 0f 00 1e 00 04 04")
    start = cgms.StartTime.decode(data, e2e_crc=False)
    assert start.utc == datetime(2025, 6, 14, 22, 30, tzinfo=UTC)
    assert start.encode(e2e_crc=False) == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("01 01", cgms.RacpMessage(1, 1)),
        ("01 03 01 0b00", cgms.RacpMessage(1, 3, (11,))),
        ("01 04 01 0100 0002", cgms.RacpMessage(1, 4, (1, 512))),
        ("05 00 0900", cgms.RacpMessage(5, count=9)),
        ("06 00 01 08", cgms.RacpMessage(6, request_opcode=1, result=8)),
    ],
)
def test_racp_both_ways(text, message):
    assert cgms.RacpMessage.decode(bytes.fromhex(text)) == message
    assert message.encode() == bytes.fromhex(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("03 0f", cgms.SocpMessage(3, interval_min=15)),
        ("03 0f00", cgms.SocpMessage(3, interval_min=15)),
        ("0e", cgms.SocpMessage(0x0E)),
        ("0f 3700", cgms.SocpMessage(0x0F, level=55.0)),
        ("18 19f0", cgms.SocpMessage(0x18, level=2.5)),
    ],
)
def test_socp_decodes(text, message):
    assert cgms.SocpMessage.decode(bytes.fromhex(text), e2e_crc=False) == message
