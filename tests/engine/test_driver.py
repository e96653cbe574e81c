"""Limits, cancelling, and what each iteration reports."""

import json
from dataclasses import replace

import pytest

import sojourn
from sojourn import driver, results
from sojourn.control import Control
from sojourn.diagnosis import diagnose
from sojourn.driver import Run
from sojourn.files.examples import examples
from sojourn.methods import choose


def case_of(model=None, **method):
    tables = sojourn.load(examples()["crn-figure-8"].path).to_dict()
    return sojourn.Scenario.from_dict({"model": tables["model"] | (model or {}), "method": method}).case


def test_each_iteration_reports_the_three_errors_and_the_time():
    run = Run(case_of(kind="amca"))
    records = list(run)
    exact = list(Run(case_of(kind="exact")).finish().metrics.values())

    before, last = records[-2:]
    assert [record.iteration for record in records] == list(range(len(records)))
    assert last.true_error == pytest.approx(
        max(abs(a / b - 1) for a, b in zip(last.metrics, exact, strict=True))
    )
    moves = [abs(a - b) / b for a, b in zip(before.metrics[1:], last.metrics[1:], strict=True)]
    assert last.change == pytest.approx(max(moves), rel=1e-9)
    assert last.change < last.true_error < last.estimated_error <= 1e-6
    assert 0 < before.seconds < last.seconds <= run.solution.seconds


@pytest.mark.parametrize("limit", [{"max_iterations": 5}, {"max_seconds": 0.02, "tolerance": 1e-15}])
def test_a_limit_keeps_the_last_iterate_and_names_itself(limit):
    solution = Run(case_of(kind="iad", **limit)).finish()

    assert solution.status == "limit_reached" and 0.07 < solution.metrics["su_blocking"] < 0.09
    assert next(iter(limit)) in solution.warnings[-1]


def test_cancelling_keeps_the_last_iterate():
    control = Control()
    run = Run(case_of(kind="amca"), control)

    for record in run:
        if record.iteration == 3:
            control.cancel()

    assert (run.solution.status, run.solution.iterations) == ("cancelled", 3)
    assert tuple(run.solution.metrics.values()) == record.metrics


def test_exact_reports_progress_and_can_be_cancelled_inside_the_elimination():
    heard = []

    def listen(activity, fraction):
        heard.append(activity)
        if activity.startswith("Eliminating"):
            control.cancel()

    control = Control(listen)
    solution = Run(
        case_of({"primary_channels": 900, "secondary_channels": 400}, kind="exact"), control
    ).finish()

    assert heard[0] == "Building the chain" and heard[-1].startswith("Eliminating")
    assert solution.status == "cancelled" and not solution.metrics


@pytest.mark.parametrize("kind", ["exact", "amca", "qsa", "accelerated"])
def test_a_model_too_large_for_memory_is_refused_before_it_is_built(kind):
    heard = []
    run = Run(case_of({"primary_channels": 1_000_000}, kind=kind), Control(lambda *said: heard.append(said)))

    with pytest.raises(sojourn.ScenarioError, match=r"model\.primary_channels: too large.*memory"):
        run.finish()
    assert not heard


def test_a_long_history_is_thinned_but_keeps_both_ends():
    small = {"primary_channels": 3, "secondary_channels": 2}

    history = Run(case_of(small, kind="amca", tolerance=0, max_iterations=10_001)).finish().history

    assert len(history) < 5000 and (history[0].iteration, history[-1].iteration) == (0, 10_001)


def test_a_solution_survives_json():
    solution = Run(case_of(kind="iad"), picture=True).finish()

    assert results.from_data(json.loads(json.dumps(results.to_data(solution)))) == replace(
        solution, picture=None
    )


def test_a_time_limit_ends_a_first_step_that_would_take_days(monkeypatch):
    monkeypatch.setattr(driver, "_GRACE_SECONDS", 0.1)

    solution = Run(case_of(kind="simulation", arrivals=10**12, max_seconds=0.01)).finish()

    assert (solution.status, solution.metrics) == ("limit_reached", {})


def test_auto_is_not_advised_to_use_auto():
    case = case_of(kind="accelerated")
    stalled = results.Record(5000, 1.0, (), 1e-9, 1e-2, None)
    chosen = next(method for method, _ in choose(case.model, {}))

    assert "use Auto" in diagnose(case.method, stalled, None)
    assert "Auto" not in diagnose(chosen, stalled, None)
