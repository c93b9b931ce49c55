"""G/M/1: arrivals find a geometric number in the system, whose ratio sigma solves one equation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.grounds import CLOSED_FORMS, root_of
from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.tidying import simplest
from symq.algebra.transforms import fixed_point, is_radical
from symq.chains.declaration import Declaration, Variable, move
from symq.chains.solvers.birth_death.solver import MAX_FORMULA_SIZE, TERM_BY_TERM, BirthDeath
from symq.distributions import Erlang
from symq.errors import NoFormulaError
from symq.expressions.write.printing import to_latex
from symq.models.family import Measure, Method, sentence
from symq.models.following.geometric import first_come
from symq.models.measures.means import LITTLE
from symq.models.parameters import POSITIVE, PROBABILITY, Parameter
from symq.models.textbook.general.inputs import ARRIVAL, EXPONENTIAL
from symq.models.textbook.general.single_server import SingleServer
from symq.models.textbook.laws import DELAYED, S
from symq.models.textbook.station import ARGUMENTS, MEANINGS, SERVICE_RATE, Law, n
from symq.numerics.evaluate.balls import value_at
from symq.numerics.results import Inexact, Result

if TYPE_CHECKING:
    from symq.numerics.markov.embedded import Floats

_WAIT = POSITIVE.symbol("Wq")


class GM1(SingleServer):
    name = "G/M/1"
    title = "independent times between arrivals, one exponential server and unlimited room"
    parameters = (
        ARRIVAL,
        SERVICE_RATE,
        EXPONENTIAL,
        Parameter("lambda", POSITIVE, "the arrival rate, where arrival is left out; alone, it means Poisson"),
        Parameter("sigma", PROBABILITY, "the root of sigma = A*(mu - mu*sigma), where arrival is left out"),
        *ARGUMENTS,
    )
    standing_in = {"sigma": "arrival"}

    @property
    def service_rate(self) -> sp.Expr:
        return 1 / self.mean_service

    @cached_property
    def root(self) -> sp.Expr:
        if (arrival := self.time("arrival")) is None:
            return self["sigma"]
        x = self.fresh("x")
        root = fixed_point(arrival.laplace(S).xreplace({S: self.service_rate * (1 - x)}), x)
        return simplest(root) if is_radical(root) else root

    def conditions(self) -> Sequence[Condition]:
        if self.time("arrival"):
            return [self.stability()]
        # By Jensen's inequality, constant times between arrivals give the least sigma.
        least = sp.exp(-(1 - self.root) * self.service_rate / self.arrival_rate)
        return [self.stability(), Condition(self.root, ">=", least, "sigma >= exp(-mu*(1 - sigma)/lambda)")]

    def summaries(self) -> Sequence[str]:
        return () if self.time("arrival") else ("sigma",)

    def specimen(self) -> tuple[Mapping[str, Any], Mapping[str, sp.Expr]]:
        values = self.with_time("arrival", Erlang(2, 2 * self.arrival_rate))
        return values, {"sigma": self.bind(values).root}

    def shorthand(self) -> Mapping[str, sp.Expr]:
        return {**super().shorthand(), **self.unclaimed({"sigma": self.root, "E[A]": 1 / self.arrival_rate})}

    def measures(self) -> Sequence[Measure]:
        # The embedded chain takes the share of time that the server is busy from the load, as these do.
        unseen = ("p0", "utilisation", "throughput")
        measures = [replace(m, witnessed=False) if m.name in unseen else m for m in super().measures()]
        delayed = next(measure for measure in measures if measure.name == "p_wait")
        return [*measures, replace(delayed, name="sigma", meaning="the root of sigma = A*(mu - mu*sigma)")]

    def introduce(self, steps: Steps) -> tuple[sp.Expr, sp.Expr]:
        return self.name_load(steps, self.arrival_rate * self.mean_service), self.mean_service

    def derive_sigma(self, steps: Steps) -> sp.Expr:
        mu, arrival = self.service_rate, self.time("arrival")
        sigma = self.fresh("sigma") if arrival else PROBABILITY.symbol("sigma")
        shown = to_latex(sigma)
        steps.cite(
            f"An arrival finds $n$ in the system with probability $(1 - {shown}) {shown}^n$. "
            f"Here ${shown}$ is the root in $(0, 1)$ of an equation in the transform $A^*$ of the time "
            "between arrivals.",
            Equation(sigma, sp.Function("A_star")(mu - mu * sigma)),
            source="the geometric solution of the chain embedded at arrivals",
        )
        if arrival is None:
            if self.root != sigma:
                steps.let("Its value is given.", {sigma: self.root})
            return sigma
        equation = arrival.laplace(S).xreplace({S: mu - mu * sigma})
        steps.cite("For these arrivals the equation reads.", Equation(sigma, equation), source=CLOSED_FORMS)
        steps.show(
            "Dividing out the root at 1 and solving gives." if is_radical(self.root) else "Its root is.",
            Equation(sigma, self.root),
            check="it satisfies the equation",
            grounds=root_of(equation - sigma, sigma),
            abbreviate=True,
        )
        return sigma

    def derive_named(self, name: str) -> Steps:
        """Each mean follows from the load, the mean wait and the chance of having to wait."""
        steps, lam = self.new_steps(), self.arrival_rate
        load, service = self.introduce(steps)
        consequences = {
            "p0": (1 - load, "Little's law for the server"),
            "L": (lam * _WAIT + load, LITTLE),
            "Lq": (lam * _WAIT, LITTLE),
            "W": (_WAIT + service, ""),
            "Wq": (_WAIT, ""),
            "p_wait": (DELAYED, ""),
            "utilisation": (load, "Little's law for the server"),
            "busy_period": (service / (1 - DELAYED), "renewal-reward theorem"),
        }
        if name not in consequences:
            return super().derive_named(name)
        expression, law = consequences[name]
        routes = {_WAIT: self._derive_wait, DELAYED: self._derive_delay}
        values = {symbol: derive(steps) for symbol, derive in routes.items() if expression.has(symbol)}
        if expression in routes:
            steps.conclude(values[expression])
            return steps
        plain, reason = expression.xreplace(values), f"{sentence(MEANINGS[name])} follows."
        parts = {symbol: symbol for symbol in values}
        steps.follows(reason, sp.Symbol(name), expression, self.tidied(plain, steps), law, parts)
        return steps

    def _derive_delay(self, steps: Steps) -> sp.Expr:
        sigma = self.derive_sigma(steps)
        steps.define("An arrival waits unless it finds the system empty.", Equation(DELAYED, sigma))
        return sigma

    def _derive_wait(self, steps: Steps) -> sp.Expr:
        return self._derive_law(Law("Wq", "moment", sp.S.One), steps).brief_result

    def law_methods(self, law: Law) -> Sequence[Method]:
        if law.time == "busy_period":
            return []
        return [self.exact(partial(self._derive_law, law)), self.numeric(partial(self._numeric_law, law))]

    def _derive_law(self, law: Law, steps: Steps | None = None) -> Steps:
        steps = steps or self.new_steps()
        sigma, mu = self.derive_sigma(steps), self.service_rate
        first_come(steps, law, sigma, mu, sigma, mu if law.time == "W" else None)
        return steps

    def derive_count(self, name: sp.Symbol, reward: sp.Expr) -> Steps:
        if any(abs(number) > MAX_FORMULA_SIZE for number in reward.atoms(sp.Integer)):
            raise NoFormulaError(f"a formula is written for states up to {MAX_FORMULA_SIZE}; ask for P[n=k]")
        return self._count(name, reward)

    def _count(self, name: sp.Symbol, reward: sp.Expr) -> Steps:
        steps, p = self.new_steps(), sp.IndexedBase("p")
        load, sigma = self.introduce(steps)[0], self.derive_sigma(steps)
        steps.cite(
            "The number in the system rises through each level as often as it falls, which gives its "
            "distribution over time.",
            Equation(p[0], 1 - load),
            Equation(p[n], load * (1 - sigma) * sigma ** (n - 1), where=n >= 1),
            source="level crossing",
        )
        # A birth-death chain has this same distribution, and knows how to sum over it.
        idle = sp.Dummy(positive=True)
        birth = sp.Piecewise((load * (1 - sigma) / idle, n < 1), (sigma, True))
        chain = BirthDeath(
            Declaration((Variable(n),), (move(birth, {n: n + 1}), move(sp.S.One, {n: n - 1}, n > 0)))
        )
        mean, grounds = chain.mean(reward)
        result = self.tidied(mean.xreplace({idle: 1 - load}), steps)
        steps.show(
            "Summing over it gives.",
            Equation(name, result),
            check=TERM_BY_TERM,
            grounds=lambda e: (residual.xreplace({idle: 1 - load}) for residual in grounds(e)),
        )
        return steps

    def compute_count(self, reward: sp.Expr, digits: int) -> Result:
        try:
            steps = self._count(sp.Dummy(), reward)
            point = {name: steps.expand(name) for name in steps.abbreviations}
            self.need_values(*point.values(), *(steps.brief_result.free_symbols - point.keys()))
            return value_at(steps.brief_result, point)
        except NoFormulaError:
            return self.numeric_count(reward)

    def embedded(self) -> tuple[Floats, Floats]:
        import numpy as np

        from symq.numerics.markov.embedded import arrival_chain, poisson_counts

        found = arrival_chain(*poisson_counts(self.needed("arrival").laplace(S), S, self.service_rate))
        busy = float(self.arrival_rate * self.mean_service) * found
        return np.concatenate([[1 - busy.sum()], busy]), found

    def _numeric_law(self, law: Law) -> Inexact:
        import numpy as np

        from symq.numerics.markov.absorption import EPSILON, staged_wait

        stages, mu = self.distributions[1][1:], float(self.service_rate)
        service = mu if law.time == "W" else 0
        time = staged_wait(stages, np.full(len(stages), mu), 0, 2 * EPSILON * len(stages), service)
        found = time.statistic(law.kind, self.float_of(law.at))
        return Inexact(found.value, found.error + (1e-40 if law.kind == "tail" else 0))
