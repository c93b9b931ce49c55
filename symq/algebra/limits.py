"""Limits and derivatives of formulas with parameters, with the conditions under which they hold.

SymPy's `limit` takes every coefficient to be nonzero, and every power to grow or fall as its form suggests.
Here a limit is a quotient of the first Taylor coefficients that are not proved to vanish, and whatever that
takes for granted is recorded.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symq.algebra.proof.identity import is_zero, prove
from symq.errors import InputError
from symq.expressions.functions import Root

_MOST_ORDERS = 8
_ROUGH = (sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.sign, sp.Mod, sp.Heaviside, sp.KroneckerDelta)
Substitution = Callable[[sp.Expr, sp.Symbol, sp.Expr], sp.Expr]


class Infinite(InputError):
    pass


def _refuse(function: sp.Expr, x: sp.Symbol, *kinds: type) -> None:
    for node in sp.ordered(function.atoms(*kinds)):
        if x in node.free_symbols:
            raise InputError(f"symq takes no limit or derivative in {x.name} of {type(node).__name__}(...)")


def _nonzero(value: sp.Expr) -> list[sp.Basic]:
    factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.factor_terms(value)))
    return [sp.Ne(x, 0, evaluate=False) for x in factors if not x.is_nonzero]


def borders(function: sp.Expr, x: sp.Symbol) -> list[sp.Rel]:
    """The relations in x that part a formula's cases."""
    relations = (r for cases in function.atoms(sp.Piecewise) for r in cases.atoms(sp.Rel))
    return list(sp.ordered({relation for relation in relations if relation.has(x)}))


def derivative(function: sp.Expr, x: sp.Symbol, order: int) -> tuple[sp.Expr, list[sp.Basic]]:
    """The derivative, and the conditions that keep it off the borders between the function's cases."""
    _refuse(function, x, *_ROUGH)
    if x.is_integer or any(sp.Tuple(*total.limits).has(x) for total in function.atoms(sp.Sum, sp.Product)):
        raise InputError(f"{x.name} is a whole number, so there is no derivative in it")
    edges = borders(function, x)
    apart = {
        edge: sp.true if edge.rel_op == "!=" else sp.false for edge in edges if edge.rel_op in ("==", "!=")
    }
    return function.xreplace(apart).diff(x, order), [sp.Ne(*edge.args, evaluate=False) for edge in edges]


def limit(
    function: sp.Expr,
    x: sp.Symbol,
    point: sp.Expr,
    sides: Sequence[int],
    domain: Sequence[sp.Basic],
    put: Substitution,
) -> tuple[sp.Expr, list[sp.Basic]]:
    """The limit from those sides, 1 for above and -1 for below, on which x stays in the domain.

    The domain also says whether a power such as rho^x grows; otherwise it is taken to fall.
    `put(formula, x, value)` gives a formula's value at a point, or nan.
    """
    _refuse(function, x, *_ROUGH, sp.Integral, sp.Product, Root)
    for total in (total for total in function.atoms(sp.Sum) if x in total.free_symbols):
        if sp.Tuple(*total.limits).has(x, sp.oo):
            raise InputError(f"symq takes no limit in {x.name} of a sum that is endless or grows with it")
    values, needs = [], []
    for side in [-1] if point == sp.oo else sides:
        path = _Approach(x, point, side, put, [relation for relation in domain if not relation.has(x)])
        feasible = sp.And(*(path.in_the_end(relation) for relation in domain if relation.has(x)))
        if feasible != sp.false:
            values.append(path.limit(function))
            needs += [*sp.And.make_args(feasible), *path.needs]
    if not values:
        raise InputError(f"{x.name} cannot go there without leaving the model's domain")
    if not is_zero(values[0] - values[-1]):
        raise InputError(f"the limits in {x.name} from below and from above may differ: say which is meant")
    return values[0], [need for need in dict.fromkeys(needs) if need != sp.true]


