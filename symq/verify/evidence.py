"""From a statement to its verdict: a few points first, then a proof, then a wide search.

A *trial* compares the two sides at one point. One that fails refutes the claim, and the point is then made as
simple as it can be. Trials that hold only support it; a proof comes from `symq.algebra.proof`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import sympy as sp
from flint import arb, fmpq

from symq.algebra.proof.identity import Proof, prove
from symq.algebra.symbols import exactly
from symq.deadline import Clock, OutOfTime
from symq.errors import InputError, NoFormulaError
from symq.expressions.functions import Root
from symq.expressions.write.printing import to_text
from symq.models.specimens import CHOICE, CHOICES
from symq.numerics.points import Point
from symq.verify.printed import BASES, STANDARD_ERRORS
from symq.verify.statement import BITS, MAX_BITS, Statement, Trial
from symq.verify.verdict import Verdict

FIRST_POINTS = 3
WIDE_POINTS = 300
SOLVED_POINTS = 16
SIMULATED_POINTS = 4
_SHARP_POINTS = 4
_POINT_SECONDS = 1.5
_CLIMBS = 60
_CANDIDATES = 30  # points looked at for each that is solved
_GROUNDS = {
    "numeric": "the model's value is an estimate, and the gap is over 100 times its estimated error",
    "simulation": f"the gap is beyond {STANDARD_ERRORS} standard errors of the simulation; +/- gives one;"
    " a run cannot allow for events that are too rare to happen in it",
}


@dataclass(frozen=True)
class Decision:
    """A verdict that lacks the claim's wording, and the trial that refutes it, if one does."""

    verdict: Verdict
    failure: Trial | None = None


def decide(statement: Statement, clock: Clock, simplify: bool = True) -> Decision:
    search = _Search(statement, clock)
    if statement.tolerance is not None:
        return search.approximation()
    failure = None if statement.needed else search.run(search.space.ordinary(FIRST_POINTS))
    if failure is None and (proof := clock.attempt(statement.prove, 0.5)):
        return search.proved(proof)
    failure = failure or search.run(search.thorough(), patient=False) or search.sharpened()
    if failure is not None:
        return search.refuted(search.simplest(failure) if simplify else failure)
    if (
        statement.needed
        and search.agreed
        and (proof := clock.attempt(partial(_by_substitution, statement), 0.8))
    ):
        rooted = "wherever its root exists, " * statement.claim.has(Root)
        return search.proved(proof, f"{rooted}it satisfies every balance equation and sums to 1, so it holds")
    return search.unrefuted()


def _by_substitution(statement: Statement) -> Proof | None:
    from symq.verify.balancing import by_substitution

    return by_substitution(statement)


