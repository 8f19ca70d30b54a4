"""The one reader for every input table, and the loader of the papers' own tables.

Read `_reader.py` first. It takes a file through `_cells.py` (rows of text), `_header.py` (where the
table starts), `_rows.py` and `_totals.py` (which rows are data) and `_values.py` (what each cell
means). Then `_plausible.py` looks at the values for likely slips.
"""

from lampreylib.errors import InputError
from lampreylib.tables._columns import Column
from lampreylib.tables._names import LAKES, lake_name, match_name
from lampreylib.tables._notes import note
from lampreylib.tables._reader import has_columns, join_names, published, read_table, refuse

__all__ = [
    "LAKES",
    "Column",
    "InputError",
    "has_columns",
    "join_names",
    "lake_name",
    "match_name",
    "note",
    "published",
    "read_table",
    "refuse",
]
