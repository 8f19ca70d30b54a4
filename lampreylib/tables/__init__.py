"""The one reader for every input table, and the loader of the papers' own tables. Read `_reader.py` first."""

from lampreylib.errors import InputError
from lampreylib.tables._reader import LAKES, Column, has_columns, lake_name, published, read_table, refuse

__all__ = ["LAKES", "Column", "InputError", "has_columns", "lake_name", "published", "read_table", "refuse"]
