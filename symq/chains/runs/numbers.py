"""The mean worth of a run as a number, by moving the distribution forward through each leg.

An unbounded chain is listed within a *window*: the states within some reach of the start. It is stopped at
the *edge*, the states just outside, and what gets there has *escaped*. The window grows until hardly
anything does.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from flint import arb, fmpq

from symq.algebra.symbols import require_values
from symq.chains.compiling import State, symbolic
from symq.chains.declaration import envelope
from symq.chains.draws import NEGLIGIBLE
from symq.chains.moves import state_function
from symq.chains.runs.flows import Doubles, Exact, Flows, Vector
from symq.chains.runs.run import InfiniteError, Run, rising_to_power
from symq.chains.solvers.finite.weights import doubles
from symq.chains.space import MAX_STATES, Space, explore
from symq.errors import LimitError
from symq.expressions.write.printing import to_text
from symq.numerics.evaluate.balls import value_at
from symq.numerics.markov.uniformisation import TAIL
from symq.numerics.results import Inexact, Number

MAX_BALL_STATES = 150  # for a matrix exponential
MAX_SOLVED_STATES = 400  # for a dense linear system
MAX_EXACT_STEPS = 2_000_000  # slots times transitions
MAX_WINDOW_STATES = 200_000
FIRST_REACH = 8
_DRAWS = 1e4  # allowed for in one run, each with its chance of a value that was cut


@dataclass(frozen=True)
class Window:
    """The listed states, with masks for the `edge`, and for where each leg moves and what it keeps."""

    space: Space
    edge: Vector
    moving: list[Vector]
    kept: list[Vector]


@dataclass(frozen=True)
class Outcome:
    """The mean `worth` of the runs that did not escape, and the `size` that it has without any signs."""

    worth: Any
    size: Any
    escaped: Any


class RunNumbers:
    """`name` is what errors call the mean. A draw's values with a chance below `cut` are left out."""

    def __init__(self, run: Run, name: str, cut: float = NEGLIGIBLE) -> None:
        self.run, self.name, self._cut = run, name, cut * bool(run.chain.draws)
        self._open = [run.chain.state.index(symbol) for symbol in run.chain.unbounded]
        self._windows: dict[int, Window] = {}

    def mean(self, digits: int) -> Number:
        """A rational or a ball for a small chain, and otherwise an estimate."""
        # The rarest values of a draw are left out, so no digit is then certain.
        if self.run.chain.draws:
            return self.numeric_mean()
        window, estimate = self._settled(10.0 ** -(digits + 3))
        if (certain := self._certain(window)) is not None:
            return value_at(certain)
        if not self._is_small(window.space):
            return estimate or self._estimate(window)[0]
        outcome = self._follow(window, Exact(window.space))
        worth = outcome.worth + fmpq(0)
        if estimate is None:
            return worth
        escaped = arb(outcome.escaped).upper()
        if (bound := _bound(self.run)) is not None:
            return worth + arb(0, 2 * escaped * value_at(bound))
        rough = Inexact(worth, arb(worth).rad() + self._beyond(window, float(escaped)))
        return rough if rough.error < estimate.error and not self.run.endless else estimate

    def numeric_mean(self) -> Inexact:
        """Where the values cut from a draw could count, fewer are cut, until the mean stays as it is."""
        found, doubt = self._with_doubt()
        with suppress(LimitError):
            for power in (2, 4, 8):
                if doubt <= 4 * found.error:
                    break
                closer, doubt = RunNumbers(self.run, self.name, self._cut**power)._with_doubt()
                found, doubt = closer, min(doubt, abs(closer.value - found.value)) if closer.value else doubt
        return Inexact(found.value, found.error + doubt)

    def _with_doubt(self) -> tuple[Inexact, float]:
        """The estimate, and the most that the values cut from a draw are likely to add."""
        window, estimate = self._settled(1e-16)
        doubt = self._cut and _DRAWS * self._cut * self._largest(window, range(window.space.graph.size))
        return estimate or self._estimate(window)[0], doubt

    def _is_small(self, space: Space) -> bool:
        """Whether FLINT's numbers are quick enough."""
        times = [leg.time for leg in self.run.legs if leg.time not in (0, sp.oo)]
        if self.run.endless and space.graph.size > MAX_SOLVED_STATES:
            return False
        if self.run.chain.discrete:
            return sum(times) * (len(space.graph.kind) + space.graph.size) <= MAX_EXACT_STEPS
        return not times or space.graph.size <= MAX_BALL_STATES

    def _settled(self, tolerance: float) -> tuple[Window, Inexact | None]:
        """The states that matter, and the estimate if they have an edge."""
        require_values(self.run.parameters)
        reach, before = FIRST_REACH, math.inf
        while (window := self._window(reach)).edge.any():
            try:
                estimate, escaped = self._estimate(window)
            except LimitError:
                # Even a target that is too rare for doubles may lie at the end of a short list of states.
                if not self.run.endless or (far := self._window(MAX_SOLVED_STATES)).edge.any():
                    raise
                return far, None
            size, beyond = abs(float(estimate.value)), self._beyond(window, escaped)
            # An endless run that escapes may be a long one, so there the means must settle as well.
            change = abs(float(estimate.value) - before) if self.run.endless else 0.0
            if (beyond <= tolerance * size or escaped < 10 * TAIL) and change <= 4 * estimate.error:
                return window, Inexact(estimate.value, estimate.error + change)
            reach, before = reach + reach // 2, float(estimate.value)
        return window, None

    def _window(self, reach: int) -> Window:
        chain, legs = self.run.chain, self.run.legs

        def near(state: State) -> bool:
            return all(abs(state[i] - int(chain.variables[i].initial)) < reach for i in self._open)

        if reach not in self._windows:
            ended = state_function(sp.And(*(leg.stop for leg in legs)), chain.state)
            limit = MAX_WINDOW_STATES if self._open else MAX_STATES
            space = explore(chain, lambda x: near(x) and not ended(x), limit, cut=self._cut)
            edge = np.array([not (near(state) or ended(state)) for state in space.states])
            moving = [~_mask(space, leg.stop) & ~edge for leg in legs]
            self._windows[reach] = Window(
                space, edge, moving, [_mask(space, leg.keep) | edge for leg in legs]
            )
        return self._windows[reach]

    def _estimate(self, window: Window) -> tuple[Inexact, float]:
        outcome = self._follow(window, flows := Doubles(window.space))
        if not math.isfinite(outcome.size):
            raise LimitError(f"{self.name} is too large for doubles")
        error = flows.error * outcome.size + TAIL + self._beyond(window, outcome.escaped + TAIL)
        return Inexact(float(outcome.worth), float(error)), float(outcome.escaped)

    def _beyond(self, window: Window, escaped: float) -> float:
        """An estimate of what the runs that escaped would add to the mean."""
        return 10 * escaped * self._largest(window, np.flatnonzero(window.edge))

    def _largest(self, window: Window, states: Iterable[int]) -> float:
        """The most that a run could be worth from one of these states."""
        run, space = self.run, window.space
        time = sp.Integer(space.graph.size) if run.endless else sp.Add(*(leg.time for leg in run.legs))
        most = envelope(run.final) + abs(run.otherwise) + envelope(run.earning) * time + min(run.order, 1)
        size = state_function(most, space.variables)
        sizes = doubles([symbolic(size(space.states[i])) for i in states])
        return max(sizes, default=0.0)

    def _follow(self, window: Window, flows: Flows) -> Outcome:
        run, space = self.run, window.space
        now = flows.numbers([sp.S.Zero, sp.S.One])[(np.arange(space.graph.size) == space.initial).astype(int)]
        earning, earned, size, lost = flows.table(run.earning), 0, 0, 0
        for leg, moving, kept in zip(run.legs, window.moving, window.kept, strict=True):
            paid = np.where(moving, earning, 0)
            if leg.time == sp.oo:
                passing = self._passing(window)
                spent = flows.spent(now, passing, run.killing) if passing.any() else now * 0
                amount = self._moment(flows, spent, passing) if run.order else spent @ paid
                now, kept = np.where(passing, 0, now + flows.arrivals(spent)), kept & ~moving
                size += spent @ abs(paid) + abs(amount)
            elif leg.time != 0:
                step = flows.after_slots if run.chain.discrete else flows.after
                length: Any = int(leg.time) if run.chain.discrete else leg.time
                # Earnings of both signs may cancel, which hides how large their error is.
                mixed = isinstance(flows, Doubles) and paid.min() < 0 < paid.max()
                size += step(now, moving, length, abs(paid))[1] if mixed else 0
                now, amount = step(now, moving, length, paid)
                size += abs(amount)
            else:
                amount = 0
            earned, lost, now = earned + amount, lost + now[~kept].sum(), np.where(kept, now, 0)
        final, (otherwise,) = flows.table(run.final), flows.numbers([run.otherwise])
        worth = now @ final + earned + lost * otherwise
        return Outcome(worth, now @ abs(final) + size + lost * abs(otherwise), now[window.edge].sum())

    def _moment(self, flows: Flows, spent: Vector, passing: Vector) -> Any:
        """The k-th moment of a passage is k! times the total of k solutions, each from the one before."""
        moments = [spent.sum()]
        for k in range(2, self.run.order + 1):
            spent = k * flows.spent(spent, passing, sp.S.Zero) if passing.any() else spent
            moments.append(spent.sum())
        if not self.run.chain.discrete:
            return moments[-1]
        terms = [w * moment for w, moment in zip(rising_to_power(self.run.order), moments, strict=True)]
        if isinstance(flows, Doubles) and sum(terms):
            flows.error *= sum(map(abs, terms)) / abs(sum(terms))
        return sum(terms)

    def _ends(self, window: Window) -> list[Vector]:
        """For each leg, the states that the graph alone does not rule out for its end."""
        from scipy.sparse.csgraph import dijkstra

        found, here = [], np.arange(window.space.graph.size) == window.space.initial
        for leg, moving, kept in zip(self.run.legs, window.moving, window.kept, strict=True):
            if leg.time != 0 and here.any():
                starts = np.flatnonzero(here)
                here = np.isfinite(dijkstra(_links(window.space, moving), indices=starts, min_only=True))
            found.append(here)
            here = here & kept
        return found

    def _passing(self, window: Window) -> Vector:
        """The states that the endless leg goes through and leaves for good. Any others trap it, or end it."""
        from scipy.sparse.csgraph import connected_components

        run, moving, reached = self.run, window.moving[-1], self._ends(window)[-1]
        links = _links(window.space, moving)
        component = connected_components(links, connection="strong")[1]
        sources, targets = (component[ends] for ends in links.nonzero())
        passing = np.isin(component, sources[sources != targets])
        trapped = reached & moving & ~passing
        if run.must_stop and trapped.any():
            target = to_text(run.legs[-1].stop)
            raise InfiniteError(f"{self.name} is infinite: the chain may never reach {target}")
        if (trapped & _mask(window.space, sp.Ne(run.earning, 0))).any():
            raise InfiniteError(f"{self.name} is infinite: the chain goes on earning for ever")
        return passing & reached

    def _certain(self, window: Window) -> sp.Expr | None:
        """The worth, if every run has the same. No ball could show that it is exactly 0."""
        run, ends = self.run, self._ends(window)
        if run.order or run.killing != 0 or (ends[-1] & window.edge).any():
            return None
        earns = _mask(window.space, sp.Ne(run.earning, 0)) & np.any(window.moving, axis=0)
        if (earns & ends[-1]).any() and any(leg.time != 0 for leg in run.legs):
            return None
        last, lost = ends[-1] & window.kept[-1], [e & ~k for e, k in zip(ends, window.kept, strict=True)]
        if run.endless:
            last, lost = last & ~window.moving[-1], [*lost, last & window.moving[-1] & ~self._passing(window)]
        values, which = window.space.tabulate(run.final)
        worths = {values[k] for k in np.unique(which[last])} | ({run.otherwise} if np.any(lost) else set())
        return worths.pop() if len(worths) == 1 else None


def _mask(space: Space, condition: sp.Basic) -> Vector:
    values, which = space.tabulate(condition)
    return np.array([value != 0 for value in values])[which]


def _links(space: Space, moving: Vector) -> Any:
    from scipy.sparse import csr_array

    graph, taken = space.graph, moving[space.graph.source]
    entries = np.ones(int(taken.sum())), (graph.source[taken], graph.target[taken])
    return csr_array(entries, shape=(graph.size, graph.size))


def _bound(run: Run) -> sp.Expr | None:
    """A bound on the size of a run's worth, if that only chooses among numbers."""
    final = run.final
    choices = [case.expr for case in final.args] if isinstance(final, sp.Piecewise) else [final]
    if run.order or run.earning != 0 or not all(choice.is_number for choice in choices):
        return None
    return sp.Add(*map(abs, choices), abs(run.otherwise))
