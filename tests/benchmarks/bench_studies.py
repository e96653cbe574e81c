"""Sweeps on two cores against one, and their memory. Each runs in a fresh process, held to its cores."""

import json
import os
import resource
import subprocess
import sys
from statistics import median

from timing import best_of, peak_bytes, reference_cases, report

CRN = reference_cases("time_scales")["table-crn-LH-20/exact"]["model"]


def measure(cores, points, method, repeats):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import sojourn

    def sweep(count):
        axis = {"parameter": "su_arrival_rate", "from": 50, "to": 100, "points": count}
        tables = {"model": CRN, "method": {"kind": method}, "study": {"kind": "sweep", "axes": [axis]}}
        return sojourn.solve(sojourn.Scenario.from_dict(tables))

    sweep(4)  # loads the kernels
    seconds, result = best_of(repeats, lambda: sweep(points))
    assert len(result.rows) == points and result.status == "converged"
    return seconds, peak_bytes() + 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss


def in_fresh_process(*arguments):
    output = subprocess.run(
        [sys.executable, __file__, json.dumps(arguments)], capture_output=True, check=True
    )
    return json.loads(output.stdout)


def run():
    if len(os.sched_getaffinity(0)) < 2:
        report("Sweeps", "not measured: this needs two cores")
        return
    # A shared machine's speed drifts, so each pair of runs is compared with itself.
    pairs = [[in_fresh_process(cores, 200, "auto", 2) for cores in (1, 2)] for _ in range(9)]
    gains = sorted(one / two for (one, _), (two, _) in pairs)
    (one, _), (two, small) = map(min, zip(*pairs, strict=True))
    measured = f"{median(gains):.2f} times as fast (median of 9 pairs, {gains[0]:.2f} to {gains[-1]:.2f})"
    report(
        "Sweep of 200 points, 18,471 states, two cores against one",
        measured,
        "1.6 times",
        median(gains) >= 1.6,
    )
    report("... the best time of each", f"{one:.2f} s and {two:.2f} s: {one / two:.2f} times")
    (one, _), (two, _) = (in_fresh_process(cores, 200, "amca", 1) for cores in (1, 2))
    measured = f"{one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} times as fast"
    report("The same by AMCA with the check, which is partly Python-level work", measured)
    _, large = in_fresh_process(2, 2000, "auto", 1)
    measured = f"{small / 1e6:.0f} MB for 200 points, {large / 1e6:.0f} MB for 2,000"
    report("Peak memory, with the largest helper's", measured, "within 5%", large <= 1.05 * small)
    for name in ("amca-table-1", "amca-table-2"):
        compare_with_amca(name)


def compare_with_amca(name):
    import sojourn
    from sojourn.files.examples import examples

    rows = sojourn.solve(sojourn.load(examples()[name].path)).to_dict()["rows"]
    times = {
        label: [row["seconds"] for row in rows if row["label"] == label]
        for label in ("AMCA", "IAD", "GQSA", "Exact")
    }
    amca = times.pop("AMCA")
    ratios = {
        label: [t / base for t, base in zip(spent, amca, strict=True)] for label, spent in times.items()
    }
    measured = "; ".join(f"{label} {min(ratio):.2g} to {max(ratio):.2g}" for label, ratio in ratios.items())
    report(f"Time as a multiple of AMCA's, over the eight lines of `{name}`", measured)


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1]))))
