"""The laws of a line, against a tagged customer in the whole chain and against printed formulas."""

from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq.chains.following.lifetimes import of_customer, settled

WAIT = {"count": "max(n - c, 0)", "among": "n"}
STAY = {"count": "n", "servers": "c"}


def queue(arrivals="lambda", room=None, patience=None, service="min(n, c)*mu", **sojourn):
    chain = symq.Chain(n=(0, room)).transition(arrivals, n="n + 1", when=f"n < {room}" if room else "true")
    chain.transition(service, n="n - 1", when="n > 0")
    if patience:
        chain.transition(f"(n - c)*{patience}", n="n - 1", when="n > c", label="gone")
    return symq.model(chain.sojourn("T", **sojourn, gives_up="gone" if patience else ""))


def with_every_place(model, outcome, kind, at):
    """By a chain that has the customer's place beside the state, and knows nothing of lines."""
    customers = model.family._followed["T"]
    lifetime = partial(of_customer, sojourn=customers.sojourn, outcome=outcome)
    return settled(customers._recording, lifetime, kind, at, 1e-11).value


LAWS = {
    "P[T > 0.7{}]": ("tail", 0.7),
    "P[T <= 0.7{}]": ("cdf", 0.7),
    "E[exp(-0.4*T){}]": ("transform", 0.4),
    "E[T^2{}]": ("moment", 2),
}


@pytest.mark.thorough
@settings(max_examples=8)
@given(
    st.sampled_from(["c/2", "4/(n + 1)", "max(7 - n, 0)/2", "(1 + min(n, c + 1))/5"]),
    st.sampled_from([None, 5, 26]),
    st.sampled_from([(None, ""), ("3/2", ""), ("1/2", "served"), ("1", "abandoned")]),
    st.sampled_from([WAIT, STAY, {"count": "max(n - c, 0)"}]),
    st.sampled_from(list(LAWS)),
    st.integers(1, 3),
)
def test_a_line_agrees_with_a_customer_in_the_whole_chain(arrivals, room, leaving, sojourn, law, c):
    patience, outcome = leaving
    model = queue(arrivals, room, patience, **sojourn).given(c=c, mu=1)
    true = with_every_place(model, outcome, *LAWS[law]) / with_every_place(model, outcome, "moment", 0)
    measure = law.format(f" given {outcome}" if outcome else "")
    for method in ("exact", "numeric"):
        assert float(model.evaluate(measure, method=method)) == pytest.approx(true, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "measure", "formula"),
    [
        (
            lambda: queue("lambda/(n + 1)", service="mu", count="n"),
            "E[exp(-s*T)]",
            "(exp(lambda/(mu + s)) - 1)/(exp(lambda/mu) - 1)",
        ),
        pytest.param(
            lambda: queue(patience="theta", **WAIT),
            "P[T > t]",
            "P[n>=c]*exp(-theta*t)*lowergamma(c*mu/theta, lambda/theta*exp(-theta*t))"
            "/lowergamma(c*mu/theta, lambda/theta)",
            marks=pytest.mark.thorough,
        ),
        (
            lambda: queue(order="lcfs", **WAIT),
            "E[exp(-s*T)]",
            "P[n<c] + P[n>=c]*(lambda + c*mu + s - sqrt((lambda + c*mu + s)^2 - 4*lambda*c*mu))/(2*lambda)",
        ),
        (
            lambda: queue(order="random", **WAIT),
            "E[T^2]",
            "4*P[n>=c]/((c*mu - lambda)^2*(2 - lambda/(c*mu)))",
        ),
    ],
)
@pytest.mark.sampled
def test_a_declared_queue_of_any_size_proves_its_printed_formula(model, measure, formula):
    verdict = model().check(measure, formula)
    assert verdict.verdict == "proved" and verdict.confirmed


def test_every_step_to_a_tail_with_limited_room_and_impatience_is_checked_by_algebra():
    derivation = queue(room="K", patience="theta", **WAIT).derive("P[T > t]")
    assert "numeric" not in {step.basis for step in derivation.steps}


def test_a_million_declared_servers_have_certified_digits():
    model = queue(room="K", patience="theta", **WAIT).given(lam=10**6, mu=1, c=10**6, K=10**7, theta=0.5)
    value = model.evaluate("P[T <= 0.001 & served]", digits=25)
    endless = symq.model("M/M/c+M", lam=10**6, mu=1, c=10**6, theta=0.5, t=0.001)
    assert value.certified and str(value) == str(endless.evaluate("service_level", digits=25))


def test_servers_that_speed_up_are_no_line_and_are_followed_in_the_whole_chain():
    model = queue("2", 6, "1/2", "min(n, c)*(1 + n/2)", **STAY).given(c=2)
    value, estimate = model.evaluate("P[T > 0.7]"), model.simulate("P[T > 0.7]", seed=1, customers=30_000)
    assert not value.certified and abs(estimate.value - float(value)) < 4 * estimate.standard_error


@pytest.mark.parametrize(
    ("sojourn", "measure", "cause"),
    [
        (STAY | {"order": "lcfs"}, "T", "fcfs"),
        (STAY | {"servers": 1.5}, "T", "whole number"),
        (STAY | {"servers": "d"}, "T", "unknown parameter"),
        (STAY | {"servers": "n"}, "T", "depend on the state"),
        (WAIT | {"order": "random"}, "E[exp(-s*T)]", "its moments may have formulas"),
        (WAIT | {"patience": "theta"}, "E[T^3]", "first two moments"),
        (WAIT | {"patience": "theta", "room": "c"}, "E[T given abandoned]", "nobody gives up"),
    ],
)
def test_what_has_no_formula_is_refused_with_the_cause(sojourn, measure, cause):
    with pytest.raises(symq.SymqError, match=cause):
        queue(**sojourn).formula(measure)
