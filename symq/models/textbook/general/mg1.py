"""M/G/1: its parameters and measures. `mg1_chain` derives them, all but the laws of a busy period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.grounds import CLOSED_FORMS, root_of
from symq.algebra.derivation.steps import Equation, Steps
from symq.algebra.transforms import fixed_point
from symq.chains.declaration import indicator
from symq.distributions import Deterministic, Hyperexponential
from symq.errors import NoFormulaError
from symq.models.family import Measure, Method, Witness, sentence
from symq.models.measures.means import LITTLE, PASTA
from symq.models.parameters import POSITIVE, PROBABILITY, Parameter
from symq.models.textbook.general import mg1_numbers
from symq.models.textbook.general.busy_moments import busy_moment
from symq.models.textbook.general.busy_witness import busy_witness
from symq.models.textbook.general.inputs import MEAN, OR_MU, POISSON, SERVICE, moment_symbol
from symq.models.textbook.general.mg1_chain import TRANSFORM, Account, present
from symq.models.textbook.general.single_server import SingleServer
from symq.models.textbook.laws import S, from_transform, shown, transform_name
from symq.models.textbook.station import ARGUMENTS, ARRIVAL_RATE, MAX_MOMENT, MEANINGS, Law, n
from symq.numerics.results import Result

if TYPE_CHECKING:
    from symq.numerics.markov.embedded import Floats

_TRANSFORM = TRANSFORM.name
_SUMMARIES = (
    MEAN,
    Parameter("E[S^2]", POSITIVE, "its second moment, where service is left out"),
    Parameter("E[S^3]", POSITIVE, "its third moment, where service is left out", argument=True),
    Parameter("E[S^4]", POSITIVE, "its fourth moment, where service is left out", argument=True),
    Parameter(
        _TRANSFORM, PROBABILITY, "its Laplace transform at s, where service is left out", argument=True
    ),
)


class MG1(SingleServer):
    name = "M/G/1"
    title = "Poisson arrivals, one server with any service time, and unlimited room"
    parameters = (ARRIVAL_RATE, POISSON, SERVICE, OR_MU, *_SUMMARIES, *ARGUMENTS)
    busy_transform = True
    standing_in = {parameter.name: "service" for parameter in _SUMMARIES}

    def moment(self, order: int) -> sp.Expr:
        """E[S**order]: a value, or its symbol."""
        if order == 1:
            return self.mean_service
        service, symbol = self.time("service"), moment_symbol(order)
        return service.moment(order) if service else self.given.get(symbol.name, symbol)

    def conditions(self) -> Sequence[Condition]:
        return [self.stability(), *self._moment_conditions(2)]

    def shorthand(self) -> Mapping[str, sp.Expr]:
        names = {moment_symbol(order).name: self.moment(order) for order in (2, 3)}
        names["Var[S]"] = self.moment(2) - self.moment(1) ** 2
        if service := self.time("service"):
            names[_TRANSFORM] = service.laplace(self["s"])
        return {**super().shorthand(), **self.unclaimed(names)}

    def summaries(self) -> Sequence[str]:
        higher = (moment_symbol(order).name for order in range(2, MAX_MOMENT + 2))
        return () if self.time("service") else (*higher, _TRANSFORM)

    def specimen(self) -> tuple[Mapping[str, Any], Mapping[str, sp.Expr]]:
        rate = 1 / self.mean_service
        service = Hyperexponential((sp.Rational(1, 4), sp.Rational(3, 4)), (rate / 2, 3 * rate / 2))
        summaries = [*map(service.moment, range(2, MAX_MOMENT + 2)), service.laplace(self["s"])]
        return self.with_time("service", service), dict(zip(self.summaries(), summaries, strict=True))

    def law_measure(self, name: str, law: Law) -> Measure:
        measure = super().law_measure(name, law)
        if self.time("service"):
            return measure
        if law.kind == "moment":
            highest = int(law.at) + (law.time != "busy_period")
            names = [moment_symbol(order).name for order in range(3, min(highest, 4) + 1)]
            conditions = [c for order in range(3, highest + 1) for c in self._moment_conditions(order)]
        elif law.kind == "transform" and law.time != "busy_period":
            names, conditions = [_TRANSFORM], self._transform_conditions(law.at)
        else:
            return measure
        return replace(measure.under(conditions), arguments=(*measure.arguments, *names))

    def law_methods(self, law: Law) -> Sequence[Method]:
        derive, numeric = (
            partial(self.derive_law, law),
            self.numeric(partial(mg1_numbers.numeric_law, self, law)),
        )
        if law.time == "busy_period":
            method = replace(self.exact(derive), witness=busy_witness(lambda: self, law))
            return [method] if law.kind in ("moment", "transform") else []
        exact = replace(
            self.exact(derive), witness=Witness("a numeric solution", partial(mg1_numbers.witness, self, law))
        )
        if law.kind in ("moment", "transform"):
            return [exact, *[numeric] * (law.kind == "moment")]
        return [self.exact(derive, lambda _: mg1_numbers.distribution_function(self, law)), numeric]

    def introduce(self, steps: Steps, moments: int = 1) -> tuple[sp.Expr, sp.Expr]:
        self.name_moments(steps, moments)
        return self.name_load(steps, self.arrival_rate * moment_symbol(1)), moment_symbol(1)

    def name_moments(self, steps: Steps, count: int) -> None:
        values = {moment_symbol(order): self.moment(order) for order in range(1, count + 1)}
        if new := {s: value for s, value in values.items() if s != value and s not in steps.abbreviations}:
            steps.let("For this service time $S$.", new, CLOSED_FORMS if self.time("service") else "")

    def derive_named(self, name: str) -> Steps:
        x, rate, busy = sp.Dummy(), sp.Dummy(), indicator(n > 0)
        plain = {"p0": indicator(sp.Eq(n, 0)), "L": n, "Lq": present("Wq"), "utilisation": busy}
        by_law = {
            "W": (LITTLE, n, x / rate),
            "Wq": (LITTLE, present("Wq"), x / rate),
            "p_wait": (PASTA, busy, x),
            "busy_period": ("renewal-reward theorem", plain["p0"], (1 / x - 1) / rate),
        }
        if name in plain:
            return self.derive_count(sp.Symbol(name), plain[name])
        if name not in by_law:
            return super().derive_named(name)
        (law, reward, form), reason = by_law[name], f"{sentence(MEANINGS[name])} follows."
        account = Account(self, self.new_steps())
        account.from_mean(sp.Symbol(name), reason, law, reward, sp.Lambda((x, rate), form))
        return account.steps

    def derive_law(self, law: Law) -> Steps:
        steps, service = self.new_steps(), self.time("service")
        if (
            service is None
            and law.kind != "moment"
            and (law.kind != "transform" or law.time == "busy_period")
        ):
            raise NoFormulaError(f"{law.meaning} depends on the whole service distribution; give service")
        if service is None and law.kind == "transform" and law.at != self["s"]:
            raise NoFormulaError("with service left out, the transform is written at s only")
        if law.time == "busy_period":
            self._derive_busy_period(steps, law, self.introduce(steps)[0] if law.kind == "moment" else None)
        elif law.kind == "moment":
            Account(self, steps).moment(law)
        elif law.kind != "transform" and isinstance(service, Deterministic):
            self._cite_constant_service(steps, law, self.introduce(steps)[0], service.mean)
        else:
            from_transform(steps, law, Account(self, steps).transform(law.time), self.light(steps))
        return steps

    def derive_count(self, name: sp.Symbol, reward: sp.Expr) -> Steps:
        Account(self, steps := self.new_steps()).mean(name, reward)
        return steps

    def compute_count(self, reward: sp.Expr, digits: int) -> Result:
        return mg1_numbers.count(self, reward)

    def embedded(self) -> tuple[Floats, Floats]:
        from symq.numerics.markov.embedded import departure_chain, poisson_counts

        left = departure_chain(*poisson_counts(self.needed("service").laplace(S), S, self.arrival_rate))
        return left, left

    def _derive_busy_period(self, steps: Steps, law: Law, load: sp.Expr) -> None:
        lam, whole = self.arrival_rate, transform_name("busy_period")
        steps.cite(
            "A busy period $T$ is one service and a busy period for each arrival during it, so its transform "
            "solves an equation in $B^*$, the transform of the service time $S$.",
            Equation(whole, sp.Function("B_star")(shown(S) + lam - lam * whole)),
            source="the Kendall-Takacs equation",
        )
        if law.kind == "moment":
            busy_moment(self, steps, law, load)
            return
        x = self.fresh("x", law.at)
        equation = self.needed("service").laplace(S).xreplace({S: law.at + lam - lam * x})
        steps.show(
            "For this service time, its root in $(0, 1)$ is.",
            Equation(law.symbol, fixed_point(equation, x)),
            check="it satisfies the equation",
            grounds=root_of(equation - x, x),
        )

    def _cite_constant_service(self, steps: Steps, law: Law, load: sp.Expr, length: sp.Expr) -> None:
        j, wait = sp.Symbol("j", integer=True, nonnegative=True), law.at - (length if law.time == "W" else 0)
        x = self.arrival_rate * (j * length - wait)
        cdf = (1 - load) * sp.Sum(x**j * sp.exp(-x) / sp.factorial(j), (j, 0, sp.floor(wait / length)))
        cdf = cdf if law.time == "Wq" else sp.Piecewise((0, wait < 0), (cdf, True))
        steps.cite(
            "For a constant service time the distribution is a finite sum.",
            Equation(law.symbol, cdf if law.kind == "cdf" else 1 - cdf),
            source="Erlang's formula for M/D/1",
        )

    def argument_conditions(self, name: str) -> Sequence[Condition]:
        if name == _TRANSFORM and not self.time("service"):
            return self._transform_conditions(self["s"])
        highest = next((order for order in (3, 4) if moment_symbol(order).name == name), 0)
        return [c for order in range(3, highest + 1) for c in self._moment_conditions(order)]

    def _transform_conditions(self, s: sp.Expr) -> list[Condition]:
        # Of all times with these two moments, one that is either 0 or `size` has the largest transform.
        size = self.moment(2) / self.mean_service
        least, most = sp.exp(-s * self.mean_service), 1 - self.mean_service / size * (1 - sp.exp(-s * size))
        return [
            Condition(self[_TRANSFORM], ">=", least, f"{_TRANSFORM} >= exp(-s*E[S])"),
            Condition(self[_TRANSFORM], "<=", most, f"a {_TRANSFORM} that E[S] and E[S^2] allow"),
        ]

    def _moment_conditions(self, order: int) -> list[Condition]:
        """Moments are log-convex in their order."""
        if self.time("service"):
            return []
        low, middle, high = (self.moment(k) if k else sp.S.One for k in (order - 2, order - 1, order))
        names = [moment_symbol(k).name for k in (order - 2, order - 1, order)]
        statement = f"{names[2]}{'*' + names[0] if order > 2 else ''} >= {names[1]}^2"
        return [Condition(high * low, ">=", middle**2, statement)]
