import math
from decimal import Decimal
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import symq
from symq.errors import InputError, LimitError
from symq.models.papers.fork_join.functionals import Done, MeanReward, MeanWait, Transform
from symq.models.papers.fork_join.system import JOBS
from symq.models.papers.fork_join.table import Shape, Table
from symq.numerics.evaluate.balls import value_at
from symq.progress import listening
from symq.verify.inputs.claims_file import read_claims

CLAIMS = Path(__file__).parents[3] / "derivations" / "fork-join" / "claims.toml"


def queue(**values):
    return symq.model("fork-join", **{"lam": 1} | values)


def rounds_to(value, printed):
    return Decimal(value.value).quantize(Decimal(printed)) == Decimal(printed)


def test_the_24_cells_of_yang_and_chaes_table_1():
    rows = [
        line.replace(",", " ").split() for line in read_claims(CLAIMS).claims[0].printed[0].splitlines()[1:]
    ]
    assert len(rows) == 8
    for rho, capacity, jobs, wait, blocking in rows:
        model = queue(m=3, mu=f"1/{rho}", K=capacity)
        assert rounds_to(model.evaluate("L"), jobs)
        assert rounds_to(model.evaluate("Wq", method="equation-5"), wait)
        assert rounds_to(model.evaluate("blocking"), blocking)


@pytest.mark.parametrize(
    ("mu", "capacity", "values"),
    [  # From a separate program.
        ("5/2", 10, ["1.158566951", "0.5508736976", "0.5509411751", "1.224767232e-4"]),
        ("5/2", 20, ["1.159481375", "0.5517532066", "0.5517532139", "1.317159095e-8"]),
        ("5/4", 25, ["6.451677794", "5.504606942", "5.512408223", "1.415221968e-3"]),
    ],
)
def test_reference_values_to_ten_digits(mu, capacity, values):
    model = queue(m=3, mu=mu, K=capacity)
    requests = [("L", None), ("Wq", "equation-5"), ("Wq", "recursion"), ("blocking", None)]
    for (measure, method), printed in zip(requests, values, strict=True):
        assert rounds_to(model.evaluate(measure, method=method), printed)


def test_equation_3_read_literally_misses_the_table():
    found = queue(m=3, mu=2.5, K=10).evaluate("L", method="equation-3")
    assert rounds_to(found, "1.1574") and found.approximate


@pytest.mark.thorough
def test_three_routes_to_the_mean_wait_agree_to_40_certified_digits():
    model = queue(m=3, mu=2.5, K=10)
    waits = [model.evaluate("Wq", digits=40, method=method) for method in ("exact", "recursion", "transform")]
    assert all(wait.certified and wait.value == waits[0].value for wait in waits)
    assert len(waits[0].value) == 42 and rounds_to(waits[0], "0.5509411751")
    rough, fine = model.evaluate("P[N>=95]"), model.evaluate("P[N>=95]", digits=40)
    assert 1e-41 < float(fine) < 1e-39
    assert abs(rough.fraction() / fine.fraction() - 1) < 1e-11


def brute_force(rates, capacities):
    """The states, their probabilities and the generator without arrivals, with channel 1 cut far out."""
    tops = (45, *capacities)
    states = list(product(*(range(top + 1) for top in tops)))
    index = {state: i for i, state in enumerate(states)}
    services, arrivals = np.zeros((2, len(states), len(states)))
    for state, i in index.items():
        if (joined := tuple(k + 1 for k in state)) in index:
            arrivals[i, [index[joined], i]] = 1, -1
        for j in np.flatnonzero(state):
            services[i, index[(*state[:j], state[j] - 1, *state[j + 1 :])]] = rates[j]
            services[i, i] -= rates[j]
    system = (services + arrivals).T
    system[-1] = 1
    return np.array(states), np.linalg.solve(system, np.eye(len(states))[-1]), arrivals, services


@pytest.mark.parametrize(("rates", "capacities"), [((2.5, 1.5, 0.75), (2, 1)), ((2.5, 1, 1), (2, 2))])
def test_every_measure_matches_a_dense_solution_of_the_whole_chain(rates, capacities):
    states, p, arrivals, services = brute_force(rates, capacities)
    admits = -arrivals.diagonal()
    found = p * admits / (p @ admits)
    joined, done = found @ np.maximum(arrivals, 0), expm(0.8 * services)[:, 0]
    times = np.linalg.solve(-services[1:, 1:], np.ones(len(p) - 1))
    discounted = np.linalg.solve(0.3 * np.eye(len(p) - 1) - services[1:, 1:], services[1:, 0])
    known = {
        "p0": p[0],
        "L": p @ states.max(axis=1),
        "E[N^3]": p @ states.max(axis=1) ** 3,
        "P[N=2]": p @ (states.max(axis=1) == 2),
        "E[n2*n1]": p @ (states[:, 1] * states[:, 0]),
        "blocking": 1 - p @ admits,
        "load": 1 - p @ (states[:, 0] == 0),
        "p_wait": 1 - found[0],
        "Wq": found[1:] @ times,
        "W": joined[1:] @ times,
        "wait_cdf": found @ done,
        "response_cdf": joined @ done,
        "wait_transform": found[0] + found[1:] @ discounted,
    }
    model = queue(mu=list(rates), K=list(capacities), t=0.8, s=0.3)
    for name, value in known.items():
        for method in model.measure(name).methods:
            if method.exact:
                assert float(model.evaluate(name, method=method.name)) == pytest.approx(value, rel=1e-9)


