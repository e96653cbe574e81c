"""The inner loops of the simulators. Their random numbers are drawn outside, and come in arrays."""

import numpy as np

from sojourn.arrays import Floats, Ints, Longs, Mask
from sojourn.kernels.compiler import kernel

at = np.uintp

# The entries of `serve`'s `marks`, and the columns of its `totals`.
CALLS, CAPACITY, SEEN, BATCH = range(4)
TIME, BLOCKED, ACCEPTED, DROPPED, FULL, CALL_TIME, LINE_TIME = range(7)
# Why `roam` returned.
PAUSED, NEW_TILE, NEW_STATE, ABSORBED = range(4)
LONGEST_WAIT = 100  # events in a row without an arrival that count as one


@kernel("i8(f8[:, ::1], i8, f8[::1], i8[::1], i8[::1])")
def jump_chain(cumulative: Floats, state: int, draws: Floats, states: Longs, choices: Longs) -> int:
    """For each draw, note the state and the column chosen from its row; that, modulo the rows, comes next."""
    for step in range(len(draws)):
        choice = np.searchsorted(cumulative[state], draws[step] * cumulative[state, -1], side="right")
        states[step], choices[step] = state, choice
        state = int(choice) % len(cumulative)
    return state


@kernel("i8(i8[::1], i4[::1], f8[::1], f8[::1], i8, f8[::1], i8[::1])")
def follow(
    rows: Longs, targets: Ints, rates: Floats, totals: Floats, state: int, draws: Floats, path: Longs
) -> int:
    """Note the states of a jump chain in CSR form, one for each draw. A state with no way out repeats."""
    for step in range(len(draws)):
        path[step], left = state, draws[step] * totals[state]
        for edge in range(rows[state], rows[state + 1]):
            state, left = targets[edge], left - rates[edge]
            if left < 0:
                break
    return state


@kernel()
def _settle(heap: Floats, size: int, hole: int, value: float) -> None:
    """Put `value` into a binary min-heap of `size` entries, one of which is a hole."""
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += heap[at(min(child + 1, size - 1))] < heap[at(child)]
        heap[at(hole)] = heap[at(child)]
        hole = child
    while hole and heap[at((hole - 1) >> 1)] > value:
        heap[at(hole)] = heap[at((hole - 1) >> 1)]
        hole = (hole - 1) >> 1
    heap[at(hole)] = value


@kernel(
    "UniTuple(i8, 3)(f8[::1], f8[::1], f8[::1], i8[::1], f8[::1], f8[::1], f8[::1], i8[::1], i8[::1], "
    "f8[:, ::1], f8[:, ::1], i8, f8)"
)
def serve(
    gaps: Floats,
    durations: Floats,
    waits: Floats,
    levels: Longs,
    draws: Floats,
    speeds: Floats,
    heap: Floats,
    marks: Longs,
    bounds: Longs,
    totals: Floats,
    histogram: Floats,
    shift: int,
    slack: float,
) -> tuple[int, int, int]:
    """Run a loss system call by call, until an input runs out or the last batch is complete.

    Call k arrives gaps[k] after the one before, on a clock that runs at speeds[calls in progress]. Change k
    sets the capacity to levels[k], waits[k] after the one before. `draws` pick the calls to drop, and `heap`
    holds when each call ends. Batch b ends with arrival bounds[b]. Of events within `slack` of each other,
    departures come first and arrivals last. Returns how many calls, changes and draws were used up; the
    clock is set back to 0, and the first unused gap and wait are shortened to match.
    """
    calls, capacity, seen, batch = marks[CALLS], marks[CAPACITY], marks[SEEN], marks[BATCH]
    call = change = draw = 0
    now, work, change_at = 0.0, gaps[0], waits[0]
    while call < len(gaps) and change < len(waits):
        while calls > capacity and draw < len(draws):
            calls -= 1
            _settle(heap, calls, int(draws[draw] * (calls + 1)), heap[calls])
            totals[batch, DROPPED] += 1
            draw += 1
        while batch < len(bounds) and seen >= bounds[batch]:
            batch += 1
        if calls > capacity or batch == len(bounds):
            break
        speed = speeds[at(calls)]
        arrival_at = now + work / speed if speed else np.inf
        ends_at = heap[0] if calls else np.inf
        then = max(min(arrival_at, change_at, ends_at), now)
        span, now = then - now, then
        work -= span * speed
        totals[at(batch), TIME] += span
        totals[at(batch), FULL] += span if calls == capacity else 0.0
        totals[at(batch), CALL_TIME] += span * calls
        totals[at(batch), LINE_TIME] += span * capacity
        histogram[at(capacity >> shift), at(calls >> shift)] += span
        if ends_at <= now + slack:
            calls -= 1
            _settle(heap, calls, 0, heap[at(calls)])
        elif change_at <= now + slack:
            capacity = levels[change]
            change += 1
            change_at += waits[change] if change < len(waits) else 0.0
        else:
            if calls < capacity:
                calls += 1
                _settle(heap, calls, calls - 1, now + durations[call])
                totals[at(batch), ACCEPTED] += 1
            else:
                totals[at(batch), BLOCKED] += 1
            seen, call = seen + 1, call + 1
            work = gaps[call] if call < len(gaps) else 0.0
    for index in range(calls):
        heap[index] -= now
    if call < len(gaps):
        gaps[call] = work
    if change < len(waits):
        waits[change] = change_at - now
    marks[CALLS], marks[CAPACITY], marks[SEEN], marks[BATCH] = calls, capacity, seen, batch
    return call, change, draw


