"""Timing and reporting shared by the benchmarks."""

import json
import time
from pathlib import Path

import sojourn

MISSED = []


def best_of(repeats, work):
    """The shortest of `repeats` wall times, and the last result."""
    best, result = float("inf"), None
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
    return best, result


def peak_bytes():
    """This process's peak resident memory, on Linux. getrusage would include the parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def solve(model, **method):
    """From scenario to result, building included."""
    return sojourn.solve(sojourn.Scenario.from_dict({"model": model, "method": method})).to_dict()


def reference_cases(family):
    cases = json.loads((Path(__file__).parents[1] / "reference" / f"{family}.json").read_text())
    return {case["id"]: case for case in cases}


def report(work, measured, target="", met=True):
    """Print one row of the Markdown table."""
    print(
        f"| {work} | {measured} | {target} | {'' if not target else 'met' if met else 'MISSED'} |", flush=True
    )
    if not met:
        MISSED.append(work)
