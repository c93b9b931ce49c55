"""The measures of a customer's time: h after each arrival, averaged over the states that arrivals find.

Here h is a statistic of the time that is left. It comes from the stages of a line where there is one, and
otherwise from the first-step equations of a tagged customer.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import sympy as sp

from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.tidying import simplest, tidy
from symq.chains.declaration import Declaration, indicator
from symq.chains.following.declared import OUTCOMES, SERVED, Sojourn, recording
from symq.chains.following.line import Line, line_of
from symq.chains.following.tagged import Solution, Tagged
from symq.chains.phases import plainer
from symq.chains.solvers.birth_death.solver import BirthDeath
from symq.errors import InputError, NoFormulaError, SymqError
from symq.expressions.write.printing import to_latex
from symq.models.chain_family import ChainFamily
from symq.models.family import Measure, Method
from symq.models.following.laws import Law, from_transform
from symq.models.following.lines import InLine, written_out
from symq.models.following.little import from_count, mean_time
from symq.models.following.offered import share_waiting
from symq.models.following.statistics import law_methods
from symq.models.measures.means import SEEN, Mean, Quantity
from symq.numerics.results import Number

if TYPE_CHECKING:
    from symq.simulation.batches import Simulator

SHOWN_VALUES = 12
_ORDERS = {
    "fcfs": "came first",
    "lcfs": "came last",
    "random": "is picked at random",
    "shared": "is picked at random",
}
_TAKES_OVER = "a newcomer takes over the running timer of the one in service; this is not preemptive resume"


class Customers:
    """`described` is the family's chain as it was declared, before any time was turned into phases."""

    def __init__(self, family: ChainFamily, sojourn: Sojourn, described: Declaration) -> None:
        self.family, self.sojourn, self.described = family, sojourn, described

    @cached_property
    def _recording(self) -> Declaration:
        return recording(self.described, lambda move: int(move.label == (self.sojourn.gives_up or None)))

    @cached_property
    def _in_line(self) -> InLine | None:
        solver = self.family.solvers.find(name="birth-death")
        with suppress(SymqError):  # The other routes say what is wrong with the chain.
            if isinstance(solver, BirthDeath) and (line := line_of(solver.rates, self.sojourn)):
                return InLine(self.family, self.sojourn, line, solver)
        return None

    @cached_property
    def _alone(self) -> Line | None:
        """A geometric line is followed as a chain of its own, whatever the state at which it starts."""
        line = self._in_line and self._in_line.line
        return line if line and line.is_geometric and line.first != 0 else None

    @cached_property
    def _tagged(self) -> Tagged:
        if line := self._alone:
            return Tagged(line.alone(), replace(self.sojourn, count=line.n, among=line.n))
        return Tagged(self.family.chain(), self.sojourn)

    @staticmethod
    def methods(family: ChainFamily, customers: Callable[[], Customers], law: Law) -> list[Method]:
        """They are cheap to list, since the `customers` are not asked for until one is used."""
        return law_methods(
            family,
            lambda: customers()._derive(law),
            lambda tolerance: customers()._numeric(law, tolerance),
            "a tagged customer in doubles",
            lambda digits: customers()._certified(law, digits),
        )

    def measure(self, law: Law) -> Measure:
        name, chain = self.sojourn.name, self.family.chain()
        if law.condition not in ("", *OUTCOMES):
            raise InputError(f"{name} may be given served or abandoned, but not {law.condition}")
        if law.condition and not self.sojourn.gives_up:
            raise InputError(f"nobody gives up in {name}; name the moves by which they do, with gives_up")
        shared = self.sojourn.order == "shared"
        has_timers = chain.timers or chain.state != self.described.state
        if has_timers and (shared or self.sojourn.servers not in (None, 1)):
            way = "processor sharing" if shared else "a choice among servers"
            raise InputError(f"{name}: {way} needs exponential service, and this chain has timers")
        methods = self.methods(self.family, lambda: self, law)
        if (law.kind, law.at, law.condition) == ("moment", 1, "") and (
            by_little := mean_time(self.family, self.sojourn, law)
        ):
            witness = methods[0].witness
            methods = by_little if chain.timers else [replace(x, witness=witness) for x in by_little]
        elif chain.timers:
            methods = from_count(self.family, self.sojourn, law)
        measure = Measure(law.symbol.name, law.symbol.name, methods, partial(self._simulator, law))
        preempts = has_timers and self.sojourn.order == "lcfs" and self.sojourn.count == self.sojourn.among
        return measure.warning(*[f"in {name}, {_TAKES_OVER}"] * bool(preempts))

    def _number(self, law: Law) -> float:
        chain, counts = self.described, sp.Tuple(self.sojourn.count, self.sojourn.among, self.sojourn.waiting)
        self.family.need_values(*chain.parameters, *(counts.free_symbols - {*chain.state}), law.at)
        return float(law.at)

    def _certified(self, law: Law, digits: int) -> Number | None:
        with suppress(NoFormulaError):
            return self._in_line.compute(law, digits) if self._in_line and self._in_line.serves(law) else None
        return None

    def _numeric(self, law: Law, tolerance: float) -> Number:
        at = self._number(law)
        if self._in_line and self.sojourn.order == "fcfs":
            return self._in_line.in_doubles(law, at)
        from symq.chains.following.lifetimes import of_customer, settled

        lifetime = partial(of_customer, sojourn=self.sojourn, outcome=law.condition)
        return settled(plainer(self._recording).chain, lifetime, law.kind, at, tolerance)

    def _simulator(self, law: Law) -> Simulator:
        from symq.simulation.following import customer_simulator

        return customer_simulator(self._recording, self.sojourn, law.condition, law.kind, self._number(law))

    def _derive(self, law: Law) -> Steps:
        if not (found := self._in_line) or not found.serves(law):
            return self._by_first_steps(law)
        line, rates = found.line, found.solver.rates
        if rates.top == sp.oo != line.first and line.inflow is None and line.patience == 0:
            # The first steps may give a closed form where the line gives an endless sum.
            with suppress(NoFormulaError):
                return self._by_first_steps(law)
        try:
            return found.derive(law)
        except NoFormulaError:
            if not rates.is_fixed:
                raise
            return self._by_first_steps(law)

    def _by_first_steps(self, law: Law) -> Steps:
        worth = {outcome: int(law.condition in ("", outcome)) for outcome in OUTCOMES}
        if law.kind == "moment":
            return self._averaged(law.symbol.name, self._tagged.moment(int(law.at), worth))
        s = law.variable(self.family.chain())
        steps = self._averaged(law.transform_name(s).name, self._tagged.transform(s, worth))
        whole = tidy(steps.result.subs(s, 0)) if law.condition else sp.S.One
        from_transform(steps, law, steps.result, s, whole=whole)
        return steps

    def _averaged(self, name: str, solution: Solution) -> Steps:
        return self.family.solvers.by_any(partial(self._averaged_by, name, solution))

    def _averaged_by(self, name: str, solution: Solution, solver_name: str | None) -> Steps:
        family, sojourn, tagged = self.family, self.sojourn, self._tagged
        solver = family.derive_chain(steps := family.new_steps(), solver_name)
        ahead = f", with ${to_latex(tagged.m)}$ others ahead of it" * sojourn.has_places
        steps.define(
            f"Tag a customer who is counted in ${to_latex(sojourn.count)}${ahead}. Each fall takes the one "
            f"who {_ORDERS[sojourn.order]}. Let $h$ be the {'transform' if solution.killing else 'moment'} "
            "of the time that the customer has left."
            + (f" In $h$, ${to_latex(self._alone.n)}$ counts only these customers." if self._alone else "")
        )
        if solution.roots:
            steps.let("Each customer ahead multiplies the transform by one factor.", dict(solution.roots))
        self._show(steps, solution)
        whole = _in_means(tagged, solution) / _in_means(tagged, None)
        if line := self._alone:
            n, first, delayed = line.n, line.first, share_waiting(line)
            moved = {
                x: Mean(x.args[0].xreplace({n: n - first}) * indicator(n >= first)) for x in whole.atoms(Mean)
            }
            above = Mean(indicator(n >= first))
            at_once = solution.worth[SERVED] * (1 - delayed)
            whole = whole.xreplace({x: mean / above for x, mean in moved.items()}) * delayed + at_once
        family.derive_from_means(
            steps, solver, Quantity(name, "the mean of $h$ over the arrivals", whole, SEEN)
        )
        if solution.roots:
            found = simplest(written_out(steps.result))
            steps.show("In the model's own parameters.", Equation(sp.Symbol(name), found))
        if steps.result.has(sp.nan, sp.zoo):
            raise NoFormulaError(f"{name} has no value: no customer arrives")
        return steps

    def _show(self, steps: Steps, solution: Solution) -> None:
        tagged = self._tagged
        if solution.earlier is not None and (solution.earlier.order or 0 in solution.earlier.worth.values()):
            self._show(steps, solution.earlier)
        if not 0 < len(solution.values) <= SHOWN_VALUES:
            steps.define(f"Its first-step equations are solved for {len(solution.values)} values of $h$.")
            return
        h, places = sp.IndexedBase("h" if solution.killing else f"h{solution.order}"), self.sojourn.has_places

        def left(key: tuple[sp.Expr, ...]) -> sp.Expr:
            state, ahead = key if isinstance(key[0], tuple) else (key, tagged.m)
            return h[(*state, *[ahead] * places)]

        def grounds(*shown: Equation) -> Iterator[sp.Expr]:
            values = {key: equation.right for key, equation in zip(solution.values, shown, strict=True)}
            return tagged.residuals(replace(solution, values=values))

        state = to_latex(sp.Tuple(*tagged.chain.state, *[tagged.m] * places))
        steps.show(
            f"Condition on the next move. These equations in ${state}$ have just one solution that grows no "
            "faster than a power" + f"; here for the order {solution.order}." * (not solution.killing),
            *(Equation(left(key), value) for key, value in solution.values.items()),
            check="it satisfies the first-step equation of every state",
            grounds=grounds,
        )


def _in_means(tagged: Tagged, solution: Solution | None) -> sp.Expr:
    """The mean of the arrivals' reward, with a mean of its own for each function of the level."""
    total, level = sp.S.Zero, [tagged.level] * bool(tagged.level)
    for formula, condition in tagged.rewards(solution):
        shapes: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(sp.expand(formula, deep=True) if formula.has(*level) else formula):
            scale, shape = term.as_independent(*level, as_Add=False)
            shapes[shape] = shapes.get(shape, sp.S.Zero) + scale
        rewards = {shape * indicator(condition): tidy(scale) for shape, scale in shapes.items()}
        total += sp.Add(*(scale * (Mean(reward) if reward != 1 else 1) for reward, scale in rewards.items()))
    return total
