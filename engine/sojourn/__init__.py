"""Blocking, dropping, delay and throughput from large Markov models.

The four names below are the public API. Every module of the package is internal.
"""

from sojourn.errors import ScenarioError
from sojourn.files.scenario_file import load
from sojourn.scenario import Scenario, solve

__all__ = ["Scenario", "ScenarioError", "load", "solve"]
__version__ = "1.0.0"
