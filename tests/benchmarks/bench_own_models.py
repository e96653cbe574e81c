"""A custom model against the built-in one, chain files against numpy.loadtxt, and many variables."""

import tempfile
from pathlib import Path

import numpy as np
from timing import best_of, reference_cases, report, solve

import sojourn

STATES, TRANSITIONS = 200_000, 1_000_000


def custom_against_built_in():
    built_in = reference_cases("time_scales")["crn-183k/exact"]["model"]
    custom = sojourn.Scenario.from_dict({"model": built_in}).case.model.as_custom()
    for kind, target in (("exact", "within 2 times"), ("auto", "")):
        (theirs, truth), (ours, result) = (
            best_of(7, lambda model=model, kind=kind: solve(model, kind=kind)) for model in (built_in, custom)
        )
        assert all(abs(result["metrics"][name] / x - 1) < 1e-6 for name, x in truth["metrics"].items())
        measured = f"{ours:.3g} s, {ours / theirs:.2g} times the built-in one by `{truth['method']}`"
        report(
            f"The CRN as a custom model, {result['states']:,} states, `{kind}`",
            measured,
            target,
            not target or ours <= 2 * theirs,
        )


def chain_files():
    """Each file's name and text, and the options with which loadtxt reads its numbers."""
    random = np.random.default_rng(0)
    sources = np.repeat(np.arange(STATES), TRANSITIONS // STATES)
    targets = (sources + random.integers(1, 1000, TRANSITIONS)) % STATES
    rates = random.integers(1, 10**6, TRANSITIONS) / 1e4
    rows = list(zip(sources.tolist(), targets.tolist(), rates.tolist(), strict=True))
    size = f"{STATES} {TRANSITIONS}\n"
    yield "prism.tra", size + "".join(f"{a} {b} {rate}\n" for a, b, rate in rows), {"skiprows": 1}
    yield (
        "actions.tra",
        size + "".join(f"{a} {b} {rate} go\n" for a, b, rate in rows),
        {"skiprows": 1, "usecols": (0, 1, 2)},
    )
    yield "storm.tra", "ctmc\n" + "".join(f"{a} {b} {rate}\n" for a, b, rate in rows), {"skiprows": 1}
    banner = f"%%MatrixMarket matrix coordinate real general\n{STATES} {size}"
    yield "rates.mtx", banner + "".join(f"{a + 1} {b + 1} {rate}\n" for a, b, rate in rows), {"skiprows": 2}
    yield (
        "list.csv",
        "from,to,rate\n" + "".join(f"{a},{b},{rate}\n" for a, b, rate in rows),
        {"skiprows": 1, "delimiter": ","},
    )
    state = "state {0}\n\taction 0\n"
    body = "".join(
        f"{'' if k % 5 else state.format(a)}\t\t{b} : {rate}\n" for k, (a, b, rate) in enumerate(rows)
    )
    options = {"skiprows": 4, "delimiter": ":", "comments": ["s", "\ta"]}
    yield "storm.drn", f"@type: CTMC\n@nr_states\n{STATES}\n@model\n{body}", options


def files_against_loadtxt():
    with tempfile.TemporaryDirectory() as folder:
        for name, text, options in chain_files():
            path = Path(folder) / name
            path.write_text(text)

            def read(path=path):
                path.touch()  # or the last reading would be remembered
                return sojourn.load(path).case.model.size()

            theirs, numbers = best_of(5, lambda path=path, options=options: np.loadtxt(path, **options))
            ours, size = best_of(5, read)
            assert (size, len(numbers)) == (STATES, TRANSITIONS)
            measured = f"{ours:.3g} s, {ours / theirs:.2g} times `numpy.loadtxt`"
            report(
                f"Reading a million transitions from `{name}`", measured, "within 3 times", ours <= 3 * theirs
            )


def queues_in_line(count, places):
    names = [f"q{k}" for k in range(count)]
    events = [{"rate": 1, "change": {names[0]: 1}}] + [
        {"rate": 1.1 + k / 10, "change": {name: -1} | dict.fromkeys(names[k + 1 : k + 2], 1)}
        for k, name in enumerate(names)
    ]
    return {
        "kind": "custom",
        "variables": [{"name": name, "max": places} for name in names],
        "events": events,
    }


def many_variables():
    for count, places, kind in ((4, 11, "exact"), (4, 11, "iterative"), (6, 7, "iterative")):
        model = queues_in_line(count, places)
        seconds, result = best_of(2, lambda model=model, kind=kind: solve(model, kind=kind, check=False))
        assert result["status"] == "converged"
        report(f"{count} queues in a line, {result['states']:,} states, `{kind}`", f"{seconds:.3g} s")


def run():
    custom_against_built_in()
    files_against_loadtxt()
    many_variables()
