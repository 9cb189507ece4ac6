from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge import cgms
from firmware_bridge.cgms._wire import decode_sfloat, encode_sfloat

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

words = st.integers(0, 0xFFFF)
bits = st.integers(0, 0xFFFFFF)
annunciations = bits.map(cgms.Annunciation)
sfloats = st.integers(-2047, 2047).map(lambda tenths: tenths / 10) | st.sampled_from(cgms.Special)
optional = st.none() | sfloats
measurements = st.builds(cgms.Measurement, words, sfloats, annunciations, optional, optional)


def decode_all(data, e2e_crc):
    return list(cgms.Measurement.decode_each(data, e2e_crc=e2e_crc))


@seeded
@given(st.lists(measurements, min_size=1, max_size=4), st.booleans())
def test_concatenated_records_round_trip(records, e2e_crc):
    data = b"".join(record.encode(e2e_crc=e2e_crc) for record in records)
    assert decode_all(data, e2e_crc) == records


@seeded
@given(st.builds(cgms.Status, words, annunciations) | st.builds(cgms.RunTime, words), st.booleans())
def test_session_values_round_trip(value, e2e_crc):
    assert type(value).decode(value.encode(e2e_crc=e2e_crc), e2e_crc=e2e_crc) == value


@seeded
@given(st.builds(cgms.Feature, bits, st.integers(0, 15), st.integers(0, 15)))
def test_feature_round_trips(feature):
    assert cgms.Feature.decode(feature.encode()) == feature


@seeded
@given(measurements, st.integers(0, 119))
def test_one_flipped_bit_is_noticed(record, position):
    data = bytearray(record.encode(e2e_crc=True))
    data[position // 8 % len(data)] ^= 1 << position % 8
    with pytest.raises(cgms.DecodeError):
        decode_all(bytes(data), True)


@seeded
@given(st.floats(40, 400))
def test_glucose_is_rounded_as_documented(mgdl):
    assert decode_sfloat(encode_sfloat(mgdl)) == (round(mgdl, 1) if mgdl <= 204.7 else round(mgdl))


@seeded
@given(words.map(decode_sfloat), annunciations)
def test_glucose_is_missing_or_within_range(raw_mgdl, annunciation):
    mgdl = cgms.Measurement(0, raw_mgdl, annunciation).mgdl
    assert mgdl is None or 39 <= mgdl <= 401


@seeded
@given(annunciations)
def test_no_status_bit_hides_a_low(annunciation):
    assert cgms.Measurement(0, cgms.Special.MINUS_INFINITY, annunciation).mgdl == 39


@seeded
@given(st.binary(max_size=20), st.booleans())
def test_any_bytes_decode_or_raise_a_decode_error(data, e2e_crc):
    with_crc = (cgms.Status, cgms.RunTime, cgms.StartTime, cgms.SocpMessage)
    decoders = [partial(kind.decode, e2e_crc=e2e_crc) for kind in with_crc]
    decoders += [cgms.Feature.decode, cgms.RacpMessage.decode, partial(decode_all, e2e_crc=e2e_crc)]
    for decode in decoders:
        try:
            assert decode(data)
        except cgms.DecodeError as error:
            assert str(error).endswith(".")
