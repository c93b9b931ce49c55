import math

import pytest
import sympy as sp

import symq
from symq.algebra.derivation.steps import Steps
from symq.distributions import Exponential
from symq.distributions.derivation import derive_mean
from symq.numerics.digits import as_ball

ARGUMENTS = {
    "mean": {},
    "variance": {},
    "moment": {"k": 3},
    "cdf": {"x": 2},
    "density": {"x": 2},
    "mass": {"x": 2},
    "quantile": {"u": 0.3},
    "transform": {"s": 0.5},
}


def model(text, **values):
    return symq.model("distribution", X=text, **values)


@pytest.mark.parametrize(
    "text",
    [
        "capped(gamma(0.5, mean=2), 2)",
        "capped(poisson(2), 2)",
        "capped(normal(2, 1), 2)",
        "conditional(geometric(0.4), 2, 5)",
        "conditional(normal(0, 1), 1.5, 9)",
        "conditional(capped(uniform(0, 3), 2), 1, 4)",
        "conditional(ph(alpha=[0.5, 0.5], T=[[-2, 1], [0.5, -1]]), 1, 3)",
        "equilibrium(erlang(3, mean=2))",
        "ph(alpha=[1, 0, 0], T=[[-2, 2, 0], [0, -2, 2], [1, 0, -3]])",
    ],
)
@pytest.mark.thorough
def test_quadrature_meets_the_certified_value_within_its_stated_error(text):
    for measure, values in ARGUMENTS.items():
        variable = model(text, **values)
        exact, rough = (variable.number(measure, method=name).value for name in ("exact", "quadrature"))
        assert as_ball(rough).contains(exact), measure
        assert rough.error < 1e-9, measure


@pytest.mark.parametrize("base", ["exp(rate=mu)", "geometric(p)", "poisson(m)", "normal(a, sigma)"])
@pytest.mark.parametrize("form", ["capped({}, C)", "conditional({}, 0, C)"])
@pytest.mark.sampled
def test_the_steps_to_a_cut_variance_are_checked_and_end_in_its_value(base, form):
    variable = model(form.format(base))
    derivation = variable.derive("variance")
    assert sum(step.basis == "symbolic" for step in derivation.steps) >= 4
    values = {"mu": "1/2", "p": "1/4", "m": 2, "a": 1, "sigma": 2, "C": 3}
    point = {symbol: sp.Rational(values[name]) for name, symbol in variable.symbols.items() if name in values}
    rough = variable.evaluate("variance", method="quadrature", **{s.name: v for s, v in point.items()})
    assert float(derivation.formula.subs(point).doit()) == pytest.approx(float(rough))


def test_a_wrong_antiderivative_fails_its_step(monkeypatch):
    right = Exponential._below
    monkeypatch.setattr(Exponential, "_below", lambda *given: right(*given) + 1)
    steps = Steps()
    derive_mean(steps, "m", Exponential(1))
    with pytest.raises(ArithmeticError):
        steps.checked("")


@pytest.mark.parametrize(
    ("text", "measure", "formula", "verdict"),
    [
        ("capped(exp(rate=mu), C)", "mean", "(1 - exp(-mu*C))/mu", "proved"),
        ("conditional(exp(rate=mu), 0, C)", "mean", "(1 - exp(-mu*C))/mu", "refuted"),
        ("conditional(exp(rate=mu), 0, C)", "mean", "1/mu - C/(exp(mu*C) - 1)", "proved"),
        ("conditional(normal(a, sigma), a - C, a + C)", "variance", "sigma**2", "refuted"),
        ("exp(rate=mu)", "cdf", "1 - exp(-mu*x)", "proved"),
        ("geometric(p)", "density", "p*(1 - p)**(x - 1)", "proved"),
    ],
)
def test_claims_about_a_distribution_get_their_verdicts(text, measure, formula, verdict):
    assert model(text).check(measure, formula).verdict == verdict


def test_a_quantile_on_a_jump_is_the_lower_value():
    assert model("geometric(0.5)").evaluate("quantile", u=0.75).exact == "2"


@pytest.mark.parametrize("measure", ["variance", "cv", "cdf", "quantile", "transform"])
def test_simulation_agrees_with_the_closed_form(measure):
    variable = model("conditional(normal(1, 2), 0, 3)", **ARGUMENTS.get(measure, {}))
    estimate = variable.simulate(measure, customers=60_000, seed=1)
    assert abs(estimate.value - float(variable.evaluate(measure))) < 4 * estimate.standard_error < 0.03


def test_the_density_of_a_capped_variable_warns_of_its_atom():
    assert "atom" in model("capped(exp(rate=1), 2)").evaluate("density", x=1).warnings[0]


@pytest.mark.parametrize(
    "variable", ["uniform(1, 2)", "equilibrium(det(1))", "capped(conditional(uniform(0, 4), 1, 3), 2)"]
)
def test_a_transform_is_1_at_0(variable):
    model = symq.model("distribution", X=variable)
    at_one = float(model.evaluate("transform", s=1, method="quadrature"))
    assert list(model.evaluator("transform")(s=[0, 1])) == [1, pytest.approx(at_one, rel=1e-10)]
    assert model.evaluator("transform", backend="mpmath")(s=0) == 1
    assert model.check("transform", "1", where="s=0").verdict == "proved"


def test_a_formula_says_nothing_below_the_values_that_it_was_derived_for():
    counts = symq.model("distribution", X="geometric(p)")
    assert counts.check("density", r"p(1-p)^{x-1}, \quad x=0,1,2,\dots").narrowed == ("x >= 1",)
    below, first = counts.evaluator("density")(p=0.5, x=[0, 1])
    assert math.isnan(below) and first == 0.5
