"""One random variable as a model, so that formulas about it can be derived, checked and simulated."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.steps import Equation, Steps
from symq.distributions.arguments import to_float
from symq.distributions.base import MAX_ORDER, Distribution
from symq.distributions.derivation import Writer
from symq.distributions.forms import Weight
from symq.distributions.numbers.phase_balls import PhaseBalls
from symq.distributions.reading import read_distribution
from symq.errors import InputError, NoFormulaError
from symq.models.family import Family, Measure, Method, Witness
from symq.models.parameters import NONNEGATIVE, PROBABILITY, REAL, Distributions, Numbers, Parameter, Words
from symq.numerics.digits import DEFAULT_DIGITS
from symq.numerics.evaluate.balls import value_at
from symq.numerics.results import Number

if TYPE_CHECKING:
    from symq.simulation.batches import Simulator

# Each measure's meaning, and the argument that it takes.
MEASURES = {
    "mean": ("the mean", None),
    "variance": ("the variance", None),
    "cv": ("the coefficient of variation", None),
    "moment": ("the k-th moment", "k"),
    "cdf": ("P(X <= x)", "x"),
    "density": ("the density at x; for a discrete X, P(X = x)", "x"),
    "mass": ("P(X = x)", "x"),
    "quantile": ("the least x with P(X <= x) >= u", "u"),
    "transform": ("the Laplace-Stieltjes transform E[exp(-s X)]", "s"),
}


class DistributionModel(Family):
    name = "distribution"
    title = "A random variable, such as a capped or conditional service time"
    parameters = (
        Parameter("X", Distributions(times=False), "the distribution"),
        Parameter("x", REAL, "a value of X", argument=True),
        Parameter("k", Numbers(0, MAX_ORDER, integer=True), "the order of a moment", argument=True),
        Parameter("u", PROBABILITY, "the level of a quantile", argument=True),
        Parameter("s", NONNEGATIVE, "the argument of the transform", argument=True),
        Parameter("sampler", Words(("default", "inversion", "rejection")), "how to simulate X", "default"),
    )

    def get(self, name: str) -> Any:
        """A symbol for x ranges over values of X's kind: not negative for a time, whole for a count."""
        value = super().get(name)
        if "X" not in self.given or name not in ("X", "x"):
            return value
        if name == "X":
            return self._variable
        own = {symbol.name: symbol for symbol in self._variable.free_symbols}
        if not value.is_Symbol or value.name in own:
            return value.xreplace({symbol: own.get(symbol.name, symbol) for symbol in value.free_symbols})
        low = self._variable.support[0]
        if self._variable.whole:
            return Numbers(1 if low.is_positive else 0, integer=True).symbol(value.name)
        return (NONNEGATIVE if low.is_nonnegative else REAL).symbol(value.name)

    def _range(self) -> list[Condition]:
        """The formulas take the sign of a symbolic x for granted."""
        x = self.get("x")
        if not (x.is_Symbol and x.is_nonnegative):
            return []
        return [
            Condition(least := sp.Integer(bool(x.is_integer and x.is_positive)), "<=", x, f"{x} >= {least}")
        ]

    @cached_property
    def _variable(self) -> Distribution:
        return read_distribution(self.given["X"], times=False)

    def measures(self) -> list[Measure]:
        discrete = "X" not in self.given or self["X"].discrete
        return [
            Measure(
                name,
                meaning,
                [
                    Method(
                        "exact",
                        partial(self._derive, name),
                        partial(self._exact, name),
                        warnings=partial(self._warnings, name),
                        conditions=self._range() if argument == "x" else (),
                        witness=Witness("quadrature", partial(self._quadrature, name, DEFAULT_DIGITS)),
                    ),
                    Method("quadrature", compute=partial(self._quadrature, name)),
                ],
                partial(self._simulator, name) if name != "density" or discrete else None,
                (argument,) if argument else (),
            )
            for name, (meaning, argument) in MEASURES.items()
        ]

    def _argument(self, measure: str, numeric: bool = True) -> sp.Expr:
        name = MEASURES[measure][1]
        return sp.S.Zero if name is None else self.number(name) if numeric or name == "k" else self[name]

    def _derive(self, measure: str) -> Steps:
        d, at, steps = self["X"], self._argument(measure, numeric=False), Steps()
        writer, name = Writer(steps, d, at), sp.Symbol(measure)
        if measure == "mean":
            writer.expectation(sp.Symbol("E[X]"), Weight(1))
        elif measure == "moment":
            writer.expectation(sp.Symbol(f"E[X^{at}]"), Weight(int(at)))
        elif measure == "transform":
            writer.expectation(sp.Function("phi")(at), Weight(decay=at))
        elif measure in ("variance", "cv"):
            writer.variance(sp.Symbol("Var[X]"))
            if measure == "cv":
                whole = sp.sqrt(sp.Symbol("Var[X]")) / sp.Symbol("E[X]")
                steps.follows("Divide its root by the mean.", name, whole, _formula(d, measure, at))
        elif measure == "quantile":
            writer.quantile(sp.Function("Q")(at), at)
        elif measure == "mass":
            writer.function(sp.Function("F")(writer.t), d.cdf(writer.t), slope=False)
            steps.show(
                "An atom is a jump of $F$.",
                Equation(name, d.mass(at)),
                check="the probability up to the point, less that below it",
                grounds=lambda e: [e.right - d.cdf(at) + d.expect(Weight(), at, strict=True)],
            )
        else:
            slope = measure == "density"
            writer.function(sp.Function("g" if slope else "F")(at), _formula(d, measure, at), slope)
        return steps

    def _exact(self, measure: str, digits: int) -> Number:
        d, at = self.number("X"), self._argument(measure)
        try:
            return value_at(_formula(d, measure, at))
        except NoFormulaError as error:
            if (form := d.phase_type()) is None:
                raise NoFormulaError(f"{error}; the method quadrature needs none") from None
            return value_at(0) if measure == "mass" else getattr(PhaseBalls.of(form), measure)(value_at(at))

    def _quadrature(self, measure: str, digits: int) -> Number:
        from symq.distributions.numbers.estimates import by_quadrature

        return by_quadrature(self.number("X"), measure, to_float(self._argument(measure)))

    def _warnings(self, measure: str) -> list[str]:
        d = self.get("X")
        if measure == "density" and d and not d.discrete and d.has_atoms:
            return ["X has an atom at its cap, which the density leaves out; the measure mass gives it"]
        return []

    def _simulator(self, measure: str) -> Simulator:
        from symq.distributions.random.rows import sampler
        from symq.simulation.samples import sample_simulator

        d = self.number("X")
        at, observed = to_float(self._argument(measure)), "mass" if measure == "density" else measure
        return sample_simulator(partial(sampler, d, self["sampler"]), observed, at, 1_000_000)


def _formula(d: Distribution, measure: str, at: sp.Expr) -> sp.Expr:
    if measure == "cv":
        if d.mean == 0:
            raise InputError(f"{d} has the mean 0, so it has no coefficient of variation")
        return sp.sqrt(d.variance) / d.mean
    found = getattr(d, "laplace" if measure == "transform" else measure)
    return found(at) if MEASURES[measure][1] else found
