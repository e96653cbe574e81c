"""BiCGSTAB around the level sweep.

With G one Gauss-Seidel sweep, the solution satisfies x = G x. From an iterate x, BiCGSTAB solves
(I - G) d = G x - x for the correction d. Each product with G starts with a correction of the balance among
phases, which sweeps alone repair too slowly when the "slow" variable is fast.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sojourn.arrays import Floats
from sojourn.chains.levels import BYTES_PER_STATE, Levels
from sojourn.control import Control
from sojourn.convergence import distances
from sojourn.methods.levelled import LevelMethod, imbalance
from sojourn.results import Step

import os
MODE = os.environ.get("MODE", "")
_GAIN = 1e-3  # a cycle ends once its residual has shrunk this much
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
        errors = None
        while True:
            start = levels.joint(x)
            x = _tidy(levels, levels.rebalanced(x)) if MODE != "none" else x
            for candidate, shrunk in _bicgstab(levels, x, control):
                step = self.step(levels, np.abs(candidate))
                step.errors, step.provisional = errors, True
                yield step
            x = _tidy(levels, candidate)
            means = levels.means(x)
            step = self.step(levels, x, means)
            slack = distances(levels.meter, start, levels.joint(x)) + 2 * imbalance(levels, x)
            errors = step.errors = levels.meter.errors(means, slack + _NOISE * np.abs(means))
            step.provisional = shrunk > _GAIN
            yield step


def _tidy(levels, x):
    x = levels.normalised(np.abs(x))
    levels.aggregate(x)
    levels.sweep(x, x, False)
    x = levels.normalised(x)
    levels.aggregate(x)
    return x


def _bicgstab(levels, x, control):
    def apply(v):
        w = v.copy()
        levels.sweep(w, w, False)
        return v - w
    means = levels.means(x)
    joint = levels.joint(x)
    w = levels.joint(np.ones(len(x))) * (np.abs(levels.meter.rewards).T @ np.where(abs(means) > 1e-290, 1/np.maximum(abs(means),1e-290), 0))
    w = w*w
    dot = lambda a, b: float(np.einsum("i,i,i", a, w, b))
    r = -apply(x); shadow = r.copy(); p = r.copy(); rho = first = dot(r, r)
    for _ in range(_LONGEST_CYCLE):
        v = apply(p)
        den = dot(shadow, v)
        if not den or not rho: yield x, 0; return
        alpha = rho / den
        s = r - alpha * v
        t = apply(s)
        tt = dot(t,t)
        omega = dot(t, s) / tt if tt else 0
        x = x + alpha * p + omega * s
        r = s - omega * t
        shrunk = (dot(r, r) / first) ** .5
        yield x, shrunk
        if shrunk <= _GAIN or not omega: return
        new = dot(shadow, r)
        p = r + (new / rho) * (alpha / omega) * (p - omega * v); rho = new
