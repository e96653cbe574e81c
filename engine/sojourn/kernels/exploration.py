"""Breadth-first search of the states that a model's events reach, with formulas run as instructions.

A search in NumPy would pay a round of calls for each layer, and a queue of a million places has a million
layers. An instruction is (operation, result, a, b, c), the last four being rows of `registers`, and works on
a batch of states at once. The operations mean what they do in `sojourn.formulas`.
"""

import numpy as np

from sojourn.arrays import Floats, Ints, Longs
from sojourn.kernels.compiler import kernel

at = np.uintp

OPERATIONS = (
    *("+", "-", "*", "/", "<", "<=", "==", "!=", "choice", "min", "max"),
    *("//", "%", "**", "abs", "exp", "log", "sqrt", "floor", "ceil"),
)
DONE, FOUND, USED, HASHED = range(4)  # the counters: states expanded, states, transitions, states in `table`


@kernel()
def _rare_operation(operation: int, x: float, y: float) -> float:
    if operation == 9:
        return x if x < y or x != x else y
    if operation == 10:
        return x if x > y or x != x else y
    if operation == 11:
        return float(np.floor_divide(x, y))
    if operation == 12:
        return float(np.mod(x, y))
    if operation == 13:
        return float(np.power(x, y))
    if operation == 14:
        return abs(x)
    if operation == 15:
        return float(np.exp(x))
    if operation == 16:
        return float(np.log(x))
    if operation == 17:
        return float(np.sqrt(x))
    return float(np.floor(x) if operation == 18 else np.ceil(x))


@kernel(inline=True)
def _execute(code: Ints, r: Floats, count: int) -> None:
    for line in range(len(code)):
        operation = code[line, 0]
        out, a, b, c = at(code[line, 1]), at(code[line, 2]), at(code[line, 3]), at(code[line, 4])
        if operation < 2:
            sign = 1.0 - 2.0 * operation
            for k in range(count):
                r[out, k] = r[a, k] + sign * r[b, k]
        elif operation == 2:
            for k in range(count):
                r[out, k] = r[a, k] * r[b, k]
        elif operation == 3:
            for k in range(count):
                r[out, k] = r[a, k] / r[b, k]
        elif operation < 8:
            below = 0.0 if operation == 6 else 1.0
            level = 1.0 if operation == 5 or operation == 6 else 0.0
            above = 1.0 if operation == 7 else 0.0
            for k in range(count):
                x, y = r[a, k], r[b, k]
                r[out, k] = below if x < y else above if x > y else level if x == y else np.nan
        elif operation == 8:
            for k in range(count):
                x, yes, no = r[a, k], r[b, k], r[c, k]
                r[out, k] = x if x != x else yes if x != 0.0 else no
        else:
            for k in range(count):
                r[out, k] = _rare_operation(operation, r[a, k], r[b, k])


@kernel(inline=True)
def _first_slot(key: int, slots: int) -> int:
    """Neighbours along the last variable share a cache line."""
    mixed = (key >> 3) * -7046029254386353131
    return (((mixed ^ (mixed >> 29)) * -4658895280553007687 >> 31) + key) & (slots - 1)


@kernel(
    "i8(i4[:, ::1], f8[:, ::1], i4[:, ::1], i4[:, ::1], i8[:, ::1], i4[:, ::1], i4[::1], i4[::1], i4[::1],"
    " f8[::1], i8[::1], i8)"
)
def expand(
    code: Ints,
    registers: Floats,
    events: Ints,
    changes: Ints,
    axes: Longs,
    states: Ints,
    table: Ints,
    source: Ints,
    target: Ints,
    rate: Floats,
    counters: Longs,
    until: int,
) -> int:
    """Expand `states` (one a row) up to number `until`, or until an array has no room for another batch.

    A row of `events` is (condition, rate, first change, end of changes); of `changes`, (variable, step); of
    `axes`, (low, high, hash multiplier). The first registers are the variables. `table` is an open hash table
    of state numbers, -1 where empty. Returns -1, or the event at fault in the state `counters[DONE]`.
    """
    done, found, used = counters[DONE], counters[FOUND], counters[USED]
    width, slots = len(axes), len(table)
    for state in range(counters[HASHED], found):
        key = 0
        for axis in range(width):
            key += states[state, axis] * axes[axis, 2]
        slot = _first_slot(key, slots)
        while table[at(slot)] >= 0:
            slot = (slot + 9) & (slots - 1)
        table[at(slot)] = state
    while done < min(found, until):
        count = min(found - done, registers.shape[1])
        if found + count * len(events) >= len(states) or used + count * len(events) > len(rate):
            break
        for k in range(count):
            for axis in range(width):
                registers[axis, k] = states[at(done + k), axis]
        _execute(code, registers, count)
        for k in range(count):
            origin, own_key = at(done + k), 0
            for axis in range(width):
                own_key += states[origin, axis] * axes[axis, 2]
            for event in range(len(events)):
                allowed = registers[at(events[event, 0]), k]
                if allowed == 0.0:
                    continue
                sound, inside, key = allowed == allowed, True, own_key
                for axis in range(width):
                    states[at(found), axis] = states[origin, axis]
                for change in range(events[event, 2], events[event, 3]):
                    moved, step = at(changes[at(change), 0]), registers[at(changes[at(change), 1]), k]
                    sound &= step - np.floor(step) == 0.0
                    place = states[origin, moved] + step
                    if axes[moved, 0] <= place <= axes[moved, 1]:
                        states[at(found), moved] = int(place)
                        key += int(step) * axes[moved, 2]
                    else:
                        inside = False
                speed = registers[at(events[event, 1]), k]
                if not sound or (inside and not 0.0 <= speed < np.inf):
                    counters[DONE] = done + k
                    return event
                if not inside or speed == 0.0:
                    continue
                slot = _first_slot(key, slots)
                while True:
                    other = table[at(slot)]
                    if other < 0:
                        other = table[at(slot)] = found
                        found += 1
                        break
                    same = True
                    for axis in range(width):
                        same &= states[at(other), axis] == states[at(found), axis]
                    if same:
                        break
                    slot = (slot + 9) & (slots - 1)
                source[at(used)], target[at(used)], rate[at(used)] = done + k, other, speed
                used += other != done + k
        done += count
    counters[DONE], counters[FOUND], counters[USED], counters[HASHED] = done, found, used, found
    return -1