@kernel("i8(f8[::1], f8[::1], i8, f8)")
def count_blocked(times: Floats, durations: Floats, lines: int, slack: float) -> int:
    """How many of these calls would find every one of so many fixed lines busy."""
    free_at, blocked = np.full(lines, -np.inf), 0
    for call in range(len(times)):
        if free_at[0] <= times[call] + slack:
            _settle(free_at, lines, 0, times[call] + durations[call])
        else:
            blocked += 1
    return blocked


@kernel()
def _find_tile(offsets: Longs, bits: Longs, buckets: Ints, tiles: Longs) -> int:
    """The bucket of the hash table that holds the tile of a state, or the empty one that would."""
    code = 0
    for axis in range(len(bits)):
        code = (code * 1_000_003 + (offsets[axis] >> bits[axis])) % 2_147_483_647
    bucket = ((code * 2_654_435_761) >> 13) % len(buckets)
    while buckets[bucket] >= 0:
        same = True
        for axis in range(len(bits)):
            same &= tiles[buckets[bucket], axis] == offsets[axis] >> bits[axis]
        if same:
            break
        bucket = (bucket + 1) % len(buckets)
    return bucket


@kernel(
    "UniTuple(i8, 2)(i8[::1], i8[::1], i4[::1], i8[:, ::1], f8[:, ::1], i8[:, ::1], i8[:, ::1], i8[:, ::1], "
    "b1[::1], f8[::1], i8[::1], i8, i8[:, ::1], f8[::1], i8[::1])"
)
def roam(
    offsets: Longs,
    bits: Longs,
    buckets: Ints,
    tiles: Longs,
    cumulative: Floats,
    jumps: Longs,
    columns: Longs,
    varying: Longs,
    counted: Mask,
    draws: Floats,
    marks: Longs,
    goal: int,
    path: Longs,
    stays: Floats,
    arrivals: Longs,
) -> tuple[int, int]:
    """Follow a jump chain from the state `offsets` above the variables' lower bounds, a step for each draw.

    States are kept in tiles, 2^bits[k] long on axis k. A state's row of `cumulative` sums its events' rates,
    and is NaN if not yet known. Event e moves axis k by jumps[e, k], or by the state's entry in column
    columns[e, k] of `varying` if that is not negative. `marks` are the steps taken, the arrivals, and the
    events since the last arrival. Each step notes its state, its mean stay and the arrivals before it.
    Returns why it stopped, with the bucket for a new tile or the row for a new state.
    """
    axes, events = len(bits), cumulative.shape[1]
    bucket, crossed = 0, True
    while marks[0] < len(draws) and marks[1] < goal:
        if crossed:
            bucket = _find_tile(offsets, bits, buckets, tiles)
            if buckets[bucket] < 0:
                return NEW_TILE, bucket
        row, step = int(buckets[bucket]), marks[0]
        for axis in range(axes):
            row = (row << bits[axis]) + (offsets[axis] & ((1 << bits[axis]) - 1))
            path[axis, at(step)] = offsets[axis]
        total = cumulative[at(row), events - 1]
        if not total > 0:
            return (ABSORBED if total == 0 else NEW_STATE), row
        stays[at(step)], arrivals[at(step)] = 1 / total, marks[1]
        mark, event = draws[at(step)] * total, 0
        for earlier in range(events - 1):
            event += cumulative[at(row), earlier] <= mark
        crossed = False
        for axis in range(axes):
            column, before = columns[at(event), axis], offsets[axis]
            offsets[axis] += jumps[at(event), axis] if column < 0 else varying[row, column]
            crossed |= (before ^ offsets[axis]) >> bits[axis] != 0
        arrived = counted[at(event)] | (marks[2] >= LONGEST_WAIT)
        marks[0], marks[1], marks[2] = step + 1, marks[1] + arrived, 0 if arrived else marks[2] + 1
    return PAUSED, 0
