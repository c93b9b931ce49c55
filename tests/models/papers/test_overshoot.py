import csv
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symq
from symq.distributions.reading import read_distribution
from symq.models.papers.overshoot import theorems
from symq.models.papers.overshoot.grid import on_grids
from symq.models.papers.overshoot.query import Query
from symq.numerics.evaluate.balls import value_at

TABLES = Path(__file__).resolve().parents[3] / "derivations" / "overshoot"
HYPER = "hyperexp(p=[0.75, 0.25], rates=[3, 1/3])"
CYCLE = "ph(alpha=[0.5, 0.5, 0], T=[[-4, 4, 0], [0, -4, 3], [1, 0, -5]])"
ARGUMENTS = {"mean": {}, "cv": {}, "cdf": {"y": 0.5}, "density": {"y": 0.2}, "quantile": {"u": 0.9}}


def model(service, rate, **values):
    text = f"erlang({service}, mean=1)" if isinstance(service, int) else service
    return symq.model("overshoot", service=text, lam=rate, **values)


# These values and the constants below were computed by a separate program, from the matrix exponential.
@pytest.mark.parametrize("method", ["exact", "renewal"])
@pytest.mark.parametrize(
    ("n", "rho", "level", "mean", "cdf"),
    [
        (2, 0.5, 1, "0.681333565547144451657816978692026", "0.498702777310340463439024706383588"),
        (5, 0.8, 3, "0.455079251267491673193191844772212", "0.639419621383585041965170637673108"),
        (3, 0.1, 7, "0.454014906272095180779011787928368", "0.660999298575832092868577955872773"),
    ],
)
def test_the_exact_overshoot_meets_the_reference_values(n, rho, level, mean, cdf, method):
    queue = model(n, rho, K=level, y=0.5)
    found = [queue.evaluate(measure, digits=33, method=method) for measure in ("mean", "cdf")]
    assert [(value.value, value.certified) for value in found] == [(mean, True), (cdf, True)]


@pytest.mark.parametrize(
    ("name", "two", "three"),
    [
        ("delta", "0.71922359359558486254", "0.15265632411786181804"),
        ("c", "0.64038820320220756873", "0.55066212145870257542"),
        ("a", "2.7807764064044151375", "2.2254967759369360950"),
        ("b", "-1.6951941016011037844", "2.4764179498528485708"),
        ("p", "0.71922359359558486254", "0.50734015114527947021"),
        ("d", "-0.43844718719116972509", "-0.17400681781194613688"),
    ],
)
def test_the_constants_meet_the_reference_values(name, two, three):
    assert [queue.evaluate(name, digits=20).value for queue in (model(2, 0.5), model(3, 0.9))] == [two, three]


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("a", "(1 - E[S]*G1)/(E[S] - c)"),
        ("b", "a**2/2 + (G1 - E[S]*(2*G1**2 + G2))/(2*(E[S] - c))"),
        ("p", "4/n - 6*c/(beta*n*(n + 1))"),
        ("d", "6/(n*(n - 1))*(2*c/(beta*(n + 1)) - 1)"),
    ],
)
def test_the_derivations_arrive_at_lee_and_baes_formulas(name, printed):
    general = symq.model("overshoot")
    assert "numeric" not in {step.basis for step in general.derive(name).steps}
    assert general.check(name, printed).verdict == "proved"


def test_a_wrong_theorem_fails_its_step(monkeypatch):
    right = theorems.mean_slope
    monkeypatch.setattr(theorems, "mean_slope", lambda order: right(order) + theorems.G1)
    with pytest.raises(ArithmeticError):
        symq.model("overshoot").derive("curvature")


@pytest.mark.parametrize("service", [2, 3, HYPER, CYCLE])
def test_theorems_3_2_and_3_3_are_the_slopes_of_the_exact_mean(service):
    queue, step = model(service, 0.5), sp.Rational(1, 10**12)
    means = [queue.evaluate("mean", K=j * step, digits=40).fraction() for j in range(3)]
    differences = [(means[1] - means[0]) / step, (means[2] - 2 * means[1] + means[0]) / step**2]
    slopes = [float(queue.evaluate(name)) for name in ("slope", "curvature")]
    assert list(map(float, differences)) == pytest.approx(slopes, abs=1e-8)


