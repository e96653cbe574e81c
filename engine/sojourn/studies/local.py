"""Solving points on this machine's cores.

Each core has a lane. Lanes begin as threads, which start at once and suit work that is done in kernels.
Python-level work gains nothing from threads, so if they are seen to wait for each other, and the work left
would repay the start, each lane hands its points to a helper process.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from statistics import median

from sojourn.control import Control
from sojourn.errors import InterruptError, TooLargeError
from sojourn.kernels.compiler import preparation_seconds
from sojourn.results import Solution
from sojourn.studies.helper import Helper
from sojourn.studies.points import Point, Solver, one_blas_thread

Finished = Callable[[int, Solution], None]
Job = tuple[int, Point]

# Seconds of work left. A helper takes one to four to start.
HELPERS_FROM = 8.0
ALWAYS_HELPERS_FROM = 60.0
_BUSY_ENOUGH = 0.88  # the share of its time that a thread computes, rather than waits
_TELLING_SECONDS = 4.0  # of solving, after which even a few points tell the cost
_TOO_SHORT_TO_SHARE = 0.004  # threads that solve shorter points than this only get in each other's way


def solve_here(jobs: Iterable[Job], count: int, lanes: int, control: Control, finished: Finished) -> None:
    """Solve about `count` numbered points, `lanes` at a time. `finished` is called on this thread."""
    if min(lanes, count) > 1:
        jobs = _Lanes(jobs, count, min(lanes, count), control).run(finished)
    solver = Solver(control)
    for number, point in jobs:
        finished(number, solver.solve(point))


class _Lanes:
    def __init__(self, jobs: Iterable[Job], count: int, lanes: int, control: Control) -> None:
        self._jobs, self._left, self._lanes = iter(jobs), count, lanes
        self._control = control.child(max(control.threads // lanes, 1))
        self._lock = threading.Lock()
        self._drained = threading.Event()
        self._costs: deque[tuple[float, float]] = deque(maxlen=max(15, 2 * lanes))
        self._answers: SimpleQueue[tuple[int, Solution] | None] = SimpleQueue()
        self._postponed: list[Job] = []

    def run(self, finished: Finished) -> list[Job]:
        """Returns the points that did not fit in memory beside others."""
        with one_blas_thread(), ThreadPoolExecutor(self._lanes, "sojourn-study") as pool:
            try:
                lanes = [pool.submit(self._work, lane) for lane in range(self._lanes)]
                for _ in lanes:
                    while (answer := self._answers.get()) is not None:
                        finished(*answer)
            except BaseException:
                self._control.cancel()
                raise
        for lane in lanes:
            lane.result()
        self._control.checkpoint()
        return sorted(self._postponed, key=lambda job: job[0])

    def _work(self, lane: int) -> None:
        solver = Solver(self._control, crowded=True)
        helper: Helper | None = None
        try:
            while not self._drained.is_set():
                self._control.checkpoint()
                cost, busy = self._usual_cost()
                if helper is None and self._needs_helper(cost, busy):
                    helper = Helper(self._control.threads)
                if helper is not None and helper.ready():
                    self._solve_next(partial(helper.solve, control=self._control))
                    helper = helper if helper.ready() else None
                elif lane and 0 < cost <= _TOO_SHORT_TO_SHARE:
                    self._drained.wait(0.05)
                else:
                    self._solve_next(solver.solve)
        except InterruptError:
            pass
        finally:
            if helper is not None:
                helper.close()
            self._answers.put(None)

    def _usual_cost(self) -> tuple[float, float]:
        """The seconds that a point takes, and the share spent computing; 0 while there is little to go by."""
        with self._lock:
            costs, shares = [cost for cost, _ in self._costs], [share for _, share in self._costs]
        telling = len(costs) > 2 * min(self._lanes, 7) or sum(costs) > _TELLING_SECONDS
        return (median(costs), median(shares)) if telling else (0.0, 0.0)

    def _needs_helper(self, cost: float, busy: float) -> bool:
        shared = cost > _TOO_SHORT_TO_SHARE
        left = cost * self._left / (self._lanes if shared else 1)
        return left > (ALWAYS_HELPERS_FROM if shared and busy > _BUSY_ENOUGH else HELPERS_FROM)

    def _solve_next(self, solve: Callable[[Point], Solution]) -> None:
        with self._lock:
            job = next(self._jobs, None)
            self._left -= 1
        if job is None:
            self._drained.set()
            return
        number, point = job
        start, computed = time.perf_counter() - preparation_seconds(), time.thread_time()
        try:
            solution = solve(point)
        except TooLargeError:
            self._postponed.append(job)
            return
        cost = max(time.perf_counter() - preparation_seconds() - start, 1e-9)
        with self._lock:
            self._costs.append((cost, (time.thread_time() - computed) / cost))
        self._answers.put((number, solution))
