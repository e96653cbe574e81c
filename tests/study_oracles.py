"""Small scenarios for the study tests, and their answers by means that share no code with the engine."""

import numpy as np

import sojourn

SMALL = {
    "kind": "crn",
    "primary_channels": 6,
    "secondary_channels": 3,
    "pu_arrival_rate": 3.0,
    "pu_service_rate": 1.0,
    "su_arrival_rate": 4.0,
    "su_service_rate": 1.0,
    "acceleration": 0.5,
}
QUEUE = {"kind": "ps", "arrival_rate": 0.5, "service_rate": 1.0}


def scenario(study, model=SMALL, method=None):
    return sojourn.Scenario.from_dict({"model": model, "method": method or {}, "study": study})


def solve(study, model=SMALL, method=None):
    return sojourn.solve(scenario(study, model, method)).to_dict()


def sweep(*axes, **rest):
    return {"kind": "sweep", "axes": list(axes), **rest}


def span(parameter, low, high, points=None, **rest):
    return {"parameter": parameter, "from": low, "to": high, **({"points": points} if points else {}), **rest}


def erlang_b(load, channels):
    blocking = 1.0
    for count in range(1, channels + 1):
        blocking = load * blocking / (count + load * blocking)
    return blocking


def su_blocking(model=SMALL, **changes):
    """From the dense balance equations."""
    m = model | changes
    primary, channels, f = (
        m["primary_channels"],
        m["primary_channels"] + m["secondary_channels"],
        m["acceleration"],
    )
    states = [(i, j) for i in range(primary + 1) for j in range(channels - i + 1)]
    rates = np.zeros((len(states), len(states)))
    for source, (i, j) in enumerate(states):
        for target, rate in (
            ((i + 1, j - (i + j == channels)), f * m["pu_arrival_rate"]),
            ((i - 1, j), f * i * m["pu_service_rate"]),
            ((i, j + 1), m["su_arrival_rate"]),
            ((i, j - 1), j * m["su_service_rate"]),
        ):
            if target in states:
                rates[source, states.index(target)] = rate
    system = (rates - np.diag(rates.sum(axis=1))).T
    system[0] = 1
    probabilities = np.linalg.solve(system, np.eye(len(states))[0])
    return float(sum(p for p, (i, j) in zip(probabilities, states, strict=True) if i + j == channels))


def quasi_stationary_blocking(model=SMALL, **changes):
    """Erlang's formula for each number of PUs, weighted by their truncated Poisson law."""
    m = model | changes
    load, channels = (
        m["pu_arrival_rate"] / m["pu_service_rate"],
        m["primary_channels"] + m["secondary_channels"],
    )
    weights = np.cumprod([1, *(load / i for i in range(1, m["primary_channels"] + 1))])
    blocked = [
        erlang_b(m["su_arrival_rate"] / m["su_service_rate"], channels - i) for i in range(len(weights))
    ]
    return float(weights @ blocked / weights.sum())


def timeless(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]