@pytest.mark.parametrize(
    ("service", "rate", "level"), [(20, 0.1, 100), (HYPER, 0.5, "1e30"), (CYCLE, 1, 1000)]
)
def test_far_up_the_mean_is_certified_and_equals_c(service, rate, level):
    mean, limit = (model(service, rate, K=level).evaluate(name, digits=50) for name in ("mean", "c"))
    assert mean.certified and mean.value == limit.value


@given(
    st.sampled_from([2, 4, HYPER, CYCLE]),
    st.fractions("1/10", 2, max_denominator=10),
    st.fractions(0, 12, max_denominator=4),
    st.sampled_from(list(ARGUMENTS)),
)
def test_the_two_exact_routes_agree_at_any_load(service, rate, level, measure):
    queue = model(service, rate, K=level, **ARGUMENTS[measure])
    assert queue.number(measure, 25).value.overlaps(queue.number(measure, 25, "renewal").value)


@pytest.mark.parametrize(("service", "rate"), [(2, 0.5), (2, 1), (2, 3), (HYPER, 0.5)])
@pytest.mark.parametrize("measure", ["variance", "cdf"])
@pytest.mark.sampled
def test_the_closed_form_for_two_phases_is_the_certified_value(service, rate, measure):
    queue = model(service, rate, y=0.5)
    formula = queue.derive(measure).formula
    value = float(value_at(formula, {queue.symbols["K"]: 2}))
    assert value == pytest.approx(float(queue.evaluate(measure, K=2)), rel=1e-11)


@pytest.mark.parametrize("method", ["exact", "renewal", "lee-bae", "lee-bae-abs", "bae-2011"])
def test_one_phase_gives_the_exponential(method):
    value = model("erlang(1, mean=2)", 0.25, K=3).evaluate("cdf", y=1, method=method)
    assert float(value) == pytest.approx(-math.expm1(-0.5))


def test_a_users_symbols_may_share_names_with_the_papers():
    named, plain = (model(text, 0.1, K=1) for text in ("erlang(3, mean=c)", "erlang(3, mean=2)"))
    formula = named.formula("cdf", y=1, method="lee-bae")
    expected = float(plain.evaluate("cdf", y=1, method="lee-bae"))
    assert float(value_at(formula, {named.symbols["c"]: 2})) == pytest.approx(expected)


@pytest.mark.parametrize("n", [1, 2, 7])
def test_the_approximation_for_symbolic_n_holds_at_each_n(n):
    general = model("erlang(n, mean=1)", 0.5, K=1, y=0.5)
    value = value_at(general.formula("cdf", method="lee-bae"), {general.symbols["n"]: n})
    assert float(value) == pytest.approx(float(general.evaluate("cdf", n=n, method="lee-bae")))


@pytest.mark.parametrize("method", ["lee-bae", "bae-2011"])
def test_the_distance_is_the_top_of_the_difference(method):
    queue = model(5, 0.5, K=1)
    rough = queue.evaluator("cdf", method=method, backend="mpmath")
    gaps = [abs(rough(y=y) - mpmath.mpf(queue.evaluate("cdf", y=y).value)) for y in np.arange(1, 25) / 16]
    assert max(gaps) <= float(queue.evaluate("distance", method=method)) < 1.02 * max(gaps)


@pytest.mark.parametrize(
    ("service", "rho", "level", "method", "cause"),
    [
        (2, 0.5, 3, "lee-bae", "passes 1 beyond K = 1.6404"),
        (2, 0.5, 1, "lee-bae", None),
        (2, 0.5, 3, "lee-bae-abs", None),
        (5, 0.2, 3, "lee-bae", "p_5"),
        (5, 0.3, 3, "lee-bae", None),
        ("conditional(exp(rate=1), 0, 9)", 0.5, 1, "bae-2011", None),
    ],
)
def test_an_approximation_says_when_it_is_no_distribution(service, rho, level, method, cause):
    value = model(service, rho, K=level).evaluate("mean", method=method)
    assert value.approximate
    assert cause in value.warnings[0] if cause else not value.warnings


@pytest.mark.thorough
def test_68_printed_constants_are_off_and_a_rounded_delta_gives_them_all():
    wrong = {"exact": 0, "rounded-delta": 0}
    for name in ("table-4-1.csv", "table-4-2.csv"):
        for row in csv.DictReader((TABLES / name).read_text().splitlines()):
            queue = model(int(row.pop("n")), row.pop("rho"))
            for method in wrong:
                wrong[method] += sum(f"{queue.evaluate(k, method=method):.4f}" != v for k, v in row.items())
    assert wrong == {"exact": 68, "rounded-delta": 0}


