"""The states that a chain reaches within a box, and the moves between them, in doubles.

The *window* lets each unbounded variable go a number of steps from its start, which is its *reach*. All the
states of the box are treated at once, and those that the chain does not reach are then dropped.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from symq.chains.declaration import Declaration, Transition
from symq.chains.draws import MAX_OUTCOMES, NEGLIGIBLE, EndlessDrawError, admissible, chances, likely_values
from symq.chains.grid import Grid
from symq.chains.moves import Moves, describe, slot_total
from symq.errors import LimitError

_SMALL = 1000  # states


class Clock(NamedTuple):
    """The states in which a timer is `set` and those in which it runs, and the chances of its move."""

    set: Any
    running: Any
    ending: Any


@dataclass(frozen=True)
class Window:
    """`states` has one row for each state. A matrix has one more column, for the moves out of the window.

    `depth` is how far each state lies from the start in each unbounded variable, as a share of the reach.
    """

    states: Any
    initial: int
    rates: Any
    clocks: list[Clock]
    depth: Any


def sides(chain: Declaration, moves: Moves, reach: Sequence[int]) -> list[range]:
    """The values of each variable in the box."""
    steps: dict[sp.Symbol, Any] = dict(zip(chain.unbounded, reach, strict=True))
    return [
        range(max(low, start - steps.get(x, math.inf)), min(high, start + steps.get(x, math.inf)) + 1)
        for x, start, (low, high) in zip(chain.state, moves.initial, moves.ranges, strict=True)
    ]


def window(chain: Declaration, moves: Moves, reach: Sequence[int]) -> Window:
    box = _Box(chain, moves, sides(chain, moves, reach))
    rates = box.rates()
    endings = [box.matrix(timer.move, timer.running) for timer in chain.timers]
    if chain.discrete:
        box.faulty |= box.flat(box.grid(slot_total(chain)) > 1 + 1e-12)
    reached = box.reached(sum(endings, rates))
    for number in reached[box.faulty[reached]][:1]:
        _refuse(chain, moves, tuple(box.states(np.array([number]))[0].tolist()))
    kept = np.sort(reached)
    columns, states = np.append(kept, box.size), box.states(kept)
    clocks = [
        Clock(box.holds(timer.move.guard)[kept], box.holds(timer.running)[kept], ending[kept][:, columns])
        for timer, ending in zip(chain.timers, endings, strict=True)
    ]
    depth = np.abs(states - moves.initial)[:, [*map(chain.state.index, chain.unbounded)]] / np.array(reach)
    return Window(states, int(np.searchsorted(kept, box.start)), rates[kept][:, columns], clocks, depth)


def reached_nearby(chain: Declaration, room: int) -> int:
    """How many states a finite chain reaches within a box of at most `room` states round its start."""
    moves = Moves(chain)

    def around(reach: int) -> list[range]:
        ends = zip(moves.initial, moves.ranges, strict=True)
        return [range(max(low, x - reach), min(high, x + reach) + 1) for x, (low, high) in ends]

    reach = bisect_right(range(room), room, key=lambda reach: math.prod(map(len, around(reach)))) - 1
    box = _Box(chain, moves, around(reach))
    return len(box.reached(box.rates()))


def _refuse(chain: Declaration, moves: Moves, state: tuple[int, ...]) -> None:
    """The exact reading of the transitions says what is wrong with the state."""
    for timer in (None, *range(len(chain.timers))):
        list(moves.leaving(state, timer))
    raise LimitError(f"a rate or a chance in state {describe(chain.state, state)} is beyond doubles")


class _Box:
    """`faulty` marks the states with a bad rate or update, which matter only if the chain reaches them."""

    def __init__(self, chain: Declaration, moves: Moves, values: list[range]) -> None:
        self.chain, self.ranges = chain, moves.ranges
        self.corner, self.shape = [side.start for side in values], tuple(map(len, values))
        self.size, self._values = math.prod(self.shape), dict(zip(chain.state, values, strict=True))
        self.grid, self.faulty = Grid.spanning(self._values), np.zeros(self.size, bool)
        self.start = int(np.ravel_multi_index(np.subtract(moves.initial, self.corner), self.shape))

    def rates(self) -> Any:
        return sum(map(self.matrix, self.chain.transitions), csr_array((self.size, self.size + 1)))

    def reached(self, matrix: Any) -> Any:
        return breadth_first_order(matrix[:, :-1], self.start, return_predecessors=False)

    def flat(self, values: Any) -> Any:
        return np.broadcast_to(values, self.shape).ravel()

    def holds(self, condition: sp.Basic) -> Any:
        return self.flat(self.grid(condition))

    def states(self, numbers: Any) -> Any:
        return np.column_stack(np.unravel_index(numbers, self.shape)) + self.corner

    def matrix(self, transition: Transition, guard: sp.Basic | None = None) -> Any:
        """The rates. With the `guard` of a timer they are chances, and a move that changes nothing counts."""
        draws = self.chain.drawn_by(transition)
        allowed = self.holds(transition.guard if guard is None else guard)
        values = self._values | {name: self._listed(name, law, allowed) for name, law in draws}
        shape = tuple(map(len, values.values()))
        if math.prod(shape) > MAX_OUTCOMES:
            raise LimitError(f"{transition.place} has more than the limit of {MAX_OUTCOMES:,} outcomes")
        grid = Grid.spanning(values) if draws else self.grid
        rate = grid(transition.rate)
        for name, law in draws:
            rate = rate * chances(grid, name, law)
        rate = np.broadcast_to(rate, shape).reshape(self.size, -1)
        source, outcome = np.nonzero(allowed[:, None] & (rate != 0))
        rate, points = rate[source, outcome], np.unravel_index(source * rate.shape[1] + outcome, shape)
        sound, outside, target = (
            np.isfinite(rate) & (rate > 0),
            np.zeros(len(rate), bool),
            source.astype(float),
        )
        for name, value in transition.updates:
            i = self.chain.state.index(name)
            new = np.broadcast_to(grid(value), shape)[points]
            whole, (low, high) = np.rint(new), self.ranges[i]
            sound &= (np.abs(new - whole) < 1e-9) & (low <= whole) & (whole <= high)
            outside |= (whole < self.corner[i]) | (whole >= self.corner[i] + self.shape[i])
            target += (whole - self.corner[i] - points[i]) * math.prod(self.shape[i + 1 :])
        self.faulty[source[~sound]] = True
        target[outside] = self.size
        kept = sound & ((target != source) | (guard is not None))
        return csr_array((rate[kept], (source[kept], target[kept].astype(int))), (self.size, self.size + 1))

    def _listed(self, name: sp.Symbol, law: Any, allowed: Any) -> range:
        """The values of a draw whose chance is not negligible in some state."""
        for relation in admissible(law):
            self.faulty |= allowed & ~self.holds(relation)
        likely = partial(likely_values, self._values, name, law, allowed & ~self.faulty)
        # In a finite chain, a very rare jump may lead to a state that is never left.
        if not self.chain.unbounded and self.size <= _SMALL:
            with suppress(EndlessDrawError):
                return likely(NEGLIGIBLE**4)
        return likely()
