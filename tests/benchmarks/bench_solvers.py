"""The finite-chain solvers against SuperLU, PARDISO and SciPy's CSR product. Peers get their matrix ready."""

import json
import math
import subprocess
import sys
import time
from timeit import timeit

import numpy as np
from scipy.sparse.linalg import splu
from timing import best_of, peak_bytes, reference_cases, report, solve

import sojourn
from sojourn.control import Control

CASES = reference_cases("time_scales")


def chain_of(model):
    return sojourn.Scenario.from_dict({"model": model}).case.model.chain(Control())


def pinned_system(model):
    """The balance equations with one probable state fixed at 1."""
    chain = chain_of(model)
    transposed = chain.generator().T.tocsr()
    others = np.delete(np.arange(chain.size), chain.typical)
    return transposed[others][:, others], -transposed[:, [chain.typical]].toarray().ravel()[others]


def superlu_seconds(matrix, right, repeats):
    matrix = matrix.tocsc()
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return best_of(repeats, lambda: splu(matrix, **options).solve(right))[0]


def pardiso_seconds(matrix, right, repeats):
    try:
        from pypardiso import PyPardisoSolver
    except ImportError:
        return None
    matrix.sort_indices()
    best = float("inf")
    for _ in range(repeats):
        solver = PyPardisoSolver()
        best = min(best, best_of(1, lambda solver=solver: solver.solve(matrix, right))[0])
        solver.free_memory(everything=True)
    time.sleep(0.5)  # MKL's threads spin for a while
    return best


def peak_gigabytes(model, method):
    """The peak memory of a fresh process that solves one scenario."""
    command = [sys.executable, __file__, json.dumps([model, method])]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def timed(case_id, repeats, **method):
    case = CASES[case_id]
    seconds, result = best_of(repeats, lambda: solve(case["model"], **method))
    assert result["status"] == "converged"
    for name, expected in case["expect"].items():
        assert abs(result["metrics"][name] / expected - 1) <= max(case["rtol"], method.get("tolerance", 0))
    return seconds, result


def iteration_cost():
    model = CASES["crn-fig8/exact"]["model"]
    generator = chain_of(model).generator()
    vector = np.full(generator.shape[0], 1.0)
    product = each = math.inf
    for _ in range(10):  # a thousand of each, in alternation
        product = min(product, timeit(lambda: generator @ vector, number=1000) / 1000)
        each = min(
            each, timeit(lambda: solve(model, kind="amca", tolerance=0, max_iterations=1000), number=1) / 1000
        )
    measured = f"{1e6 * each:.0f} µs, {each / product:.1f} CSR products"
    report(
        "One AMCA iteration, 18,471 states, set-up and check included",
        measured,
        "at most 4",
        each <= 4 * product,
    )


def exact_against_peers():
    for case_id, repeats in (("crn-fig8/exact", 15), ("crn-183k/exact", 5), ("crn-1.8M/exact", 2)):
        model = CASES[case_id]["model"]
        system, ours, superlu = pinned_system(model), math.inf, math.inf
        for _ in range(repeats):  # in alternation, so that a busy spell of the machine falls on both
            seconds, result = timed(case_id, 2, kind="exact")
            ours, superlu = (
                min(ours, seconds),
                min(superlu, superlu_seconds(*system, 2 if repeats > 2 else 1)),
            )
        work = f"`exact`, {result['states']:,} states"
        peak = peak_gigabytes(model, {"kind": "exact"})
        report(work, f"{ours:.3g} s, {peak:.2f} GB", "under 3 GB", peak < 3)
        for peer, seconds, factor in (
            ("SuperLU", superlu, 3),
            ("PARDISO", pardiso_seconds(*system, repeats), 2),
        ):
            if seconds is None:
                report(f"... against {peer}", "not installed")
                continue
            measured = f"{seconds:.3g} s, {seconds / ours:.1f} times ours"
            report(f"... against {peer}", measured, f"{factor} times", seconds >= factor * ours)
    return superlu


def auto_against(superlu):
    ours, result = timed("crn-1.8M/exact", 5, kind="auto", tolerance=1e-9)
    measured = f"{ours:.3g} s on {result['states']:,} states; SuperLU takes {superlu / ours:.0f} times that"
    report("`auto` at 1e-9, 1,822,701 states", measured, "40 times", superlu >= 40 * ours)
    ours, result = timed("crn-182M/auto", 2, kind="auto", tolerance=1e-9)
    peak = peak_gigabytes(CASES["crn-182M/auto"]["model"], {"tolerance": 1e-9})
    measured = f"{ours:.3g} s on {result['states']:,} states, {peak:.2f} GB"
    report(
        "`auto` at 1e-9, 182 million states",
        measured,
        f"under {superlu:.3g} s and 4 GB",
        ours < superlu and peak < 4,
    )


def accelerated_tables():
    tables = [case_id for case_id in CASES if case_id.startswith("table-")]
    counts = [
        timed(case_id, 1, kind="accelerated", tolerance=1e-8, check=False)[1]["iterations"]
        for case_id in tables
    ]
    measured = f"all within tolerance, in {min(counts)} to {max(counts)} iterations"
    report("`accelerated` at 1e-8, unchecked, 16 table models", measured, "at most 500", max(counts) <= 500)


def growth():
    """`exact` on CRNs of the paper's proportions."""
    model = CASES["crn-fig8/exact"]["model"]
    for scale in (20, 30):
        larger = model | {
            name: model[name] * scale for name in model if name.endswith(("channels", "arrival_rate"))
        }
        seconds, result = best_of(1, lambda larger=larger: solve(larger, kind="exact"))
        report(
            f"`exact`, {result['states']:,} states",
            f"{seconds:.3g} s, {peak_gigabytes(larger, {'kind': 'exact'}):.2f} GB",
        )


def run():
    iteration_cost()
    accelerated_tables()
    auto_against(exact_against_peers())
    growth()


if __name__ == "__main__":
    model, method = json.loads(sys.argv[1])
    solve(model, **method)
    print(peak_bytes() / 1e9)
