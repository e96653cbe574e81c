"""Every reference case, through the public API."""

import json
from pathlib import Path

import pytest

import sojourn

CASES = [
    pytest.param(case, id=f"{path.stem}:{case['id']}", marks=[pytest.mark.large] if case.get("large") else [])
    for path in sorted(Path(__file__).parent.glob("*.json"))
    for case in json.loads(path.read_text())
]


@pytest.mark.parametrize("case", CASES)
def test_reference_case(case):
    scenario = sojourn.Scenario.from_dict({"model": case["model"], "method": case["method"]})
    result = sojourn.solve(scenario).to_dict()

    for name, expected in case["expect"].items():
        assert result["metrics"][name] == pytest.approx(expected, rel=case["rtol"], abs=0), name
    if "iterations" in case:
        assert result["iterations"] == case["iterations"]
    if case["method"]["kind"] in ("auto", "exact"):
        assert result["status"] == "converged"
    json.dumps(result, allow_nan=False)
