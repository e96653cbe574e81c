"""The table of models. Adding one takes a file and a line here."""

from sojourn.chains.model import Model
from sojourn.models.balanced_fairness import BalancedFairness
from sojourn.models.crn import CognitiveRadio
from sojourn.models.custom import Custom
from sojourn.models.dps import DiscriminatorySharing
from sojourn.models.file import ChainFile
from sojourn.models.gps import GeneralisedSharing
from sojourn.models.isn import IntegratedServices
from sojourn.models.ps import ProcessorSharing
from sojourn.models.stochastic_capacity import StochasticCapacity

_TABLE: tuple[type[Model], ...] = (
    CognitiveRadio,
    IntegratedServices,
    ProcessorSharing,
    DiscriminatorySharing,
    GeneralisedSharing,
    BalancedFairness,
    StochasticCapacity,
    Custom,
    ChainFile,
)
MODELS = {model.kind: model for model in _TABLE}
