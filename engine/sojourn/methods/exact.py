"""Elimination without subtraction, on the whole chain."""

from collections.abc import Iterator

from sojourn.control import Control
from sojourn.methods.base import MAX_SECONDS, FiniteMethod
from sojourn.methods.direct import AFFORDABLE_STATES, solve_directly
from sojourn.results import Step


class Exact(FiniteMethod):
    kind = "exact"
    label = "Exact"
    summary = (
        "Solves the whole chain to rounding error, however rare the event. Good to a few million states."
    )
    options = (MAX_SECONDS,)
    reference = True

    def recommendation(self) -> str | None:
        return "the whole chain fits in memory, and a part of it would save little"

    def affordable(self) -> bool:
        return (self.model.size() or 0) <= AFFORDABLE_STATES

    def iterate(self, control: Control) -> Iterator[Step]:
        yield solve_directly(self.model, control)
