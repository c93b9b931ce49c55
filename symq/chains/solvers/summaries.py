"""Deriving with names for a chain's distributions, and putting the given ones in afterwards."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.functions.combinatorial.numbers import stirling

from symq.algebra.conditions import Condition
from symq.algebra.derivation.grounds import CLOSED_FORMS
from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.linear import by_sign, lowest_terms
from symq.algebra.proof.identity import prove
from symq.algebra.symbols import fresh
from symq.algebra.tidying import tidy
from symq.chains.declaration import Declaration
from symq.distributions.left_out import LeftOut
from symq.expressions.write.printing import to_latex, to_text


class Summaries:
    """`draws` and `times` hold a `LeftOut` for each draw and each timer."""

    def __init__(self, chain: Declaration) -> None:
        self.chain = chain
        self._given: dict[LeftOut, Any] = {}
        self.draws = {x: self._named(law, x.name, True) for x, law in chain.draws}
        self.times = [self._named(timer.law, "S V R U", False) for timer in chain.timers]
        self._by_function = {law.function: law for law in (*self.draws.values(), *self.times)}

    def _named(self, law: Any, names: str, whole: bool) -> LeftOut:
        if not law.is_given:
            return law
        taken = sp.Tuple(*(sp.Symbol(str(other)) for other in (*self._given, *self.chain.left_out)))
        named = LeftOut.named(fresh(names, self.chain, taken).name, whole)
        self._given[named] = law
        return named

    def expected(self, polynomial: sp.Expr) -> sp.Expr:
        """The mean over the draws, which are independent."""
        for x, law in self.draws.items():
            if polynomial.has(x):
                polynomial = sp.Add(*(c * law.moment(k) for (k,), c in sp.Poly(polynomial, x).terms()))
        return polynomial

    def derivative(self, function: Any, order: int, at: sp.Expr) -> sp.Expr:
        """A derivative of a transform. Where it is a moment, that is what it is called."""
        law, x = self._by_function[function], sp.Symbol("x")
        if law.whole and at == 1:
            return sp.Add(*(stirling(order, k, signed=True) * law.moment(k) for k in range(order + 1)))
        if not law.whole and at == 0:
            return (-1) ** order * law.moment(order)
        return sp.Subs(function(x).diff(x, order), x, at) if order else function(at)

    def written_out(self, expression: sp.Expr) -> sp.Expr:
        for named, law in self._given.items():
            expression = named.written_out(expression, law).xreplace({named.mean: law.mean})
        return expression

    def conclude(self, steps: Steps, name: sp.Expr, result: sp.Expr) -> sp.Expr:
        """The step that puts the given distributions into a result."""
        if (full := self.written_out(result)) != result:
            full = self.tidied(full)
            laws = " and ".join(f"${to_latex(sp.Symbol(x.name))}$ = {law}" for x, law in self._given.items())
            steps.cite(f"With {laws} this is.", Equation(name, full), source=CLOSED_FORMS)
        return full

    def tidied(self, value: sp.Expr, small: Iterable[sp.Basic] = ()) -> sp.Expr:
        """With a term for each higher moment and each size, where that is shorter than one fraction."""
        light, rest, terms = {*self.chain.rising, *small}, value, []
        for x in sorted((x for x in value.free_symbols if x.is_integer or "^" in x.name), key=str):
            if rest.is_polynomial(x) and not (slope := lowest_terms(rest.diff(x))).has(x):
                rest = rest.xreplace({x: sp.S.Zero})
                terms.append(tidy(slope, light) * x)
        return min(tidy(value, light), sp.Add(tidy(rest, light), *terms), key=sp.count_ops)

    def stable_if_negative(self, drift: sp.Expr, domain: Sequence[Condition]) -> list[Condition]:
        """The condition that the drift is negative, without its factors of known sign."""
        kept = sp.S.One
        for factor in sp.Mul.make_args(lowest_terms(drift)):
            kept *= sign(factor, domain) or (1 / factor if factor.as_base_exp()[1] == -1 else factor)
        if kept == -1:
            return []
        if not (value := self.written_out(drift)).free_symbols:
            return [Condition(value, "<", sp.S.Zero, "a drift below 0 at high levels", stability=True)]
        terms = sp.Add.make_args(sp.expand(drift if kept.is_number else kept, deep=False))
        left, right = (self.written_out(sp.factor_terms(side)) for side in by_sign(terms))
        statement = f"{to_text(left)} < {to_text(right)}"
        return [Condition(left, "<", right, statement, stability=True)]


def sign(expression: sp.Expr, domain: Iterable[Condition]) -> int:
    """1 or -1 where that is proved, and else 0. A transform's value inside its disc lies between 0 and 1."""
    if expression.is_positive or expression.is_negative:
        return 1 if expression.is_positive else -1
    relations = [condition.relation for condition in domain if condition.relation.free_symbols]
    values = {x: sp.Dummy(positive=True) for x in sp.Tuple(expression, *relations).atoms(AppliedUndef)}
    relations = [relation.xreplace(values) for relation in relations] + [x < 1 for x in values.values()]
    plain = expression.xreplace(values)
    return next((s for s in (1, -1) if prove(s * plain, ">", sp.S.Zero, relations, [s * plain])), 0)