@dataclass
class _Approach:
    """x goes to the point from one side, as the `gap` falls to 0."""

    x: sp.Symbol
    point: sp.Expr
    side: int
    put: Substitution
    given: Sequence[sp.Basic]
    gap: sp.Dummy = field(default_factory=lambda: sp.Dummy("gap", positive=True))
    needs: list[sp.Basic] = field(default_factory=list)

    def in_the_end(self, condition: Any) -> Any:
        """What a condition becomes near the point."""
        if not condition.has(self.x):
            return condition
        if not isinstance(condition, sp.Rel):
            return condition.func(*map(self.in_the_end, condition.args))
        (_, above), (_, below) = map(self._leading, self._quotient(condition.lhs - condition.rhs))
        self.needs += _nonzero(above * below)
        if isinstance(condition, sp.Eq | sp.Ne):
            return sp.true if isinstance(condition, sp.Ne) else sp.false
        return condition.func(above / below, 0)

    def limit(self, function: sp.Expr) -> sp.Expr:
        cases = sp.piecewise_fold(function)
        if not isinstance(cases, sp.Piecewise):
            return self._smooth(function)
        found, earlier = [], sp.false
        for value, condition in cases.args:
            condition = self.in_the_end(condition)
            if (alone := condition & ~earlier) != sp.false:
                try:
                    found.append((self._smooth(value), condition))
                except Infinite:
                    self.needs.append(~alone)
            earlier |= condition
        if not found:
            raise Infinite(f"no finite limit in {self.x.name} was found")
        return sp.Piecewise(*found)

    def _smooth(self, function: sp.Expr) -> sp.Expr:
        top, bottom = self._quotient(self._without_decay(function) if self.point == sp.oo else function)
        order, below = self._leading(bottom)
        *lower, above = (self._coefficient(top, k) for k in range(order + 1))
        if not all(map(is_zero, lower)):
            raise Infinite(f"no finite limit in {self.x.name} was found")
        self.needs += _nonzero(below)
        return above / below

    def _without_decay(self, function: sp.Expr) -> sp.Expr:
        """Powers such as rho^x fall faster than any power of x grows, if rho < 1."""
        x, small, falling = self.x, sp.Dummy(), set()

        def marked(power: sp.Expr) -> sp.Expr:
            base, exponent = power.as_base_exp()
            times, rate = exponent.diff(x).as_coeff_Mul() if base != sp.E else (1, exponent.diff(x))
            if rate.has(x) or not base.is_positive or base.has(x) or times % 1:
                raise InputError(f"symq finds no limit of a power with {x.name} in its exponent here")
            if base != sp.E and prove(base**rate, ">=", sp.S.One, self.given):
                times, rate = -times, -rate
            falling.add(rate < 0 if base == sp.E else base**rate < 1)
            return small**times * base ** exponent.xreplace({x: sp.S.Zero})

        powers = (power for power in function.atoms(sp.Pow, sp.exp) if power.as_base_exp()[1].has(x))
        function = function.xreplace({power: marked(power) for power in powers})
        if not falling:
            return function
        top, bottom = (part.xreplace({small: sp.S.Zero}) for part in sp.fraction(sp.together(function)))
        rational = function.is_rational_function(x, small)
        if len(falling) > 1 or not rational or is_zero(bottom) or sp.false in falling:
            raise InputError(f"symq finds no limit of these powers with {x.name} in their exponents")
        self.needs += [*falling, *_nonzero(self._leading(self._quotient(bottom)[0])[1])]
        return top / bottom

    def _quotient(self, function: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        near = 1 / self.gap if self.point == sp.oo else self.point + self.side * self.gap
        return sp.fraction(sp.together(function.xreplace({self.x: near}), deep=True))

    def _leading(self, function: sp.Expr) -> tuple[int, sp.Expr]:
        for order in range(_MOST_ORDERS):
            if not is_zero(coefficient := self._coefficient(function, order)):
                return order, coefficient
        raise InputError(f"symq finds no limit in {self.x.name} within {_MOST_ORDERS} derivatives")

    def _coefficient(self, function: sp.Expr, order: int) -> sp.Expr:
        value = self.put(function.diff(self.gap, order) if order else function, self.gap, sp.S.Zero)
        if value.has(sp.nan, sp.zoo):
            raise InputError(f"symq finds no limit in {self.x.name}, as the formula is not smooth there")
        return value / sp.factorial(order)
