"""A witness confirms the true result, finds a false one, and declines where it cannot serve."""

import pytest
import sympy as sp
from flint import arb

import symq
from symq.algebra.derivation.steps import Steps
from symq.models.confirmation import FaultError, confirm_formula, confirm_value
from symq.numerics.digits import entries

ERLANG = {"service": "erlang(2, mean=1)"}
CONSTANTS = ["c", "b", "d", "curvature", "H3"]
FORMULAS = [
    *(("overshoot", name, ERLANG) for name in ("cv", "density", "delta")),
    *(("overshoot", name, {}) for name in CONSTANTS),
    ("overshoot", "a", {"lam": "2*x"}),
    ("polling", "Wq", {}),
    ("polling", "W", {"lam": "[a, b]"}),
    ("polling", "L", {"lam": [0.1, 0.2, 0.3], "service": "det(1)", "discipline": "gated"}),
    ("polling", "cycle", {}),
    ("M/G/c/c", "W_tail", ERLANG),
    ("M/G/c/c", "W_transform", ERLANG),
    ("M/G/c/c", "Wq_cdf", {"c": 2}),
    ("M/M/1", "busy_period_transform", {}),
    ("M/G/1", "busy_period_transform", {"service": "det(1)"}),
    ("M/G/1", "E[busy_period^3]", {"lam": 0.5}),
    ("fork-join", "blocking", {"m": 2, "K": 2}),
    ("fork-join", "throughput", {"m": 2, "K": 2}),
    ("fork-join", "load", {"m": 3}),
]


@pytest.mark.parametrize(("name", "measure", "values"), FORMULAS)
@pytest.mark.sampled
def test_a_formula_broken_by_one_part_in_a_thousand_is_a_fault(monkeypatch, name, measure, values):
    assert symq.model(name, **values).confirm(measure)
    true, factor = Steps.result.fget, sp.Rational(1001, 1000)

    def broken(steps):
        result = true(steps)
        return [x * factor for x in result] if isinstance(result, list) else result * factor

    monkeypatch.setattr(Steps, "result", property(broken))
    with pytest.raises(FaultError):
        symq.model(name, **values).confirm(measure)


@pytest.mark.parametrize(
    ("measure", "method"), [("H", None), ("quantile", None), ("variance", "renewal"), ("mean", "as-printed")]
)
def test_certified_digits_broken_by_one_part_in_a_thousand_are_a_fault(measure, method):
    queue = symq.model("overshoot", lam=0.5, service="erlang(3, mean=1)", K=1, u=0.5)
    (value,) = entries(queue.number(measure, 15, method))
    assert confirm_value(queue, measure, method, value)
    with pytest.raises(FaultError):
        confirm_value(queue, measure, method, value * arb("1.001"))


def test_a_formula_for_unlike_queues_is_confirmed_where_they_happen_to_be_alike():
    queue = symq.model("polling", lam="[a, b]")
    symbols = queue.free_symbols("Wq").values()
    assert confirm_formula(queue, "Wq", None, points=[dict.fromkeys(symbols, sp.Rational(1, 4))])


@pytest.mark.parametrize(
    ("name", "measure", "values", "reason"),
    [
        ("overshoot", "H", {"lam": 0.5, "service": "det(1)", "K": 1}, "phase-type"),
        ("overshoot", "c", {"lam": 0.5, "service": "det(1)"}, "phase-type"),
        ("polling", "cycle", {"lam": 0.1, "g": 2, "N": 2, "switchover": "det(1)"} | ERLANG, "every N"),
        ("M/M/1", "E[busy_period^2]", {"lam": 0.999, "mu": 1}, "does not settle"),
        ("fork-join", "blocking", {"lam": 0.5, "mu": 1, "m": 2}, "nothing to solve"),
    ],
)
def test_a_witness_that_cannot_serve_says_why(name, measure, values, reason):
    with pytest.raises(symq.SymqError, match=reason):
        symq.model(name, **values).method(measure).witness.compute()


def test_a_rare_long_service_is_not_lost_from_the_busy_period():
    queue = symq.model("M/G/1", lam=0.5, service="hyperexp(p=[1 - 1e-14, 1e-14], rates=[1, 1e-7])")
    assert "does not settle" in queue.confirm("E[busy_period^2]").reason
