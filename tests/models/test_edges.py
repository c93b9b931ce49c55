"""Declared chains and equations at the edges of what their solvers assume."""

import math
from fractions import Fraction

import pytest
import sympy as sp

import symq
from symq.numerics.evaluate.balls import holds, value_at


def birth_death(birth, death, start=0):
    chain = symq.Chain("population", n=(0, None, start)).transition(birth, n="n + 1")
    return symq.model(chain.transition(death, n="n - 1", when="n > 0"))


def at(expression, **values):
    return {symbol: sp.Rational(values[symbol.name]) for symbol in expression.free_symbols}


@pytest.fixture
def batches():
    chain = symq.Chain("batches", n=(0, None)).transition("mu", n="n - 1", when="n > 0")
    return symq.model(chain.transition("a*p", n="n + 1").transition("a*(1 - p)", n="n + 2"))


@pytest.mark.parametrize("shift", [1, 3])
def test_weights_that_sum_to_a_logarithm_are_not_taken_for_a_binomial_series(shift):
    queue = birth_death("a*(n + 1)", f"2*(n + {shift})")
    empty = 1 / sum(0.5**n / math.comb(n + shift, n) for n in range(80))
    formula = queue.derive("P[n=0]").formula
    assert float(value_at(formula, at(formula, a=1))) == pytest.approx(empty, rel=1e-13)
    assert float(queue.evaluate("P[n=0]", a=1)) == pytest.approx(empty, rel=1e-13)


def test_a_population_that_may_grow_for_ever_is_not_said_to_die_out():
    population = birth_death("a*n", "b*n", start=1)
    assert population.evaluate("P[n=0]", a=1, b=2).exact == "1"
    assert float(population.evaluate("T[n=0]", a=1, b=2)) == pytest.approx(math.log(2))
    assert [condition.statement for condition in population.conditions()] == ["a < b"]
    with pytest.raises(symq.UnstableError):
        population.evaluate("P[n=0]", a=2, b=1)


def test_a_second_peak_beyond_a_negligible_valley_is_found():
    logs = [0.0]
    for n in range(3000):
        logs.append(logs[-1] + math.log((1 + 2000 * n**8 / (300**8 + n**8)) / (n + 1)))
    top = max(logs)
    weights = [math.exp(log - top) for log in logs]
    mean = sum(n * weight for n, weight in enumerate(weights)) / sum(weights)
    queue = birth_death("1 + 2000*n^8/(300^8 + n^8)", "n")
    assert mean > 1000 and float(queue.evaluate("E[n]", method="numeric")) == pytest.approx(mean)


def test_a_declared_chain_has_variances():
    formula = birth_death("a", "b").formula("Var[n]")
    assert formula.xreplace(at(formula, a=1, b=3)) == sp.Rational(3, 4)


def test_a_bar_in_a_probability_is_said_to_mean_or():
    value = symq.model("M/M/1").evaluate("P[n>3 | n>0]", lam=1, mu=2)
    assert value.exact == "1/2" and "conditional" in value.warnings[0]


def test_a_target_near_a_peak_between_the_points_of_the_grid_is_met():
    found = symq.model("M/M/1", mu=1).solve("P[n=2]", 0.148, "lambda")
    rho = float(found)
    assert rho < 2 / 3 and rho**2 * (1 - rho) == pytest.approx(0.148) and "another" in found.warnings[0]
    x = float(symq.model("distribution", X="normal(50, 1)").solve("density", 0.3, "x"))
    assert x == pytest.approx(50 - math.sqrt(-2 * math.log(0.3 * math.sqrt(2 * math.pi))))
    # The Poisson probabilities of 8 and 9 at the mean 10 are 0.1126 and 0.1251.
    assert symq.model("M/M/inf", lam=10, mu=1).solve("P[n=k]", 0.12, "k").exact == "9"


@pytest.mark.parametrize(
    ("measure", "target", "message"),
    [
        ("P[n=2]", 0.15, "between 0 and 0.148148$"),
        ("P[n=2]", "4/27", "touched, near lambda = 0.666667"),
        ("L", -1, "between 0 and infinity"),
        ("L", "1e40", "beyond the search"),
        ("L", "1e-40", "beyond the search"),
        ("p0 + utilisation", 1, "no single lambda"),
    ],
)
@pytest.mark.sampled
def test_a_failed_search_says_only_what_is_so(measure, target, message):
    with pytest.raises(symq.NoSolutionError, match=message):
        symq.model("M/M/1", mu=1).solve(measure, target, "lambda")


