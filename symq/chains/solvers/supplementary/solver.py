"""A finite chain with general times, by the supplementary variable of a clock's age (Cox, 1955).

The unknowns are each state's probability p, and the rate d at which its clock ends there. Let Q hold the
moves that keep the clock. From the states in which clocks start, d comes by S*(-Q), and p by
(S*(-Q) - I)/Q. These commute, so d*(S*(-Q) - I)/Q = p*S*(-Q), whatever the starts are.

Q must have no cycle. An entry of a function of Q is then a sum over paths: the product of their rates, times
a divided difference of the function at the rates at which their states are left.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.linear import (
    ONE,
    Form,
    InconsistentError,
    LinearSystem,
    combined,
    lowest_terms,
    sides,
)
from symq.algebra.symbols import fresh
from symq.chains.compiling import State, symbolic
from symq.chains.declaration import split_ends
from symq.chains.domain import positive_rates
from symq.chains.moves import Moves, state_function
from symq.chains.solver import Solver, in_time
from symq.chains.solvers.summaries import Summaries
from symq.chains.solvers.wording import solved_mean, state_model
from symq.errors import NoFormulaError, SymqError

MAX_STATES = 10
SHOWN_STATES = 8
Rates = dict[State, sp.Expr]


class Supplementary(Solver):
    plain_only = False

    def __getstate__(self) -> dict[str, Any]:
        return {"chain": self.chain}

    def refusal(self) -> str | None:
        if self.chain.unbounded or not self.chain.timers:
            return "it needs bounded variables, and a time that is not phase-type"
        try:
            for state in self._leaving:
                self._paths(state)
        except SymqError as error:
            return str(error)
        return None

    @cached_property
    def _moves(self) -> Moves:
        return Moves(self.chain, timed=True)

    @cached_property
    def _summaries(self) -> Summaries:
        return Summaries(self.chain)

    def _value(self, expression: sp.Basic, state: State) -> sp.Expr:
        return symbolic(state_function(expression, self.chain.state)(state))

    def _clock(self, state: State) -> int | None:
        values = dict(zip(self.chain.state, map(sp.Integer, state), strict=True))
        guards = [(t.move.guard.xreplace(values), t.paused.xreplace(values)) for t in self.chain.timers]
        on = [i for i, (guard, _) in enumerate(guards) if guard != sp.false]
        if len(on) > 1 or any(guards[i] != (sp.true, sp.false) for i in on):
            raise NoFormulaError("two clocks are set at once, or one is paused or depends on a size")
        return on[0] if on else None

    @cached_property
    def _leaving(self) -> dict[State, tuple[Rates, Rates]]:
        """For each state, the rates of its transitions and the chances of its clock's move."""
        found, waiting = {}, [self._moves.initial]
        for state in waiting:
            clock = self._clock(state)
            found[state] = self._rates(state, None), {} if clock is None else self._rates(state, clock)
            waiting += sorted({*found[state][0], *found[state][1]} - {*waiting})
            if len(waiting) > MAX_STATES:
                raise NoFormulaError(f"with a general time, formulas reach {MAX_STATES} states")
        return dict(sorted(found.items()))

    def _rates(self, state: State, timer: int | None) -> Rates:
        rates: Rates = defaultdict(int)
        for target, kind in self._moves.leaving(state, timer):
            rates[target] += self._moves.rates[kind]
        return dict(rates)

    def _paths(self, state: State, before: tuple[State, ...] = ()) -> dict[tuple[State, tuple], sp.Expr]:
        """The weight of the paths that keep the clock, by their last state and their rates of leaving."""
        if state in before:
            raise NoFormulaError("while a clock runs, the chain can come back to a state")
        if state not in self._known_paths:
            clock, rates = self._clock(state), self._leaving[state][0]
            total = lowest_terms(sp.Add(*rates.values()))
            paths = defaultdict(int, {(state, (total,)): ONE})
            for target in (t for t in rates if clock is not None and self._clock(t) == clock):
                for (end, totals), weight in self._paths(target, (*before, state)).items():
                    paths[end, tuple(sp.ordered((total, *totals)))] += rates[target] * weight
            self._known_paths[state] = paths
        return self._known_paths[state]

    @cached_property
    def _known_paths(self) -> dict[State, Any]:
        return {}

    def conditions(self) -> list[Condition]:
        return positive_rates(rate for both in self._leaving.values() for x in both for rate in x.values())

    def _unknown(self, state: State, ends: bool = False) -> sp.Expr:
        return sp.IndexedBase(fresh("d e f" if ends else "p pi q", self.chain).name)[state]

    @cached_property
    def _balance(self) -> list[Form]:
        """For each state, the flow in less the flow out."""
        flows = [
            (source, target, {self._unknown(source, ends): rate})
            for source, both in self._leaving.items()
            for ends, rates in zip((False, True), both, strict=True)
            for target, rate in rates.items()
        ]
        return [combined(*((int(to == x) - int(at == x), f) for at, to, f in flows)) for x in self._leaving]

    @cached_property
    def _ageing(self) -> list[Form]:
        terms = defaultdict(list)
        for state in self._leaving:
            if (clock := self._clock(state)) is None:
                continue
            for (end, totals), weight in self._paths(state).items():
                over_time, at_ends = (
                    self._divided(clock, points) for points in (totals, (sp.S.Zero, *totals))
                )
                form = {self._unknown(state): over_time, self._unknown(state, True): at_ends}
                terms[end].append((weight * (-1) ** len(totals), form))
        return [combined(*found) for found in terms.values()]

    def _divided(self, clock: int, points: tuple[sp.Expr, ...]) -> sp.Expr:
        """A divided difference of the clock's transform. Equal points stand together."""
        points, order = tuple(sp.ordered(points)), len(points) - 1
        if (key := (clock, points)) not in self._differences:
            if points[0] == points[-1]:
                function = self._summaries.times[clock].function
                value = self._summaries.derivative(function, order, points[0]) / sp.factorial(order)
            else:
                value = self._divided(clock, points[1:]) - self._divided(clock, points[:-1])
                value = lowest_terms(value / (points[-1] - points[0]))
            self._differences[key] = value
        return self._differences[key]

    @cached_property
    def _differences(self) -> dict[Any, sp.Expr]:
        return {}

    @cached_property
    def _system(self) -> LinearSystem:
        total = {**{self._unknown(state): ONE for state in self._leaving}, ONE: -ONE}
        try:
            return LinearSystem([*self._balance, *self._ageing, total])
        except InconsistentError:
            raise NoFormulaError("the equations have no solution in closed form") from None

    def derive_distribution(self, steps: Steps) -> None:
        def shown(rows: list[Form]) -> Iterator[Equation]:
            for row in rows if len(self._leaving) <= SHOWN_STATES else ():
                yield Equation(*sides({x: self._summaries.tidied(c) for x, c in row.items()}))

        state_model(steps, self.chain, self._summaries)
        steps.define(
            f"Let ${fresh('d e f', self.chain)}$ be the rate at which a clock ends in a state. In the long "
            "run, the flow out of each state equals the flow into it.",
            *shown([row for row in self._balance if row]),
        )
        steps.cite(
            "Integrate over the age of the clock, along each way in which the state can change meanwhile.",
            *shown(in_time(lambda: self._ageing)),
            source="the method of supplementary variables",
        )

    def derive_mean(self, steps: Steps, name: sp.Symbol, reward: sp.Expr) -> sp.Expr:
        timed, *at_ends = split_ends(reward, len(self.chain.timers))
        form = {self._unknown(state): self._value(timed, state) for state in self._leaving}
        for state in self._leaving:
            if (clock := self._clock(state)) is not None:
                form[self._unknown(state, True)] = self._value(at_ends[clock], state)
        if (value := in_time(lambda: self._system.value(form))) is None:
            raise NoFormulaError("the chain has several closed classes")
        return solved_mean(steps, name, value, self._system, self._summaries)
