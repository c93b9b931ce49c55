"""Finite chains with general times, against the embedded chain in doubles and published formulas."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq.numerics.evaluate.balls import value_at


def test_two_units_with_one_repairman_have_gavers_availability():
    chain = symq.Chain(n=(0, 2)).transition("lambda", n="n + 1", when="n < 2")
    units = symq.model(chain.after("R", n="n - 1", when="n > 0"))
    assert units.check("P[n < 2]", "1/(R_star(lambda) + lambda*E[R])").verdict == "proved"
    assert units.derive("E[n]").steps[-1].basis == "symbolic"


def test_a_loss_system_with_renewal_arrivals_has_takacs_blocking():
    chain = symq.Chain(n=(0, 2)).transition("n*mu", n="n - 1").after("A", n="min(n + 1, 2)", label="arrival")
    where = [f"c{k} = (1 - A_star({k}*mu))/A_star({k}*mu)" for k in (1, 2)]
    verdict = symq.model(chain).check("P[n = 2 given arrival]", "1/(1 + 2*c1 + c1*c2)", where=where)
    assert verdict.verdict == "proved"


@pytest.mark.thorough
@settings(max_examples=10)
@given(
    st.sampled_from(["1", "4 - n", "min(n + 1, 2)"]),
    st.sampled_from(["n - 1", "0", "max(n - 2, 0)"]),
    st.sampled_from(["det(1/2)", "uniform(0, 2)"]),
    st.sampled_from(["n > 0", "n > 1", "n > 0 and n < 4"]),
)
def test_a_formula_agrees_with_the_embedded_chain(rate, following, time, when):
    chain = symq.Chain(n=(0, 4)).transition(rate, n="n + 1", when="n < 4").transition("1/3", n=0)
    queue = symq.model(chain.after(time, n=following, when=when))
    formula = queue.formula("E[n]", method="supplementary")
    assert float(value_at(formula)) == pytest.approx(
        float(queue.evaluate("E[n]", method="numeric")), rel=1e-9
    )


def test_a_formula_with_derivatives_of_the_transform_reads_back():
    chain = symq.Chain(n=(0, 4)).transition("lambda", n="n + 1", when="n < 4")
    queue = symq.model(chain.after("S", n="n - 1", when="n > 0"))
    printed = queue.derive("P[n = 0]").to_json()
    assert "S_star_prime_prime(lambda)" in printed["formula"]
    assert [queue.check("P[n = 0]", printed[key]).verdict for key in ("formula", "latex")] == ["proved"] * 2
