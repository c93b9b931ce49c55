"""Proving identities and inequalities on a domain. A failure to prove says nothing either way.

Both sides are brought to a normal form: a rational function of symbols, powers, factorials, logarithms
and basic sums. Wherever a formula or a step of the proof depends on a sign, the domain is split into cases.
Symbols are real, and whole if they are declared so.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from symq.algebra.linear import by_sign
from symq.algebra.proof.cases import Case, settle
from symq.algebra.proof.field import Ratio, TooHard, Undefined
from symq.algebra.proof.normal import SIGNS, Scope


@dataclass(frozen=True)
class Proof:
    """The claim holds on the whole domain, but for `exceptions`: thin sets on which it has no value.

    Unless the list is `complete`, another of its denominators may vanish somewhere.
    """

    exceptions: tuple[sp.Basic, ...] = ()
    complete: bool = True


@dataclass(frozen=True)
class _Outcome:
    defined: bool
    poles: tuple[sp.Basic | None, ...] = ()


def _symbols(*parts: sp.Basic) -> list[sp.Symbol]:
    found = [symbol for symbol in sp.Tuple(*parts).free_symbols if isinstance(symbol, sp.Symbol)]
    return sorted(found, key=lambda symbol: (symbol.name, getattr(symbol, "dummy_index", 0)))


def is_zero(expression: sp.Expr, domain: Sequence[sp.Basic] = ()) -> bool:
    """True only when the expression is proved to vanish wherever it is defined and no sum runs backwards."""
    if expression == 0:
        return True

    def goal(scope: Scope) -> bool | None:
        try:
            return None if scope.field.reduced(scope.normal(expression)) else True
        except Undefined:
            return False

    try:
        return any([defined for _, defined in settle(goal, _symbols(expression, *domain), domain, True)])  # noqa: C419
    except (TooHard, Undefined, RecursionError):
        return False


def prove(
    claim: sp.Expr,
    operator: str,
    known: sp.Expr,
    domain: Sequence[sp.Basic] = (),
    trusted: Sequence[sp.Expr] = (),
) -> Proof | None:
    """A proof that `claim operator known` on the domain, where the operator is "==", "<", ">=" or the like.

    The expressions in `trusted` are taken to have real values. For the rest that must be shown, off a thin
    set, so a series that diverges or a root that is imaginary on part of the domain prevents the proof.
    """

    def goal(scope: Scope) -> _Outcome | None:
        for expression in trusted:
            with suppress(Undefined):
                scope.trust(expression)
        scope.claim()
        try:
            value = scope.field.reduced(scope.normal(claim))
            right = None if known in trusted else scope.normal(known)
        except Undefined:
            return _Outcome(False) if scope.solved or scope.region.is_thin else None
        # If only the trusted side lacks a value, the claim is untested: `Undefined` ends the proof.
        difference = scope.field.reduced(value - (scope.normal(known) if right is None else right))
        settled = not difference and operator in ("==", "<=", ">=")
        if not settled and (operator != "==" or scope.region.is_thin):
            settled = scope.region.signs(difference) <= SIGNS[operator]
            if operator not in ("==", "<=", ">=") and "continuity" in scope.region.notes:
                return None
        return _Outcome(True, _poles(scope)) if settled and not scope.doubts else None

    try:
        outcomes = list(settle(goal, _symbols(claim, known, *domain), domain))
    except (TooHard, Undefined, RecursionError):
        return None
    if not any(outcome.defined for _, outcome in outcomes):
        return None
    exceptions = [pole for _, outcome in outcomes for pole in outcome.poles]
    exceptions += [_place(case) for case, outcome in outcomes if not outcome.defined]
    places = {place: set(sp.And.make_args(place)) for place in exceptions if place is not None}
    widest = [place for place, parts in places.items() if not any(other < parts for other in places.values())]
    return Proof(tuple(widest), None not in exceptions)


def _poles(scope: Scope) -> tuple[sp.Basic | None, ...]:
    """The equations under which the claim divides by zero; None for one that is not plain algebra."""
    return tuple(pole and _equation(scope.field.written(pole)) for pole in scope.poles.values())


def _equation(zero: sp.Expr) -> sp.Basic:
    sides = by_sign(sp.Add.make_args(sp.expand(zero)))
    return sp.Eq(*sorted(sides, key=lambda side: (side.is_number, sp.default_sort_key(side))), evaluate=False)


def _place(case: Case) -> sp.Basic:
    equations = [sp.numer(sp.together(symbol - value)) for symbol, value in case.solved]
    return sp.And(*map(_equation, equations or [c.lhs for c in case.conditions if c.rel_op == "=="]))


def simplified(expression: sp.Expr, domain: Sequence[sp.Basic] = ()) -> sp.Expr | None:
    """The normal form, written in factors, on the first case of the domain that no equation confines."""

    def goal(scope: Scope) -> list[sp.Expr]:
        try:
            value: Ratio = scope.field.reduced(scope.normal(expression))
        except Undefined:
            return []
        return [scope.field.written(value)] if len(value.top) + len(value.bottom) <= 200 else []

    try:
        answers = list(settle(goal, _symbols(expression, *domain), domain))
    except (TooHard, Undefined, RecursionError):
        return None
    forms = min(answers, key=lambda answer: len(answer[0].solved), default=(None, []))[1]
    return forms[0] if forms else None
