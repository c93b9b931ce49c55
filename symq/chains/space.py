"""The states that a declared chain reaches, and the rates between them.

A search from the initial state applies every transition to every state that it meets. Each distinct rate is
kept once, and an edge holds its number, the *kind*; so one graph serves every arithmetic.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symq.chains.compiling import State, symbolic
from symq.chains.declaration import Declaration
from symq.chains.moves import Moves, state_function
from symq.errors import LimitError, SymqError
from symq.progress import advance

MAX_STATES = 1_000_000
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Graph:
    """States 0..size-1. Edge e leads from `source[e]` to another state `target[e]` at rate number `kind[e]`.

    Edges with the same ends add up.
    """

    size: int
    source: Indices
    target: Indices
    kind: Indices

    def rows(self, rates: Sequence[Any]) -> list[dict[int, Any]]:
        """For each state, the total rate to each other state, in the arithmetic of `rates`."""
        rows: list[dict[int, Any]] = [{} for _ in range(self.size)]
        for i, j, k in zip(self.source.tolist(), self.target.tolist(), self.kind.tolist(), strict=True):
            rows[i][j] = rows[i][j] + rates[k] if j in rows[i] else rates[k]
        return rows

    def matrix(self, rates: Sequence[float]) -> Any:
        """The rates in doubles as a SciPy CSR array, with an empty diagonal."""
        from scipy.sparse import csr_array

        entries = np.asarray(rates, dtype=float)[self.kind]
        return csr_array((entries, (self.source, self.target)), shape=(self.size, self.size))


@dataclass(frozen=True)
class Space:
    """The `states` in lexicographic order, the number of the `initial` one, and the distinct `rates`."""

    variables: tuple[sp.Symbol, ...]
    states: list[State]
    initial: int
    graph: Graph
    rates: list[sp.Expr]

    @cached_property
    def index(self) -> dict[State, int]:
        return {state: i for i, state in enumerate(self.states)}

    def rows(self) -> list[dict[int, sp.Expr]]:
        """For each state, the total rate to each other state."""
        return self.graph.rows(self.rates)

    def tabulate(self, reward: sp.Basic) -> tuple[list[sp.Expr], Indices]:
        """The distinct values of a reward or a condition (as 0 and 1), and which each state has."""
        function = state_function(reward, self.variables)
        numbers: dict[Any, int] = {}
        which = [numbers.setdefault(function(state), len(numbers)) for state in self.states]
        return [symbolic(value) for value in numbers], np.array(which, dtype=np.int64)


def explore(
    chain: Declaration,
    within: Callable[[State], bool] | None = None,
    limit: int = MAX_STATES,
    advice: str = "`simulate` needs no list of states",
    cut: float = 0.0,
) -> Space:
    """The states reached from the initial one. Self-loops and transitions at rate zero are left out.

    A state that is not `within` is listed when it is reached, but its own transitions are not followed.
    `advice` ends the message that refuses more than `limit` states. `cut` is as for `Moves`.
    """
    moves = Moves(chain, cut=cut)
    states, index = [moves.initial], {moves.initial: 0}
    edges = array("q")
    for source, state in enumerate(states):
        if within is None or within(state):
            for following, kind in moves.leaving(state):
                target = index.setdefault(following, len(states))
                if target == len(states):
                    states.append(following)
                edges.extend((source, target, kind))
        if len(states) > limit:
            raise _too_many(moves.ranges, limit, advice)
        if source == 20_000 and within is None and _most(moves.ranges) > limit and _surely_past(chain, limit):
            raise _too_many(moves.ranges, limit, advice)
        if source % 20_000 == 19_999:
            advance("exploring states", source)
    order = sorted(range(len(states)), key=states.__getitem__)
    rank = np.argsort(order)
    sources, targets, kinds = np.array(edges, dtype=np.int64).reshape(-1, 3).T
    graph = Graph(len(states), rank[sources], rank[targets], kinds.copy())
    return Space(chain.state, [states[i] for i in order], int(rank[0]), graph, moves.rates)


def probed_states(chain: Declaration) -> int:
    """How many states a quick look may list. With symbols, SymPy takes a millisecond for each."""
    return 500 if chain.parameters else 5_000


def _surely_past(chain: Declaration, limit: int) -> bool:
    """A quick count of the states near the start, which spares listing a million in order to refuse them."""
    from symq.chains.window import reached_nearby

    try:
        return not (chain.parameters or chain.unbounded) and reached_nearby(chain, 5 * limit // 2) > limit
    except SymqError:
        return False


def _most(ranges: list[tuple[Any, Any]]) -> Any:
    return math.prod(high - low + 1 for low, high in ranges)


def _too_many(ranges: list[tuple[Any, Any]], limit: int, advice: str) -> LimitError:
    most = _most(ranges)
    bound = f" (its variables' ranges allow {most:,})" if most < 10**30 else ""
    return LimitError(f"the chain has more than the limit of {limit:,} states{bound}; {advice}")
