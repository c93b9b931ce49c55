"""The law of a customer's time or of an age, in doubles, on a window that grows until it settles.

Both are *lifetimes*: the chance of exceeding t is `start * exp(moves*t) * weight`. For a customer, the states
are those of the chain with its own place, and it starts as arrivals find them. For ages, the states are those
of the chain with the name of an age, and the mass follows each value as it is copied until it is reset.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from symq.chains.compiling import symbolic
from symq.chains.declaration import Declaration
from symq.chains.draws import NEGLIGIBLE
from symq.chains.following.declared import ABANDONED, LAST, ONE_BY_ONE, RESET, SERVED, Sojourn
from symq.chains.moves import Moves, state_function
from symq.chains.window import window
from symq.errors import InputError, LimitError, NoSolutionError
from symq.expressions.write.printing import to_text
from symq.numerics.markov.sparse import stationary_vector
from symq.numerics.markov.uniformisation import distribution_at
from symq.numerics.results import Inexact

MAX_STATES, MAX_EDGES = 700_000, 5_000_000
FIRST_REACH = 16
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Lifetime:
    """`atom` is the weight of those whose lifetime is 0."""

    start: Any
    moves: Any
    weight: Any
    atom: float = 0.0

    def statistic(self, kind: str, at: float) -> tuple[float, float]:
        """A "tail", "cdf", "transform" or "moment", and the size of the terms that it is made of."""
        whole = float(self.start @ self.weight)
        if kind in ("tail", "cdf"):
            rates, leaks = self.moves - sparse.diags_array(self.moves.diagonal()), -self.moves.sum(axis=1)
            tail = float(distribution_at(rates, self.start, at, leaks)[0] @ self.weight) if whole else 0.0
            return (tail, tail) if kind == "tail" else (whole + self.atom - tail, whole + self.atom)
        if at == 0 or not whole:
            return (whole + self.atom,) * 2 if kind == "transform" or at == 0 else (0.0, 0.0)
        vector, solver = self.weight, _solver(self.moves, at if kind == "transform" else 0.0)
        for factor in [at] if kind == "transform" else range(1, int(at) + 1):
            vector = factor * solver.solve(vector)
        value = float(self.start @ vector)
        return (value, value) if kind == "moment" else (whole + self.atom - value, whole + self.atom)


def _solver(moves: Any, shift: float) -> Any:
    system = sparse.csc_array(shift * sparse.eye_array(moves.shape[0]) - moves)
    return splu(system, diag_pivot_thresh=0.0, permc_spec="MMD_AT_PLUS_A")


class Listed:
    """The recurrent states of a recording chain within a window, their `probabilities`, and the edges.

    `kind` is that of the move which an edge records, and `cut` the share of moves that leave the window.
    """

    def __init__(self, chain: Declaration, reach: int) -> None:
        found = window(chain, Moves(chain, cut=NEGLIGIBLE), [reach] * len(chain.unbounded))
        rates, leaving = found.rates[:, :-1], found.rates[:, [-1]].toarray().ravel()
        closed = _closed(rates)
        self.is_whole, self._variables = not leaving.any(), chain.state
        if len(closed) > 1 and self.is_whole:
            raise InputError("the chain has several closed classes, so its long run depends on chance")
        kept = closed[0]
        self.states, edges = found.states[kept], sparse.coo_array(rates[kept][:, kept])
        self.probabilities = stationary_vector(edges)[0] if len(kept) > 1 else np.ones(1)
        self.source, self.target, self.rate = edges.row, edges.col, edges.data
        self.outflow = edges.sum(axis=1)
        last = self.states[:, chain.state.index(LAST)]
        self.kind = np.where(last[self.source] != last[self.target], abs(last[self.target]), 0)
        lost = self.probabilities @ leaving[kept]
        self.cut = 1.0 if len(closed) > 1 else lost and lost / (lost + self.probabilities @ self.outflow)

    def table(self, reward: sp.Expr) -> Any:
        function = state_function(reward, self._variables)
        return np.array([float(symbolic(function(tuple(state)))) for state in self.states.tolist()])

    def counts(self, count: sp.Expr) -> Any:
        values = self.table(count)
        if (values < 0).any() or (values != np.rint(values)).any():
            raise InputError(
                f"the count {to_text(count)} must be a whole number of at least 0 in every state"
            )
        return values.astype(np.int64)


def _closed(rates: Any) -> list[Any]:
    component = connected_components(rates, connection="strong")[1]
    sources, targets = (component[ends] for ends in rates.nonzero())
    return [np.flatnonzero(component == k) for k in np.setdiff1d(component, sources[sources != targets])]


def settled(
    chain: Declaration, lifetime: Callable[[Listed], Lifetime], kind: str, at: float, tolerance: float
) -> Inexact:
    """The statistic, with the change that the last growth of the window made as its error."""
    reach, before = FIRST_REACH, math.inf
    while reach ** len(chain.unbounded) <= MAX_STATES:
        listed = Listed(chain, reach)
        if listed.cut < math.sqrt(tolerance) / 10:
            value, size = lifetime(listed).statistic(kind, at)
            change = 0.0 if listed.is_whole else abs(value - before)
            if change <= tolerance * size:
                return Inexact(value, change + _ROUNDING * size * math.sqrt(len(listed.states)))
            before = value
        reach += reach // 2
    raise LimitError(f"the numbers did not settle within {MAX_STATES:,} states; use `simulate`")


def of_customer(listed: Listed, sojourn: Sojourn, outcome: str) -> Lifetime:
    """With an `outcome`, only the customers who end so have any weight."""
    count, among = listed.counts(sojourn.count), listed.counts(sojourn.among)
    places = count if sojourn.has_places else np.minimum(count, 1)
    first, size = np.cumsum(places) - places, int(places.sum())
    if size > MAX_STATES or places[listed.source].sum() > MAX_EDGES:
        raise LimitError("following a customer takes too many states or moves; use `simulate`")
    step, flow = (
        count[listed.target] - count[listed.source],
        listed.probabilities[listed.source] * listed.rate,
    )
    rises = np.maximum(step, 0)
    joining = np.maximum(among[listed.target] - among[listed.source], rises)
    if not (total := flow @ joining):
        raise NoSolutionError(
            f"{sojourn.name} has no value: in the long run {to_text(sojourn.among)} never rises"
        )
    if (step[listed.kind > 0] < -1).any():
        raise InputError(f"a move labelled {sojourn.gives_up} must take one customer at a time")
    edge, in_batch = _spread(rises)
    ahead = (in_batch + count[listed.source[edge]] * (sojourn.order == "fcfs")) * sojourn.has_places
    start = np.bincount(first[listed.target[edge]] + ahead, flow[edge] / total, size)
    moves, ends = _tagged_moves(listed, sojourn, count, places)
    atom = float(flow @ (joining - rises) / total) * (outcome != ABANDONED)
    weight = _solver(moves, 0.0).solve(ends[outcome]) if outcome and size else np.ones(size)
    return Lifetime(start, moves, weight, atom)


def _tagged_moves(listed: Listed, sojourn: Sojourn, count: Any, places: Any) -> tuple[Any, dict[str, Any]]:
    """The generator of the chain with one customer's place, and the rates at which it ends in each way."""
    first, size = np.cumsum(places) - places, int(places.sum())
    edge, ahead = _spread(places[listed.source])
    source, target, rate = listed.source[edge], listed.target[edge], listed.rate[edge]
    present, step = count[source], count[target] - count[source]
    falls, gives_up = np.maximum(-step, 0), (listed.kind[edge] > 0) & (step < 0)
    # Those who leave are drawn from the places low..high - 1.
    if sojourn.servers is None:
        at_random = gives_up | (not sojourn.has_places)
        low, high = np.zeros_like(falls), np.where(at_random, present, np.maximum(falls, 1))
    else:
        busy = np.minimum(present, float(sojourn.servers))
        low, high = np.where(gives_up, busy, 0), np.where(gives_up, present, busy)
        if (falls > np.minimum(high - low, 1)).any():
            raise InputError(f"{sojourn.name}: {ONE_BY_ONE}")
    pool = np.maximum(high - low, 1)
    leaves = falls / pool * ((low <= ahead) & (ahead < high))
    advances = np.where(ahead >= high, falls > 0, (falls == 1) * np.maximum(ahead - low, 0) / pool)
    stays = np.where((falls == 0) | (ahead < low), 1, np.maximum(high - falls - ahead, 0) / pool)
    pushed = ahead + np.maximum(step, 0) * (sojourn.order == "lcfs")
    here, moves = first[source] + ahead, -sparse.diags_array(np.repeat(listed.outflow, places))
    for chance, place in ((advances, ahead - falls), (stays, pushed)):
        taken = chance > 0
        entries = (rate * chance)[taken], (here[taken], (first[target] + place)[taken])
        moves = moves + sparse.csr_array(entries, shape=(size, size))
    ends = {
        way: np.bincount(here, rate * leaves * x, size)
        for way, x in ((SERVED, ~gives_up), (ABANDONED, gives_up))
    }
    if size and not _reaching(moves, ends[SERVED] + ends[ABANDONED]).all():
        raise NoSolutionError(f"{sojourn.name} is infinite: some customers never leave")
    return sparse.csr_array(moves), ends


