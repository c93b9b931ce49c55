import itertools
import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

import symq
from symq.errors import InputError, UnstableError
from symq.numerics.evaluate.balls import value_at

QUEUES = {
    "M/M/1": {"lambda": 1.5},
    "M/M/c": {"lambda": 3, "c": 3},
    "M/M/1/K": {"lambda": 3, "K": 13},
    "M/M/c/K": {"lambda": 3, "c": 2, "K": 15},
    "M/M/c/c": {"lambda": 3, "c": 3},
    "M/M/inf": {"lambda": 3},
    "M/M/c//N": {"lambda": 0.3, "c": 2, "N": 14},
    "M/M/c+M": {"lambda": 5, "c": 2, "theta": 0.7},
}


def number(model, measure, method=None, **values):
    return float(model.evaluate(measure, method=method, **values))


symbolic = cache(symq.model)


def formula_at(name, measure, values):
    formula = symbolic(name).formula(measure)
    return float(value_at(formula, {s: sp.Rational(str(values[s.name])) for s in formula.free_symbols}))


@pytest.mark.thorough
@pytest.mark.parametrize("name", QUEUES)
def test_formula_numbers_and_simulation_agree(name):
    values = {"mu": 2, "t": 0.6, "s": 0.4, "k": 3, **QUEUES[name]}
    model = symq.model(name, **values)
    for measure in [m.name for m in model.family.measures()] + ["P[n=k]", "E[Wq^2]", "E[W^2]"]:
        methods = [method.name for method in model.measure(measure).methods]
        value = number(model, measure)
        if "exact" in methods:
            assert formula_at(name, measure, values) == pytest.approx(value, rel=1e-9), measure
        assert number(model, measure, methods[-1]) == pytest.approx(value, rel=1e-9), measure
        estimate = model.simulate(measure, customers=30_000, seed=1)
        assert abs(estimate.value - value) <= 5 * estimate.standard_error + 1e-12, measure


@pytest.mark.thorough
@given(
    st.sampled_from(["M/M/c/K", "M/M/c//N", "M/M/c+M"]),
    st.sampled_from(["Wq_tail", "W_tail", "W_cdf", "W_transform", "p_wait", "W"]),
    *[st.integers(1, 4)] * 3,
    st.integers(0, 25),
)
def test_the_numeric_route_stays_within_its_error(name, measure, lam, mu, c, extra):
    sizes = {"M/M/c/K": {"K": c + extra}, "M/M/c//N": {"N": extra + 1}, "M/M/c+M": {"theta": (extra + 1) / 4}}
    model = symq.model(name, lam=lam, mu=mu, c=c, t=2.5, s=1, **sizes[name])
    exact, estimate = model.number(measure, 25).value, model.number(measure, method="numeric").value
    assert abs(float(arb(exact) - estimate.value)) <= float(estimate.error)


@pytest.mark.parametrize(
    ("name", "measure", "values"),
    [
        ("M/M/1/K", "W", {"lambda": 2, "mu": 2, "K": 20}),
        ("M/M/c/K", "Lq", {"lambda": 6, "mu": 2, "c": 3, "K": 20}),
        ("M/M/c/K", "W", {"lambda": 6, "mu": 2, "c": 3, "K": 3}),
        ("M/M/c/K", "W_tail", {"lambda": 1, "mu": 2, "c": 1, "K": 5, "t": 1}),
        ("M/M/c", "W_tail", {"lambda": 4, "mu": 2, "c": 3, "t": 1}),
    ],
)
def test_formulas_hold_at_their_removable_singularities(name, measure, values):
    expected = number(symq.model(name, **values), measure, "numeric")
    assert formula_at(name, measure, values) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("M/M/c", "Wq"),
        ("M/M/c/K", "L"),
        ("M/M/c", "W_tail"),
        ("M/M/c//N", "p_wait"),
        ("M/M/c+M", "p_abandon"),
    ],
)
@pytest.mark.sampled
def test_every_step_is_checked_by_algebra(name, measure):
    assert "numeric" not in {step.basis for step in symq.model(name).derive(measure).steps}


def test_simple_formulas_come_out_as_the_textbooks_print_them():
    queue = symq.model("M/M/1")
    lam, mu, t = (queue.symbols[name] for name in ("lambda", "mu", "t"))
    assert queue.formula("Wq") == lam / (mu * (mu - lam))
    assert queue.formula("P[W>t]") == sp.exp(-(t * (mu - lam)))
    assert queue.formula("Var[W]") == (mu - lam) ** -2


@pytest.mark.parametrize(
    ("servers", "load", "digits"),
    [
        (10**6, 10**6, "0.000797460306855561013745387301981"),
        (1000, 100, "9.24501430613907339818343352365e-612"),
    ],
)
def test_erlang_b_is_certified_at_scale(servers, load, digits):
    value = symq.model("M/M/c/c").evaluate("blocking", c=servers, lam=load, mu=1, digits=30)
    assert (str(value), value.certified) == (digits, True)


def test_the_incomplete_gamma_function_gives_what_the_sum_does():
    queue = symq.model("M/M/c", c=5000, lam=4900, mu=1)
    assert str(queue.evaluate("Wq", digits=500))[:40] == str(queue.evaluate("Wq", digits=50))[:40]


