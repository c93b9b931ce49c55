"""What would make a refuted claim true. Every repair is checked, as a claim is, before it is offered.

A *repair* is a small edit of the claim, or the news that it is the formula of another measure.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, TypeVar

import sympy as sp
from flint import arb

from symq.algebra.proof.identity import simplified
from symq.deadline import Clock, OutOfTime
from symq.errors import SymqError
from symq.expressions.functions import bound_in
from symq.expressions.read.indexed import letters_of
from symq.expressions.write.printing import to_text
from symq.models.measures.grammar import Entry, Node, Statistic, read_measure
from symq.numerics.digits import as_ball
from symq.numerics.evaluate.balls import value_at
from symq.numerics.points import Point
from symq.precision import precision
from symq.verify.evidence import decide
from symq.verify.inputs.notation import Notation
from symq.verify.inputs.substitution import size
from symq.verify.oracles import DIGITS, Oracle, Several
from symq.verify.repair.edits import Probe, brief, built, edits
from symq.verify.statement import BITS, Statement, Trial
from symq.verify.verdict import Verdict

T = TypeVar("T")

MAX_SIZE = 400
MAX_TRIED = 6
SIMPLE_OPERATIONS = 8
_SECONDS = 10.0
_UNPROVED = " (as far as was tried: this is not proved)"


class Repairs:
    """The search for repairs of `written`, the claim's side of a statement that `failure` refutes."""

    def __init__(self, notation: Notation, written: sp.Expr, statement: Statement, failure: Trial) -> None:
        self.notation, self.written, self.statement, self.failure = notation, written, statement, failure
        self.clock = notation.clock

    def added_to(self, verdict: Verdict) -> Verdict:
        if rounding := self.rounding():
            return replace(verdict, hint=rounding)
        measure = self._attempt(self.other_measure)
        edit = self._attempt(self.edited)
        case = self._attempt(partial(self.special_case, any_kind=not (edit or measure)))
        hints = [hint for hint in (measure, edit and edit[0], case) if hint]
        return replace(verdict, hint="; ".join(hints) or None, repaired=edit[1] if edit else None)

    def _attempt(self, job: Callable[[], T]) -> T | None:
        return self.clock.attempt(job, 0.45, _SECONDS)

    def _caveat(self, **changes: Any) -> str | None:
        """None if the changed statement fails, and otherwise what must be said of its standing."""
        try:
            verdict = decide(
                replace(self.statement, **changes), Clock(self.clock.left), simplify=False
            ).verdict
        except (SymqError, OutOfTime):
            return None
        return {"proved": "", "supported": _UNPROVED}.get(verdict.verdict)

    def rounding(self) -> str | None:
        if not self.written.is_Rational or self.failure.outcome != "fails" or self.statement.space.symbols:
            return None
        error = self.failure.error
        return (
            f"it is close, with a relative error of {error:.2g}; an approximation needs a tolerance"
            if 0 < error < 0.01
            else None
        )

    def other_measure(self) -> str | None:
        notation = self.notation
        if (
            notation.model is None
            or not notation.subject
            or notation.simulated
            or self.failure.claimed is None
        ):
            return None
        model, subject = notation.model, notation.model.measure(notation.subject)
        used = {name for name, _ in notation.formulas}
        tree = read_measure(notation.subject)
        entry = f"[{tree.index}]" if isinstance(tree, Entry) else ""
        for name in [*(name + entry for name in notation.measure_names), *_kindred(tree)]:
            try:
                other = model.measure(name)
                if name in used or not other.methods or set(other.arguments) - set(subject.arguments):
                    continue
                caveat = None if self._differs(name) else self._as_measure(notation.measure(name))
            except (SymqError, Several):
                continue
            if caveat is not None:
                return f"this is {name} ({other.meaning}), not {notation.subject}{caveat}"
        return None

    def _differs(self, measure: str) -> bool:
        """Whether the measure's value at the counterexample rules it out, which spares its derivation."""
        assert self.notation.model is not None
        try:
            there = Oracle(self.notation.model, measure).model_at(self.failure.point)
            value = as_ball(there.number(measure, DIGITS).value)  # unconfirmed, as it only spares work
        except SymqError:
            return False
        return isinstance(value, list) or 10**4 * abs(value - self.failure.claimed) > abs(value)

    def _as_measure(self, truth: sp.Expr) -> str | None:
        changes: dict[str, Any] = {"truth": truth, "trusted": [*self.statement.trusted, truth]}
        other = replace(self.statement, **changes)
        slow = truth in self.notation.oracles and not self.statement.needed
        symbols = set(other.space.symbols)
        if slow or (truth.is_number and symbols) or not symbols <= self.failure.point.keys():
            return None
        return self._caveat(**changes) if other.trial(self.failure.point).outcome == "holds" else None

    def edited(self) -> tuple[str, sp.Expr] | None:
        """The smallest edit that makes the claim true, in words, and the claim so edited."""
        tried = set()
        for words, formula in self._candidates():
            if formula in tried:
                continue
            tried.add(formula)
            try:
                claim = self.notation.resolve(formula)
            except SymqError:
                continue
            if (caveat := self._caveat(claim=claim)) is not None:
                return words + caveat, formula
        return None

    def _candidates(self) -> Iterator[tuple[str, sp.Expr]]:
        probes = self._probes() if size(self.written) <= MAX_SIZE else []
        slack = 1e-6 if self.statement.needed else 1e-9
        rounds = edits(self.written, self._others())
        # An error too small for doubles lets every idle edit through.
        blind = all(probe.fits(self.written, slack) for probe in probes)
        for number, batch in enumerate(rounds):
            if blind or number >= 2:
                longest = SIMPLE_OPERATIONS if blind or number > 2 else 2
                yield from (repair[1:] for repair in self._differences if repair[0] <= longest)
            if blind and number:
                break
            found: list[tuple[str, sp.Expr]] = []
            for edit in batch:
                if all(probe.fits(edit.draft, slack) for probe in probes) and len(found) < 10 * MAX_TRIED:
                    try:
                        found.append((edit.words(), built(edit.draft)))
                    except (TypeError, ValueError):
                        continue
            # Of the omissions, which come first, the largest is the likeliest; of the rest, the briefest.
            found.sort(key=lambda pair: (size(pair[1]) * (number == 0), len(pair[0])))
            yield from found[:MAX_TRIED]

    @cached_property
    def _constants(self) -> list[sp.Symbol]:
        """The claim's names, without those that have a meaning only under their sum."""
        bound = bound_in(self.written)
        names = sorted(self.written.free_symbols, key=str)
        return [
            name
            for name in names
            if not (letters_of(name.name) & bound and self.notation.varying.kind(name.name))
        ]

    def _is_plain(self, name: str) -> bool:
        return self.notation.knows(name) and self.notation.varying.kind(name) != "transform"

    def _others(self) -> list[sp.Symbol]:
        names = [*self.notation.definitions, *(symbol.name for symbol in self.statement.space.symbols)]
        names += ["rho"] * self.notation.knows("rho")
        plain = (sp.Symbol(name) for name in dict.fromkeys(names) if self._is_plain(name))
        return [*islice(filter(self._has_value, plain), 10)]

    def _has_value(self, name: sp.Symbol) -> bool:
        """A manuscript may define a name by others that mean nothing, which is no fault of this claim."""
        with suppress(SymqError):
            return self.notation.resolve(name) is not None
        return False

    def _probes(self) -> list[Probe]:
        statement = self.statement
        points: list[Point] = [
            *replace(statement, pinned={}).space.ordinary(*((3, 3) if statement.needed else (10, 9))),
            self.failure.point,
        ]
        meanings = {name: self.notation.resolve(name) for name in {*self._constants, *self._others()}}
        probes = []
        for point in points:
            try:
                with precision(BITS):
                    values = statement.values(point)[0]
                    probe = Probe({}, float(arb(value_at(statement.truth, values))))
                    for name, meaning in meanings.items():
                        if meaning.free_symbols <= values.keys():
                            probe.values[name] = float(arb(value_at(meaning, values)))
            except SymqError:
                continue
            # Doubles may fail at a counterexample, which is often extreme.
            claimed = self.failure.claimed if point is self.failure.point else None
            if probe.wanted and (
                claimed is None or Probe(probe.values, float(arb(claimed))).fits(self.written)
            ):
                probes.append(probe)
        return probes

    @cached_property
    def _differences(self) -> list[tuple[int, str, sp.Expr]]:
        """The factor and the term by which the claim is off, where they are simple, each with its length."""
        statement = self.statement
        own = {symbol: sp.Symbol(name) for name, symbol in self.notation.own.items()}
        names = {s: own.get(s, sp.Symbol(s.name)) for s in statement.space.symbols}
        renamed = any(self.notation.resolve(n) != s for s, n in names.items() if self._is_plain(n.name))
        if statement.needed or self.failure.claimed is None or renamed:
            return []
        found: list[tuple[int, str, sp.Expr]] = []
        ratio = sp.Mul(statement.truth, sp.Pow(statement.claim, -1, evaluate=False), evaluate=False)
        for is_factor, change in ((True, ratio), (False, statement.truth - statement.claim)):
            form = simplified(change, statement.domain)
            if form is None or form == 0 or form.has(sp.Sum) or size(form) > MAX_SIZE // 4:
                continue
            if any(min(abs(x.p), x.q) > SIMPLE_OPERATIONS for x in form.atoms(sp.Rational)):
                continue
            form = self._in_own_terms(form).xreplace(names)
            if is_factor:
                words, formula = f"it is off by a factor: multiply it by {brief(form)}", self.written * form
            else:
                verb, term = ("subtract", -form) if form.could_extract_minus_sign() else ("add", form)
                words, formula = f"it is off by a term: {verb} {brief(term)}", self.written + form
            found.append((sp.count_ops(form) - form.could_extract_minus_sign(), words, formula))
        return sorted((item for item in found if item[0] <= SIMPLE_OPERATIONS), key=lambda item: item[0])

    def _in_own_terms(self, form: sp.Expr) -> sp.Expr:
        """With the claim's own abbreviations, such as rho, where they make it shorter."""
        options = [form]
        for name in self._constants:
            meaning, positive = self.notation.resolve(name), sp.Dummy(positive=True)
            for x in sp.Mul.make_args(meaning) if meaning.is_Mul and meaning.is_positive else ():
                if x.is_Symbol and not x.is_integer:
                    other = simplified(form.xreplace({x: x * positive / meaning}))
                    options += [] if other is None else [sp.powsimp(other).xreplace({positive: name})]
        return min(options, key=sp.count_ops)

    def special_case(self, any_kind: bool) -> str | None:
        """A condition on the sizes under which the claim holds, or with `any_kind` on the real values."""
        if self.statement.needed:
            return None
        for condition in self._conditions(any_kind):
            narrower = replace(self.statement, domain=[*self.statement.domain, condition])
            if narrower.space.admits(self.failure.point) or not (
                points := narrower.space.wide(3, 6, patience=0)
            ):
                continue
            trials = [narrower.trial(point) for point in points]
            telling = all(trial.outcome == "holds" for trial in trials) and any(t.actual for t in trials)
            if telling and (caveat := self._caveat(domain=narrower.domain)) is not None:
                return f"it holds in the special case {to_text(condition)}{caveat}"
        return None

    def _conditions(self, any_kind: bool) -> Iterator[sp.Basic]:
        symbols = self.statement.space.symbols
        wholes = [symbol for symbol in symbols if symbol.is_integer][:5]
        reals = [symbol for symbol in symbols if not symbol.is_integer][:5] * any_kind
        for relation in sp.ordered(sp.Tuple(self.statement.claim, self.statement.truth).atoms(sp.Rel)):
            if relation.free_symbols <= {*wholes, *reals} and relation.rel_op not in ("==", "!="):
                weak = [sp.Le(*sides, evaluate=False) for sides in (relation.args, relation.args[::-1])]
                yield from (*weak, relation, relation.negated)
        for x in wholes:
            if (value := int(self.failure.point[x])) > 2:
                yield sp.Lt(x, value, evaluate=False)
            yield sp.Gt(x, value, evaluate=False)
        pairs = [(x, sp.Integer(n)) for n in (1, 2, 0) for x in wholes] + list(
            itertools.combinations(wholes, 2)
        )
        # The second moment of a constant time, and of an exponential one.
        moments = [(a, b) for a in symbols for b in symbols if a.name == f"{b.name[:-1]}^2]"]
        pairs += [(second, factor * first**2) for second, first in moments for factor in (1, 2)]
        pairs += [(x, sp.S.One) for x in reals] + list(itertools.combinations(reals, 2))
        yield from (sp.Eq(a, b, evaluate=False) for a, b in pairs)


def _kindred(measure: Node) -> list[str]:
    """`P[n>k]` beside `P[n>=k]`, and the like."""
    if not isinstance(measure, Statistic) or measure.comparison is None:
        return []
    sign = measure.comparison[1]
    return [measure.text.replace(sign, other) for other in (">=", "<=", ">", "<", "=") if other != sign]
