"""Recorded calls and capacity changes, read from CSV files."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from sojourn.arrays import Mask
from sojourn.chains.loss import CallTrace, CapacityTrace
from sojourn.models.capacity_forms import MOST_LINES
from sojourn.spreadsheet import Column, Sheet, Table, read_columns

CALLS_FIELD, CAPACITY_FIELD = "model.arrivals.path", "model.capacity.path"

_CALLS = (
    Column(("arrival", "arrivals", "start", "timestamp", "time", "t")),
    Column(("duration", "holding", "length", "service")),
)
_CHANGES = (Column(("time", "timestamp", "start", "t")), Column(("capacity", "lines", "channels", "level")))
_LONGEST = 1e15  # seconds


def file_stamp(path: Path) -> tuple[int, int]:
    """The size of a file and when it changed; zeros if reading it will fail and say why."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return 0, 0
    return status.st_size, status.st_mtime_ns


def read_calls(path: Path) -> CallTrace:
    return _read_calls(path, file_stamp(path))


def read_capacity(path: Path, first_call: float | None) -> CapacityTrace:
    """The changes, which must begin no later than `first_call`."""
    trace = _read_capacity(path, file_stamp(path))
    if first_call is not None and trace.times[0] > first_call:
        table = read_columns(Sheet.read(path, CAPACITY_FIELD), _CHANGES)
        problem = (
            f"the capacity begins at {trace.times[0]:.15g}, after the first call at {first_call:.15g}. "
            "Add a row with the capacity at the start."
        )
        raise table.sheet.error(table.line(0), problem)
    return trace


@lru_cache(maxsize=2)
def _read_calls(path: Path, stamp: tuple[int, int]) -> CallTrace:
    table = _read_in_order(path, CALLS_FIELD, _CALLS)
    durations = table.values[1]
    _refuse(
        table, 1, durations < 0, "the duration {:.15g} is negative. Give the length of the call in seconds."
    )
    _refuse(table, 1, durations > _LONGEST, "the duration {:.15g} is too large. Give it in seconds.")
    return CallTrace(table.values[0].copy(), durations.copy())


@lru_cache(maxsize=2)
def _read_capacity(path: Path, stamp: tuple[int, int]) -> CapacityTrace:
    table = _read_in_order(path, CAPACITY_FIELD, _CHANGES)
    levels = table.values[1]
    wrong = (levels < 0) | (levels > MOST_LINES) | (levels != np.rint(levels))
    _refuse(
        table, 1, wrong, f"the capacity {{:.15g}} is not a whole number from 0 to {MOST_LINES:,}. Correct it."
    )
    return CapacityTrace(table.values[0], levels.astype(np.int64))


def _read_in_order(path: Path, field: str, columns: tuple[Column, Column]) -> Table:
    table = read_columns(Sheet.read(path, field), columns)
    times = table.values[0]
    _refuse(table, 0, np.abs(times) > _LONGEST, "the time {:.15g} is too large. Give it in seconds.")
    backwards = np.diff(times, prepend=times[0]) < 0
    _refuse(table, 0, backwards, "the time {:.15g} is before that of the row above. Sort the rows by time.")
    return table


def _refuse(table: Table, column: int, wrong: Mask, problem: str) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        raise table.sheet.error(table.line(row), problem.format(table.values[column, row]))
