"""BiCGSTAB around the level sweep.

With G one Gauss-Seidel sweep, the solution satisfies x = G x. From an iterate x, a cycle of BiCGSTAB solves
(I - G) d = G x - x for the correction d, until the residual has shrunk a thousandfold. The size of that
correction measures the error that x had, and so bounds the error that is left. Each cycle starts by bringing
the phases into balance, which sweeps do too slowly when the "slow" variable is in fact fast.
"""

import math
from collections.abc import Iterator

import numpy as np

from sojourn.arrays import Floats
from sojourn.chains.levels import BYTES_PER_STATE, Levels
from sojourn.chains.model import MetricValues
from sojourn.control import Control
from sojourn.convergence import distances
from sojourn.methods.levelled import LevelMethod, imbalance
from sojourn.results import Step

_GAIN = 1e-3
_LONGEST_CYCLE = 300
_NOISE = 1e-14


class Accelerated(LevelMethod):
    kind = "accelerated"
    label = "Accelerated"
    summary = "A Krylov method around IAD's sweep: far fewer iterations than IAD or AMCA, in little memory."

    def recommendation(self) -> str | None:
        return "an exact solution would not fit in memory"

    def iterate(self, control: Control) -> Iterator[Step]:
        levels = self.arrange(control, BYTES_PER_STATE + 100)
        x = levels.windows(0)
        levels.aggregate(x)
        yield self.step(levels, x)
        errors: MetricValues | None = None
        while True:
            start = levels.joint(x)
            x = _tidy(levels, levels.rebalanced(x))
            shrunk = 1.0
            for x, shrunk in _bicgstab(levels, x):  # noqa: B007, B020
                step = self.step(levels, np.abs(x))
                step.errors, step.provisional = errors, True
                yield step
            x = _tidy(levels, x)
            means = levels.means(x)
            slack = distances(levels.meter, start, levels.joint(x)) + 2 * imbalance(levels, x)
            step = self.step(levels, x, means)
            errors = step.errors = levels.meter.errors(means, slack + _NOISE * np.abs(means))
            step.provisional = shrunk > _GAIN
            yield step


def _tidy(levels: Levels, x: Floats) -> Floats:
    """Non-negative conditional vectors, smoothed by one sweep."""
    x = levels.normalised(np.abs(x))
    levels.aggregate(x)
    levels.sweep(x, x, normalise=False)
    x = levels.normalised(x)
    levels.aggregate(x)
    return x


def _bicgstab(levels: Levels, x: Floats) -> Iterator[tuple[Floats, float]]:
    """One cycle: each iterate with its residual relative to the first. A breakdown ends it early."""
    sizes = np.abs(levels.means(x))
    shares = np.abs(levels.meter.rewards).T @ np.where(sizes > 1e-290, 1 / np.maximum(sizes, 1e-290), 0)
    weights = levels.joint(shares) ** 2

    def apply(v: Floats) -> Floats:
        w = v.copy()
        levels.sweep(w, w, normalise=False)
        return v - w

    def dot(a: Floats, b: Floats) -> float:
        return float(np.einsum("i,i,i", a, weights, b))

    shadow = p = r = -apply(x)
    rho = first = dot(r, r)
    for _ in range(_LONGEST_CYCLE):
        v = apply(p)
        pivot = dot(shadow, v)
        if not pivot or not rho:
            yield x, 0.0
            return
        alpha = rho / pivot
        s = r - alpha * v
        t = apply(s)
        omega = dot(t, s) / (dot(t, t) or 1)
        x, r = x + alpha * p + omega * s, s - omega * t
        shrunk = math.sqrt(dot(r, r) / first)
        yield x, shrunk
        if shrunk <= _GAIN or not omega:
            return
        rho, before = dot(shadow, r), rho
        p = r + (rho / before) * (alpha / omega) * (p - omega * v)
