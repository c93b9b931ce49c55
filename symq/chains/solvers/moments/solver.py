"""Means from the balance of moments, for several unbounded variables such as two classes of customers.

In the long run the mean of any polynomial in the state does not change. With constant rates in each cell,
that is a linear equation in the moments over the cells, and these often determine the means. A timer's move
brings the moments at its ends, which `clocks` ties to those over time.

Stability is known in two cases, both by Foster's criterion. The chain may *conserve work*: some sum of the
levels with positive weights, plus a constant for each phase, has the same drift in all but a few states, and
its sign decides. Or it may *drain*: each customer moves on by itself, as among infinite servers, until it
leaves. Such a chain is always stable, and its rates may be linear.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.linear import ONE, Form, InconsistentError, LinearSystem, by_sign, combined
from symq.chains.declaration import split_ends
from symq.chains.solver import Solver, in_time
from symq.chains.solvers.birth_death.pieces import settle
from symq.chains.solvers.cells import Cell, Cells, Phase
from symq.chains.solvers.moments.clocks import Clock, clocks_of
from symq.chains.solvers.summaries import Summaries, sign
from symq.chains.solvers.wording import solved_mean, state_model
from symq.errors import NoFormulaError
from symq.expressions.write.printing import to_latex, to_text

MAX_DEGREE = 3
SHOWN_EQUATIONS = 8


class Moments(Solver):
    plain_only = False

    def __getstate__(self) -> dict[str, Any]:
        return {"chain": self.chain}

    def refusal(self) -> str | None:
        if not 1 < len(self.chain.unbounded) < 5:
            return "it needs two to four unbounded variables"
        try:
            self._clocks, self._drains or self._work  # noqa: B018
        except NoFormulaError as error:
            return str(error)
        return None

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.chain)

    @cached_property
    def _summaries(self) -> Summaries:
        return Summaries(self.chain)

    @cached_property
    def _clocks(self) -> list[Clock]:
        return clocks_of(self._cells, self._summaries)

    @cached_property
    def _drains(self) -> bool:
        """Whether in each phase the moves of single customers lead from every level to the outside."""
        cells, onward = self._cells, defaultdict(list)
        for cell, rules in cells.rules.items():
            routes = defaultdict(set)
            for rule in (rule for rule in rules if rule.rate.has(*cells.levels)):
                steps = {
                    n: new - n.xreplace(cells.fixed(cell))
                    for n, new in zip(cells.levels, rule.levels, strict=True)
                }
                (source, *more), targets = (
                    rule.rate.free_symbols & {*cells.levels},
                    [n for n in steps if steps[n] == 1],
                )
                single = (
                    steps[source] == -1
                    and len(targets) < 2
                    and sum(x != 0 for x in steps.values()) == 1 + len(targets)
                )
                if more or not single or rule.phase != cell.phase:
                    return False
                routes[source].add(next(iter(targets), None))
            for n in (n for n, span in zip(cells.levels, cell.spans, strict=True) if span.stop == sp.oo):
                onward[cell.phase, n].append(routes[n])
        leaving: set[tuple[Phase, Any]] = {(phase, None) for phase, _ in onward}
        for _ in cells.levels:
            leaving |= {
                (phase, n)
                for (phase, n), found in onward.items()
                if all(any((phase, m) in leaving for m in targets) for targets in found)
            }
        return bool(onward) and leaving >= onward.keys()

    @cached_property
    def _work(self) -> tuple[list[sp.Expr], sp.Expr]:
        """The weight of each level, and the drift of the work."""
        cells, drift = self._cells, sp.Dummy()
        weights, heights = (
            [sp.Dummy() for _ in cells.levels],
            {cell.phase: sp.Dummy() for cell in cells.rules},
        )
        rows = [{weights[0]: ONE, ONE: -ONE}]
        for cell in (cell for cell in cells.rules if not cell.single):
            terms: list[Any] = [(-1, {drift: ONE})]
            for rule in cells.rules[cell]:
                steps = [
                    new - n.xreplace(cells.fixed(cell))
                    for n, new in zip(cells.levels, rule.levels, strict=True)
                ]
                if sp.Tuple(rule.rate, *steps).has(*cells.levels):
                    raise NoFormulaError("a rate or a jump grows with an unbounded variable")
                rate = rule.rate / (1 if rule.timer is None else self._summaries.times[rule.timer].mean)
                terms.append((rate, dict(zip(weights, map(self._summaries.expected, steps), strict=True))))
                terms += [(rate, {heights[rule.phase]: ONE}), (-rate, {heights[cell.phase]: ONE})]
            rows.append(combined(*terms))
        try:
            system = LinearSystem(rows)
            *found, rate = (system.value({x: ONE}) for x in (*weights, drift))
        except InconsistentError:
            found, rate = [], None
        if rate is None or not all(x is not None and sign(x, cells.conditions()) > 0 for x in found):
            raise NoFormulaError("no weighted sum of the unbounded variables falls at one pace")
        return found, rate

    def is_sharp(self) -> bool:
        return True

    def conditions(self) -> list[Condition]:
        rates = self._cells.conditions()
        return rates if self._drains else [*rates, *self._summaries.stable_if_negative(self._work[1], rates)]

    def derive_distribution(self, steps: Steps) -> None:
        state_model(steps, self.chain, self._summaries)
        if self._drains:
            reason = "Each customer moves on by itself until it leaves, so the chain is always stable."
            steps.cite(reason, source="Foster's criterion")
            return
        work = sp.Add(*map(sp.Mul, self._work[0], self._cells.levels))
        steps.cite(
            f"Apart from a constant for each phase, the work ${to_latex(work)}$ has one drift in all but "
            "a few states. The chain is stable just when that is negative.",
            *(Equation(c.left, c.right, "<") for c in self.conditions() if c.stability),
            source="Foster's criterion",
        )

    def derive_mean(self, steps: Steps, name: sp.Symbol, reward: sp.Expr) -> sp.Expr:
        return in_time(lambda: self._derive(steps, name, reward))

    def _derive(self, steps: Steps, name: sp.Symbol, reward: sp.Expr) -> sp.Expr:
        cells = self._cells
        timed, *at_ends = split_ends(reward, len(self.chain.timers))
        pieces = {(cell, False): self._on(cell, timed) for cell in cells.rules}
        pieces |= {
            (c, True): self._on(c, at_ends[i]) for c, clocks in cells.clocks.items() for i in clocks.running
        }
        degree = max(sp.total_degree(piece, *cells.levels) for piece in pieces.values())
        if degree > MAX_DEGREE:
            raise NoFormulaError(f"the balance of moments is taken only to the order {MAX_DEGREE}")
        form = combined(*((1, self._moments(cell, piece, ends)) for (cell, ends), piece in pieces.items()))
        rows, ageing = [row for row in self._balances(degree + 1) if row], [*self._ageing(degree + 1)]
        total = {**combined(*((1, self._moments(cell, ONE)) for cell in cells.rules)), ONE: -ONE}
        system = LinearSystem([*rows, *ageing, total])
        if (value := system.value(form)) is None:
            raise NoFormulaError("the balance of moments leaves this mean open")
        steps.cite(
            f"The mean of each power and product of the unbounded variables, up to the order {degree + 1}, "
            "does not change in the long run.",
            *(_balanced(row) for row in rows * (len(rows) <= SHOWN_EQUATIONS)),
            source="the basic adjoint relation of a stationary chain",
        )
        if ageing:
            steps.cite(
                "While a clock runs, the levels only gather arrivals. That ties their moments over time to "
                "those at its ends, which are rates and are written with $D$.",
                *(_balanced(row) for row in ageing * (len(ageing) <= SHOWN_EQUATIONS)),
                source="the method of supplementary variables",
            )
        return solved_mean(steps, name, value, system, self._summaries)

    def _on(self, cell: Cell, reward: sp.Expr) -> sp.Expr:
        piece = reward.xreplace(self._cells.fixed(cell))
        for n, span in zip(self._cells.levels, cell.spans, strict=True):
            piece = settle(piece, n, *span, self._cells.order)
        if not piece.is_polynomial(*self._cells.levels):
            raise NoFormulaError(f"the balance of moments gives no mean of {to_text(reward)}")
        return piece

    def _moments(self, cell: Cell, polynomial: sp.Expr, ends: bool = False) -> Form:
        """A polynomial's mean over a cell, or its sum over the `ends` of a clock there in a unit of time."""
        cells, form = self._cells, {}
        fixed = cells.fixed(cell)
        parts = [f"{x}={to_text(value)}" for x, value in fixed.items()]
        for n, (start, stop) in zip(cells.levels, cell.spans, strict=True):
            parts += [f"{n}>={to_text(start)}"] * (n not in fixed and start != 0)
            parts += [f"{n}<{to_text(stop)}"] * (n not in fixed and stop != sp.oo)
        place = " & ".join(parts)
        for powers, coefficient in sp.Poly(polynomial, *cells.levels).terms():
            term = to_text(sp.Mul(*map(sp.Pow, cells.levels, powers))).replace("**", "^")
            letter = "D" if ends else "E" if any(powers) else "P"
            form[sp.Symbol(f"{letter}[{term}; {place}]" if any(powers) else f"{letter}[{place}]")] = (
                coefficient
            )
        return form

    def _monomials(self, degree: int) -> list[tuple[int, ...]]:
        return [p for p in product(range(degree + 1), repeat=len(self._cells.levels)) if sum(p) <= degree]

    def _ageing(self, degree: int) -> Iterator[Form]:
        for clock, powers in product(self._clocks, self._monomials(degree)):
            sides = zip((1, -1), clock.sides(sp.Mul(*map(sp.Pow, self._cells.levels, powers))), strict=True)
            yield combined(
                *(
                    (sign, self._moments(cell, side.xreplace(self._cells.fixed(cell)), sign < 0))
                    for sign, side in sides
                    for cell in clock.cells
                )
            )

    def _balances(self, degree: int) -> Iterator[Form]:
        """The drift of each monomial within one phase, and that of a single state where it can be told."""
        cells = self._cells
        phases: list[Phase] = sorted({cell.phase for cell in cells.rules})
        for powers in self._monomials(degree):
            for phase in phases:
                terms = []
                for cell, rule in ((cell, rule) for cell, rules in cells.rules.items() for rule in rules):
                    before = sp.Mul(*map(sp.Pow, cells.levels, powers)).xreplace(cells.fixed(cell))
                    after = self._summaries.expected(sp.Mul(*map(sp.Pow, rule.levels, powers)))
                    change = after * int(rule.phase == phase) - before * int(cell.phase == phase)
                    terms += [(1, self._moments(cell, rule.rate * change, rule.timer is not None))] * (
                        change != 0
                    )
                yield combined(*terms)
        for state in (cell for cell in cells.rules if cell.single):
            entering = [(cell, r) for cell, rules in cells.rules.items() for r in rules if state in r.targets]
            if all(cell.single and [*state.spans] == cells.landing(cell, r) for cell, r in entering):
                flows = [*((1, *flow) for flow in entering), *((-1, state, r) for r in cells.rules[state])]
                yield combined(
                    *((s * r.rate, self._moments(c, ONE, r.timer is not None)) for s, c, r in flows)
                )


def _balanced(row: Form) -> Equation:
    """The terms that raise a mean on the left, and those that lower it on the right."""
    terms = [term for x, c in row.items() for term in (part * x for part in sp.Add.make_args(sp.expand(c)))]
    return Equation(*(sp.collect(side, list(row)) for side in by_sign(terms)))
