"""Whole columns of a sheet as arrays, found by their headings or else by their order."""

import io
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import dropwhile, islice

import numpy as np

from sojourn.arrays import Floats
from sojourn.control import Control
from sojourn.errors import quote
from sojourn.spreadsheet.sheet import Row, Sheet, is_number

_TOP = 200  # rows in which the table must begin
_UNDERFLOW = re.compile(r"-0*(?:3[2-9]\d|[4-9]\d\d|[1-9]\d{3})")


@dataclass(frozen=True)
class Column:
    """A wanted column. A heading names it if it holds one of `words`, which are in lower case.

    The first word is used in messages. With `named`, its cells may be names instead of numbers.
    """

    words: tuple[str, ...]
    named: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """`values` is (columns, rows), all finite. If there are `names`, named columns hold indices into them."""

    sheet: Sheet
    header: Row | None
    first_line: int
    places: tuple[int, ...]  # of the wanted columns among a row's cells
    values: Floats
    names: tuple[str, ...] = ()

    def line(self, row: int) -> int:
        """The line of a row, for a message: `table.sheet.error(table.line(row), problem)`."""
        rows = dropwhile(lambda found: found.line < self.first_line, self.sheet.rows())
        return next(islice(rows, row, None)).line


@dataclass(frozen=True)
class _Layout:
    header: Row | None
    first: Row
    places: tuple[int, ...]
    width: int


def read_columns(sheet: Sheet, columns: Sequence[Column], control: Control | None = None) -> Table:
    """The wanted columns, below any title and header. Other columns need a header to be told apart."""
    layout = _find_layout(sheet, columns)
    block = _plain_numbers(sheet, layout)
    if block is not None:
        return Table(sheet, layout.header, layout.first.line, layout.places, block.T[list(layout.places)])
    values, names = _cell_by_cell(sheet, layout, columns, control or Control())
    return Table(sheet, layout.header, layout.first.line, layout.places, values, names)


def _find_layout(sheet: Sheet, columns: Sequence[Column]) -> _Layout:
    top = list(islice(sheet.rows(), _TOP))
    wanted = ", ".join(column.words[0] for column in columns)
    numeric = sum(not column.named for column in columns)
    counts = [sum(map(is_number, row.cells)) for row in top]
    widths = [sum(map(bool, row.cells)) for row in top]
    start = next((k for k in range(len(top)) if counts[k] >= numeric and widths[k] >= len(columns)), None)
    for index in reversed(range(len(top) - 1 if start is None else start)):
        if not counts[index] and (places := match_headings(top[index].cells, columns)):
            return _Layout(top[index], top[index + 1], places, len(top[index].cells))
    if start is None:
        line = next((row.line for row, count in zip(top, counts, strict=True) if count), None)
        raise sheet.error(line, f"there is no row of data. Give rows with {len(columns)} cells: {wanted}.")
    # A faulty first row must not pass for a title.
    while start and counts[start - 1]:
        start -= 1
    header = top[start - 1] if start and widths[start - 1] >= len(columns) else None
    places = tuple(k for k, cell in enumerate((header or top[start]).cells) if cell)
    if header and len(places) != len(top[start].cells) and sheet.separator == " ":
        header, places = None, tuple(range(len(top[start].cells)))
    if len(places) != len(columns):
        raise sheet.error(
            (header or top[start]).line,
            f"has {len(places)} cells where {len(columns)} are expected: {wanted}. Correct the row, or name "
            f"those columns in a header.{_comma_hint(sheet)}",
        )
    return _Layout(header, top[start], places, places[-1] + 1)


def match_headings(cells: list[str], columns: Sequence[Column]) -> tuple[int, ...] | None:
    """The place of each column, if the headings leave no doubt. Earlier words of a column count first."""
    headings = [set(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]
    places = []
    for column in columns:
        found = ([k for k, words in enumerate(headings) if word in words] for word in column.words)
        place = next((hits[0] for hits in found if len(hits) == 1), None)
        if place is None or place in places:
            return None
        places.append(place)
    return tuple(places)


def _comma_hint(sheet: Sheet) -> str:
    return " Decimal commas need semicolons between the cells." if sheet.separator == "," else ""


def _plain_numbers(sheet: Sheet, layout: _Layout) -> Floats | None:
    """The table as (rows, cells) by NumPy's parser, if it holds plain numbers that leave no doubt."""
    body, separator = sheet.text.split("\n", layout.first.line - 1)[-1], sheet.separator
    if separator != "," and "," in body:
        if "." in body or not re.search(r"(?<!\d)0,|,(?!\d{3}(?!\d))", body):
            return None
        body = body.replace(",", ".")
    elif separator == ";" and "." in body and not re.search(r"(?<!\d)0\.|\.(?!\d{3}(?!\d))", body):
        return None
    try:
        delimiter = None if separator == " " else separator
        block = np.loadtxt(io.StringIO(body), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    if block.shape[1] != layout.width or not np.isfinite(block).all() or may_underflow(body, block):
        return None
    return block


def may_underflow(text: str, values: Floats) -> bool:
    """Whether NumPy, in parsing `text`, may have turned a number such as 1e-400 into one of the zeros."""
    return not values.all() and _UNDERFLOW.search(text) is not None


def _cell_by_cell(
    sheet: Sheet, layout: _Layout, columns: Sequence[Column], control: Control
) -> tuple[Floats, tuple[str, ...]]:
    values = array("d")
    names: dict[str, int] = {}
    for count, (line, cells) in enumerate(dropwhile(lambda row: row.line < layout.first.line, sheet.rows())):
        if not count % 4096:
            control.checkpoint()
        if len(cells) > layout.width:
            problem = f"has {len(cells)} cells where {layout.width} are expected. Correct it."
            raise sheet.error(line, problem + _comma_hint(sheet))
        for column, place in zip(columns, layout.places, strict=True):
            if place >= len(cells) or not cells[place]:
                problem = f"has no {quote(column.words[0])} cell. Fill it in, or remove the row."
                raise sheet.error(line, problem)
            cell = cells[place]
            values.append(names.setdefault(cell, len(names)) if column.named else sheet.number(cell, line))
    return np.array(values).reshape(-1, len(columns)).T.copy(), tuple(names)
