"""Linear equations whose coefficients are formulas, solved exactly for what they determine.

A *form* maps each unknown to its coefficient, and the key 1 to a constant. As an equation, it equals zero.
A part of a coefficient that is not a ratio of polynomials in symbols counts as one more symbol.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symq.algebra.polynomials import Ratio, Ring, factorise

Form = dict[sp.Expr, sp.Expr]
ONE = sp.S.One


def combined(*terms: tuple[Any, Mapping[sp.Expr, sp.Expr]]) -> Form:
    """The sum of forms, each with its factor."""
    total: Form = {}
    for factor, form in terms:
        for unknown, coefficient in form.items():
            total[unknown] = total.get(unknown, sp.S.Zero) + factor * coefficient
    return {unknown: coefficient for unknown, coefficient in total.items() if coefficient != 0}


def written(form: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    return sp.Add(*(coefficient * unknown for unknown, coefficient in form.items()))


def sides(form: Mapping[sp.Expr, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The equation with no minus signs: the negative terms go to the left side."""
    left = {x: -c for x, c in form.items() if c.could_extract_minus_sign()}
    return written(left), written({x: c for x, c in form.items() if x not in left})


def by_sign(terms: Iterable[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The sum of the terms as one side less another, with no minus sign on either."""
    terms = list(terms)
    minus = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    return sp.Add(*terms, minus), minus


class Fractions:
    """Exact arithmetic on the given formulas."""

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        self._names: dict[sp.Expr, sp.Dummy] = {}
        self._ring = Ring([*map(self._plain, expressions)])
        self._meanings = {name: part for part, name in self._names.items()}

    def ratio(self, expression: sp.Expr) -> Ratio:
        return self._ring.ratio(self._plain(expression))

    def expression(self, ratio: Ratio) -> sp.Expr:
        return self._ring.expression(ratio).xreplace(self._meanings)

    def factors(self, polynomial: Any) -> list[sp.Expr]:
        _, factors = factorise(polynomial)
        return [self._ring.expanded(factor).xreplace(self._meanings) for factor, _ in factors]

    def _plain(self, part: sp.Expr) -> sp.Expr:
        if part.is_Rational or part.is_Symbol:
            return part
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            return part.func(*map(self._plain, part.args))
        if part.is_Pow and (whole := part.exp.as_coeff_Add()[0]).is_Integer and whole != 0:
            return self._plain(part.base) ** whole * self._plain(part.base ** (part.exp - whole))
        if part.is_Pow and part.exp.is_integer and not part.exp.is_Symbol:
            # z**(a - b) must be z**a/z**b, or a pivot could be zero in disguise.
            terms = [term.as_coeff_Mul() for term in sp.Add.make_args(part.exp)]
            if all(k.is_Integer and x.is_Symbol for k, x in terms):
                return sp.Mul(*(self._plain(part.base**x) ** k for k, x in terms))
        return self._names.setdefault(part, sp.Dummy())


def lowest_terms(expression: sp.Expr) -> sp.Expr:
    fractions = Fractions([expression])
    return fractions.expression(fractions.ratio(expression))


class InconsistentError(ArithmeticError):
    """The equations contradict each other."""


class LinearSystem:
    """`solution` gives each unknown that was solved for as a form in the others.

    Only those that are `wanted` are solved for, and an equation that holds none of them is set aside.
    """

    def __init__(self, rows: Iterable[Form], wanted: Callable[[sp.Expr], bool] = lambda _: True) -> None:
        self.rows = list(rows)
        fractions = Fractions(coefficient for row in self.rows for coefficient in row.values())
        waiting = [{x: r for x, c in row.items() if (r := fractions.ratio(c))} for row in self.rows]
        solved: dict[sp.Expr, dict[sp.Expr, Ratio]] = {}
        while options := [(i, x) for i, row in enumerate(waiting) for x in row if x != ONE and wanted(x)]:
            i, unknown = min(options, key=lambda at: (len(waiting[at[0]]), _size(waiting[at[0]][at[1]])))
            row = waiting.pop(i)
            pivot = -row.pop(unknown)
            value = {x: coefficient / pivot for x, coefficient in row.items()}
            for other in (*waiting, *solved.values()):
                _substitute(other, unknown, value)
            solved[unknown] = value
        if any(row.keys() == {ONE} for row in waiting):
            raise InconsistentError
        self.solution = {
            x: {y: fractions.expression(r) for y, r in form.items()} for x, form in solved.items()
        }

    def reduced(self, form: Form) -> Form:
        """The form in the unknowns that were not solved for."""
        total = combined(*((coefficient, self.solution.get(x, {x: ONE})) for x, coefficient in form.items()))
        return {x: value for x, coefficient in total.items() if (value := lowest_terms(coefficient)) != 0}

    def value(self, form: Form) -> sp.Expr | None:
        """The form's value, or None where the equations leave it open."""
        rest = self.reduced(form)
        return rest.get(ONE, sp.S.Zero) if rest.keys() <= {ONE} else None

    @cached_property
    def residuals(self) -> list[sp.Expr]:
        """They vanish if the solution satisfies every equation."""
        return [written(self.reduced(row)) for row in self.rows]


def _size(ratio: Ratio) -> int:
    return len(ratio.top) + len(ratio.bottom)


def _substitute(row: dict[sp.Expr, Ratio], unknown: sp.Expr, value: Mapping[sp.Expr, Ratio]) -> None:
    if (factor := row.pop(unknown, None)) is None:
        return
    for x, coefficient in value.items():
        row[x] = row[x] + factor * coefficient if x in row else factor * coefficient
        if not row[x]:
            del row[x]
