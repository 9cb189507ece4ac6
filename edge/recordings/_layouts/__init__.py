"""Recognises whose export a table or a list of records is, and picks out what it holds."""

from ._plain import PLAIN_TABLE
from ._records import read_records
from ._tables import read_table

__all__ = ["PLAIN_TABLE", "read_records", "read_table"]
