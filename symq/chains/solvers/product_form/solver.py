"""Means of a chain whose distribution is a product, from the means of its factors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.steps import Steps
from symq.algebra.tidying import simplest
from symq.chains.declaration import indicator
from symq.chains.dispatch import Dispatch
from symq.chains.domain import unlisted_rates
from symq.chains.solver import Solver
from symq.chains.solvers.product_form.factors import Factors, environment, network
from symq.chains.solvers.truncated.solver import Truncated
from symq.chains.solvers.wording import state_model
from symq.errors import InputError, NoFormulaError, SymqError
from symq.expressions.write.printing import to_text
from symq.numerics.digits import as_ball, as_estimate
from symq.numerics.evaluate.balls import value_at
from symq.numerics.results import Inexact, Number

# A symbol for the mean of a part of a reward, the number of its factor, and that part.
Part = tuple[sp.Symbol, int, sp.Expr]


class ProductForm(Solver):
    def __getstate__(self) -> dict[str, Any]:
        return {"chain": self.chain}

    def refusal(self) -> str | None:
        chain = self.chain
        if len(chain.variables) < 2 or len(chain.unbounded) not in (1, len(chain.variables)):
            return "it needs several variables, of which one or all are unbounded"
        if any(v.low != 0 for v in chain.variables if v.symbol in chain.unbounded):
            return "an unbounded variable must start from 0"
        if any(t.rate.is_negative for t in chain.transitions):
            return "a rate is negative"
        try:
            self._factors  # noqa: B018
        except SymqError as error:
            return str(error)
        return None

    @cached_property
    def _factors(self) -> Factors:
        return (environment if len(self.chain.unbounded) == 1 else network)(self.chain)

    @cached_property
    def _solvers(self) -> list[Dispatch]:
        return [*map(Dispatch, self._factors.chains)]

    def conditions(self) -> list[Condition]:
        found = [c for solvers in self._solvers for c in _of_level(solvers)]
        return [*unlisted_rates(self.chain), *found]

    def doubts(self) -> list[str]:
        return [
            doubt for solvers in self._solvers if solvers.chain.unbounded for doubt in solvers.pick().doubts()
        ]

    def derive_distribution(self, steps: Steps) -> None:
        state_model(steps, self.chain)
        self._factors.show(steps)

    def derive_mean(self, steps: Steps, name: sp.Symbol, reward: sp.Expr) -> sp.Expr:
        whole, parts = self._separated(reward)
        values = {}
        for symbol, i, part in parts:
            try:
                own = self._solvers[i].by_any(partial(self._of_factor, self._solvers[i], symbol, part))
            except InputError as error:
                raise NoFormulaError(f"for a closed form of {symbol}, {error}") from None
            steps.include(own, symbol)
            values[symbol] = own.result
        if whole in values:
            steps.conclude(values[whole])
            return values[whole]
        result = simplest(whole.xreplace(values))
        steps.follows("The factors are independent.", name, whole, result)
        return result

    @staticmethod
    def _of_factor(solvers: Dispatch, symbol: sp.Symbol, part: sp.Expr, name: str | None) -> Steps:
        solver = solvers.pick(Solver.derive_distribution, name)
        solver.derive_distribution(steps := Steps())
        steps.conclude(solver.derive_mean(steps, symbol, part))
        return steps

    def means(self, rewards: Sequence[sp.Expr], digits: int) -> list[Number]:
        try:
            separated = [*map(self._separated, rewards)]
        except NoFormulaError:
            return Truncated(self.chain).means(rewards, digits)
        found: list[Number] = []
        for whole, parts in separated:
            numbers = {
                x: self._solvers[i].pick(Solver.means).means([part], digits)[0] for x, i, part in parts
            }
            value = value_at(whole, {x: as_ball(number) for x, number in numbers.items()})
            found.append(
                as_estimate(value) if any(isinstance(x, Inexact) for x in numbers.values()) else value
            )
        return found

    def _separated(self, reward: sp.Expr) -> tuple[sp.Expr, list[Part]]:
        """The mean reward as a polynomial in means that each speak of one factor."""
        parts: dict[sp.Symbol, Part] = {}
        terms = []
        for term in sp.Add.make_args(sp.expand(reward.replace(sp.Piecewise, _as_product), deep=False)):
            for i, chain in enumerate(self._factors.chains):
                term, own = term.as_independent(*chain.state, as_Add=False)
                if own.has(*set(self.chain.state) - set(chain.state)):
                    raise NoFormulaError(
                        f"{to_text(reward)} is no sum of products over the independent parts"
                    )
                if own != 1:
                    symbol = self.definition(own)
                    parts[symbol], term = (symbol, i, own), term * symbol
            terms.append(term)
        return sp.Add(*terms), list(parts.values())


def _as_product(*cases: Any) -> sp.Expr:
    """The indicator of a conjunction is the product of its parts' indicators."""
    if len(cases) != 2 or cases[1][0] != 0 or cases[1][1] != sp.true:
        return sp.Piecewise(*cases)
    return cases[0][0] * sp.Mul(*map(indicator, sp.And.make_args(cases[0][1])))


def _of_level(solvers: Dispatch) -> Iterator[Condition]:
    for condition in solvers.conditions() if solvers.chain.unbounded else ():
        if condition.stability and not condition.relation.free_symbols:
            n = solvers.chain.state[0]
            condition = replace(condition, statement=f"{n} to be fed more slowly than it is served")
        yield condition
