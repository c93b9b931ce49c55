"""Sums over state probabilities as long-run means, which the model can derive or compute.

A probability is first held as an `Average`, whose state is still a formula. The sum of (n - c) p_n over
n >= c then becomes the one mean of n - c where n >= c, and no probability is needed for a symbolic n.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.printing.str import StrPrinter

from symq.errors import InputError
from symq.expressions.write.printing import to_text

if TYPE_CHECKING:
    from symq.verify.inputs.notation import Notation


class Random(sp.Dummy):
    """A variable of the state, or a customer's time."""


class Average(sp.Expr):
    """`Average(reward, event)` is the long-run mean of the reward, counted as 0 outside the event."""

    is_commutative = True
    is_real = True

    def __new__(cls, reward: Any, event: Any = sp.true) -> Any:
        reward, event = sp.Tuple(reward, event)
        if reward.has(sp.Piecewise) and isinstance(cases := sp.piecewise_fold(reward), sp.Piecewise):
            # SymPy would lift the cases out of the mean, and the state with them.
            earlier = [~sp.Or(*(case.cond for case in cases.args[:i])) for i in range(len(cases.args))]
            return sp.Add(
                *(cls(x, event & where & rest) for (x, where), rest in zip(cases.args, earlier, strict=True))
            )
        return sp.S.Zero if reward == 0 or event == sp.false else super().__new__(cls, reward, event)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Average(sp.powsimp(self.args[0].diff(symbol)), self.args[1])


def collapsed(expression: sp.Basic) -> Any:
    """With each sum over the states of an `Average` taken inside it."""
    if not expression.has(sp.Sum):
        return expression
    if not isinstance(expression, sp.Sum):
        return expression.func(*map(collapsed, expression.args)) if expression.has(Average) else expression
    total = collapsed(expression.function)
    for limits in expression.limits:
        total = _summed(total, *limits)
    return total


def _summed(body: sp.Expr, index: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    marks = {average: sp.Dummy() for average in sp.ordered(body.atoms(Average)) if average.has(index)}
    line, terms = body.xreplace(marks), []
    for average, mark in marks.items():
        weight, state = line.diff(mark), _state_of(average, index)
        if state is None or weight.has(*marks.values()) or any(x.has(mark) for x in line.atoms(sp.Sum)):
            return sp.Sum(body, (index, low, high))
        constant, weight = sp.factor_terms(weight).as_independent(index, as_Add=False)
        reward, event = sp.Tuple(weight * average.args[0], average.args[1]).xreplace({index: state})
        bounds = [*[state >= low] * (low != -sp.oo), *[state <= high] * (high != sp.oo)]
        terms.append(constant * Average(reward, sp.And(event, *bounds)))
    rest = line.xreplace(dict.fromkeys(marks.values(), sp.S.Zero))
    return sp.Add(*terms) + (sp.Sum(rest, (index, low, high)) if rest != 0 else 0)


def _state_of(average: Average, index: sp.Symbol) -> sp.Expr | None:
    """The index in terms of the state, if the event ties the two one to one."""
    for equation in sp.ordered(sp.And.make_args(average.args[1])):
        if isinstance(equation, sp.Eq) and equation.has(Random):
            gap = equation.lhs - equation.rhs
            if (slope := gap.diff(index)) in (1, -1):
                return sp.expand(index - gap / slope)
    return None


def evaluated(notation: Notation, expression: sp.Basic) -> Any:
    """With the model's formula, or an oracle, for each `Average`."""
    if not expression.has(Average):
        return expression
    expression = collapsed(expression)
    return expression.xreplace({a: _of_average(notation, a) for a in sp.ordered(expression.atoms(Average))})


def _of_average(notation: Notation, average: Average) -> sp.Expr:
    reward, event = average.args
    assert notation.model is not None
    reward = evaluated(notation, reward)
    terms = sp.Add.make_args(sp.expand(reward) if reward.has(sp.Sum, *notation.oracles) else reward)
    if reward.has(sp.Sum, *notation.oracles):
        pairs = [term.as_independent(Random, as_Add=False) for term in terms]
    else:
        pairs = [reward.as_independent(Random, as_Add=False)]
    return sp.Add(*(constant * _measured(notation, rest, event) for constant, rest in pairs))


def _measured(notation: Notation, reward: sp.Expr, event: sp.Basic) -> sp.Expr:
    whole = sp.Tuple(reward, event)
    assert notation.model is not None
    if not whole.has(Random):
        return sp.Piecewise((reward, event), (0, True))
    bound = [s for s in sp.ordered(whole.free_symbols) if type(s) is sp.Dummy]
    taken = {*notation.model.symbols, *notation.varying.random, *(s.name for s in whole.free_symbols)}
    letters = dict(zip(bound, (sp.Symbol(x) for x in "jmruvwxy" if x not in taken), strict=False))
    name = _as_measure(reward.xreplace(letters), event.xreplace(letters), notation.model.family.bar_is_or)
    formula = notation.measure(name)
    ours = {s.name: s for s in whole.free_symbols if not isinstance(s, sp.Dummy)}
    ours |= {letter.name: dummy for dummy, letter in letters.items()}
    theirs = notation.model.free_symbols(name)
    changes = {theirs[x]: ours[x] for x in ours.keys() & theirs.keys() if theirs[x] != ours[x]}
    if changes and formula in notation.oracles:
        raise InputError(f"{name} has no formula here, so {min(map(str, changes))} cannot vary in it")
    return formula.xreplace(changes)


class _Prism(StrPrinter):
    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        return f"pow({self._print(power.base)}, {self._print(power.exp)})"

    def _print_Relational(self, relation: sp.Rel) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op.replace('==', '=')} {self._print(relation.rhs)}"

    def _print_Piecewise(self, cases: sp.Piecewise) -> str:
        *early, last = cases.args
        text = "".join(f"{self._print(where)} ? {self._print(value)} : " for value, where in early)
        return f"({text}{self._print(last.expr)})"

    def _print_Min(self, call: sp.Expr) -> str:
        return f"{type(call).__name__.lower()}({self.stringify(call.args, ', ')})"

    _print_Max = _print_Min


def _as_measure(reward: sp.Expr, event: sp.Basic, prism: bool) -> str:
    """The text of the measure, in PRISM's language for a model that is written in it."""
    plain = {symbol: sp.Symbol(symbol.name) for symbol in sp.Tuple(reward, event).atoms(Random)}
    parts = []
    for part in sp.ordered(sp.And.make_args(event)):
        if isinstance(part, sp.Rel) and not part.lhs.has(Random):
            part = part.reversed
        parts.append(part.xreplace(plain))
    write: Any = _Prism().doprint if prism else lambda part: to_text(part).replace(" | ", " or ")
    if reward == 1 and event != sp.true:
        texts = [
            write(part).replace(" ", "") if isinstance(part, sp.Rel) else f"({write(part)})" for part in parts
        ]
        return f"P[{' & '.join(texts)}]"
    counted = sp.Piecewise((reward.xreplace(plain), sp.And(*parts)), (0, True))
    return f"E[{write(counted).replace('**', '^')}]"
