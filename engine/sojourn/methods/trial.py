"""Value extrapolation at one N: the part that a fixed and a growing truncation share."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from sojourn import memory
from sojourn.arrays import Floats
from sojourn.chains.events import EventModel
from sojourn.chains.howard import Howard, SingularError, bytes_needed, suits_elimination
from sojourn.chains.outlook import Outlook
from sojourn.chains.picture import Picture
from sojourn.chains.queues import StableModel
from sojourn.chains.relative_values import value_picture
from sojourn.chains.stationary import stationary
from sojourn.chains.truncation import PLAIN, Fit, Truncation, box_at, open_axes
from sojourn.control import Control
from sojourn.errors import InterruptError
from sojourn.results import Step

_PICTURE_STATES = 60_000  # a picture is drawn after Stop too, so it must be quick


@dataclass(frozen=True)
class Estimate:
    """The mean rewards at N = `size`, and the absolute error that solving left in each.

    `amplification` is the largest Σ|w|: 1 for probabilities, and without bound near a singular truncation.
    """

    size: int
    means: Floats
    slack: Floats
    amplification: float = 1.0


def box_states(model: EventModel, size: int) -> int | None:
    return model.size(box_at(model, size))


def is_planar(model: EventModel, size: int) -> bool:
    shape = box_at(model, size).shape
    return suits_elimination(min(math.prod(shape), 1e300), max(shape))


class Trial:
    """The equations at N = `size`, with one of `fits` for each reward, or one for them all.

    A box too large for memory raises `TooLargeError`, which blames `field`.
    """

    def __init__(
        self, model: EventModel, size: int, fits: Sequence[Fit], control: Control, field: str
    ) -> None:
        self.model, self.size, self._fits, self._control = model, size, fits, control
        self._require_memory(box_states(model, size), field)
        control.report(f"Solving the Howard equations at N = {size:,}")
        self.truncation = Truncation(model, size, control.child())
        self._require_memory(self.truncation.chain.size, field)
        self._howard = Howard(self.truncation, control)
        self.outlook: Outlook | None = None
        self.classes = 1

    def _require_memory(self, states: int | None, field: str) -> None:
        if states is None:
            return
        count, longest = float(min(states, 1e300)), max(box_at(self.model, self.size).shape)
        needed = bytes_needed(min(count, 1e290), longest, len(self.model.events), len(self._fits))
        figure = f"{states:,}" if count < 1e15 else f"10^{math.log10(states):.0f}"
        remedy = (
            "Lower the truncation." if field.startswith("method") else "Use fewer classes, or simulation."
        )
        subject = f"the box at N = {self.size:,}, with {figure} states,"
        memory.require(needed if states < 2**31 else max(needed, 1e13), field, subject, remedy)

    @property
    def closed(self) -> bool:
        """Whether the model never leaves the box, so that there is nothing to extrapolate."""
        return not len(self.truncation.exits.rate)

    def look_out(self, accuracy: float) -> Estimate:
        """Solve the plainly truncated chain, and set `outlook` from it."""
        chain, meter = self.truncation.chain, self.truncation.meter
        self.classes = int(chain.closed_classes.max()) + 1
        if self._howard.direct or self.classes > 1:
            solution = stationary(chain, self._control.child())
            probabilities, means = solution.probabilities, meter.means(solution.probabilities)
            slack = solution.rounding * (np.abs(meter.rewards) @ probabilities) + solution.noise
        else:
            found = self._howard.weights(PLAIN, accuracy)
            probabilities, means, slack = np.maximum(found.vector, 0), found.means, found.slack
        self._howard.anchor = int(np.argmax(probabilities))
        self.outlook = Outlook(self.truncation, probabilities)
        return Estimate(self.size, means, slack)

    def solve(self, accuracy: float, fits: Sequence[Fit] | None = None) -> Estimate:
        """Raises `SingularError` if the equations have no solution that can be verified."""
        fits = fits or self._fits
        means, slack = np.empty((2, len(self.truncation.meter.rewards)))
        guess, amplification = None, 1.0
        for fit in sorted(set(fits)):
            found = self._howard.weights(fit, accuracy, guess)
            chosen = np.broadcast_to([other == fit for other in fits], len(means))
            means[chosen], slack[chosen] = found.means[chosen], found.slack[chosen]
            guess, amplification = found.vector, max(amplification, float(np.abs(found.vector).sum()))
        return Estimate(self.size, means, slack, amplification)

    def objection(self, estimate: Estimate) -> str | None:
        """Why no distribution can have these means; None if one may."""
        rewards, means = self.truncation.meter.rewards, estimate.means
        if any(rewards[index].min() >= 0 for index in np.flatnonzero(means < -estimate.slack)):
            return "a mean comes out negative"
        large = (rewards[index] for index in np.flatnonzero(means > 1 + estimate.slack))
        if self.size > 1 and any(((reward == 0) | (reward == 1)).all() for reward in large):
            return "a probability is above 1"
        return self.model.objection(means.tolist()) if isinstance(self.model, StableModel) else None

    def step(self, estimate: Estimate, fits: Sequence[Fit] | None = None) -> Step:
        meter, fits = self.truncation.meter, fits or self._fits
        return Step(
            meter.metrics(estimate.means),
            self.truncation.chain.size,
            below_range=meter.below_range(estimate.means),
            details={"truncation": self.size},
            picture=partial(_picture, self.model, self.size, fits[0]),
        )


def _picture(model: EventModel, size: int, fit: Fit) -> Picture | None:
    """Solved afresh, so that no step holds on to its box; in a smaller one if that is large."""
    states, dimensions = math.prod(box_at(model, size).shape), len(open_axes(model))
    affordable = int((size + 1) * (_PICTURE_STATES / min(states, 1e300)) ** (1 / dimensions)) - 1
    least = max(
        fit.points - 1,
        *(model.variables[axis].initial - model.variables[axis].low for axis in open_axes(model)),
        1,
    )
    size = min(size, max(affordable, least))
    if (box_states(model, size) or 0) > 20 * _PICTURE_STATES:
        return None
    with suppress(SingularError, InterruptError):
        trial = Trial(model, size, [fit], Control(), model.size_field)
        if not (isinstance(model, StableModel) and model.regular):
            trial.look_out(1e-6)
        return value_picture(trial._howard, fit, float(trial.solve(1e-8).means[0]))
    return None
