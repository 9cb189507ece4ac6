"""Walks a list of JSON records."""

from collections.abc import Iterator
from itertools import chain, islice

from .._findings import Findings
from .._json import Record
from .._table import Table
from . import _nightscout, _tidepool
from ._fields import text_of
from ._tables import read_table

_SAMPLE_RECORDS = 200
_MOST_FIELDS = 256


def read_records(records: Iterator[Record], findings: Findings) -> None:
    sample = list(islice(records, _SAMPLE_RECORDS))
    records = chain(sample, records)
    findings.has_content |= bool(sample)
    if any(map(_tidepool.is_record, sample)):
        for record in records:
            _tidepool.take_record(record, findings)
    elif any(map(_nightscout.is_record, sample)):
        for record in records:
            _nightscout.take_record(record, findings)
    else:
        names = list(dict.fromkeys(chain.from_iterable(sample)))[:_MOST_FIELDS]
        rows = ([text_of(record, name) for name in names] for record in records)
        read_table(Table(chain([names], rows)), findings)
