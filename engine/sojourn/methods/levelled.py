"""What the methods of time-scale separation share."""

from collections.abc import Callable, Iterator
from functools import partial

from sojourn.arrays import Floats
from sojourn.chains.levels import BYTES_PER_STATE, Levels
from sojourn.chains.model import ChainModel, Model
from sojourn.chains.picture import Picture, distribution_picture
from sojourn.control import Control
from sojourn.convergence import TailEstimate, distances
from sojourn.methods.base import FiniteMethod
from sojourn.results import Step


class LevelMethod(FiniteMethod):
    """A method for finite chains with a slow variable."""

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        if isinstance(model, ChainModel) and model.finite and model.slow is None:
            return "needs a slow variable to define the levels, and this model names none"
        return super().obstacle(model)

    def arrange(self, control: Control, bytes_per_state: int = BYTES_PER_STATE) -> Levels:
        size = self.model.size() or 0
        subject = f"{self.label} on {size:,} states"
        self.model.require_memory(
            float(size) * bytes_per_state, subject, "Use Auto, or make the model smaller."
        )
        return Levels(self.model, self.model.slow or 0, control)

    def step(self, levels: Levels, conditional: Floats, means: Floats | None = None) -> Step:
        means = levels.means(conditional) if means is None else means
        return Step(
            levels.meter.metrics(means),
            levels.chain.size,
            below_range=levels.meter.below_range(means),
            picture=partial(self._picture, levels, conditional),
        )

    def _picture(self, levels: Levels, conditional: Floats) -> Picture:
        joint = levels.joint(levels.normalised(conditional))
        return distribution_picture(self.model.variables, levels.chain.states, joint)

    def follow(self, levels: Levels, advance: Callable[[Floats], Floats]) -> Iterator[Step]:
        """QSA, then `advance` again and again, each iterate with an estimate of its error."""
        conditional = levels.windows(0)

        def joint() -> Floats:
            return levels.joint(conditional)

        estimate = TailEstimate(levels.meter, lambda: imbalance(levels, conditional))
        while True:
            levels.aggregate(conditional)
            means = levels.means(conditional)
            step = self.step(levels, conditional, means)
            step.errors, step.provisional = estimate.update(joint, means)
            yield step
            conditional = advance(conditional)


def imbalance(levels: Levels, conditional: Floats) -> Floats:
    """How far each mean reward moves when the phases are brought into balance with each other."""
    return distances(levels.meter, levels.joint(conditional), levels.joint(levels.rebalanced(conditional)))
