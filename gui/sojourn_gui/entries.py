"""The kinds of history entry."""

from sojourn.files.results_file import SavedRun
from sojourn.scenario import Scenario
from sojourn_gui.history import Entry
from sojourn_gui.second_opinion import SecondOpinion
from sojourn_gui.single_run import SingleRun
from sojourn_gui.studies.entry import StudyRun

_KINDS: dict[str, type[Entry]] = {entry.kind: entry for entry in (SingleRun, SecondOpinion, StudyRun)}


def entry_for(scenario: Scenario) -> Entry:
    """What Run makes of a scenario."""
    return SingleRun(scenario) if scenario.study is None else StudyRun(scenario)


def restore(scenario: Scenario, saved: SavedRun) -> Entry:
    return _KINDS[saved.kind].restore(scenario, saved)
