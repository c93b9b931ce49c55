"""The compiled loops of a chain's simulation. Each pauses at a state whose jumps are not yet listed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symq.distributions.random.samplers import Laws, draw
from symq.jit import jit

Integers = NDArray[np.int64]
Doubles = NDArray[np.float64]
_TIE = 1e-9  # clocks this close end together, as 0.3 and three times 0.1 do


class Jumps(NamedTuple):
    """A state's edges are `range(*spans[state])`, or its span is negative. State 0 is the initial one.

    `thresholds` holds the running total of a state's rates.
    """

    spans: Integers
    targets: Integers
    thresholds: Doubles
    rewards: Doubles
    clocks: Integers


@jit(inline="always")
def _outflow(spans: Integers, thresholds: Doubles, state: int) -> float:
    return thresholds[spans[state, 1] - 1] if spans[state, 0] < spans[state, 1] else 0.0


@jit(inline="always")
def _edge(spans: Integers, thresholds: Doubles, state: int, uniform: float) -> int:
    edge, last = spans[state, 0], spans[state, 1] - 1
    while edge < last and thresholds[edge] <= uniform * thresholds[last]:
        edge += 1
    return edge


@jit
def walk(rng: np.random.Generator, table: Jumps, state: int, jumps: int, totals: Doubles) -> tuple[int, int]:
    """Add the rewards' integrals and the time to `totals`; return the state and the jumps still to make.

    A stay counts as its mean, which keeps the time averages and lowers their variance.
    """
    spans, targets, thresholds, rewards, _ = table
    while jumps > 0 and spans[state, 0] >= 0:
        outflow = _outflow(spans, thresholds, state)
        if outflow == 0:
            for k in range(rewards.shape[1]):
                totals[k] = rewards[state, k]
            totals[-1] = 1.0
            return state, 0
        for k in range(rewards.shape[1]):
            totals[k] += rewards[state, k] / outflow
        totals[-1] += 1 / outflow
        state, jumps = targets[_edge(spans, thresholds, state, rng.random())], jumps - 1
    return state, jumps


@jit
def absorb(
    rng: np.random.Generator, table: Jumps, state: int, jumps: int, labels: Integers, counts: Integers
) -> tuple[int, int]:
    """Count the arrivals in the states of each label, and start again after each."""
    spans, targets, thresholds, _, _ = table
    while jumps > 0 and spans[state, 0] >= 0:
        jumps -= 1
        if state < len(labels) and labels[state] >= 0:
            counts[labels[state]] += 1
            state = 0
        elif _outflow(spans, thresholds, state) == 0:
            return -1, 0
        else:
            state = targets[_edge(spans, thresholds, state, rng.random())]
    return state, jumps


@jit(inline="always")
def next_jump(
    rng: np.random.Generator, table: Jumps, state: int, laws: Laws, left: Doubles
) -> tuple[float, int, int]:
    """The stay in a state, the timer that ends it or else -1, and the state that follows.

    `left` holds the time left on each clock, and NaN for one that is not set.
    """
    spans, targets, thresholds, _, clocks = table
    outflow, first, following = _outflow(spans, thresholds, state), -1, state
    stay = rng.standard_exponential() / outflow if outflow > 0 else np.inf
    for i in range(len(left)):
        if not clocks[state, i, 2]:
            left[i] = np.nan
        elif np.isnan(left[i]):
            left[i] = draw(rng, laws, i)
        if clocks[state, i, 3] and left[i] < stay * (1 - _TIE):
            stay, first = left[i], i
    if stay < np.inf:
        for i in range(len(left)):
            left[i] -= stay * clocks[state, i, 3]
            if left[i] <= stay * _TIE:
                left[i] = 0.0
        uniform = rng.random()
        if first < 0:
            following = targets[_edge(spans, thresholds, state, uniform)]
        else:
            left[first] = np.nan
            for edge in range(clocks[state, first, 0], clocks[state, first, 1]):
                if uniform < thresholds[edge]:
                    following = targets[edge]
                    break
    return stay, first, following


@jit
def tick(
    rng: np.random.Generator,
    table: Jumps,
    state: int,
    jumps: int,
    laws: Laws,
    left: Doubles,
    totals: Doubles,
) -> tuple[int, int]:
    """Like `walk`, with clocks.

    A state's rewards are those for a unit of time, and then those for the move of each timer.
    """
    rewards, count = table.rewards, len(totals) - 1
    while jumps > 0 and table.spans[state, 0] >= 0:
        stay, first, following = next_jump(rng, table, state, laws, left)
        if stay == np.inf:
            totals[:count], totals[count] = rewards[state, :count], 1.0
            return state, 0
        for k in range(count):
            totals[k] += rewards[state, k] * stay + (first >= 0) * rewards[state, (first + 1) * count + k]
        totals[count] += stay
        state, jumps = following, jumps - 1
    return state, jumps
