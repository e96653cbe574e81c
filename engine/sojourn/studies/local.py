"""Solving points on this machine's cores."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from sojourn.control import Control
from sojourn.errors import InterruptError, TooLargeError
from sojourn.results import Solution
from sojourn.studies.points import Point, solve_point


def solve_here(
    points: Iterable[tuple[int, Point]], lanes: int, control: Control
) -> Generator[tuple[int, Solution], None, None]:
    """Solve numbered points, `lanes` at a time, and yield them as they finish."""
    alone = points if lanes == 1 else (yield from _side_by_side(iter(points), lanes, control))
    for number, point in alone:
        control.checkpoint()
        yield number, solve_point(point, control)


def _side_by_side(
    points: Iterator[tuple[int, Point]], lanes: int, control: Control
) -> Generator[tuple[int, Solution], None, list[tuple[int, Point]]]:
    """Returns the points that did not fit in memory beside others."""
    share = control.child(max(control.threads // lanes, 1))
    running: dict[Future[Solution], tuple[int, Point]] = {}
    postponed = []
    with ThreadPoolExecutor(lanes, "sojourn-study") as pool:
        try:
            while True:
                for job in islice(points, 0 if control.cancelled else 2 * lanes - len(running)):
                    running[pool.submit(solve_point, job[1], share, crowded=True)] = job
                if not running:
                    break
                for future in wait(running, 0.1, FIRST_COMPLETED).done:
                    job = running.pop(future)
                    if isinstance(future.exception(), TooLargeError):
                        postponed.append(job)
                    elif not isinstance(future.exception(), InterruptError):
                        yield job[0], future.result()
        except BaseException:
            control.cancel()
            raise
    control.checkpoint()
    return postponed
