"""Multifrontal elimination without subtraction (Grassmann, Taksar and Heyman).

A front is a dense matrix of rates among a block's states and its border. It is reduced a panel of states
at a time. With N the expected times spent in the panel before leaving it, and R the rest of the front,

    L = F[R, panel] N        F[R, R] += L F[panel, R]        π[panel] = π[R] L

Every term is non-negative, so each probability keeps its relative accuracy. Diagonals are never read.
"""

from typing import Any

import numpy as np

from sojourn.arrays import Floats, Ints, Longs
from sojourn.kernels.compiler import Deferred, kernel

at = np.uintp

NARROW, WIDE, WIDE_FROM = 16, 48, 250  # panel widths, and the front size from which the wide one pays
TINY_PIVOT = 1e-300


def _link_dgemm() -> Any:
    """SciPy's dgemm under a symbol name, which unlike a raw address lets numba cache its callers."""
    import llvmlite.binding
    import numba.extending

    address = numba.extending.get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
    llvmlite.binding.add_symbol("sojourn_dgemm", address)
    return numba.types.ExternalFunction("sojourn_dgemm", numba.void(*[numba.intp] * 13))


_dgemm = Deferred(_link_dgemm)


def factor_sizes(pivots: Longs, borders: Longs) -> Longs:
    """How many numbers the L of each front holds."""
    width = np.where(pivots + borders >= WIDE_FROM, WIDE, NARROW)
    full, rest = np.divmod(pivots, width)
    sizes: Longs = pivots * borders + (pivots**2 - full * width**2 - rest**2) // 2
    return sizes


@kernel(inline=True)
def _multiply(
    sizes: Ints, scalars: int, m: int, n: int, k: int, a: int, lda: int, b: int, ldb: int, c: int, ldc: int
) -> None:
    """C = A B + beta C for row-major matrices at the addresses a, b, c. `scalars` points at (beta, 1)."""
    sizes[0], sizes[1], sizes[2], sizes[3], sizes[4], sizes[5] = n, m, k, ldb, lda, ldc
    p = np.intp(sizes.ctypes.data)
    one = scalars + 8
    _dgemm(p + 24, p + 24, p, p + 4, p + 8, one, b, p + 12, a, p + 16, scalars, c, p + 20)


@kernel(reorder=True)
def _invert_panel(front: Floats, m: int, first: int, count: int, times: Floats, exits: Floats) -> float:
    """Fill `times` (rows WIDE apart) with the panel's N by Gauss-Jordan steps. Returns the least pivot."""
    padded = (count + 3) // 4 * 4
    for i in range(count):
        row = (first + i) * m + first
        for j in range(count):
            times[at(i * WIDE + j)] = front[at(row + j)]
        for j in range(count, padded):
            times[at(i * WIDE + j)] = 0.0
        total = 0.0
        for j in range(count, m - first):
            total += front[at(row + j)]
        exits[at(i)] = total
    least = np.inf
    for k in range(count):
        pivot = exits[at(k)]
        for j in range(k + 1, count):
            pivot += times[at(k * WIDE + j)]
        least = min(least, pivot)
        inverse = 1.0 / max(pivot, TINY_PIVOT)
        leaves = exits[at(k)] * inverse
        for i in range(count):
            exits[at(WIDE + i)] = times[at(i * WIDE + k)]
            times[at(i * WIDE + k)] = 0.0
        times[at(k * WIDE + k)] = 1.0
        exits[at(WIDE + k)] = 0.0
        for j in range(0, padded, 4):
            p = k * WIDE + j
            a, b = times[at(p)] * inverse, times[at(p + 1)] * inverse
            c, d = times[at(p + 2)] * inverse, times[at(p + 3)] * inverse
            times[at(p)], times[at(p + 1)], times[at(p + 2)], times[at(p + 3)] = a, b, c, d
            for i in range(count):
                p, rate = i * WIDE + j, exits[at(WIDE + i)]
                e, f = times[at(p)] + rate * a, times[at(p + 1)] + rate * b
                g, h = times[at(p + 2)] + rate * c, times[at(p + 3)] + rate * d
                times[at(p)], times[at(p + 1)], times[at(p + 2)], times[at(p + 3)] = e, f, g, h
        for i in range(k + 1, count):
            exits[at(i)] += exits[at(WIDE + i)] * leaves
    return least


