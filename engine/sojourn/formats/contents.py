"""What a chain file holds, whatever its format."""

from dataclasses import dataclass, field

from sojourn.arrays import Floats, Ints, Mask


@dataclass(eq=False)
class Contents:
    """Transitions as the file lists them, with self-loops and repeats, among `size` states counted from 0.

    `coordinates` is (variables, size). `names` or `numbers` are what a CSV file calls the states.
    `reading` says how the file was understood, and `cautions` what in it was doubtful or left out.
    """

    size: int
    source: Ints
    target: Ints
    rate: Floats
    reading: list[str]
    labels: dict[str, Mask] = field(default_factory=dict)
    rewards: dict[str, Floats] = field(default_factory=dict)
    variables: tuple[str, ...] = ()
    coordinates: Ints | None = None
    names: tuple[str, ...] = ()
    numbers: Ints | None = None
    cautions: list[str] = field(default_factory=list)

    def add_reward(self, name: str, values: Floats) -> None:
        while name in self.rewards or name in self.labels:
            name += "_reward"
        self.rewards[name] = values
