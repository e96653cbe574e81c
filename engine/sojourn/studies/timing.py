"""Timing a point fairly. A short run is repeated, and its best counts: interference only ever adds time."""

from contextlib import suppress
from dataclasses import replace

from sojourn.control import Control
from sojourn.driver import Run
from sojourn.errors import ScenarioError
from sojourn.results import Solution
from sojourn.studies.points import Point, solve_point

_REPEATS = 3
_SHORT = 0.3  # seconds


def solve_timed(point: Point, control: Control, *, history: bool = False) -> Solution:
    """Like `solve_point`, with the shortest time seen for each iteration."""
    best = solve_point(point, control, history=history)
    for _ in range(_REPEATS - 1 if best.metrics and best.seconds < _SHORT else 0):
        # The check is slow and untimed. It can only delay the end, so the iteration count stands in for it.
        same = {"method.check": False, "method.max_iterations": best.iterations}
        again = solve_point(point.changed(same), control, history=history)
        if again.metrics == best.metrics and again.iterations == best.iterations:
            records = tuple(
                record._replace(seconds=min(record.seconds, other.seconds))
                for record, other in zip(best.history, again.history, strict=True)
            )
            best = replace(best, seconds=min(best.seconds, again.seconds), history=records)
    return best


def iterations_within(seconds: float, point: Point, control: Control) -> int:
    """The most iterations that the point's method finishes in that time."""
    most = 0
    limited = point.changed({"method.max_seconds": seconds, "method.check": False})
    with suppress(ScenarioError):  # solving the point will report it
        for _ in range(_REPEATS if seconds < _SHORT else 1):
            records = Run(limited.case(), control.child())
            most = max([most, *(record.iteration for record in records if record.seconds <= seconds)])
    control.checkpoint()
    return most