@pytest.mark.parametrize(("method", "order"), [("bae-2011", 1), ("lee-bae", 2), ("lee-bae-abs", 2)])
def test_the_weight_starts_as_the_one_that_would_give_the_exact_mean(method, order):
    queue = symq.model("overshoot", lam=0.5, service="erlang(3, mean=1)")
    far = float(queue.evaluate("mean", K=200))

    def gap(level):
        ideal = (float(queue.evaluate("mean", K=level)) - far) / (1 - far)
        return float(queue.evaluate("weight", method=method, K=level)) - ideal

    assert gap(0.002) / gap(0.001) == pytest.approx(2 ** (order + 1), rel=0.01)


def test_the_printed_sign_gives_a_negative_probability():
    assert model(2, 0.5, K=1).evaluate("cdf", y=0.5, method="as-printed", digits=3).value == "-0.0554"


@pytest.mark.parametrize("measure", ARGUMENTS)
@pytest.mark.parametrize(("rate", "level"), [(0.2, 4), (1.5, 1)])
def test_the_grid_meets_the_certified_value_within_its_stated_error(measure, rate, level):
    query = Query(measure, *(sp.Rational(str(value)) for value in ARGUMENTS[measure].values()))
    rough = on_grids(rate, read_distribution("erlang(3, mean=1)"), level, query)
    exact = float(model(3, rate, K=level, **ARGUMENTS[measure]).evaluate(measure))
    assert abs(rough.value - exact) <= rough.error < 1e-5


def test_constant_service_at_its_own_length_overshoots_by_what_is_left_of_the_first_job():
    value = model("det(1)", 0.5, K=1).evaluate("mean")
    assert not value.certified and value.method == "renewal"
    assert float(value) == pytest.approx(1 / math.expm1(0.5) - 1, abs=1e-6)


@pytest.mark.parametrize("service", ["det(1)", "capped(exp(rate=1), 2)", "gamma(2.5, mean=1)", "poisson(1)"])
@pytest.mark.sampled
def test_the_grid_tends_to_c_for_any_service(service):
    queue = model(service, 0.5, K=14)
    assert float(queue.evaluate("mean")) == pytest.approx(float(queue.evaluate("c")), abs=1e-4)


@pytest.mark.parametrize(
    ("service", "measure"), [(5, "mean"), (HYPER, "quantile"), ("det(1)", "cdf"), ("uniform(0, 2)", "cv")]
)
def test_simulation_agrees(service, measure):
    queue = model(service, 0.8, K=2, **ARGUMENTS[measure])
    estimate = queue.simulate(measure, customers=600_000, seed=1)
    assert abs(estimate.value - float(queue.evaluate(measure))) < 4 * estimate.standard_error
    assert estimate.standard_error < 0.01 * estimate.value


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("eval mean service=erlang(2,mean=1) lambda=1 K=1 --method lee-bae", "rho = lambda*E[S] < 1"),
        ("eval mean service=erlang(2,mean=1) lambda=2 K=1 --method bae-2011", "rho = lambda*E[S] < 1"),
        ("eval mean service=erlang(2,mean=1) lambda=0.5 K=-1", "K must be"),
        ("eval mean service=det(1) lambda=0.5 K=1 --method lee-bae", "needs an Erlang service"),
        ("eval mean service=det(0) lambda=0.5 K=1", "E[S] > 0"),
        ("eval mean service=det(1) lambda=0.5 K=1000", "limited to 300"),
        ("eval mean service=det(1) lambda=3 K=30", "cannot resolve"),
        ("eval a service=exp(mean=1) lambda=0.5", "0/0"),
        ("eval a service=gamma(0.5,mean=1) lambda=0.5", "infinite"),
        ("eval a service=hyperexp(p=[0.2,0.3,0.5],rates=[1,1,1]) lambda=0.5", "0/0"),
        ("eval a lambda=0.5", "value for service"),
        ("formula mean service=erlang(3,mean=1)", "one or two phases"),
        ("simulate mean service=erlang(5,mean=1) lambda=0.1 K=20 --customers 10000", "too few"),
    ],
)
def test_what_has_no_answer_exits_2_with_the_cause(cli, words, cause):
    verb, *rest = words.split()
    outcome = cli(verb, "overshoot", *rest)
    assert outcome.status == 2 and cause in outcome.err


def test_a_constant_overshoot_has_no_spread():
    assert float(model("det(1)", 0.5, K=0.3).evaluate("cv")) == 0
