"""The steps of a derivation by generating functions, in the order in which a paper gives them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.grounds import root_of
from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.linear import ONE, Form, lowest_terms, sides, written
from symq.algebra.symbols import fresh
from symq.chains.phases import outcomes
from symq.chains.solvers.cells import Cells, Phase
from symq.chains.solvers.generating.closed import coefficient
from symq.chains.solvers.generating.constants import Constants, Stage
from symq.chains.solvers.generating.expansions import at_one, cleared
from symq.chains.solvers.generating.rewards import Wanted
from symq.chains.solvers.generating.series import show_series
from symq.chains.solvers.generating.zeros import Zero, shortest
from symq.chains.solvers.wording import state_model
from symq.errors import NoFormulaError
from symq.expressions.write.printing import to_latex

SHOWN_EQUATIONS = 14
SHOWN_SIZE, TRIED_SIZE, NAMED_SIZE = 150, 600, 7  # in operations
CHECKED_TERMS = 3
_SATISFIES = "it is taken from a solution that satisfies all the equations"
_WHY_ZERO = {
    "inside": "It changes sign inside the unit disc, and at that zero the numerator must vanish too.",
    "anywhere": "A finite sum has no pole, so at its zero the numerator must vanish too.",
    "tail": "By Rouché's theorem just one of its zeros, $1/{name}$, lies outside the unit disc. At all the "
    "others the numerator must vanish too.",
}
_SOME_SIZES = (7, 18, 43, 101)  # so far apart that no range between thresholds is short


class Page:
    """One derivation, which remembers what it has shown."""

    def __init__(self, steps: Steps, constants: Constants) -> None:
        self.steps, self.constants, self.equations = steps, constants, constants.equations
        self.cells, self.z = self.equations.cells, self.equations.z
        self._shown: set[Any] = set()
        self._groups: dict[sp.Symbol, sp.Expr] = {}

    def tidied(self, value: sp.Expr) -> sp.Expr:
        small = {x for x in value.free_symbols if x.name == self.z.name or x in self._shown}
        return self.equations.summaries.tidied(value, small)

    def introduce(self, stability: Sequence[Condition]) -> None:
        equations, steps, n, z = self.equations, self.steps, self.equations.n, self.z
        state_model(steps, self.cells.chain, equations.summaries)
        if assumed := self.cells.assumed:
            steps.define(f"The thresholds are taken to lie so that ${to_latex(sp.And(*assumed))}$.")
        if 0 < len(listed := balance(self.constants)) <= SHOWN_EQUATIONS:
            steps.define("In the long run, the flow out of each state equals the flow into it.", *listed)
        if stability:
            when = "when" if self.constants.is_differential else "just when"
            steps.cite(
                f"The chain is stable {when} ${to_latex(n)}$ drifts down at high levels.",
                *(Equation(c.left, c.right, "<") for c in stability),
                source="the mean drift criterion",
            )
        sums = []
        for phase, ends in equations.functions:
            spans = [cell.spans[0] for cell in equations.summed(phase)]
            limits = n, sp.Min(*(span.start for span in spans)), sp.Max(*(span.stop for span in spans)) - 1
            total = sp.Sum(equations.term(phase, n, ends) * z**n, limits)
            sums.append(Equation(equations.function(phase, ends)(z), total))
        reason = "Define the generating functions of the probabilities"
        rates = ", and of the rates at which a clock ends in each state" * bool(equations.ageing)
        steps.define(f"{reason}{rates}.", *sums)
        phases = [phase for phase in equations.phases if equations.balance[phase]]
        steps.show(
            f"Multiply the balance of each state by ${to_latex(z**n)}$, and sum over ${to_latex(n)}$.",
            *(self._summed(phase) for phase in phases),
            check="at each pattern of moves, it is the flow that the declaration gives",
            grounds=lambda *shown: self._against_declaration(phases, shown),
            sampled=not self.constants.is_fixed,
        )
        if equations.ageing:
            pairs = (list(form.items()) for form in equations.ageing.values())
            steps.cite(
                "While a clock runs, the level only gathers arrivals. Integrate over its age.",
                *(Equation(-b * ends, a * time) for (time, a), (ends, b) in pairs),
                source="the method of supplementary variables",
            )

    def _summed(self, phase: Phase) -> Equation:
        form, own = self.equations.balance[phase], self.equations.function(phase)(self.z)
        terms = {x: self.tidied(c * cleared(form, self.z)) for x, c in form.items()}
        if not (left := {x: self.tidied(-c) for x, c in terms.items() if x.has(own)}):
            return Equation(*sides(terms))
        return Equation(written(left), written({x: c for x, c in terms.items() if x not in left}))

    def _against_declaration(self, phases: list[Phase], shown: Sequence[Equation]) -> Iterator[sp.Expr]:
        """Put any weights on the first levels of each cell. The rates are linear beyond, so that suffices."""
        equations, cells, n, z = self.equations, self.cells, self.equations.n, self.z
        sizes = _some_sizes(cells)
        least = {x: law.support[0] for x, law in cells.chain.draws}
        flows = dict.fromkeys(equations.phases, sp.S.Zero)
        series = {equations.function(*which): sp.S.Zero for which in equations.functions}
        for cell in cells.rules:
            start, stop = (end.xreplace(sizes) for end in cell.spans[0])
            for level in (start + k for k in range(min(2, stop - start))):
                state = sizes | dict(zip(cells.names, cell.phase, strict=True)) | {n: level}
                for ends in (False, True):
                    if (
                        equations.is_summed(cell)
                        and (function := equations.function(cell.phase, ends)) in series
                    ):
                        series[function] += equations.term(cell.phase, level, ends) * z**level
                for timer, move in cells.moves:
                    if move.guard.xreplace(state) == sp.true and (rate := move.rate.xreplace(state)) != 0:
                        new = state | {name: value.xreplace(state) for name, value in move.updates}
                        flow = rate * equations.term(cell.phase, level, timer is not None)
                        flows[cell.phase] -= flow * z**level
                        target = cells.phase_at(new | {n: new[n].xreplace(least)})
                        flows[target] += flow * self._power_in(state, new[n])
        values = {f(z).diff(z): x.diff(z) for f, x in series.items()} | {f(z): x for f, x in series.items()}
        points = {ONE, *(equations.thinned(rule) for rules in cells.rules.values() for rule in rules)}
        values |= {f(at): x.xreplace({z: at}) for f, x in series.items() for at in points}
        for phase, equation in zip(phases, shown, strict=True):
            gap = equation.gap.xreplace(values).xreplace(sizes)
            yield lowest_terms(gap + flows[phase] * cleared(equations.balance[phase], z))

    def _power_in(self, state: Mapping[sp.Symbol, sp.Expr], level: sp.Expr) -> sp.Expr:
        """The mean of z to a new level. The outcomes of a draw that depends on the state are listed."""
        for x, law in self.cells.chain.draws:
            if level.has(x) and law.free_symbols & {*self.cells.chain.state}:
                found = outcomes(law.subs(state))
                return sp.Add(*(p * self._power_in(state, level.xreplace({x: k})) for k, p in found))
        return self.equations.power(self.cells.uncut(level, {}))

    def mean(self, name: sp.Expr, wanted: Wanted) -> sp.Expr:
        value, stage = sp.S.Zero, None
        if wanted.form:
            value, stage = self.constants.value(wanted.form, wanted.order, wanted.level)
        if wanted.readings or (stage and stage.integrated):
            self._closed_forms()
        closed = self.constants.closed if wanted.readings else None
        readings = sp.Add(
            *(read(closed.functions[p], closed.stage.zeros) for p, read in wanted.readings if closed)
        )
        if stage:
            self._constants(stage)
        zeros = stage.zeros if stage else ()
        result = self.tidied(shortest(value, zeros, self.z) + readings)
        parts = [written(wanted.form)] * (bool(stage) and not wanted.readings)

        def grounds(*shown: Equation) -> Iterator[sp.Expr]:
            for equation, part in zip(shown, [*parts, value + readings], strict=True):
                yield _modulo(lowest_terms(self._written_out(equation.right) - part), zeros, self.z)
            yield from stage.system.residuals if stage else ()
            for phase, k, weight in wanted.terms if closed else ():
                function = self.constants.closed.functions[phase]
                term = weight * coefficient(function, self.z, k, self.constants.closed.stage.zeros)
                for j in map(sp.Integer, range(CHECKED_TERMS)):
                    series = function.diff(self.z, j).xreplace({self.z: sp.S.Zero}) / sp.factorial(j)
                    yield (term - weight * series).xreplace({k: j})

        how = (
            f"Further orders of the series about ${to_latex(self.z)} = 1$ give the moments."
            if wanted.order
            else "Hence."
        )
        self.steps.show(
            "It is read from the generating functions." if wanted.readings else how,
            *(Equation(name, part) for part in (*parts, self._named(result))),
            check="its first terms are those of the series" if wanted.terms else _SATISFIES,
            grounds=grounds,
            sampled=bool(wanted.terms),
        )
        return self.equations.summaries.conclude(self.steps, name, result)

    def _new(self, fact: Any) -> bool:
        known = fact in self._shown
        self._shown.add(fact)
        return not known

    def _constants(self, stage: Stage) -> None:
        equations, z = self.equations, to_latex(self.z)
        for zero in filter(lambda zero: self._new(zero.name), stage.zeros):
            self._zero(zero)
        if stage.series and self._new("series"):
            show_series(self.steps, self.equations, stage.series)
        unknowns = [x for form in equations.balance.values() for x in form if not x.has(self.z)]
        unknowns += [at_one(equations, phase, 0) for phase in sorted(equations.main)]
        values = {x: stage.system.value({x: ONE}) for x in dict.fromkeys(unknowns)}
        known = {x: v for x, v in values.items() if v is not None and x != v and self._new(x)}
        brief = {
            x: shortest(v, stage.zeros, self.z) for x, v in known.items() if sp.count_ops(v) <= TRIED_SIZE
        }
        brief = {x: self.tidied(v) for x, v in brief.items() if sp.count_ops(v) <= SHOWN_SIZE}

        def grounds(*shown: Equation) -> Iterator[sp.Expr]:
            for e in shown:
                yield _modulo(lowest_terms(self._written_out(e.right) - known[e.left]), stage.zeros, self.z)
            yield from stage.system.residuals

        if brief:
            self._name_group(brief.values())
            used = [f"The series of these equations about ${z} = 1$", "the total probability"]
            used += ["the balance of the lowest levels"] * stage.low + ["the zeros"] * bool(stage.zeros)
            used += ["these sums"] * bool(stage.series)
            self.steps.show(
                f"{', '.join(used[:-1])} and {used[-1]} fix the constants.",
                *(Equation(x, self._named(value)) for x, value in brief.items()),
                check="they are part of a solution that satisfies all those equations",
                grounds=grounds,
            )

    def _name_group(self, values: Iterable[sp.Expr]) -> None:
        """Name a long factor that several denominators share, as a paper names its normalising constant."""
        counts = Counter(f.as_base_exp()[0] for value in values for f in sp.Mul.make_args(sp.denom(value)))
        shared = [f for f, count in counts.items() if count > 1 and sp.count_ops(f) >= NAMED_SIZE]
        if shared and not self._groups:
            group = max(shared, key=sp.count_ops)
            name = fresh("Delta Omega", self.cells.chain, *self.steps.abbreviations, real=True)
            self.steps.let("The constants share a denominator.", {name: group})
            self._groups[name] = group

    def _named(self, value: sp.Expr) -> sp.Expr:
        for name, group in self._groups.items():
            sums = (part for part in value.atoms(sp.Add) if len(part.args) == len(group.args))
            value = value.xreplace(
                {x: s * name for x in sums for s in (1, -1) if sp.expand(x - s * group) == 0}
            )
        return value

    def _written_out(self, value: sp.Expr) -> sp.Expr:
        return value.xreplace(self._groups)

    def _zero(self, zero: Zero) -> None:
        factor, kernel = map(self.equations.summaries.written_out, (zero.factor, zero.kernel))
        self.steps.show(
            f"Solved for the generating functions, the equations have the denominator ${to_latex(kernel)}$. "
            + _WHY_ZERO[zero.kind].format(name=to_latex(zero.name)),
            Equation(zero.name, zero.value),
            check=f"it is {'the inverse of ' * (zero.kind == 'tail')}a zero of that denominator",
            grounds=root_of(factor, self.z),
            abbreviate=True,
        )

    def _closed_forms(self) -> None:
        if not self._new("closed forms"):
            return
        equations, closed, z = self.equations, self.constants.closed, self.z
        self._constants(closed.stage)
        reason = "With the constants put in, the equations give the generating functions."
        if closed.slope:
            function = equations.function(closed.slope[0])(z)
            equation = f"{to_latex(function.diff(z))} = {to_latex(self.tidied(closed.slope[1]) * function)}"
            reason = f"Eliminating the other functions leaves ${equation}$, which is integrated from 1."

        def grounds(*shown: Equation) -> Iterator[sp.Expr]:
            shown = tuple(Equation(e.left, self._written_out(e.right)) for e in shown)
            values = {e.left.diff(z): e.right.diff(z) for e in shown} | {e.left: e.right for e in shown}
            for equation in shown:
                form = closed.stage.system.reduced(self.constants.functions.solution[equation.left])
                yield _modulo(
                    lowest_terms(equation.right - written(form).xreplace(values)), closed.stage.zeros, z
                )

        self.steps.show(
            reason,
            *(
                Equation(equations.function(p)(z), self._named(self.tidied(f)))
                for p, f in closed.functions.items()
            ),
            check="they satisfy the equations",
            grounds=grounds,
        )


def _some_sizes(cells: Cells) -> dict[sp.Symbol, sp.Expr]:
    """Values for the sizes, in the order that was assumed."""
    ends = sp.Tuple(*(end for cell in cells.rules for end in cell.spans[0]), *cells.order.facts)
    sizes = sorted((s for s in cells.chain.parameters if s.is_integer or ends.has(s)), key=str)
    for values in product(map(sp.Integer, _SOME_SIZES), repeat=len(sizes)):
        chosen = dict(zip(sizes, values, strict=True))
        lengths = ((span.stop - span.start).xreplace(chosen) for c in cells.rules for span in c.spans)
        if all(x > 0 for x in lengths) and all(f.xreplace(chosen) >= 0 for f in cells.order.facts):
            return chosen
    raise NoFormulaError("the thresholds lie too close together for the equations to be checked")


def _modulo(value: sp.Expr, zeros: Sequence[Zero], z: sp.Symbol) -> sp.Expr:
    """A value that vanishes at the zeros is written as 0."""
    top = sp.numer(value)
    for zero in zeros:
        polynomial = zero.factor.is_polynomial(z) and top.is_polynomial(zero.name)
        if polynomial and sp.degree(top, zero.name) >= sp.degree(zero.factor, z):
            top = lowest_terms(sp.prem(top, zero.factor.xreplace({z: zero.name}), zero.name))
    return top


def balance(constants: Constants) -> list[Equation]:
    """Those of the low levels, and one for all the others. None where there are draws, clocks or sizes."""
    equations, cells, n = constants.equations, constants.equations.cells, constants.equations.n
    if cells.chain.draws or cells.chain.timers or not constants.is_fixed:
        return []

    def equation(phase: Phase, level: sp.Expr) -> Equation:
        out, inflow = sp.S.Zero, Form()
        for cell, rules in cells.rules.items():
            (start, stop), m = cell.spans[0], sp.Symbol("m" if n.name != "m" else "k")
            for rule in rules:
                jump = rule.levels[0] - start if cell.single else equations.jump(rule)
                if jump == 0 and rule.phase == cell.phase:
                    continue
                if cell.phase == phase and _within(level, start, stop):
                    out += rule.rate.xreplace({n: level})
                if rule.phase == phase and jump is None and rule.levels[0] == level:
                    source = sp.Sum(equations.term(cell.phase, m), (m, start, stop - 1))
                elif rule.phase == phase and jump is not None and _within(level - jump, start, stop):
                    source = equations.term(cell.phase, level - jump)
                else:
                    continue
                inflow[source] = inflow.get(source, 0) + rule.rate.xreplace({n: level - (jump or 0)})
        return Equation(out * equations.term(phase, level), written(inflow))

    found: list[Equation] = []
    jumps = (rule.levels[0].xreplace({n: constants.top}) for rules in cells.rules.values() for rule in rules)
    highest = int(max(constants.top, *jumps))
    for phase in equations.phases:
        top = highest
        spans = [cell.spans[0] for cell in cells.rules if cell.phase == phase]
        rows = {
            k: equation(phase, sp.S(k)) for k in range(top + 1) if any(_within(sp.S(k), *s) for s in spans)
        }
        if phase in equations.main:
            general = equation(phase, n)
            while top in rows and sp.expand(rows[top].gap - general.gap.xreplace({n: top})) == 0:
                del rows[top]
                top -= 1
            rows[top + 1] = Equation(general.left, general.right, where=sp.Ge(n, top + 1, evaluate=False))
        found += rows.values()
    return found


def _within(level: sp.Expr, start: sp.Expr, stop: sp.Expr) -> bool:
    """A symbolic level is a high one."""
    return bool(stop == sp.oo if level.free_symbols else start <= level < stop)
