"""A process that solves points, for work that Python's global lock would keep on one core."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.context import SpawnProcess
from multiprocessing.process import parent_process
from types import ModuleType
from typing import cast

from sojourn.control import Control
from sojourn.errors import TooLargeError
from sojourn.results import Solution, failure
from sojourn.studies.points import Point, Solver, one_blas_thread

_starting = threading.Lock()


class Helper:
    """Starts in the background. If it cannot, it is never `ready`, and the caller solves the points."""

    def __init__(self, threads: int) -> None:
        self._ready = False
        self._process: SpawnProcess | None = None
        self._line, far_end = Pipe()
        process = SpawnProcess(target=_serve, args=(far_end, threads), name="sojourn-study", daemon=True)
        with _starting, far_end:
            # A spawned process first runs the main module, which would start a user's script all over again.
            main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                with _deaf_to_interrupts():
                    process.start()
                self._process = process
            except (OSError, AssertionError):  # the second: a daemon may not have children
                pass
            finally:
                sys.modules["__main__"] = main

    def ready(self) -> bool:
        if not self._ready and self._process is not None:
            try:
                self._ready = self._line.poll() and self._line.recv()
            except (EOFError, OSError):
                self.close()
        return self._ready

    def solve(self, point: Point, control: Control) -> Solution:
        """Like a crowded `Solver`. If the process dies, the point has failed."""
        try:
            self._line.send(point)
            while not self._line.poll(0.05):
                control.checkpoint()
            answer = self._line.recv()
        except (EOFError, OSError):
            self.close()
            control.checkpoint()
            reason = "The process that was solving this point was ended, perhaps for lack of memory."
            return failure(point.method["kind"], f"{reason} Make the model smaller.")
        if isinstance(answer, TooLargeError):
            raise answer
        return cast(Solution, answer)

    def close(self) -> None:
        self._ready = False
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None
        self._line.close()


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """A child inherits this thread's mask, so that Ctrl+C cannot break its start with a traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(line: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent to handle
    threading.Thread(target=_follow_parent, daemon=True).start()
    import numba  # noqa: F401  (loaded before the first point is waiting for it)

    solver = Solver(Control(threads=threads), crowded=True)
    with one_blas_thread():
        try:
            line.send(True)
            while True:
                point = line.recv()
                try:
                    line.send(solver.solve(point))
                except TooLargeError as error:
                    line.send(error)
        except (EOFError, OSError):
            return


def _follow_parent() -> None:
    """End in mid-point if the parent is killed."""
    parent = parent_process()
    if parent is not None:
        wait([parent.sentinel])
        os._exit(1)