def _spread(lengths: Any) -> tuple[Any, Any]:
    """Each index as often as its length says, and the numbers from 0 up beside it."""
    index = np.repeat(np.arange(len(lengths)), lengths)
    return index, np.arange(len(index)) - (np.cumsum(lengths) - lengths)[index]


def _reaching(moves: Any, goal: Any) -> Any:
    """The states from which one with a positive `goal` can be reached."""
    if not (goal > 0).any():
        return goal > 0
    return np.isfinite(
        dijkstra(abs(moves.T), indices=np.flatnonzero(goal > 0), min_only=True, unweighted=True)
    )


def of_age(listed: Listed, kinds: Sequence[tuple[int, ...]], age: int, reward: sp.Expr) -> Lifetime:
    """The age with this position, weighted by the reward of the state."""
    size, count = len(listed.states), len(kinds[0])
    moves = -sparse.diags_array(np.tile(listed.outflow, count))
    fresh = np.zeros(size * count)
    for j, origin in enumerate(np.array(kinds)[listed.kind].T):
        kept = origin != RESET
        entries = listed.rate[kept], ((origin * size + listed.source)[kept], j * size + listed.target[kept])
        moves = moves + sparse.csr_array(entries, shape=(size * count,) * 2)
        fresh[j * size + listed.target[~kept]] = 1
    weight = np.zeros(size * count)
    weight[age * size : (age + 1) * size] = listed.table(reward)
    # Ages that are never copied to this one play no part, and may well grow without end.
    needed = _reaching(moves, abs(weight))
    if not _reaching(moves.T, fresh)[needed].all():
        raise NoSolutionError("the age is infinite: in the long run it is not always traced to a reset")
    return Lifetime(
        np.tile(listed.probabilities, count)[needed], moves.tocsr()[needed][:, needed], weight[needed]
    )