def test_two_exact_roots_are_not_a_stretch_of_roots():
    assert symq.model("M/M/1", lam=1).solve("L + 2*mu", 5, "mu").exact == "3/2"


def test_a_parameter_with_a_narrow_window_is_solved_for(batches):
    # The server idles for 1 - a*(2 - p)/mu of the time, so only 0.8 < p <= 1 is stable.
    assert batches.solve("P[n=0]", "1/12", "p", a=1, mu=1.2).exact == "9/10"
    assert batches.solve("P[n=0]", "0.899", "p", a=1, mu=10).exact == "99/100"


def test_a_limit_that_is_not_found_is_refused():
    with pytest.raises(symq.NoFormulaError):
        symq.model("M/M/c", c=2).solve("Wq_tail", "x", "mu")


def test_a_declared_chain_is_solved_in_closed_form(batches):
    derivation = batches.derive("P[n=0]", target="x", unknown="mu")
    assert derivation.formula.xreplace(at(derivation.formula, a=1, p="1/2", x="1/4")) == 2
    assert not sp.Tuple(*derivation.conditions).has(sp.Max)
    assert not all(holds(c, at(c, a=1, p="1/2", x=-1)) for c in derivation.conditions)


def test_a_load_below_one_helps_to_show_a_measure_monotone():
    formula = symq.model("M/G/1").solve("Wq", "w", "E[S^2]")
    assert formula.xreplace(at(formula, **{"lambda": "1/2", "E[S]": 1, "w": "3/2"})) == 3


def test_a_symbol_in_a_distribution_does_not_take_the_range_of_an_argument_with_its_letter():
    uniform = symq.model("distribution", X="uniform(0, u)")
    assert uniform.evaluate("mean", u=6).exact == "3" and uniform.solve("mean", 3, "u").exact == "6"
    assert uniform.check("mean", "min(u, 1)/2").verdict == "refuted"
    queue = symq.model("M/G/1", lam=0.5, service="gamma(k, mean=1)")
    assert queue.evaluate("Wq", k=2.5).exact == "7/10"
    assert queue.evaluator("Wq")(k=2.5) == pytest.approx(0.7)
    assert queue.check("Wq", "(1 + 1/k)/2").verdict == "proved"
    for model, measure in ((uniform, "quantile"), (queue, "P[n=k]")):
        with pytest.raises(symq.InputError, match="another letter"):
            model.formula(measure)


def test_a_root_very_near_zero_is_found():
    # Near 0 the distribution function is x**a/Gamma(a + 1).
    value = symq.model("distribution", X="gamma(0.001, rate=1)").evaluate("quantile", u=0.01, digits=8)
    assert value.value == f"{math.gamma(1.001) ** 1000 * 10:.7f}e-2001"


def test_sympy_evaluates_a_formula_that_holds_a_root():
    formula = symq.model("G/M/1", arrival="uniform(1, 2)").formula("sigma")
    sigma = formula.subs(dict.fromkeys(formula.free_symbols, 1)).evalf(40)
    gap = 1 - sigma
    assert float(sigma) < 0.9 and abs((sp.exp(-gap) - sp.exp(-2 * gap)) / gap - sigma) < 1e-38
    assert formula.evalf().free_symbols == formula.free_symbols


def test_a_parameter_with_a_default_may_be_the_unknown():
    queue = symq.model("bulk-service", b=2, lam=1, mu=1)
    assert queue.evaluate("utilisation", a=2, digits=3).value == "0.500"  # every batch is full
    assert queue.optimise("utilisation + (a - 2)^2", "a").at["a"].value == "2"


def test_a_mean_that_may_be_infinite_has_a_warning():
    queue = symq.model("M/M/1", lam=1, mu=4)
    assert "may be infinite" in queue.evaluate("E[1.001^(n^2)]").warnings[0]
    assert not queue.evaluate("E[2^n]").warnings
    assert "may be infinite" in symq.model("retrial", lam=0.01, mu=1, theta=1).evaluate("E[n!]").warnings[0]
    assert "no value at n = 50" in symq.model("M/D/1", lam=0.1, mu=1).evaluate("E[1/(n - 50)]").warnings[0]


@pytest.mark.parametrize(
    ("name", "measure", "values", "cause"),
    [
        ("bulk-service", "Lq", {"a": 3, "b": 2}, "needs a <= b"),
        ("bulk-service", "Lq", {"a": 0, "b": 2}, "needs 1 <= a"),
        ("N-policy", "L", {"N": 0}, "needs N >= 1"),
        ("open-network", "L", {"lam": [1, -0.5], "routing": [[0, 1], [0, 0]]}, "negative"),
    ],
)
def test_a_classic_queue_refuses_values_outside_its_domain(name, measure, values, cause):
    with pytest.raises(symq.InputError, match=cause):
        symq.model(name, **{"lam": 1, "mu": 4, **values}).evaluate(measure)