@kernel(
    "f8(i8, i8, i4[::1], i4[::1], i4[::1], i8[::1], i4[::1], i8[::1], i4[:, ::1], f8[::1], i8[::1], f8[::1],"
    " f8[::1], f8[::1], i4[::1], i4[::1])"
)
def eliminate(
    first: int,
    last: int,
    children: Ints,
    starts: Ints,
    parents: Ints,
    cuts: Longs,
    borders: Ints,
    offsets: Longs,
    ends: Ints,
    rates: Floats,
    factor_starts: Longs,
    factor: Floats,
    front: Floats,
    stack: Floats,
    local: Ints,
    stop: Ints,
) -> float:
    """Eliminate blocks `first` to `last`, writing their part of `factor`. Returns the least pivot.

    On entry `stack` holds the updates of `children`, end to end; on return, the update of `last`.
    `front` and `local` (one entry a state) are scratch.
    """
    waiting = np.empty(len(children) + last - first + 1, np.int32)
    depth, top, least = len(children), 0, np.inf
    for k in range(depth):
        waiting[k] = children[k]
        top += (cuts[children[k] + 1] - cuts[children[k]]) ** 2
    places = np.empty(int(np.sqrt(len(front))) + 1, np.uint32)
    times, exits = np.empty(WIDE * WIDE), np.empty(2 * WIDE + 4)
    sizes = np.full(7, ord("N") * 0x01010101, np.int32)
    exits[-4], exits[-3], exits[-2], exits[-1] = 0.0, 1.0, 1.0, 1.0
    overwrite: Any = np.intp(exits.ctypes.data) + 16 * WIDE
    base = np.intp(front.ctypes.data)
    inverse: Any = np.intp(times.ctypes.data)
    for block in range(first, last + 1):
        pivots, width = starts[block + 1] - starts[block], cuts[block + 1] - cuts[block]
        m = pivots + width
        for k in range(pivots):
            local[at(starts[block] + k)] = k
        for k in range(width):
            local[at(borders[at(cuts[block] + k)])] = pivots + k
        for k in range(m * m):
            front[k] = 0.0
        for edge in range(offsets[block], offsets[block + 1]):
            front[at(local[at(ends[at(edge), 0])] * m + local[at(ends[at(edge), 1])])] += rates[at(edge)]
        while depth and parents[waiting[depth - 1]] == block:
            depth -= 1
            child = waiting[depth]
            size = cuts[child + 1] - cuts[child]
            top -= size * size
            for k in range(size):
                places[k] = local[at(borders[at(cuts[child] + k)])]
            for i in range(size):
                row, update = at(places[i] * m), top + i * size
                for j in range(size):
                    front[row + at(places[j])] += stack[at(update + j)]
        out: Any = np.intp(factor.ctypes.data) + 8 * factor_starts[block]
        step = WIDE if m >= WIDE_FROM else NARROW
        for k in range(0, pivots, step):
            if stop[0]:
                return 0.0
            count = min(step, pivots - k)
            after, rest = k + count, m - k - count
            least = min(least, _invert_panel(front, m, k, count, times, exits))
            if rest:
                column, beside = base + 8 * (after * m + k), base + 8 * (k * m + after)
                corner = base + 8 * (after * m + after)
                _multiply(sizes, overwrite, rest, count, count, column, m, inverse, WIDE, out, count)
                _multiply(sizes, overwrite + 16, rest, rest, count, out, count, beside, m, corner, m)
                out += 8 * rest * count
        for i in range(width):
            source, update = (pivots + i) * m + pivots, top + i * width
            for j in range(width):
                stack[at(update + j)] = front[at(source + j)]
        top += width * width
        waiting[depth] = block
        depth += 1
    # Reading the scratch arrays here keeps them alive while BLAS holds their addresses.
    return least if len(times) + len(exits) + len(sizes) else 0.0


@kernel("f8[::1](i4[::1], i4[::1], i8[::1], i4[::1], i8[::1], f8[::1], i4[::1])", reorder=True)
def substitute(
    order: Ints, starts: Ints, cuts: Longs, borders: Ints, factor_starts: Longs, factor: Floats, stop: Ints
) -> Floats:
    """The stationary vector up to a factor, from the last state backwards, rescaled before it overflows."""
    n = len(order)
    x, near = np.zeros(n), np.empty(n)
    x[n - 1] = 1.0
    for block in range(len(starts) - 3, -1, -1):
        if stop[0]:
            break
        pivots, width = starts[block + 1] - starts[block], cuts[block + 1] - cuts[block]
        m, end, largest = pivots + width, factor_starts[block + 1], 0.0
        for k in range(width):
            near[at(pivots + k)] = x[at(borders[at(cuts[block] + k)])]
        step = WIDE if m >= WIDE_FROM else NARROW
        for k in range((pivots - 1) // step * step, -1, -step):
            count = min(step, pivots - k)
            rest = m - k - count
            end -= rest * count
            for j in range(count):
                total = 0.0
                for i in range(rest):
                    total += near[at(k + count + i)] * factor[at(end + i * count + j)]
                near[at(k + j)] = x[at(starts[block] + k + j)] = min(total, 1e308)
                largest = max(largest, min(total, 1e308))
            if largest > 1e100:
                for i in range(starts[block], n):
                    x[i] /= largest
                for i in range(k, m):
                    near[i] /= largest
                largest = 0.0
    for k in range(n):
        near[at(order[k])] = x[k]
    return near
