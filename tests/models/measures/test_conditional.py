"""Conditional measures, against classic theorems on what customers see."""

import pytest

import symq


@pytest.mark.parametrize(
    ("model", "measure", "claim"),
    [
        ("M/M/1", "E[n given n>0]", "1/(1 - rho)"),
        ("M/M/1", r"P(n=1 \mid n>0)", "1 - rho"),
        ("M/M/1", "P[W > t + s given W > s]", "exp(-(mu - lambda)*t)"),
        ("M/M/c", "E[Wq given Wq>0]", "1/(c*mu - lambda)"),
        ("M/M/1/3", "P[n=3 given arrival]", "blocking"),
        ("M/M/1/3", "P[n=1 given after departure]", "P[n=1 given admission]"),
    ],
)
@pytest.mark.sampled
def test_a_conditional_measure_has_its_classic_formula(model, measure, claim):
    assert symq.model(model).check(measure, claim).verdict == "proved"


def test_an_arrival_from_a_finite_source_sees_the_system_without_itself():
    seen = symq.model("M/M/c//N", c=2, N=5, lam=1, mu=3).evaluate("E[n given arrival]")
    assert seen.exact == symq.model("M/M/c//N", c=2, N=4, lam=1, mu=3).evaluate("L").exact


def test_the_end_of_a_clock_leaves_what_poisson_arrivals_find():
    chain = (
        symq.Chain(n=(0, None))
        .transition(1, n="n + 1")
        .after("det(0.4)", n="n - 1", when="n > 0", label="done")
    )
    assert float(symq.model(chain).evaluate("P[n=0 given after done]")) == pytest.approx(0.6, rel=1e-9)


def test_a_condition_that_never_holds_or_a_misspelt_label_is_refused():
    with pytest.raises(symq.UndefinedError, match="never occurs"):
        symq.model("M/M/1/3").formula("P[n=1 given n>5]")
    with pytest.raises(symq.InputError, match="Did you mean 'arrivals'"):
        symq.model("M/M/1/3").formula("P[n=1 given arival]")
