"""A short random walk, which ends where the probability is."""

from sojourn.arrays import Floats, Ints
from sojourn.kernels.compiler import kernel


@kernel("i8(i4[::1], i4[::1], f8[::1], i8, f8[::1])")
def wander(rows: Ints, targets: Ints, rates: Floats, state: int, draws: Floats) -> int:
    """Follow the jump chain, given in CSR form, for one step per uniform draw. Returns the last state."""
    for draw in draws:
        total = 0.0
        for edge in range(rows[state], rows[state + 1]):
            total += rates[edge]
        total *= draw
        for edge in range(rows[state], rows[state + 1]):
            total -= rates[edge]
            if total <= 0.0:
                state = targets[edge]
                break
    return state
