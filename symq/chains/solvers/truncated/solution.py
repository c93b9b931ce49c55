"""The long-run distribution within a window, where a move out of it returns to one *anchor* state.

How much that changes is told by the *leak*: the share of all moves that leave the window, together with the
chance of leaving it before the chain has even reached its closed class.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from symq.chains.classes import closed_classes
from symq.chains.declaration import Declaration, envelope, split_ends
from symq.chains.draws import NEGLIGIBLE
from symq.chains.grid import Grid
from symq.chains.moves import describe, state_function
from symq.chains.solvers.truncated.embedded import embedded
from symq.chains.space import Graph
from symq.chains.window import Clock, Window
from symq.errors import InputError, LimitError
from symq.numerics.markov.sparse import stationary_vector

RIM = 0.75  # the depth beyond which a state counts as part of the tail
FALLING = 2.5  # the outer half of a window over its outer quarter; a level tail gives 2
_SAFETY = 10


class SeveralClassesError(InputError):
    """The window shows several closed classes. A wider one may join them."""


@dataclass(frozen=True)
class Tally:
    """A mean, the mean of the reward's size, and the errors from rounding and from each variable's tail."""

    mean: float
    size: float
    rounding: float
    tails: Any


class Solution:
    """`ends` holds, for each timer, the rate at which it makes its move from each state."""

    def __init__(self, chain: Declaration, window: Window) -> None:
        self.chain = chain
        pattern = reduce(lambda total, clock: total + clock.ending, window.clocks, window.rates)
        members = _closed_class(chain, window, pattern[:, :-1])
        self.states, self.depth = window.states[members], window.depth[members]
        anchor = int(self.depth.sum(axis=1).argmin())
        rates, lost = _within(window.rates, members)
        clocks = []
        for clock in window.clocks:
            ending, beyond = _within(clock.ending, members)
            clocks.append(
                (Clock(clock.set[members], clock.running[members], ending + _to(anchor, beyond)), beyond)
            )
        self.ends: list[Any] = []
        if clocks:
            laws, parts = [timer.law for timer in chain.timers], [clock for clock, _ in clocks]
            self.shares, self.errors, self.ends = embedded(rates, _to(anchor, lost), parts, laws)
        else:
            self.shares, self.errors = stationary_vector(rates + _to(anchor, lost))
        leaving = self.shares @ lost + sum(
            x @ beyond for x, (_, beyond) in zip(self.ends, clocks, strict=True)
        )
        moving = self.shares @ (rates.sum(axis=1) + lost) + sum(x.sum() for x in self.ends)
        self.leak = float(leaving and leaving / moving) + _escape(pattern, members, window.initial)
        self._stiffness = _stiffness(chain, rates.sum(axis=1) + lost, [clock for clock, _ in clocks])
        self._grid = Grid(dict(zip(chain.state, self.states.T, strict=True)))

    def beyond(self, depth: float) -> Any:
        """For each unbounded variable, the probability that it lies deeper in the window than this."""
        return self.shares @ (self.depth > depth)

    def is_level(self) -> Any:
        """For each unbounded variable, whether its tail fails to fall: as a whole, or in some rare phase."""
        level = FALLING * self.beyond(RIM) > self.beyond(0.5) + 1e-280
        bounded = [i for i, x in enumerate(self.chain.state) if x not in self.chain.unbounded]
        if not bounded or self.chain.timers or self.chain.draws:  # those leave their rarest jumps out
            return level
        phase = np.unique(self.states[:, bounded], axis=0, return_inverse=True)[1].ravel()
        for i, depth in enumerate(self.depth.T):
            outer, inner = (np.bincount(phase, self.shares * (depth > x)) for x in (RIM, 0.5))
            noise = 100 * np.bincount(phase, self.errors * (depth > 0.5)) + 1e-280
            level[i] |= ((FALLING * outer > inner + noise) & (inner > outer)).any()
        return level

    def tally(self, reward: sp.Expr) -> Tally:
        """A reward may be 0 throughout the window and large beyond it, so the tails weigh a bound on it."""
        parts = split_ends(reward, len(self.ends))
        mean = size = rounding = 0.0
        tails = np.zeros(self.depth.shape[1])
        for part, weights in zip(parts, [self.shares, *self.ends], strict=True):
            values = self._values(part)
            bound = np.maximum(np.abs(values), np.nan_to_num(self._grid(envelope(part))))
            mean, size = mean + weights @ values, size + weights @ np.abs(values)
            rounding += self.errors @ np.abs(values) * weights.sum()
            if self.chain.draws or self.chain.timers:
                rounding += 1e-13 * size + (len(values) + self._stiffness) * NEGLIGIBLE * bound.max()
            tails += _SAFETY * (weights * bound) @ (self.depth > RIM)
            tails += self.leak * weights.sum() * bound.max() * np.ptp(self.states, axis=0).max(initial=1)
        return Tally(float(mean), float(size), float(rounding), tails)

    def _values(self, reward: sp.Expr) -> Any:
        values = np.broadcast_to(self._grid(reward), len(self.states))
        for state in self.states[~np.isfinite(values)][:1]:
            state_function(reward, self.chain.state)(tuple(state.tolist()))
            raise LimitError(f"the reward is beyond doubles in state {describe(self.chain.state, state)}")
        return values


def _stiffness(chain: Declaration, outflow: Any, clocks: list[Clock]) -> float:
    """The longest stay over the shortest. A jump too rare to be listed counts for this much more at most."""
    paces = outflow + sum(
        clock.running / float(timer.law.mean) for clock, timer in zip(clocks, chain.timers, strict=True)
    )
    return float(paces.max() / paces.min()) if paces.min() > 0 else 1.0


def _closed_class(chain: Declaration, window: Window, pattern: Any) -> Any:
    """States near the edge that never come back within the window are no class; they count as outside."""
    inner = np.flatnonzero(window.depth.max(axis=1, initial=0) <= 0.5)
    kept = np.flatnonzero(np.isfinite(dijkstra(pattern.T, indices=inner, min_only=True, unweighted=True)))
    source, target = pattern[kept][:, kept].nonzero()
    first, *others = closed_classes(Graph(len(kept), source, target, np.zeros(len(source), int)), 0).members
    if others:
        one, other = (describe(chain.state, window.states[kept[part[0]]]) for part in (first, others[0]))
        raise SeveralClassesError(
            f"the chain has several closed classes, such as those of {one} and {other}; it must have one, so "
            "start it inside the class that you mean"
        )
    return kept[first]


def _within(matrix: Any, members: Any) -> tuple[Any, Any]:
    """The entries among the members, and the total of each one's other entries."""
    rows, outside = matrix[members], np.ones(matrix.shape[1])
    outside[members] = 0
    return rows[:, members], rows @ outside


def _to(anchor: int, amounts: Any) -> Any:
    sources = np.flatnonzero(amounts)
    return csr_array((amounts[sources], (sources, np.full(len(sources), anchor))), (len(amounts),) * 2)


def _escape(pattern: Any, members: Any, initial: int) -> float:
    """The chance of leaving the window before the class is reached. A timer's move counts as rate 1."""
    if initial in members:
        return 0.0
    passing = np.setdiff1d(np.arange(pattern.shape[0]), members)
    rows = pattern[passing]
    system = diags_array(rows.sum(axis=1) * (1 + 1e-15) + 1e-300) - rows[:, passing]
    outside = rows[:, [-1]].toarray().ravel()
    return abs(float(np.atleast_1d(spsolve(system.tocsc(), outside))[np.searchsorted(passing, initial)]))
