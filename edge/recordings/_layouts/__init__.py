"""Recognises whose export a table or a list of records is, and picks out what it holds."""

from ._plain import chosen_columns
from ._sections import read_records, read_table

__all__ = ["chosen_columns", "read_records", "read_table"]