@pytest.mark.thorough
@settings(max_examples=8)
@given(st.lists(st.integers(1, 40), min_size=3, max_size=3), st.integers(5, 6))
def test_the_error_estimate_in_doubles_covers_the_true_error(tenths, capacity):
    rates = [
        Fraction(max(tenths), 10),
        *(Fraction(x, 10) + Fraction(i, 1000) - Fraction(1, 50) for i, x in enumerate(tenths[1:])),
    ]
    model = queue(mu=rates, K=capacity)
    for measure, method in (("L", None), ("Wq", "recursion")):
        rough, fine = model.number(measure, 15, method).value, model.number(measure, 20, method).value
        assert abs(rough.value - fine) < rough.error < 1e-9 * fine


def test_one_channel_is_the_m_m_1_queue():
    model, lam, mu = symq.model("fork-join", m=1), *sp.symbols("lambda mu", positive=True)
    assert sp.cancel(model.formula("Wq") - lam / (mu * (mu - lam))) == 0
    assert float(model.evaluate("response_cdf", lam=1, mu=3, t=1)) == pytest.approx(1 - math.exp(-2))
    assert float(model.evaluate("wait_transform", lam=1, mu=3, s=1)) == pytest.approx(2 / 3 + 2 / 9)


def test_the_blocks_for_three_channels_and_two_places():
    model = symq.model("fork-join", mu="[mu1, mu2, mu3]", K=2)
    lam, mu1, mu2, mu3 = (model.symbols[name] for name in ("lambda", "mu1", "mu2", "mu3"))
    blocks = model.generator()
    assert blocks.down == mu1 * sp.eye(9)
    assert blocks.up.todok() == dict.fromkeys([(0, 4), (1, 5), (3, 7), (4, 8)], lam)
    assert list(blocks.local[4, :]) == [0, mu2, 0, mu3, -lam - mu1 - mu2 - mu3, 0, 0, 0, 0]
    assert "numeric" not in {step.basis for step in model.derive("throughput").steps}


def test_with_two_channels_stability_is_that_of_the_m_m_1_k_throughput():
    model = symq.model("fork-join", mu="[mu1, mu2]", K=3)
    (condition,), rho = model.conditions(), model.symbols["lambda"] / model.symbols["mu2"]
    assert sp.cancel(condition.left - model.symbols["lambda"] * (1 - rho**3) / (1 - rho**4)) == 0
    assert condition.right == model.symbols["mu1"]


def test_with_one_place_the_mean_has_a_closed_form():
    model = queue(m=3, K=1)
    closed = value_at(model.formula("L"), {model.symbols["mu"]: sp.Integer(2)})
    assert float(closed) == pytest.approx(float(model.evaluate("L", mu=2)), rel=1e-13)


def test_blocking_keeps_identical_channels_stable_under_overload():
    model = queue(lam=3, mu=1, m=3, K=3)
    assert float(model.evaluate("P[n1>0]")) == pytest.approx(float(model.evaluate("load")), rel=1e-13)


@pytest.mark.parametrize("method", ["exact", "transform"])
def test_two_unbounded_channels_meet_nelson_and_tantawi(method):
    model = queue(lam=0.9, mu=1, m=2)
    assert model.evaluate("W", digits=10).value == "13.87500000"
    # The mean wait is (L - 1 + p0)/lambda, and Flatto and Hahn give p0 = (1 - rho)^(3/2).
    wait = 13.875 - (1 - 0.1**1.5) / 0.9
    assert float(model.evaluate("Wq", digits=10, method=method)) == pytest.approx(wait, rel=5e-10)


