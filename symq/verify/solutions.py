"""A claimed formula for the value of a parameter at which a measure meets a target."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import sympy as sp
from flint import arb

from symq.algebra.proof.identity import Proof, prove
from symq.algebra.symbols import exactly
from symq.errors import LimitError, NoFormulaError, SymqError
from symq.models.solve.problem import Problem
from symq.numerics.evaluate.balls import holds, value_at
from symq.numerics.points import Point
from symq.numerics.results import Computed
from symq.numerics.special import Real
from symq.precision import precision
from symq.verify.inputs.notation import Notation
from symq.verify.inputs.substitution import substituted
from symq.verify.oracles import DIGITS, Oracle
from symq.verify.statement import BITS, Statement, Trial, shown


@dataclass(eq=False, kw_only=True)
class _Solver(Oracle):
    """The root, found anew at each point."""

    problem: Problem

    @property
    def symbols(self) -> list[sp.Symbol]:
        found = {*self.problem.free.values(), *self.problem.target.free_symbols} - {self.problem.unknown}
        return sorted(found, key=str)

    def compute(self, point: Point) -> Computed:
        target = self.problem.target.xreplace({symbol: exactly(value) for symbol, value in point.items()})
        model = self.model_at({x: value for x, value in point.items() if x in self.problem.free.values()})
        problem = Problem(model, self.measure, target, self.problem.unknown.name, self.method)
        return problem.number(DIGITS)


@dataclass(frozen=True, kw_only=True)
class Solution(Statement):
    """The claim is an admissible `unknown` at which `measured` is `target`, wherever there is one.

    `truth` is one such value. `limits` are the model's conditions; under `reach` the target can be met.
    """

    problem: Problem
    measured: sp.Expr | None
    limits: list[sp.Basic] = field(default_factory=list)
    reach: list[sp.Basic] = field(default_factory=list)

    def prove(self, operator: str | None = None) -> Proof | None:
        x, target = self.problem.unknown, self.problem.target
        if operator or self.measured is None or x.is_integer:
            return None
        extra = [condition for condition in self.domain if condition not in (*self.limits, *self.reach)]
        if not target.is_Symbol or target in self.problem.free.values():
            return self._meets(self.claim, target, list(self.domain), self.truth) or self._is_derived()
        # The targets that can be reached are the values of the measure, so put the measure for the target.
        claim, *narrowing = (substituted(part, {target: self.measured}) for part in (self.claim, *extra))
        domain = [*self.limits, *narrowing]
        return prove(claim, "==", x, domain, [self.measured]) or self._meets(
            claim, self.measured, domain, self.measured
        )

    def _is_derived(self) -> Proof | None:
        """A proof that the claim is the model's own solution, if every step to that is proved."""
        proof = None if self.needed else super().prove()
        return proof if proof and all(s.basis != "numeric" for s in self.problem.derivation().steps) else None

    def _meets(self, claim: sp.Expr, target: sp.Expr, domain: list[sp.Basic], real: sp.Expr) -> Proof | None:
        assert self.measured is not None
        x = self.problem.unknown
        goals = [(self.measured, "==", target)]
        for limit in (limit for limit in self.limits if limit.has(x)):
            goals.append((limit.lhs - limit.rhs, limit.rel_op, sp.S.Zero))
        proofs = []
        for side, operator, other in goals:
            proofs.append(prove(substituted(side, {x: claim}), operator, other, domain, [other, real]))
            if proofs[-1] is None:
                return None
        return proofs[0]

    def trial(self, point: Point, bits: int = BITS) -> Trial:
        """A value other than `truth` fails only if it is no root, or no admissible one."""
        found = super().trial(point, bits)
        if found.outcome != "fails" or self.tolerance is not None or self.problem.unknown.is_integer:
            return found
        with precision(4 * bits):
            reached = self.reached(found)
            if reached is not None and arb(reached - value_at(self.problem.target, point)).contains(0):
                return replace(
                    found, outcome="holds" if arb(reached).rel_accuracy_bits() > bits else "unknown"
                )
        return found

    def reached(self, trial: Trial) -> Real | None:
        """The measure at the claimed value, if that is admissible."""
        if self.measured is None or trial.claimed is None:
            return None
        try:
            point = {**trial.point, self.problem.unknown: value_at(self.claim, self.values(trial.point)[0])}
            limits = [limit for limit in self.limits if limit.free_symbols <= point.keys()]
            return value_at(self.measured, point) if all(holds(limit, point) for limit in limits) else None
        except SymqError:
            return None

    def has_root_within(self, slack: sp.Expr) -> bool:
        """Whether the measure crosses the target this near to a claimed number, as it may at a second root.

        The middle value must lie between those at the ends, which it does not across a pole.
        """
        x, target = self.problem.unknown, self.problem.target
        if self.measured is None or x.is_integer or sp.Tuple(self.measured, target).free_symbols - {x}:
            return False
        with precision(BITS):
            low, middle, high = (
                replace(self, claim=self.claim + side * slack).reached(Trial({}, "fails", arb(0)))
                for side in (-1, 0, 1)
            )
            if low is None or middle is None or high is None:
                return False
            return all((low - y) * (high - y) < 0 for y in (middle, value_at(target)))

    def consequence(self, trial: Trial) -> str:
        """What the claimed value does, in words."""
        with precision(BITS):
            reached = self.reached(trial)
        if reached is not None:
            return f"the claimed {self.problem.unknown} makes {self.problem.measure} = {shown(reached)}"
        known = self.measured is not None and trial.claimed is not None
        return f"the claimed {self.problem.unknown} is not admissible" * known


def solution(notation: Notation, problem: Problem, claim: sp.Expr) -> Solution:
    """The statement that `claim` solves the problem, on the domain where the target can be reached."""
    x, measured = problem.unknown, notation.measure(problem.measure)
    everything = notation.domain()
    limits = problem.model.domain(problem.measure, problem.method)
    users = [condition for condition in everything if condition not in limits]
    closed = notation.clock.attempt(lambda: _closed_form(problem), 0.3)
    truth, reach = closed or (sp.Dummy(x.name, real=True), [])
    if closed is None:
        notation.searched.add(x)
        notation.oracles[truth] = _Solver(problem.model, problem.measure, problem.method, problem=problem)
    domain = [condition for condition in limits if not condition.has(x)] + reach
    domain += [substituted(condition, {x: truth}) for condition in users]
    return Solution(
        claim,
        "==",
        truth,
        domain,
        trusted=[truth],
        oracles=notation.oracles,
        pinned=notation.pinned,
        problem=problem,
        measured=None if measured in notation.oracles else measured,
        limits=limits,
        reach=reach,
    )


def _closed_form(problem: Problem) -> tuple[sp.Expr, list[sp.Basic]] | None:
    try:
        steps, conditions = problem.steps()
    except (NoFormulaError, LimitError):
        return None
    return steps.result, conditions
