"""CSV files and pasted text as people save them. What could be read in two ways is refused by its line."""

from sojourn.spreadsheet.columns import Column, Table, read_columns
from sojourn.spreadsheet.sheet import Row, Sheet, is_number

__all__ = ["Column", "Row", "Sheet", "Table", "is_number", "read_columns"]
