"""Long-run means of a small chain by brute force, in doubles, as a witness to every solver.

It shares with them only the reading of the transitions. The states within some *reach* of the start are
listed, and solved by state reduction (Grassmann, Taksar and Heyman, 1985); the reach is doubled until the
means settle. Every state also returns to the start at a vanishing rate. That makes any chain irreducible,
and gives the limit from the start whatever its classes are. State reduction never subtracts, so it bears
such a rate.

It is plain Python, since importing NumPy would take longer than the solution.
"""

import math
from collections.abc import Sequence
from typing import Any

import sympy as sp

from symq.chains.compiling import State
from symq.chains.declaration import Declaration, envelope
from symq.chains.draws import NEGLIGIBLE
from symq.chains.moves import Moves, state_function
from symq.errors import LimitError
from symq.numerics.results import Inexact, Number

MAX_STATES = 2_500
MAX_WORK = 3_000_000
FIRST_REACH = 24
SETTLED = 1e-9
_RETURN = 1e-60  # the rate of return, over the least rate
_ROUNDING = 1e-13


def brute_means(chain: Declaration, rewards: Sequence[sp.Expr]) -> list[Number]:
    """The mean rewards, or `LimitError` if the chain is too large or they do not settle."""
    moves, functions = (
        Moves(chain, cut=NEGLIGIBLE),
        [state_function(reward, chain.state) for reward in rewards],
    )
    bounds = [state_function(envelope(reward), chain.state) for reward in rewards]
    endless = [chain.state.index(symbol) for symbol in chain.unbounded]
    reach, before = FIRST_REACH, [math.inf] * len(rewards)
    while True:
        states, rows, edge = _window(moves, endless, reach)
        weights = _weights(rows)
        terms = [[w * _double(f(state)) for state, w in zip(states, weights, strict=True)] for f in functions]
        means, sizes = [math.fsum(t) for t in terms], [math.fsum(map(abs, t)) for t in terms]
        if not all(map(math.isfinite, sizes)):
            raise LimitError("the chain's weights or rewards are too large for doubles")
        # A reward may be 0 throughout the window and large beyond it, so the edge is weighed by a bound.
        tails = [reach * sum(weights[i] * _double(bound(states[i])) for i in edge) for bound in bounds]
        gaps = [tail + abs(a - b) if edge else 0.0 for tail, a, b in zip(tails, means, before, strict=True)]
        if all(gap <= SETTLED * size for gap, size in zip(gaps, sizes, strict=True)):
            errors = (
                gap + _ROUNDING * size + math.sqrt(_RETURN) for gap, size in zip(gaps, sizes, strict=True)
            )
            return [*map(Inexact, means, errors)]
        reach, before = 2 * reach, means


def _double(value: Any) -> float:
    try:
        return float(value)
    except (OverflowError, TypeError):
        raise LimitError("a rate or a reward is beyond doubles") from None


def _window(
    moves: Moves, endless: list[int], reach: int
) -> tuple[list[State], list[dict[int, float]], set[int]]:
    """The states, the rates from each, and those from which a move out of the window was left out."""
    states, index, edge = [moves.initial], {moves.initial: 0}, set()
    rows: list[dict[int, float]] = []
    rates: list[float] = []
    for state in states:
        row: dict[int, float] = {}
        rows.append(row)
        for target, kind in moves.leaving(state):
            if any(abs(target[i] - moves.initial[i]) > reach for i in endless):
                edge.add(index[state])
                continue
            if (j := index.setdefault(target, len(states))) == len(states):
                states.append(target)
            rates += map(_double, moves.rates[len(rates) :])
            row[j] = row.get(j, 0.0) + rates[kind]
        if len(states) > MAX_STATES:
            raise LimitError(f"brute force is limited to {MAX_STATES:,} states")
    if not all(1e-100 < rate < 1e100 for rate in rates):
        raise LimitError("a rate is too large or too small for brute force")
    back = _RETURN * min(rates, default=1.0)
    return states, [row | {0: row.get(0, 0.0) + back} for row in rows], edge


def _weights(rows: list[dict[int, float]]) -> list[float]:
    """The stationary vector. The last state is cut out, its traffic going straight to where it would go."""
    sources: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            sources[j].add(i)
    entering: list[dict[int, float]] = [{} for _ in rows]
    work = 0
    for k in range(len(rows) - 1, 0, -1):
        leaving = {j: rate for j, rate in rows[k].items() if j < k}
        total = sum(leaving.values())
        entering[k] = {i: rows[i][k] / total for i in sources[k] if i < k}
        for i, share in entering[k].items():
            for j, rate in leaving.items():
                rows[i][j] = rows[i].get(j, 0.0) + share * rate
                sources[j].add(i)
        if (work := work + len(leaving) * len(entering[k])) > MAX_WORK:
            raise LimitError("the chain is too large for brute force")
    weights = [1.0]
    for shares in entering[1:]:
        weights.append(sum(weights[i] * share for i, share in shares.items()))
    whole = sum(weights)
    return [weight / whole for weight in weights]
