"""Simulating a declared chain, jump by jump. Only the states that a run comes near are ever listed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symq.chains.classes import closed_classes
from symq.chains.compiling import State, compiled, symbolic
from symq.chains.declaration import Declaration, split_ends
from symq.chains.draws import NEGLIGIBLE
from symq.chains.moves import Moves, state_function
from symq.chains.solvers.finite.weights import doubles
from symq.chains.space import MAX_STATES, Graph, Indices
from symq.errors import InputError, LimitError
from symq.simulation.batches import Simulator, Totals

LOOKAHEAD = 32
# Before a run, this many states are searched for closed classes.
SURVEYED_STATES = 2_000
PILOT_JUMPS = 5_000


def chain_simulator(
    chain: Declaration, rewards: Sequence[sp.Expr], estimate: Callable[[Totals], Any]
) -> Simulator:
    """The simulator of `estimate(time averages of the rewards)`. A customer is two jumps of the chain."""
    symbols = chain.parameters | (sp.Tuple(*rewards).free_symbols - set(chain.state))
    if names := sorted(map(str, symbols)):
        raise InputError(f"give a value for {', '.join(names)} to simulate")
    return Simulator(
        partial(_run_clocks if chain.timers else _run, chain, tuple(rewards)), partial(_averaged, estimate)
    )


class Table:
    """The states met so far, with the jumps out of those that have been opened.

    `clocks` holds, for each state and timer, the span of the edges of its move, and whether it is set and
    whether it runs.
    """

    def __init__(self, chain: Declaration, rewards: Sequence[sp.Expr]) -> None:
        self._moves = Moves(chain, cut=NEGLIGIBLE, timed=True)
        self._timers = [[compiled(x, chain.state) for x in (t.move.guard, t.running)] for t in chain.timers]
        self.clocks = np.zeros((64, len(chain.timers), 4), dtype=np.int64)
        self._functions = [state_function(reward, chain.state) for reward in rewards]
        self._doubles: dict[Any, float] = {}
        self._states: list[State] = []
        self._index: dict[State, int] = {}
        self.edges = 0
        self.spans = np.zeros((64, 2), dtype=np.int64)
        self.rewards = np.zeros((64, len(rewards)))
        self.targets, self.thresholds = np.zeros(64, dtype=np.int64), np.zeros(64)
        self._number(self._moves.initial)

    def open(self, number: int, most: int = LOOKAHEAD) -> None:
        """List the jumps out of a state, and out of some near it, which are likely to be needed next."""
        waiting = [number]
        for number in waiting:
            if most and self.spans[number, 0] < 0:
                waiting += self._open(number)
                most -= 1

    def follow(self, loop: Callable[..., Any], rng: Any, state: int, count: int, *more: Any) -> int:
        """Run a compiled loop to its end, opening states as it needs them; return its last state."""
        from symq.simulation.jumps import Jumps

        while count:
            self.open(state)
            arrays = Jumps(self.spans, self.targets, self.thresholds, self.rewards, self.clocks)
            state, count = loop(rng, arrays, state, count, *more)
        return state

    def closed_among(self, kept: Any) -> list[Indices]:
        """The closed classes of the graph on the states where the mask `kept` is true."""
        graph, states = self.graph(), np.flatnonzero(kept)
        inner, place = kept[graph.source] & kept[graph.target], np.cumsum(kept) - 1
        part = Graph(len(states), place[graph.source[inner]], place[graph.target[inner]], graph.kind[inner])
        return [states[members] for members in closed_classes(part, 0).members]

    @property
    def opened(self) -> Any:
        return self.spans[: len(self._states), 0] >= 0

    def graph(self) -> Graph:
        states = np.flatnonzero(self.opened)
        states = states[np.argsort(self.spans[states, 0])]
        sources = np.repeat(states, np.diff(self.spans[states]).ravel())
        return Graph(len(self._states), sources, self.targets[: self.edges], np.zeros(self.edges, np.int64))

    def _open(self, number: int) -> list[int]:
        state = self._states[number]
        first = self.edges
        for timer, (is_set, runs) in enumerate(self._timers):
            span = self._listed(self._moves.leaving(state, timer) if runs(state) else ())
            self.clocks[number, timer] = *span, is_set(state), runs(state)
        span = self._listed(self._moves.leaving(state))
        self.spans[number] = span
        self.rewards[number] = [self._double(function(state)) for function in self._functions]
        return self.targets[first : self.edges].tolist()

    def _listed(self, moves: Iterable[tuple[State, int]]) -> tuple[int, int]:
        jumps = [(self._number(target), kind) for target, kind in moves]
        start, self.edges = self.edges, self.edges + len(jumps)
        self.targets, self.thresholds = (_grown(a, self.edges) for a in (self.targets, self.thresholds))
        total = 0.0
        for edge, (target, kind) in enumerate(jumps, start):
            total += self._double(self._moves.rates[kind])
            self.targets[edge], self.thresholds[edge] = target, total
        return start, self.edges

    def _number(self, state: State) -> int:
        number = self._index.setdefault(state, len(self._states))
        if number == len(self._states):
            if number >= 2 * MAX_STATES:
                raise LimitError(f"the run met more than {2 * MAX_STATES:,} states; is the chain stable?")
            self._states.append(state)
            arrays = self.spans, self.rewards, self.clocks
            self.spans, self.rewards, self.clocks = (_grown(a, number + 1) for a in arrays)
            self.spans[number] = -1
        return number

    def _double(self, value: Any) -> float:
        if value not in self._doubles:
            self._doubles[value] = doubles([symbolic(value)])[0]
        return self._doubles[value]


def _grown(array: Any, length: int) -> Any:
    return array if length <= len(array) else np.resize(array, (2 * length, *array.shape[1:]))


def _run(
    chain: Declaration, rewards: Sequence[sp.Expr], rng: np.random.Generator, batches: int, size: int
) -> Totals:
    from symq.simulation.jumps import walk

    table, totals = Table(chain, rewards), np.zeros((batches, len(rewards) + 1))
    unbounded = any(variable.high - variable.low == sp.oo for variable in chain.variables)
    table.open(0, SURVEYED_STATES // 10 if unbounded else SURVEYED_STATES)
    classes = _ends(table, rng)
    if len(classes) > 1:
        _run_classes(table, classes, rng, totals, size)
        return totals
    state = int(classes[0][0])
    for row in totals:
        state = table.follow(walk, rng, state, 2 * size, row)
    return totals


def _run_clocks(
    chain: Declaration, rewards: Sequence[sp.Expr], rng: np.random.Generator, batches: int, size: int
) -> Totals:
    """Each timer draws its time from its own distribution, whether or not that has phases."""
    from symq.distributions.random.rows import draw_table
    from symq.simulation.jumps import tick

    by_part = zip(*(split_ends(reward, len(chain.timers)) for reward in rewards), strict=True)
    table, laws = (
        Table(chain, [x for part in by_part for x in part]),
        draw_table([t.law for t in chain.timers]),
    )
    state, left, totals = 0, np.full(len(chain.timers), np.nan), np.zeros((batches, len(rewards) + 1))
    for row in totals:
        state = table.follow(tick, rng, state, 2 * size, laws, left, row)
    return totals


def _ends(table: Table, rng: np.random.Generator) -> list[Indices]:
    """The closed classes, as far as they show in the opened states; else the initial state alone."""
    from scipy.sparse.csgraph import dijkstra

    from symq.simulation.jumps import walk

    ends = table.closed_among(table.opened)
    if table.opened.all():
        return ends
    ends = [end for end in ends if len(end) > 1 or np.ptp(table.spans[end[0]]) == 0]
    if len(ends) > 1:
        # A class may seem closed only because the search stopped there. A walk from it finds the way out.
        scratch = np.zeros(table.rewards.shape[1] + 1)
        walkers = [table.follow(walk, rng, int(end[0]), PILOT_JUMPS, scratch) for end in ends]
        distances = dijkstra(table.graph().matrix([1]).T, indices=walkers, min_only=True)
        ends = table.closed_among(np.isfinite(distances))
    return ends if len(ends) > 1 else [np.zeros(1, np.int64)]


def _run_classes(
    table: Table, classes: list[Indices], rng: np.random.Generator, totals: Totals, size: int
) -> None:
    """One run would see one class only. So fresh starts weigh the classes, and a walk in each averages it."""
    from symq.simulation.jumps import absorb, walk

    labels = np.full(len(table.opened), -1)
    for label, members in enumerate(classes):
        labels[members] = label
    walkers, state = [int(members[0]) for members in classes], 0
    for row in totals:
        counts = np.zeros(len(classes), dtype=np.int64)
        if (state := table.follow(absorb, rng, state, size, labels, counts)) < 0:
            raise LimitError(f"the chain has closed classes beyond its first {SURVEYED_STATES:,} states")
        for label in np.flatnonzero(counts).tolist():
            jumps, part = max(PILOT_JUMPS, size * counts[label] // counts.sum()), np.zeros(len(row))
            walkers[label] = table.follow(walk, rng, walkers[label], int(jumps), part)
            row += counts[label] * part / part[-1]


def _averaged(estimate: Callable[[Totals], Any], totals: Totals) -> Any:
    return estimate(totals[:-1] / totals[-1])
