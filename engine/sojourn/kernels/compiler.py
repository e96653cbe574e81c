"""Kernels that compile, or load from numba's cache, on first use.

Importing a kernel module does not import numba, so the window can open first. Each kernel has one fixed
signature, so nothing recompiles in mid-run, and the time spent here is kept out of reported run times.
numba's cache notices edits to the kernel's own file only: keep a kernel's helpers in that file.
"""

import threading
import time
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_lock = threading.RLock()
_waits = threading.local()
_kernels: list["Deferred"] = []


def preparation_seconds() -> float:
    """How long this thread has spent on compiling and loading so far."""
    return cast(float, getattr(_waits, "seconds", 0.0))


@contextmanager
def preparing() -> Iterator[None]:
    """Count the block as preparation, not as run time."""
    before, start = preparation_seconds(), time.perf_counter()
    try:
        yield
    finally:
        _waits.seconds = before + time.perf_counter() - start


class Deferred:
    """A stand-in for what `build` makes with numba. Kernels that name it get the real thing."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._build = build
        self._built: Any = None

    @cached_property
    def compiled(self) -> Any:
        with preparing(), _lock:
            if self._built is None:
                self._built = self._build()
        return self._built

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def kernel(signature: str | None = None, *, reorder: bool = False, inline: bool = False) -> Callable[[F], F]:
    """Declare a kernel, or with no `signature` a helper that only kernels call.

    `reorder` lets sums be regrouped so that they vectorise; `inline` suits tiny helpers in hot loops.
    """

    def declare(function: F) -> F:
        def build() -> Any:
            import numba

            scope = dict(function.__globals__)
            for name in function.__code__.co_names:
                if isinstance(scope.get(name), Deferred):
                    scope[name] = scope[name].compiled
            linked = types.FunctionType(function.__code__, scope, function.__name__, function.__defaults__)
            options = {
                "nogil": True,
                "error_model": "numpy",
                "fastmath": {"contract", "reassoc"} if reorder else {"contract"},
                "inline": "always" if inline else "never",
                "no_cfunc_wrapper": True,
            }
            if signature is None:
                return numba.njit(**options)(linked)
            try:
                return numba.njit(signature, cache=True, **options)(linked)
            except (RuntimeError, OSError):  # no folder for the cache can be written
                return numba.njit(signature, **options)(linked)

        deferred = Deferred(build)
        if signature is not None:
            _kernels.append(deferred)
        return cast(F, deferred)

    return declare


def prepare(*kernels: Callable[..., Any]) -> None:
    """Compile on this thread what other threads are about to call, so that the wait is not timed."""
    for deferred in kernels:
        _ = cast(Deferred, deferred).compiled


def warm_up() -> Iterator[float]:
    """Compile every kernel imported so far, yielding the share done after each."""
    for count, deferred in enumerate(_kernels, 1):
        prepare(deferred)
        yield count / len(_kernels)
