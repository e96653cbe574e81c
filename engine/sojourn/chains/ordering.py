"""The order in which states are eliminated."""

from dataclasses import dataclass

import numpy as np

from sojourn.arrays import Ints
from sojourn.chains.chain import Chain
from sojourn.control import Control
from sojourn.kernels.dissection import dissect, farthest_neighbours

_LEAF = 16


@dataclass(frozen=True)
class Dissection:
    """`order` cut at `starts` into blocks, which `parents` joins into a tree in post-order.

    A block's states touch only its ancestors and descendants. The root, whose parent is -1, holds one state.
    """

    order: Ints
    starts: Ints
    parents: Ints


def order_states(chain: Chain, anchor: int, control: Control) -> Dissection:
    """A nested dissection of `chain` that ends with `anchor`."""
    axes = _cutting_axes(chain)
    reach = farthest_neighbours(axes, chain.source, chain.target)
    control.checkpoint()
    dissection = Dissection(*dissect(axes, reach, anchor, _LEAF, control.flag))
    control.checkpoint()
    return dissection


def _cutting_axes(chain: Chain) -> Ints:
    """The coordinates, turned by 45 degrees on a plane where nearly every jump is one step along an axis.

    A diagonal still separates such a grid, and encloses twice the states for its length. That halves the
    factor's memory and saves about two thirds of the arithmetic.
    """
    if len(chain.states) == 0:
        return np.arange(chain.size, dtype=np.int32)[None, :]
    if len(chain.states) == 2 and np.abs(chain.states).max() < 2**30:
        sample = slice(None, None, len(chain.source) // 1000 + 1)
        jumps = chain.states[:, chain.target[sample]] - chain.states[:, chain.source[sample]]
        if np.count_nonzero(np.abs(jumps).sum(axis=0) > 1) <= 0.03 * jumps.shape[1]:
            x, y = chain.states
            return np.stack([x + y, x - y])
    return np.ascontiguousarray(chain.states)