@pytest.mark.parametrize("rates", [[8, 8, 8], [8, 6, 8], [5, 7, 9]])
def test_unbounded_channels_are_the_limit_of_bounded_ones(rates):
    bounded, unbounded = queue(mu=rates, K=13, t=0.2, s=2), queue(mu=rates, t=0.2, s=2)
    names = "L Wq p_wait P[N=3] E[N^2] E[n2*N] E[n1+n3] P[n1>n2] wait_cdf response_cdf wait_transform"
    for name in names.split():
        found = unbounded.evaluate(name, digits=10)
        assert float(found) == pytest.approx(float(bounded.evaluate(name)), rel=2e-8)
        assert not found.certified and found.details["truncation_error"] <= float(found.error) * 1.1


def test_six_identical_channels_match_a_separate_program():
    seen = []
    with listening(lambda task, done, total: seen.append(task)):
        found = queue(lam=0.4, mu=1, m=6).evaluate("L", digits=5)
    assert found.value == "1.5057"
    assert found.details["states"] == math.comb(found.details["truncation"] + 1 + 6, 6)
    assert any("states" in task for task in seen)


@settings(max_examples=10)
@given(st.lists(st.sampled_from([0.05, 0.3, 0.5, 0.6]), min_size=2, max_size=3), st.integers(0, 12))
def test_the_truncation_bounds_hold(loads, cut):
    loads = tuple(sorted(loads))
    coarse, fine = Table(Shape(loads, cut), 1e-13), Table(Shape(loads, 45), 1e-13)
    tail = MeanReward(sp.Piecewise((1, JOBS > 9), (0, True)), {}, len(loads), 60)
    for functional in MeanReward(JOBS, {}, len(loads), 60), tail, Done(1.5, 1), Transform(0.2), MeanWait():
        gap = abs(functional.value(coarse) - functional.value(fine))
        assert gap <= functional.truncation(coarse.shape) + functional.truncation(fine.shape) + 1e-12


def test_a_far_tail_of_unbounded_channels_is_nearly_the_sum_of_theirs():
    found = queue(mu=2.5, m=8).evaluate("P[N>=100]", digits=8)
    assert float(found) == pytest.approx(8 * 0.4**100, rel=1e-7)


def test_digits_out_of_reach_give_fewer_and_a_warning(monkeypatch):
    monkeypatch.setattr("symq.models.papers.fork_join.unbounded.QUICK_WORK", 1e7)
    found = queue(lam=0.8, mu=1, m=3).evaluate("L")
    assert "limits the digits" in found.warnings[0]
    assert 2 < len(found.value) < 8 and abs(float(found) - 6.598138) < 10.0 ** (2 - len(found.value))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("lambda=2 mu=[1,3,3] K=3", "unstable: it needs lambda*(1 - blocking) < mu[1], but 1.644652053 < 1"),
        ("lambda=2 mu=[3,2,3]", "unstable: it needs lambda < mu in every channel, but 2 < 2"),
        ("lambda=1 mu=2 m=8 K=20", "888,030 states"),
        ("lambda=1 mu=2 m=8 --digits 12", "ask for at most 7 digits"),
        ("lambda=0.9 mu=1 m=50", "use `simulate`"),
        ("lambda=1 mu=2 m=3 K=40 --digits 50", "at most 15 digits"),
        ("lambda=1 mu=2", "give m, or mu as a list"),
        ("lambda=1 mu=[2,3] m=3", "mu lists 2 rates"),
        ("lambda=1 mu=2 m=3 K=[1,2,3]", "needs 2 entries"),
        ("mu=2 m=3 K=2", "needs a value for lambda"),
    ],
)
def test_what_cannot_be_computed_exits_2_with_its_cause(cli, words, message):
    outcome = cli("eval", "fork-join", "L", *words.split())
    assert outcome.status == 2 and message in outcome.err


def test_methods_of_the_qbd_need_a_capacity():
    with pytest.raises(InputError, match="needs K"):
        queue(mu=2, m=2).evaluate("Wq", method="recursion")


def test_a_sum_over_too_many_levels_is_refused():
    with pytest.raises(LimitError, match="close to instability"):
        queue(lam=1000, mu=1, m=2, K=2).evaluate("Wq", method="transform")


def test_doubles_keep_their_stated_error_where_r_has_large_rows():
    model = symq.model("fork-join", lam=10**6, mu=[2, 1], K=6)
    rough = model.evaluate("L", method="numeric")
    assert abs(Decimal(rough.value) - Decimal(model.evaluate("L", digits=25).value)) < Decimal("1e-12")
    assert float(rough.error) < 1e-12


def test_the_number_of_jobs_has_passage_times():
    """With one job present and none waiting, the two tasks end at rate 2 each, against arrivals at 1."""
    both, one, none = sp.symbols("both one none")
    steps = [none - 1 - both, 5 * both - 1 - 4 * one, 3 * one - 1 - 2 * none]
    found = symq.model("fork-join", lam=1, mu=2, m=2).evaluate("T[N=2]")
    assert str(found.exact) == str(sp.solve(steps)[none])
