"""Results as CSV or clipboard text, with every digit, and with users' text kept as text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sojourn.case import Case
from sojourn.parameters import walk
from sojourn.results import Solution
from sojourn.text import write_text

Row = Mapping[str, object]


def input_cells(case: Case) -> dict[str, object]:
    """Every single value of the model and the method's options, by path."""
    cells: dict[str, object] = {"model": case.model.kind}
    for prefix, fields, values in (
        ("", case.model.parameters, case.model_values),
        ("method.", case.method.options, case.method_values),
    ):
        for slot in walk(fields, values):
            if isinstance(slot.value, dict) and "kind" in slot.value:
                cells[f"{prefix}{slot.path}.kind"] = slot.value["kind"]
            elif slot.value is not None and not isinstance(slot.value, dict | list):
                cells[prefix + slot.path] = slot.value
    return cells


def solution_cells(solution: Solution, taken: Iterable[str] = ()) -> dict[str, object]:
    """The outcome, each metric and its error. A metric named like another column gets a `metric.` prefix."""
    cells: dict[str, object] = {"method": solution.method, "status": solution.status.value}
    closing = {
        "estimated_error": solution.estimated_error,
        "true_error": solution.true_error,
        "iterations": solution.iterations,
        "states": solution.states,
        "seconds": solution.seconds,
        "warnings": " ".join(solution.warnings),
    }
    reserved = {*taken, *cells, *closing}
    columns = {name: f"metric.{name}" if name in reserved else name for name in solution.metrics}
    cells |= {column: solution.metrics[name] for name, column in columns.items()}
    cells |= {f"{column}.error": solution.error(name) for name, column in columns.items()}
    return cells | closing


def solution_row(title: str, case: Case, solution: Solution) -> Row:
    inputs = {"title": title, **input_cells(case)}
    return inputs | solution_cells(solution, inputs)


def history_rows(solution: Solution) -> list[Row]:
    """One row for each iteration kept."""
    fixed = ("iteration", "seconds", "change", "estimated_error", "true_error")
    columns = [f"metric.{name}" if name in fixed else name for name in solution.metrics]
    return [
        {name: getattr(record, name) for name in fixed} | dict(zip(columns, record.metrics, strict=True))
        for record in solution.history
    ]


def format_cell(value: object) -> str:
    """A cell that a spreadsheet cannot take for a formula."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")):
        return "'" + value
    return str(value)


def format_table(rows: Sequence[Row], separator: str = ",") -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\r\n")
    writer.writerow(map(format_cell, columns))
    writer.writerows([format_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """UTF-8; with a byte-order mark if any text is not ASCII, since Excel would garble it otherwise."""
    text = format_table(rows)
    write_text(path, text if text.isascii() else "\ufeff" + text)
