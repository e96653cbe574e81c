"""A scenario: what a user saves and runs."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sojourn.case import Case
from sojourn.driver import Run
from sojourn.errors import ScenarioError, quote, suggest
from sojourn.parameters import Integer, Text, Values
from sojourn.results import Solution
from sojourn.studies import parse_study
from sojourn.studies.base import Study, StudyResult
from sojourn.studies.running import run_study

FORMAT = 1

KEYS = ("format", "title", "description", "model", "method", "study")
TITLE = Text("title", "Title", default="", help="Names the scenario in plots and exported files.")
_DESCRIPTION = Text("description", "Description", default="", max_length=10_000)


@dataclass(frozen=True)
class Scenario:
    """A checked model and method, and perhaps a study. Make one with `from_dict` or `sojourn.load`."""

    case: Case
    title: str = ""
    description: str = ""
    study: Study | None = None

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: str | Path | None = None) -> "Scenario":
        """Check the tables of a scenario file. Files that they name are relative to `folder`."""
        if not isinstance(data, Mapping):
            raise ScenarioError("", f"{quote(data)} is not a scenario. Give a table with a 'model' in it.")
        tables = {str(key).strip().lower(): value for key, value in data.items()}
        version = Integer("format", "Format", minimum=1).parse(tables.get("format", FORMAT), "format")
        if version > FORMAT:
            problem = f"this file has format {version}, newer than this release's {FORMAT}. Upgrade Sojourn."
            raise ScenarioError("format", problem)
        spelled = [str(key).strip().lower() for key in data]
        for key in tables:
            if key not in KEYS:
                raise ScenarioError(key, f"unknown key. {suggest(key, KEYS)}")
            if spelled.count(key) > 1:
                raise ScenarioError(key, "is given twice. Keep one.")
        if "model" not in tables:
            raise ScenarioError("model", 'is missing. Add a [model] table with a kind, such as kind = "crn".')
        case = Case.parse(tables["model"], tables.get("method"), Path(folder or "").absolute())
        return cls(
            case,
            TITLE.parse(tables.get("title", ""), "title"),
            _DESCRIPTION.parse(tables.get("description", ""), "description"),
            parse_study(tables["study"], case) if tables.get("study") not in (None, {}) else None,
        )

    def to_dict(self) -> Values:
        """The tables that `from_dict` reads, with every default filled in."""
        tables = {
            "format": FORMAT,
            "title": self.title,
            "description": self.description,
            "model": self.case.model_values,
            "method": self.case.method_values,
            "study": self.study and self.study.values,
        }
        return deepcopy({key: value for key, value in tables.items() if value})


def solve(scenario: Scenario) -> Solution | StudyResult:
    """Solve a scenario, or run its study. The result's `to_dict()` is what `sojourn-run --json` prints."""
    return Run(scenario.case).finish() if scenario.study is None else run_study(scenario.study)
