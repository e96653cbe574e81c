"""Answers for infinite queues, found the plain way and with none of the engine's code."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

import sojourn


def solve(model, kind="extrapolation", **options):
    return sojourn.solve(sojourn.Scenario.from_dict({"model": model, "method": {"kind": kind, **options}}))


def queue(load, speed=1):
    return {"kind": "ps", "arrival_rate": load, "service_rate": 1, "speed": speed}


def sharing(kind, loads, services, weights):
    rows = zip(loads, services, weights, strict=True)
    return {
        "kind": kind,
        "classes": [{"arrival_rate": r * s, "service_rate": s, "weight": w} for r, s, w in rows],
    }


def network(loads, services, links):
    return {
        "kind": "balanced_fairness",
        "classes": [{"arrival_rate": r * s, "service_rate": s} for r, s in zip(loads, services, strict=True)],
        "links": [{"capacity": capacity, "classes": classes} for capacity, classes in links],
    }


def custom(variables, events, **metrics):
    """A variable is a name or its table; an event is a rate, a change and perhaps a condition."""
    return {
        "kind": "custom",
        "variables": [{"name": each} if isinstance(each, str) else each for each in variables],
        "events": [dict(zip(("rate", "change", "when"), event, strict=False)) for event in events],
        "metrics": metrics,
    }


def moments(states, weights):
    """The metrics that every sharing model has, from (states, classes) and their unscaled probabilities."""
    states, weights = np.asarray(states, float), np.asarray(weights) / math.fsum(weights)
    total = states.sum(axis=1)
    mean = weights @ total
    found = {
        "mean_customers": mean,
        "second_moment": weights @ total**2,
        "variance": weights @ (total - mean) ** 2,
    }
    if states.shape[1] > 1:
        found |= {f"mean_customers_{k}": weights @ column for k, column in enumerate(states.T, 1)}
    return found


def birth_death(load, speed, length=40_000):
    weights = [1.0]
    for x in range(1, length):
        weights.append(weights[-1] * load / speed(x))
    assert weights[-1] < 1e-25 * max(weights)
    return moments(np.arange(length)[:, None], weights)


def truncated(shape, jumps):
    """The states and probabilities of a chain on a box. `jumps(x)` gives each target and rate."""
    states = list(itertools.product(*map(range, shape)))
    number = {state: index for index, state in enumerate(states)}
    rows = [(number[y], number[x], rate) for x in states for y, rate in jumps(x) if y in number]
    targets, sources, rates = zip(*rows, strict=True)
    inflow = coo_array((rates, (targets, sources)), shape=(len(states),) * 2)
    balance = (inflow - diags_array(inflow.sum(axis=0))).tocsc()
    rest = spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel(), permc_spec="MMD_AT_PLUS_A")
    return np.array(states), np.concatenate(([1], rest)) / (1 + rest.sum())


def moved(state, k, step):
    return (*state[:k], state[k] + step, *state[k + 1 :])


def server_jumps(model):
    classes = model["classes"]

    def jumps(x):
        claims = [
            row["weight"] * (n if model["kind"] == "dps" else n > 0)
            for row, n in zip(classes, x, strict=True)
        ]
        for k, row in enumerate(classes):
            yield moved(x, k, 1), row["arrival_rate"]
            if x[k]:
                yield moved(x, k, -1), row["service_rate"] * claims[k] / sum(claims)

    return jumps


def balance_function(links, scale=None):
    """Φ(x), or with `scale` Φ(x) scaleˣ."""

    @cache
    def balance(x):
        below = [(scale[k] if scale else 1) * balance(moved(x, k, -1)) if x[k] else 0 for k in range(len(x))]
        return (
            max(sum(below[k - 1] for k in classes) / capacity for capacity, classes in links)
            if any(x)
            else 1.0
        )

    return balance


def balanced_moments(loads, links, length):
    states = list(itertools.product(range(length), repeat=len(loads)))
    return moments(states, list(map(balance_function(links, loads), states)))


def dense_howard(size, classes, jumps, order, points, reward):
    """r and v from the Howard equations as the paper states them, with NumPy's polynomial fit."""
    states = list(itertools.product(range(size + 1), repeat=classes))
    number = {state: index for index, state in enumerate(states)}
    fitted = np.polynomial.polynomial.polyfit(-np.arange(points), np.eye(points), order).sum(axis=0)
    matrix = np.zeros((len(states),) * 2)
    for x in states:
        for y, rate in jumps(x):
            matrix[number[x], number[x]] -= rate
            if y in number:
                matrix[number[x], number[y]] += rate
            else:
                for back, weight in enumerate(fitted):
                    matrix[number[x], number[moved(x, y.index(size + 1), -back)]] += rate * weight
    matrix[:, 0] = -1
    mean, *values = np.linalg.solve(matrix, [-reward(x) for x in states])
    return mean, np.reshape([0, *values], (size + 1,) * classes)
