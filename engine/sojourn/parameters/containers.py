"""Parameters that hold other parameters."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn.arrays import Floats
from sojourn.errors import ScenarioError, quote, suggest
from sojourn.parameters.base import Parameter, Values, as_table, initial_values, join, parse_fields
from sojourn.parameters.leaves import Choice

Children = Iterator[tuple[str, Parameter, Any]]


@dataclass(frozen=True, kw_only=True)
class Group(Parameter):
    """A table with fixed keys."""

    fields: tuple[Parameter, ...]

    def parse(self, raw: Any, where: str) -> Values:
        return parse_fields(self.fields, raw, where)

    def initial(self) -> Any:
        return super().initial() or initial_values(self.fields)

    def children(self, value: Any) -> Children:
        return ((field.name, field, value.get(field.name)) for field in self.fields)


@dataclass(frozen=True)
class Kind:
    """One alternative of a `Variant`.

    `check` gets the checked values and their path, and raises if they do not fit together.
    `preview` gives the x and y of a small curve that the form draws under the fields.
    """

    name: str
    label: str
    fields: tuple[Parameter, ...] = ()
    help: str = ""
    check: Callable[[Values, str], None] | None = None
    preview: Callable[[Values], tuple[Floats, Floats]] | None = None


def pick_kind(raw: Any, names: Iterable[str], where: str, default: str | None = None) -> tuple[str, Values]:
    """Split a table into its `kind`, checked against `names`, and its other keys."""
    rest = dict(as_table(raw, where))
    key = next((key for key in rest if str(key).strip().lower() == "kind"), "kind")
    kind = rest.pop(key, default)
    if kind is None:
        raise ScenarioError(join(where, "kind"), f"is missing. {suggest('', names)}")
    choice = Choice("kind", "Kind", options=tuple((name, name) for name in names))
    return choice.parse(kind, join(where, "kind")), rest


@dataclass(frozen=True, kw_only=True)
class Variant(Parameter):
    """A table whose `kind` decides its other keys."""

    kinds: tuple[Kind, ...]

    def kind(self, name: str) -> Kind:
        return next(kind for kind in self.kinds if kind.name == name)

    def parse(self, raw: Any, where: str) -> Values:
        name, rest = pick_kind(raw, [kind.name for kind in self.kinds], where)
        kind = self.kind(name)
        values = {"kind": name, **parse_fields(kind.fields, rest, where)}
        if kind.check is not None:
            kind.check(values, where)
        return values

    def initial(self) -> Any:
        return super().initial() or {"kind": self.kinds[0].name, **initial_values(self.kinds[0].fields)}

    def children(self, value: Any) -> Children:
        return ((field.name, field, value.get(field.name)) for field in self.kind(value["kind"]).fields)


@dataclass(frozen=True, kw_only=True)
class Items(Parameter):
    """A list of `item`, counted from 1. The form shows a list of flat groups as a table."""

    item: Parameter
    min_count: int = 1
    max_count: int = 1000

    def parse(self, raw: Any, where: str) -> list[Any]:
        raw = raw.tolist() if isinstance(raw, np.ndarray) else raw
        if isinstance(raw, str | bytes) or not isinstance(raw, Sequence):
            raise ScenarioError(where, f"{quote(raw)} is not a list. Write it as [first, second, ...].")
        if len(raw) < self.min_count:
            raise ScenarioError(where, f"has {len(raw)} entries. Give at least {self.min_count}.")
        if len(raw) > self.max_count:
            raise ScenarioError(where, f"has {len(raw):,} entries. Give at most {self.max_count:,}.")
        return [self.item.parse(entry, join(where, number)) for number, entry in enumerate(raw, 1)]

    def children(self, value: Any) -> Children:
        for number, entry in enumerate(value, 1):
            yield str(number), replace(self.item, label=f"{self.item.label} {number}"), entry


@dataclass(frozen=True, kw_only=True)
class Numbers(Items):
    """A list of numbers that is typed in one field: `20, 30, 40`, `20 30 40` or `0,5; 1,5`."""

    def parse(self, raw: Any, where: str) -> list[Any]:
        if isinstance(raw, str):
            raw = self._split(raw.strip().strip("[]"), where)
        return super().parse([raw] if isinstance(raw, int | float) else raw, where)

    def _split(self, text: str, where: str) -> list[str]:
        if re.search(r"[;\t\n]|,\s", text):
            parts = re.split(r"[;\t\n]" if re.search(r"[;\t\n]", text) else r",\s", text)
        elif " " in text or "," not in text:
            parts = text.split()
        elif text.count(",") > 1 or "." in text or isinstance(self.item.parse(1, where), int):
            parts = text.split(",")
        else:
            raise ScenarioError(
                where,
                f"{quote(text)} is ambiguous. Write {text.replace(',', '.')} for one number, "
                f"or {text.replace(',', '; ')} for two.",
            )
        return [part for part in parts if part.strip()]

    def format(self, value: Any) -> str:
        return ", ".join(self.item.format(entry) for entry in value)


@dataclass(frozen=True, kw_only=True)
class Matrix(Parameter):
    """A square matrix of `item`, as a list of rows."""

    item: Parameter
    max_size: int = 200

    def _rows(self) -> Items:
        row = Items("row", "Row", item=replace(self.item, label="Column"), max_count=self.max_size)
        return Items(self.name, self.label, item=row, max_count=self.max_size)

    def parse(self, raw: Any, where: str) -> list[list[Any]]:
        rows = self._rows().parse(raw, where)
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows):
                problem = (
                    f"row {number} has {len(row)} entries. A matrix of {len(rows)} rows needs {len(rows)}."
                )
                raise ScenarioError(join(where, number), problem)
        return rows

    def children(self, value: Any) -> Children:
        return self._rows().children(value)


@dataclass(frozen=True, kw_only=True)
class Named(Parameter):
    """A table of `item` under names that the user chooses."""

    item: Parameter
    max_count: int = 1000

    def parse(self, raw: Any, where: str) -> Values:
        table: Mapping[Any, Any] = as_table(raw, where)
        if len(table) > self.max_count:
            raise ScenarioError(where, f"has {len(table):,} entries. Give at most {self.max_count:,}.")
        for name in table:
            if isinstance(name, str) and name != name.strip() and name.strip() in table:
                raise ScenarioError(join(where, name), f"{quote(name.strip())} is given twice. Rename one.")
            if not isinstance(name, str) or not name.isidentifier():
                problem = f"{quote(name)} is not a name. Use letters, digits and _, starting with a letter."
                raise ScenarioError(join(where, name), problem)
        return {name: self.item.parse(entry, join(where, name)) for name, entry in table.items()}

    def children(self, value: Any) -> Children:
        return ((name, replace(self.item, name=name, label=name), entry) for name, entry in value.items())