def test_an_optimum_keeps_to_what_a_chain_requires():
    best = symq.model("bulk-service", b=2, lam=1, mu=1).optimise("Lq + 30*batches", "a")
    assert best.at["a"].value == "2" and best.proved


@pytest.mark.thorough
def test_a_rare_long_service_is_followed_or_refused():
    queue = symq.model("M/G/1", lam=0.1, service="table([1, 1e5], [1 - 1e-6, 1e-6])")
    assert float(queue.evaluate("L", method="numeric")) == pytest.approx(float(queue.evaluate("L")), rel=1e-8)
    with pytest.raises(symq.LimitError):
        queue.evaluate("L", method="numeric", service="table([1, 1e8], [1 - 1e-15, 1e-15])")


def test_the_tail_of_a_draw_counts_at_a_time_where_the_measure_weighs_it():
    queue = symq.model(symq.DiscreteChain(n=(0, None)).draw("X", "poisson(1)").transition(1, n="n + X"))
    tail = sum(Fraction(1, math.factorial(k)) for k in range(20, 60)) / math.e
    assert float(queue.evaluate("P[n >= 20 @ 1]")) == pytest.approx(tail, rel=1e-12, abs=0)
    assert float(queue.evaluate("E[10^n @ 1]", digits=10)) == pytest.approx(math.exp(9), rel=1e-9)


def test_a_rare_jump_to_a_state_that_is_never_or_hardly_left_is_not_ignored():
    chain = symq.Chain(n=(0, 30)).draw("X", "poisson(1)").after("det(1)", n="min(X, 30)", when="n < 30")
    assert float(symq.model(chain).evaluate("E[n]")) == 30
    chain = (
        symq.Chain(n=(0, 30))
        .transition(1, n="n + 1", when="n < 30")
        .transition("10^(-31)", n=0, when="n = 30")
    )
    found = symq.model(chain.after("det(1)", n=0, when="0 < n < 30")).evaluate("E[n]")
    assert abs(float(found) - 5.9299) < float(found.error)  # by renewal-reward


@pytest.mark.parametrize("declared", [True, False])
def test_a_tail_at_a_shifted_time_holds_only_from_zero_on(declared):
    chain = symq.Chain(n=(0, None)).transition(1, n="n + 1").transition(2, n="n - 1", when="n > 0")
    queue = symq.model(chain.sojourn("W", count="n")) if declared else symq.model("M/M/1", lam=1, mu=2)
    assert queue.check("P[W > t - 1]", "exp(1 - t)").narrowed == ("t - 1 >= 0",)
    assert "assumed t - 1 >= 0" in queue.warnings("P[W > t - 1]")[0]
    assert math.isnan(queue.evaluator("P[W > t - 1]")(t=0.5))


def test_the_chances_of_a_draw_sum_to_one_throughout_the_domain():
    chain = symq.Chain(n=(0, 3)).draw("X", {1: "p", 3: "q"}).transition(1, n="X", when="n = 0")
    queue = symq.model(chain.transition(1, n="n - 1", when="n > 0"))
    assert queue.check("E[n]", "(6 - 5*p)/(4 - 2*p)")  # by renewal-reward, with q = 1 - p
    with pytest.raises(symq.SymqError):
        queue.solve("E[n]", 1.1, "p", q=0.5)


def test_a_mean_that_diverges_has_no_formula():
    with pytest.raises(symq.SymqError, match="may be infinite"):
        symq.model("G/M/1", arrival="erlang(2, mean=1)", mu=2).formula("E[3^n]")


def test_a_tail_that_is_level_in_a_rare_phase_is_followed_or_refused():
    chain = symq.Chain(n=(0, None), j=(0, 1)).transition("1 + 2*j", n="n + 1")
    chain.transition("2 + j*n/100", n="n - 1", when="n > 0")
    chain.transition("10^(-20)", j=1, when="j = 0").transition("10^(-4)", j=0, when="j = 1")
    # In the rare phase, which has the share 1e-16, n stays near 100.
    found = symq.model(chain).evaluate("E[j*n]", method="numeric", digits=2)
    assert float(found) == pytest.approx(1e-14, rel=0.05, abs=0)
