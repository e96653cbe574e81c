"""The table of models. Adding one takes a file and a line here."""

from importlib import import_module
from importlib.util import find_spec

from sojourn.chains.model import Model

_TABLE = [
    "crn.CognitiveRadio",
    "isn.IntegratedServices",
    "ps.ProcessorSharing",
    "dps.DiscriminatorySharing",
    "gps.GeneralisedSharing",
    "balanced_fairness.BalancedFairness",
    "stochastic_capacity.StochasticCapacity",
    "custom.Custom",
    "file.ChainFile",
]
MODELS: dict[str, type[Model]] = {
    module: getattr(import_module(f"{__name__}.{module}"), name)
    for module, name in (entry.split(".") for entry in _TABLE)
    if find_spec(f"{__name__}.{module}")
}
