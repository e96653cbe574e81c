"""The loops of multilevel aggregation. A chain is given by its inflows: row starts, sources and rates."""

import numpy as np

from sojourn.arrays import Floats, Ints
from sojourn.kernels.compiler import kernel

at = np.uintp

FLOOR = 1e-180  # of a vector that sums to 1e150: keeps every state alive, below the range of probabilities
_KEPT = 0.1  # the share of its old value that a state keeps, so that sweeps cannot go round in circles


@kernel("void(i4[::1], i4[::1], f8[::1], f8[::1], f8[::1], b1)", reorder=True)
def relax(rows: Ints, sources: Ints, rates: Floats, exits: Floats, x: Floats, backwards: bool) -> None:
    """One damped Gauss-Seidel sweep, x_s <- inflow_s / exit_s."""
    n = len(x)
    for k in range(n):
        s = at(n - 1 - k if backwards else k)
        flow = 0.0
        for edge in range(rows[s], rows[s + at(1)]):
            flow += x[at(sources[at(edge)])] * rates[at(edge)]
        x[s] = min(max(_KEPT * x[s] + (1.0 - _KEPT) * (flow / exits[s]), FLOOR), 1e290)


@kernel("void(i4[::1], f8[::1], f8[::1], i4[::1], f8[::1])")
def aggregate_rates(sources: Ints, rates: Floats, shares: Floats, merged: Ints, coarse: Floats) -> None:
    """Fill `coarse`: each transition adds its rate, times its source's share, to number `merged`."""
    coarse[:] = 0.0
    for edge in range(len(sources)):
        if merged[edge] >= 0:
            coarse[at(merged[edge])] += rates[edge] * shares[at(sources[edge])]


@kernel("i4[::1](i4[::1], i4[::1], f8[::1])")
def pair_states(rows: Ints, neighbours: Ints, flows: Floats) -> Ints:
    """Small groups of states that exchange much flow, given in CSR form for both directions together.

    A state pairs with a free neighbour that is nearly its strongest. Else it joins the strongest's group,
    unless that one only joined too: a steep slope would become a single group.
    """
    n = len(rows) - 1
    groups, joined, count = np.full(n, -1, np.int32), np.zeros(n, np.bool_), 0
    for s in range(n):
        if groups[s] >= 0:
            continue
        strongest, free, most, most_free = s, -1, -1.0, -1.0
        for edge in range(rows[s], rows[s + 1]):
            other, flow = neighbours[edge], flows[edge]
            if flow > most:
                strongest, most = other, flow
            if flow > most_free and groups[other] < 0:
                free, most_free = other, flow
        if free >= 0 and most_free >= 0.4 * most:
            groups[s] = groups[free] = count
            count += 1
        elif groups[strongest] >= 0 and not joined[strongest]:
            groups[s], joined[s] = groups[strongest], True
        else:
            groups[s] = count
            count += 1
    return groups
