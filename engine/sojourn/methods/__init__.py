"""The table of methods, and the choice that `auto` makes among them."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec

from sojourn.chains.model import Model
from sojourn.methods.base import COMMON_OPTIONS, Method
from sojourn.parameters import Values, parse_fields

_TABLE = [
    "auto.Auto",
    "exact.Exact",
    "region.Region",
    "accelerated.Accelerated",
    "amca.Amca",
    "iad.Iad",
    "gqsa.Gqsa",
    "qsa.Qsa",
    "iterative.Iterative",
    "extrapolation.Extrapolation",
    "regenerative.Regenerative",
    "simulation.Simulation",
]
METHODS: dict[str, type[Method]] = {
    module: getattr(import_module(f"{__name__}.{module}"), name)
    for module, name in (entry.split(".") for entry in _TABLE)
    if find_spec(f"{__name__}.{module}")
}

# The order in which `auto` asks: cheapest and surest first.
_PREFERENCE = ("region", "regenerative", "exact", "extrapolation", "accelerated", "iterative", "simulation")


def choose(model: Model, values: Values) -> Iterator[tuple[Method, str]]:
    """The methods that recommend themselves for `model`, best first, each with a sentence that says why."""
    common = {option.name: values[option.name] for option in COMMON_OPTIONS if option.name in values}
    for kind in _PREFERENCE:
        if kind in METHODS and METHODS[kind].obstacle(model) is None:
            method = METHODS[kind](model, parse_fields(METHODS[kind].all_options(), common, "method"))
            if (reason := method.recommendation()) is not None:
                yield method, f"Auto chose {method.label} because {reason}."
