"""The closed form of an optimum over one real parameter, with the proof that it is the best of all.

The derivative is split into factors that keep their signs, and one that moves strictly one way. Where that
one vanishes, the objective *turns*: it falls before and rises after, or the reverse, over the whole range.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import sympy as sp

from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.proof.identity import prove
from symq.algebra.signs import Slack
from symq.algebra.symbols import fresh
from symq.algebra.tidying import simplest, tidy
from symq.deadline import Clock
from symq.errors import NoFormulaError, NoSolutionError
from symq.expressions.write.printing import to_latex
from symq.models.measures.arithmetic import single
from symq.models.optimise.objective import Objective
from symq.models.solve.closed_form import Layer, undo
from symq.models.solve.curve import interval
from symq.numerics.evaluate.balls import holds

PROOF_SECONDS = 3.0
DIFFERENTIATED = "it is the derivative, taken afresh"  # the check of the first step that is a turn's own
_ROUGH = (sp.Piecewise, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Abs, sp.Mod, sp.Sum, sp.KroneckerDelta)


class Turn:
    """Making one raises `NoFormulaError` unless the objective is shown to turn at most once.

    A whole unknown is taken to be real. The `derivative` is `factor` times a rest of one sign, and the
    factor moves the way that `slope` says.
    """

    def __init__(self, objective: Objective) -> None:
        self.objective, model, (unknown,) = objective, objective.model, objective.unknowns
        formula = single(objective.text, model.formula(objective.text, method=objective.method))
        if doubts := model.method(objective.text, objective.method).doubts():
            raise NoFormulaError(doubts[0])
        if unknown not in formula.free_symbols:
            raise (NoFormulaError if objective.limits else NoSolutionError)(
                f"{objective.text} does not depend on {unknown}"
            )
        if any(unknown in part.free_symbols for part in formula.atoms(*_ROUGH)):
            raise NoFormulaError(f"its formula has cases or sums in {unknown}")
        self.x = x = sp.Dummy(positive=unknown.is_positive, real=True) if unknown.is_integer else unknown
        self.function = formula.xreplace({unknown: x})
        # The signs are proved on an interval, which may hold values that other relations rule out.
        self.low, self.high, others = interval(model, unknown, objective.plain_relations)
        linear = (c for c in objective.plain_relations if c not in others or not c.has(unknown))
        self._domain = [c for c in (c.xreplace({unknown: x}) for c in linear) if c != sp.true]
        self.derivative = tidy(self.function.diff(x))
        self.factor, self.slope = self._turning_factor()

    @property
    def reason(self) -> str:
        first, then = ("falls", "rises")[:: self.objective.sense]
        return f"the objective {first} and then {then}, by the sign of its derivative"

    def _sign(self, expression: sp.Expr) -> int | None:
        if expression.is_positive or expression.is_negative:
            return 1 if expression.is_positive else -1
        for side, op in ((1, ">"), (-1, "<")):
            if (proof := prove(expression, op, sp.S.Zero, self._domain)) and proof.complete:
                return None if proof.exceptions else side
        return None

    def _turning_factor(self) -> tuple[sp.Expr, int]:
        x, sense = self.x, self.objective.sense
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(self.derivative) if factor.has(x)]
        changing = [(base, power) for base, power in factors if self._sign(base) is None]
        if len(changing) != 1 or changing[0][1] != 1:
            raise NoFormulaError("its derivative was not shown to change sign just once")
        for factor in (changing[0][0], self.derivative):
            rest, slope = self._sign(tidy(self.derivative / factor)), self._sign(tidy(factor.diff(x)))
            if rest and slope and rest * slope == sense:
                return factor, slope
        raise NoFormulaError(
            f"it was not shown to {'fall and then rise' if sense > 0 else 'rise and then fall'}"
        )

    def steps(self) -> tuple[Steps, list[sp.Basic]]:
        """The derivation of the place where it turns, and the conditions under which that is admissible."""
        objective, x, steps = self.objective, self.x, Steps()
        if any(curve.formula is None for curve, _ in objective.limits):
            raise NoFormulaError("a constraint has no formula")
        objective.model.confirm(objective.text, objective.method)
        steps.include(objective.model.steps(objective.text, objective.method))
        self._show_signs(steps, fresh("f F", self.function))
        layer = Layer(self.factor, x, self.low, self.high, self.slope, Slack({}, {}))
        steps.conclude(root := undo(steps, layer, sp.S.Zero))
        even = (p for p in sp.ordered(root.atoms(sp.Pow)) if p.exp.is_Rational and p.exp.q % 2 == 0)
        needed = [sp.Gt(power.base, 0, evaluate=False) for power in even]
        for relation in (c for c in (*objective.relations, *objective.assumed) if c.has(x)):
            needed.append(
                relation.func(*(side.xreplace({x: root}) for side in relation.args), evaluate=False)
            )
        fixed = [c for c in objective.plain_relations if not c.has(x)]
        needed = [c for c in dict.fromkeys(needed) if not _is_sure(c, fixed)]
        if any(_is_sure(c.negated, fixed) for c in needed):
            raise NoFormulaError(f"it turns outside the range of {x}")
        return steps, needed

    def value_at(self, root: sp.Expr) -> sp.Expr:
        """The objective at the root. Where that solves a quadratic, the objective is linear in it."""
        x, factor = self.x, self.factor
        if not (
            self.function.is_rational_function(x) and factor.is_polynomial(x) and sp.degree(factor, x) == 2
        ):
            return simplest(self.function.xreplace({x: root}))
        top, bottom = sp.fraction(sp.together(self.function))
        line = sp.rem(sp.expand(top * sp.invert(bottom, factor, x)), factor, x)
        slope = tidy(line.diff(x))
        terms = sp.Add.make_args(sp.expand_mul(root, deep=False))
        radical = sp.Add(
            *(term for term in terms if not term.is_rational_function() and not term.is_Rational)
        )
        return tidy(line.xreplace({x: sp.Add(*terms) - radical})) + slope * radical

    def _show_signs(self, steps: Steps, name: sp.Symbol) -> None:
        x, sign = self.x, ">" if self.slope > 0 else "<"
        steps.show(
            f"Call the objective ${to_latex(name)}$, and differentiate it in ${to_latex(x)}$.",
            Equation(sp.Derivative(name, x), self.derivative),
            check=DIFFERENTIATED,
            grounds=lambda e: [e.right - self.function.diff(x)],
        )

        def monotone(shown: Equation) -> Iterator[sp.Expr | int]:
            yield from (shown.left - self.factor.diff(x), shown.right)
            yield int(shown.relation != sign)

        first, then = ("falls", "rises")[:: self.objective.sense]
        steps.show(
            f"All of it keeps one sign but the factor ${to_latex(self.factor)}$, whose own derivative does. "
            f"So the objective {first} until that factor vanishes, and {then} after.",
            Equation(tidy(self.factor.diff(x)), sp.S.Zero, sign),
            check="each sign is proved throughout the range",
            grounds=monotone,
        )


def _is_sure(relation: sp.Basic, domain: Sequence[sp.Basic]) -> bool:
    if not relation.free_symbols:
        return holds(relation) is True
    job = partial(prove, relation.lhs, relation.rel_op, relation.rhs, domain)
    return Clock(PROOF_SECONDS).attempt(job, 1) is not None