def test_the_numpy_evaluator_is_right_where_the_textbook_formula_overflows():
    blocking = Fraction(1)
    for servers in range(1, 201):
        blocking = 200 * blocking / (servers + 200 * blocking)
    found = symq.model("M/M/c/c").evaluator("blocking")(lam=np.array([200.0]), mu=1, c=200)
    assert found[0] == pytest.approx(float(blocking), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "measure", "target", "values"),
    [
        ("M/M/c", "P[Wq>1/3]", 0.2, {"lam": 100, "mu": "1/3"}),
        ("M/M/c+M", "p_abandon", 0.02, {"lam": 30, "mu": 1, "theta": 0.5}),
    ],
)
def test_staffing_finds_the_smallest_stable_size(name, measure, target, values):
    model = symq.model(name, **values)
    c = int(model.solve(measure, target, unknown="c"))
    assert number(model, measure, "numeric", c=c) <= target < number(model, measure, "numeric", c=c - 1)


def test_a_million_erlangs_need_990099_servers():
    assert int(symq.model("M/M/c/c", lam=10**6, mu=1).solve("blocking", 0.01, unknown="c")) == 990099


def test_the_published_single_queue_values_are_met(shared):
    entries = json.loads((shared / "reference" / "published.json").read_text())
    entries = [entry for entry in entries if entry["model"].startswith("M/M/")]
    assert len(entries) == 12
    for entry in entries:
        values = dict(entry["parameters"])
        if entry["measure"] == "offered load":
            found = symq.model(entry["model"], c=values["c"], mu=1).solve(
                "blocking", values["blocking"], "lambda"
            )
        else:
            measure = {"P(wait)": "p_wait", "P(N>=4)": "P[n>=4]"}.get(entry["measure"], entry["measure"])
            found = symq.model(entry["model"], **values).evaluate(measure)
        assert float(found) == pytest.approx(float(entry["recomputed"]), rel=1e-13)
        assert f"{float(found):.{len(entry['value'].split('.')[1])}f}" == entry["value"]


def test_a_finite_source_arrival_sees_the_system_without_itself():
    values = {"lam": 1, "mu": 3, "c": 2}
    seen = symq.model("M/M/c//N", N=6, **values).evaluate("p_wait")
    assert seen.fraction() == symq.model("M/M/c//N", N=5, **values).evaluate("P[n>=2]").fraction()


def test_impatience_at_the_service_rate_makes_the_number_poisson():
    assert number(symq.model("M/M/c+M", lam=7, mu=2, theta=2, c=3), "Var[n]") == pytest.approx(3.5, rel=1e-14)


def test_a_long_queue_with_limited_room_is_the_unlimited_one():
    values = {"lam": 90, "mu": 1, "c": 100, "t": 2}
    limited = symq.model("M/M/c/K", K=10**7, **values).evaluate("W_tail", digits=30)
    assert str(limited) == str(symq.model("M/M/c", **values).evaluate("W_tail", digits=30))


def test_rho_is_shorthand_only_for_one_server():
    named = {name for name in QUEUES if "rho" in symq.model(name).family.shorthand()}
    assert named == {"M/M/1", "M/M/1/K"}


@pytest.mark.parametrize(
    ("spelling", "named"),
    [
        ("P[Wq>t]", "Wq_tail"),
        ("P[t>=W]", "W_cdf"),
        ("P[Wq=0]", "1 - p_wait"),
        ("E[exp(-s*W_q)]", "Wq_transform"),
    ],
)
def test_the_laws_of_times_have_their_usual_spellings(spelling, named):
    model = symq.model("M/M/3/7", lam=5, mu=2, t=0.5, s=2)
    assert str(model.evaluate(spelling)) == str(model.evaluate(named))


@pytest.mark.parametrize(
    ("name", "measure", "values", "error", "words"),
    [
        ("M/M/c", "L", {"c": 1}, UnstableError, r"lambda < c\*mu"),
        ("M/M/c/K", "L", {"c": 5, "K": 2}, InputError, "c <= K"),
        ("M/M/c/c", "L", {"c": "n"}, InputError, "another letter"),
        ("M/M/c", "P[Wq>-1]", {"c": 2}, InputError, "time"),
        ("M/M/c", "P[Wq>=0]", {"c": 2}, InputError, "positive time"),
        ("M/M/c", "P[W=1]", {"c": 2}, InputError, "one value"),
        ("M/M/c", "P[W>n]", {"c": 2}, InputError, "unknown"),
        ("M/M/c", "E[sqrt(W)]", {"c": 2}, InputError, "not understood"),
        ("M/M/c/K", "Wq_tail", {"c": 2, "K": 4}, InputError, "value for t"),
    ],
)
def test_bad_questions_are_refused_with_the_cause(name, measure, values, error, words):
    with pytest.raises(error, match=words):
        symq.model(name, lam=2, mu=2, **values).evaluate(measure)


@pytest.mark.sampled
@pytest.mark.parametrize("measure", ["Lq", "blocking", "p0", "Wq"])
@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("M/M/c/K", {"c": 2, "K": 5}),
        ("M/M/c/K", {"c": 3, "K": 3}),
        ("M/M/c//N", {"c": 2, "N": 4}),
        ("M/M/c/K/N", {"c": 2, "K": 4, "N": 6}),
    ],
)
def test_a_formula_with_only_some_sizes_given_holds_at_the_others(name, sizes, measure):
    rates = {"lambda": 3, "mu": 2}
    value = float(symq.model(name, **sizes, **rates).evaluate(measure, method="numeric"))
    for known in (chosen for count in (1, 2) for chosen in itertools.combinations(sizes, count)):
        queue = symq.model(name, **{size: sizes[size] for size in known}, **rates)
        rest = {size: x for size, x in sizes.items() if size not in known}
        assert queue.evaluator(measure)(**rest) == pytest.approx(value, abs=1e-12)