class _Search:
    def __init__(self, statement: Statement, clock: Clock) -> None:
        self.statement, self.space, self.clock = statement, statement.space, clock
        self.trials: list[Trial] = []
        self.simulated = any(oracle.simulated for oracle in statement.needed.values())

    @property
    def agreed(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.outcome == "holds"]

    def thorough(self) -> Iterable[Point]:
        if self.simulated:
            return self._light(partial(self.space.ordinary, largest=3), SIMULATED_POINTS)
        if self.statement.needed:
            usual = self._light(partial(self.space.ordinary, largest=3), 4)
            return chain(usual, self._light(partial(self.space.wide, largest=4), SOLVED_POINTS - 4))
        sums = sp.Tuple(self.statement.claim, self.statement.truth).atoms(sp.Sum, sp.Product)
        nested = any(len(s.limits) > 1 or s.function.has(sp.Sum, sp.Product) for s in sums)
        return self.space.wide(WIDE_POINTS // 2, largest=32) if nested else self.space.wide(WIDE_POINTS)

    def _light(self, draw: Callable[[int], list[Point]], count: int) -> Iterator[Point]:
        """Points at which the model is stable and quickly solved, taking the choices of specimens in turn.

        Where the domain does not hold the condition for stability, most points may be unstable, so each
        is also tried with less traffic.
        """
        if not self.space.symbols:
            yield from draw(count)
            return
        found, oracles = 0, self.statement.needed.values()
        traffic = {x for oracle in oracles for x in oracle.traffic} & set(self.space.symbols)
        for point in (
            point for more in (1, _CANDIDATES) for point in draw(more * count)[(more > 1) * count :]
        ):
            point = {**point, CHOICE: fmpq(found % CHOICES)} if CHOICE in point else point
            if self.clock.left < 0.5 * self.clock.limit and len(self.agreed) >= FIRST_POINTS:
                return
            lighter = (
                {**point, **{x: point[x] / k for x in traffic}} for k in (1, 4, 16)[: 1 + 2 * bool(traffic)]
            )
            if light := next(
                (x for x in lighter if self.space.admits(x) and all(o.is_light(x) for o in oracles)), None
            ):
                yield light
                if (found := found + 1) == count:
                    return
        if not self.trials:
            yield from draw(count)

    def at(self, point: Point, bits: int = BITS) -> Trial:
        """One trial, which is given up if it is slow and others can be had."""
        job = partial(self.statement.trial, point, bits)
        if not self.space.symbols or (self.statement.needed and not self.agreed):
            return job()
        return self.clock.attempt(job, 0.3, _POINT_SECONDS * (1 + 4 * self.simulated)) or Trial(
            point, "unknown"
        )

    def run(self, points: Iterable[Point], patient: bool = True, bits: int = BITS) -> Trial | None:
        """The first trial that refutes the statement. A slow search ends while there is time to report."""
        for point in points:
            if not patient and self.clock.left < 0.25 * self.clock.limit:
                if len(self.agreed) < FIRST_POINTS * (1 if self.statement.needed else 20):
                    raise OutOfTime
                break
            trial = self.at(point, bits)
            self.trials.append(trial)
            if self.refutes(trial):
                return trial
        return None

    def refutes(self, trial: Trial) -> bool:
        """A claim with no value is spared if that may be so only on a thin set, or only for one size."""
        if trial.outcome != "undefined":
            return trial.outcome == "fails"
        beside = [self.at(near).outcome for near in self.space.neighbours(trial.point, sizes=False)]
        if set(beside) - {"undefined", "unknown"} or (beside and "undefined" not in beside):
            return "undefined" in beside
        return all(self.at(p).outcome == "undefined" for p in self.space.neighbours(trial.point, sizes=True))

    def sharpened(self) -> Trial | None:
        """A few points again, with enough digits to see the smallest number in the claim."""
        if self.statement.needed:
            return None
        numbers = self.statement.claim.atoms(sp.Rational)
        bits = max([8 * BITS, *(2 * max(abs(x.p), x.q).bit_length() for x in numbers)])
        points = [trial.point for trial in self.agreed if trial.basis != "exact"][:_SHARP_POINTS]
        return next(filter(self.refutes, (self.at(point, min(bits, MAX_BITS)) for point in points)), None)

    def simplest(self, failure: Trial) -> Trial:
        if self.simulated:
            return failure
        best = [failure]
        bits = BITS if self.statement.needed or self.at(failure.point).outcome != "holds" else 8 * BITS

        def keeps(point: Point) -> bool:
            trial = self.at(point, bits)
            if kept := trial.outcome in ("fails", failure.outcome) and self.refutes(trial):
                best.append(trial)
            return kept

        tries = 4 if self.statement.needed else 40
        self.clock.attempt(lambda: self.space.simplest(failure.point, keeps, tries), 0.3, 5)
        return best[-1]

    def refuted(self, failure: Trial, detail: str = "") -> Decision:
        notes = [detail, _GROUNDS.get(failure.basis, "")]
        if failure.outcome == "undefined":
            notes.append("one side has no real value there")
        found = failure.counterexample(self.statement.relevant)
        if failure.outcome == "fails" and found.claimed == found.actual and self.statement.operator == "==":
            assert failure.claimed is not None and failure.actual is not None
            notes.append(f"the two differ by {arb(failure.claimed - failure.actual).str(3, radius=False)}")
        verdict = Verdict("refuted", failure.basis, "", found, detail="; ".join(filter(None, notes)))
        return Decision(verdict, failure)

    def proved(self, proof: Proof, what: str = "it holds") -> Decision:
        detail = f"{what} {describe(self.statement)}"
        if proof.exceptions:
            detail += (
                f", except that the claim has no value where {' or '.join(map(to_text, proof.exceptions))}"
            )
        elif not proof.complete:
            detail += ", wherever its denominators are not zero"
        empty = not (self.trials or self.space.wide(1))
        warnings = ("no point was found that meets all the conditions, so the proof may cover none",) * empty
        return Decision(Verdict("proved", "symbolic", "", detail=detail, warnings=warnings))

    def unrefuted(self, what: str = "it holds") -> Decision:
        agreed, statement = self.agreed, self.statement
        if not agreed:
            return self._untested()
        basis = max((trial.basis for trial in agreed), key=BASES.index)
        if not self.space.symbols and _is_certain(agreed[0], statement):
            return Decision(Verdict("proved", basis, "", detail=f"{what} at the one point given"))
        beyond = [
            t.reason for t in self.trials if isinstance(t.reason, NoFormulaError) and not statement.needed
        ]
        if 4 * len(beyond) > len(agreed):
            detail = f"no proof was found; {what} {self._tried(basis)}: {beyond[0]}"
            return Decision(Verdict("undecided", "none", "", detail=detail))
        if still := [s.name for s in self.space.symbols if s in statement.relevant and not self._varied(s)]:
            detail = f"no proof was found, and {' and '.join(still)} never varied"
            detail += f": {what} only {self._tried(basis)}"
            return Decision(Verdict("undecided", "none", "", detail=detail))
        if statement.operator == "==" and statement.tolerance is None and not statement.needed:
            apart = self.clock.attempt(partial(statement.prove, "!="), 0.3)
            if apart:
                found = agreed[0].counterexample(statement.relevant)
                detail = "algebra shows that the two differ, by less than the digits shown"
                return Decision(Verdict("refuted", "symbolic", "", found, detail=detail), agreed[0])
        return Decision(
            Verdict("supported", basis, "", detail=f"no proof was found; {what} {self._tried(basis)}")
        )

    def _varied(self, symbol: sp.Symbol) -> bool:
        """Whether the claim held at several values of the symbol, or the domain leaves it only one."""
        first, *others = {trial.point[symbol] for trial in self.agreed}
        only = partial(prove, symbol, "==", exactly(first), self.statement.domain)
        return bool(others) or self.clock.attempt(only, 0.2) is not None

    def _tried(self, basis: str) -> str:
        agreed = self.agreed
        spans = []
        for symbol in self.space.symbols:
            values = [float(trial.point[symbol]) for trial in agreed]
            shapes = f"{len({value % CHOICES for value in values})} shapes for each distribution left out"
            spans.append(
                shapes if symbol == CHOICE else f"{symbol.name} from {min(values):.3g} to {max(values):.3g}"
            )
        how = {
            "simulation": f", within {STANDARD_ERRORS} standard errors of the simulation",
            "numeric": ", within the estimated error of the model's values",
        }.get(basis, "")
        text = f"at {len(agreed)} points ({', '.join(spans)}){how}" if spans else f"at the point given{how}"
        for outcome, words in (("undefined", "the claim has no value"), ("unknown", "nothing could be told")):
            if others := [trial for trial in self.trials if trial.outcome == outcome]:
                text += f"; {words} at {len(others)} more, such as {_place(others[0])}"
        return text

    def _untested(self) -> Decision:
        if not self.trials:
            raise InputError(f"no point was found that meets all the conditions: {_listed(self.statement)}")
        reasons = [trial.reason for trial in self.trials if trial.reason is not None]
        if len(reasons) == len(self.trials) and all(isinstance(error, InputError) for error in reasons):
            raise reasons[0]
        why = str(reasons[0]) if reasons else "their values could not be told apart or computed in time"
        detail = f"no proof was found, and the two sides could be compared at no point: {why}"
        return Decision(Verdict("undecided", "none", "", detail=detail))

    def approximation(self) -> Decision:
        """The worst relative error over the points, pushed further by small moves."""
        statement = self.statement
        if proof := self.clock.attempt(statement.prove, 0.2):
            return self.proved(proof, "it is exact")
        points = self.thorough()
        remaining = iter(points if statement.needed else chain(self.space.ordinary(FIRST_POINTS), points))
        while failure := self.run(remaining, patient=False):
            if failure.outcome == "undefined":
                return self.refuted(failure)
        compared = [trial for trial in self.trials if trial.outcome in ("holds", "fails")]
        if not compared:
            return self._untested()
        worst = max(compared, key=_badness)
        if not statement.needed and worst.outcome == "holds":
            worst = self.clock.attempt(partial(self._climb, worst), 0.4) or worst
        assert statement.tolerance is not None
        size = f"the worst relative error found is {_percent(worst.error)}"
        size += f", at {_place(worst)}" * bool(self.space.symbols)
        allowed = f"the tolerance of {_percent(float(statement.tolerance))}"
        if worst.outcome == "fails":
            return self.refuted(
                self.simplest(worst), size + f", beyond {allowed}" * bool(statement.tolerance)
            )
        proof = self.clock.attempt(self._bounded, 0.5)
        decision = (
            self.proved(proof, f"it is within {allowed}")
            if proof
            else self.unrefuted(f"it is within {allowed}")
        )
        return Decision(replace(decision.verdict, detail=f"{decision.verdict.detail}; {size}"))

    def _climb(self, worst: Trial) -> Trial:
        for step in range(_CLIMBS * bool(self.space.symbols)):
            symbol = self.space.symbols[step % len(self.space.symbols)]
            value, rounds = worst.point[symbol], step // len(self.space.symbols)
            move = fmpq(1) if symbol.is_integer else abs(value) * fmpq(1, 2 + rounds**2)
            for moved in (value + move, value - move):
                point = {**worst.point, symbol: moved if symbol.is_integer else fmpq(*_rounded(moved))}
                if self.space.admits(point) and (trial := self.at(point)).outcome in ("holds", "fails"):
                    worst = max(worst, trial, key=_badness)
        return worst

    def _bounded(self) -> Proof | None:
        s = self.statement
        assert s.tolerance is not None
        ends = [s.truth + sign * exactly(s.tolerance) * sp.Abs(s.truth, evaluate=False) for sign in (-1, 1)]
        above = prove(s.claim, ">=", ends[0], s.domain, s.trusted)
        return above and prove(s.claim, "<=", ends[1], s.domain, s.trusted)


def _badness(trial: Trial) -> tuple[bool, float]:
    return trial.outcome == "fails", trial.error


def _rounded(value: fmpq) -> tuple[int, int]:
    number = sp.Rational(f"{float(value):.5g}")
    return number.p, number.q


def _is_certain(trial: Trial, statement: Statement) -> bool:
    """Whether the trial holds by exact values or by balls that lie apart, and not merely by overlap."""
    assert trial.claimed is not None and trial.actual is not None
    gap = trial.claimed - trial.actual
    if statement.tolerance is not None:
        gap = abs(gap) - statement.tolerance * abs(trial.actual)
        return trial.basis in BASES[:2] and bool(gap <= 0)
    return trial.basis == "exact" or (trial.basis == "certified" and bool(gap > 0 or gap < 0))


def _percent(share: float) -> str:
    return "beyond all measure" if math.isinf(share) else f"{100 * share:.3g}%"


def _place(trial: Trial) -> str:
    return ", ".join(f"{name} = {value}" for name, value in trial.place(trial.point).items())


def _listed(statement: Statement) -> str:
    free = [relation for relation in statement.domain if relation.free_symbols - statement.pinned.keys()]
    texts = [to_text(relation) for relation in (*free, *(r for r in statement.domain if r == sp.false))]
    texts = [text for text in texts if not (statement.specimens and re.fullmatch(r"0 < E\[.*\]", text))]
    texts += [f"{symbol} = {value}" for symbol, value in statement.pinned.items()]
    return ", ".join(text if len(text) < 120 else text[:117] + "..." for text in dict.fromkeys(texts))


def describe(statement: Statement) -> str:
    """The domain in words."""
    hidden = {CHOICE, *(law.mean for _, law in statement.specimens.laws if law.mean.is_Symbol)}
    symbols = [symbol for symbol in statement.space.symbols if symbol not in hidden]
    laws = " and ".join(law.name for _, law in statement.specimens.laws)
    if not symbols and not laws:
        return "at the values given"
    conditions = _listed(statement)
    reals, wholes = (
        ", ".join(s.name for s in symbols if bool(s.is_integer) == whole) for whole in (False, True)
    )
    names = " and ".join(
        filter(None, [reals, wholes and f"whole {wholes}", laws and f"distributions of {laws}"])
    )
    return f"for all {names}" + f" with {conditions}" * bool(conditions)
