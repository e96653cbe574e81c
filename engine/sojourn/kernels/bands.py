"""Band elimination without subtraction, and the level sweep that is built on it.

A band of half-width b is an (n, 2b + 1) array whose [i, b + j - i] is the rate from state i to state j.
"""

import math

import numpy as np

from sojourn.arrays import Floats, Ints, Longs
from sojourn.kernels.compiler import kernel

at = np.uintp


@kernel("i8(f8[:, ::1], f8[::1])")
def factor_band(band: Floats, exits: Floats) -> int:
    """Factor in place; `exits`, the rates out of the band, is overwritten.

    Each pivot is the sum of what remains of its row. The middle column receives its reciprocal, and the
    row and column beside it are divided by it. Returns the first state with no way onwards, or n.
    """
    n, b = len(band), band.shape[1] // 2
    for k in range(n):
        reach = min(b, n - 1 - k)
        pivot = exits[k]
        for d in range(1, reach + 1):
            pivot += band[k, at(b + d)]
        if pivot < 1e-290:
            return k
        inverse = band[k, b] = 1.0 / pivot
        for d in range(1, reach + 1):
            band[k, at(b + d)] *= inverse
        for d in range(1, reach + 1):
            i = at(k + d)
            rate = band[i, at(b - d)]
            if rate:
                band[i, at(b - d)] = rate * inverse
                exits[i] += rate * (exits[k] * inverse)
                for e in range(1, reach + 1):
                    band[i, at(b - d + e)] += rate * band[k, at(b + e)]
    return n


@kernel("b1(f8[:, ::1], f8[::1], i8[::1])")
def band_stationary(band: Floats, mantissas: Floats, exponents: Longs) -> bool:
    """The stationary vector as mantissas times 2^exponents, the largest exponent 0; it cannot underflow.

    `band` is overwritten. False if the last state cannot be reached from every other.
    """
    n, b = len(band), band.shape[1] // 2
    if factor_band(band, np.zeros(n)) < n - 1:
        return False
    mantissas[n - 1], exponents[n - 1], exponent = 1.0, 0, 0
    for k in range(n - 2, -1, -1):
        reach = min(b, n - 1 - k)
        total = largest = 0.0
        for d in range(1, reach + 1):
            total += mantissas[at(k + d)] * band[at(k + d), at(b - d)]
        if not total < np.inf:
            return False
        mantissas[k], exponents[k] = total, exponent
        if not 1e-30 < total < 1e30:
            live = min(b, n - k)
            for d in range(live):
                largest = max(largest, mantissas[k + d])
            shift = math.frexp(largest)[1]
            exponent += shift
            for d in range(live):
                mantissas[k + d], exponents[k + d] = math.ldexp(mantissas[k + d], -shift), exponent
    top = -(2**62)
    for k in range(n):
        mantissas[k], shift = math.frexp(mantissas[k])
        exponents[k] += shift
        if mantissas[k]:
            top = max(top, exponents[k])
    for k in range(n):
        exponents[k] = exponents[k] - top if mantissas[k] else -(2**40)
    return True


@kernel("b1(i8, i8, i8, i8, i8[::1], i4[::1], i4[::1], i4[::1], f8[::1], i8, f8[::1])")
def solve_window(
    low: int,
    high: int,
    first: int,
    last: int,
    starts: Longs,
    phases: Ints,
    rows: Ints,
    targets: Ints,
    rates: Floats,
    widest: int,
    conditional: Floats,
) -> bool:
    """Solve the chain restricted to levels low..high-1, and write the conditional vectors of first..last-1.

    The window is ordered by phase, which makes it a narrow band. `rows`, `targets` and `rates` are the
    transitions in CSR form. False if the half-width passes `widest` or the window is reducible.
    """
    begin, end = starts[low], starts[high]
    n, least, most = end - begin, 2**31, 0
    for s in range(begin, end):
        least, most = min(least, phases[s]), max(most, phases[s])
    cursor, place = np.zeros(most - least + 2, np.int64), np.empty(n, np.int64)
    for s in range(begin, end):
        cursor[phases[s] - least + 1] += 1
    for k in range(most - least):
        cursor[k + 1] += cursor[k]
    for s in range(begin, end):
        place[s - begin] = cursor[phases[s] - least]
        cursor[phases[s] - least] += 1
    b = 1
    for s in range(begin, end):
        for edge in range(rows[s], rows[s + 1]):
            if begin <= targets[edge] < end:
                b = max(b, abs(place[targets[edge] - begin] - place[s - begin]))
    if b > widest:
        return False
    band = np.zeros((n, 2 * b + 1))
    for s in range(begin, end):
        for edge in range(rows[s], rows[s + 1]):
            if begin <= targets[edge] < end:
                band[place[s - begin], b + place[targets[edge] - begin] - place[s - begin]] += rates[edge]
    mantissas, exponents = np.empty(n), np.empty(n, np.int64)
    if not band_stationary(band, mantissas, exponents):
        return False
    for level in range(first, last):
        top, total = -(2**62), 0.0
        for s in range(starts[level], starts[level + 1]):
            top = max(top, exponents[place[s - begin]])
        for s in range(starts[level], starts[level + 1]):
            k = place[s - begin]
            conditional[s] = math.ldexp(mantissas[k], max(exponents[k] - top, -2000))
            total += conditional[s]
        if not total:
            return False
        for s in range(starts[level], starts[level + 1]):
            conditional[s] /= total
    return True


@kernel("void(i8[::1], u4[::1], u4[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], b1)")
def sweep(
    starts: Longs,
    rows: Ints,
    sources: Ints,
    weights: Floats,
    band: Floats,
    old: Floats,
    new: Floats,
    normalise: bool,
) -> None:
    """new_i = (flow from the other levels of `old`) (-D_i)^-1, level by level; `old` may be `new`.

    `rows`, `sources` and `weights` list the flows into each state, and `band` is the factored -D.
    """
    b = band.shape[1] // 2
    for level in range(len(starts) - 1):
        begin, end = starts[level], starts[level + 1]
        carried = total = 0.0
        for s in range(begin, end):
            flow = 0.0
            for edge in range(rows[at(s)], rows[at(s + 1)]):
                flow += old[sources[at(edge)]] * weights[at(edge)]
            if b == 1:
                flow += carried
                carried = flow * band[at(s), 2]
            else:
                for d in range(1, min(b, s - begin) + 1):
                    flow += new[at(s - d)] * band[at(s - d), at(b + d)]
            new[at(s)] = flow
        value = down = 0.0
        for s in range(end - 1, begin - 1, -1):
            if b == 1:
                value = value * down + new[at(s)] * band[at(s), 1]
                down = band[at(s), 0]
            else:
                value = new[at(s)] * band[at(s), at(b)]
                for d in range(1, min(b, end - 1 - s) + 1):
                    value += new[at(s + d)] * band[at(s + d), at(b - d)]
            new[at(s)] = value
            total += value
        if normalise and total > 0.0:
            scale = 1.0 / total
            for s in range(begin, end):
                new[at(s)] *= scale


@kernel("f8[::1](f8[:, ::1], i8[::1], f8[::1], f8[::1])", reorder=True)
def level_means(rewards: Floats, starts: Longs, masses: Floats, conditional: Floats) -> Floats:
    """The mean of each row of `rewards` when level i has probability masses[i]."""
    means = np.zeros(len(rewards))
    for k in range(len(rewards)):
        for level in range(len(masses)):
            total = 0.0
            for s in range(starts[level], starts[level + 1]):
                total += rewards[k, at(s)] * conditional[at(s)]
            means[k] += masses[level] * total
    return means
