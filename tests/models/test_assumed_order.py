"""A formula may need an order of its thresholds. That limits the formula, and never the model."""

import pytest

import symq
from symq.cli import run


def births(top=None):
    return symq.Chain(n=(0, top)).transition(1, n="n + 1", when=f"n < {top}" if top else "n >= 0")


def test_a_search_tries_the_sizes_that_the_formula_leaves_out():
    queue = symq.model(births("K").transition("2*min(n, c)", n="n - 1"), c=3)
    best = queue.optimise("E[n]", "K")
    assert (best.at["K"].value, float(best.value.value)) == ("1", pytest.approx(1 / 3))
    assert queue.solve("P[n=K]", 0.4, "K").value == "1"


@pytest.mark.thorough
def test_an_optimum_at_the_least_threshold_is_found_and_proved():
    queue = symq.model(births().transition(2, n="n - 1", when="n >= N"))  # E[n] = N
    assert queue.optimise("E[n]", "N").at["N"].value == "1"
    assert str(queue.check("E[n]", "1", target="min", unknown="N")).startswith("proved (exact) where N >= 1")
    assert queue.check("E[n]", "2", target="min", unknown="N").verdict == "refuted"


@pytest.mark.parametrize("guard", ["2*n > N", "3*n >= N", "n > N^2"])
@pytest.mark.sampled
def test_no_order_is_assumed_that_hardly_any_size_has(guard):
    chain = births().transition(3, n="n - 1", when="n > N").transition(1, n=0, when=guard)
    queue = symq.model(chain)
    formula = queue.formula("E[n]").subs(queue.symbols["N"], 7)
    assert float(formula) == pytest.approx(float(queue.evaluate("E[n]", N=7, method="numeric").value))


def test_the_order_is_stated_with_a_formula_and_in_a_verdicts_first_line(capsys):
    measure = "T[n=k -> n=j]"
    verdict = symq.model("M/M/1").check(measure, "(k - j)/(mu - lambda)")
    assert str(verdict).startswith("proved (symbolic) where 1 <= j and j < k")
    run(["formula", "M/M/1", measure])
    assert "assumed 1 <= j and j < k" in capsys.readouterr().err
