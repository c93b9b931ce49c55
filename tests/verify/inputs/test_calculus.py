"""Limits, derivatives and values at a point in a claim."""

from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq.algebra.limits import Infinite, limit
from symq.verify.inputs.substitution import substituted

PGF = "G(z)=E[z^n]"


@pytest.mark.parametrize(
    ("model", "measure", "claim", "where"),
    [
        ("M/M/1/K", "L", r"\lim_{\rho\to 1} L = K/2", ()),
        ("M/M/1/K", "L", r"\left. L \right|_{K=1} = \frac{\rho}{1+\rho}", ()),
        ("M/M/1", "L", r"\lim_{\rho\uparrow 1} (1-\rho) L = 1", ()),
        ("M/M/1", "W", r"\lim_{\mu\to\infty} \mu W = 1", ()),
        ("M/M/1", "W", r"{dW \over d\mu} = -W^2", ()),
        ("M/M/1", "W", "Limit(W, lambda, 0, 1) = 1/mu", ()),
        ("M/M/1", "W", r"\frac{\partial^2 W}{\partial\mu^2} = \frac{2}{(\mu-\lambda)^3}", ()),
        ("M/M/1", "L", r"(1-\rho)\rho\sum_{n=0}^\infty \frac{d}{d\rho}\rho^n", ()),
        ("M/M/1", "L", r"\rho \frac{\mathrm{d}}{\mathrm{d}\rho}\left(\frac{1}{1-\rho}\right)(1-\rho)", ()),
        ("M/M/1", "L", r"\frac{dG(z)}{dz}\Big|_{z=1}", PGF),
        ("M/M/1", "L", r"\lim_{z\to1^{-}} \frac{1-G(z)}{1-z}", PGF),
        ("M/M/1", "Wq_tail", r"-F'(t)/(\mu-\lambda)", "F(t)=P[Wq>t]"),
        ("M/M/1", "W", r"-B'(0)", r"B(s)=\int_0^\infty e^{-st}(\mu-\lambda)e^{-(\mu-\lambda)t}dt"),
        ("M/M/1", "p0", r"\lim_{s\to\infty} F(s)", "F(s)=Wq_transform"),
        ("M/G/1", "Wq", r"\lim_{\lambda\to0} W_q/\lambda = E[S^2]/2", ()),
    ],
)
@pytest.mark.sampled
def test_a_true_claim_is_proved_and_a_multiple_of_it_is_refuted(model, measure, claim, where):
    queue = symq.model(model)
    verdict = queue.check(measure, claim, where=where)
    assert (verdict.verdict, verdict.narrowed) == ("proved", ())
    left, sign, right = claim.rpartition(" = ")
    assert (
        queue.check(
            measure, f"{left}{sign}1.001*({right})".replace("1.001", "(1001/1000)"), where=where
        ).verdict
        == "refuted"
    )


def test_the_derivative_of_a_probability_in_its_bound_is_not_zero():
    assert symq.model("M/M/1").check("Wq_tail", "F(t) + F'(t)", where="F(t)=P[Wq>t]").verdict == "refuted"


def test_the_derivative_at_a_special_case_is_not_that_of_the_case():
    # L = (r + 2 r^2)/(1 + r + r^2) has the slope 2/3 at r = 1, where its own case is the constant 1.
    queue = symq.model("M/M/1/K", K=2)
    assert queue.check("L", r"\frac{dL}{d\lambda}|_{\lambda=\mu} = \frac{2}{3\mu}").verdict == "proved"


def test_the_condition_of_a_limit_is_shown():
    verdict = symq.model("M/M/1/K").check("L", r"\lim_{K\to\infty} L = \frac{\rho}{1-\rho}")
    assert (verdict.verdict, verdict.narrowed) == ("proved", ("lambda/mu < 1",))


@pytest.mark.parametrize(
    ("model", "claim", "cause"),
    [
        ("M/M/1", r"\lim_{\mu\to 0} L = -1", "without leaving the model's domain"),
        ("M/M/1", r"\lim_{\rho\downarrow 1} (1-\rho) L = 1", "without leaving the model's domain"),
        ("M/M/1", r"\lim_{\rho\to 1} L = 5", "no finite limit"),
        ("M/M/1", r"\lim_{\mu\to\infty} L = \rho/(1-\rho)", "still depends on it"),
        ("M/M/1", r"\lim_{\rho\to 1} (1-\rho) W = 1/\mu", "which of lambda and mu varies"),
        ("M/M/1", r"\lim_{\rho\to1}(1-\rho)\sum_{n=0}^\infty\rho^n", "endless"),
        ("M/M/1", r"\lim_{\rho\to1} p_0 + \rho = 1", "still depends on it"),
        ("M/M/1", r"\lim_{t\to\infty} L", "does not depend on t"),
        ("M/M/1", r"\lim_{z\to\infty} E[z^n]", "grows without bound"),
        ("M/M/1", r"\lim_{\lambda,\mu\to\infty} L", "one variable to one point"),
        ("M/M/c", r"\frac{dL}{dc} < 0", "whole number"),
        ("M/M/1", r"dL/d\mu > 0", "if this is a derivative"),
        ("M/M/1", r"\frac{\delta L}{\delta\mu} > 0", "if this is a derivative"),
        ("M/M/1", r"L'(\mu) = \frac{\rho}{1-\rho}", "is not L itself"),
        ("M/M/1", r"\int_0^\mu p_0\,d\lambda = \mu - \lambda", "p0 may depend on lambda"),
        ("G/M/1", r"\frac{\partial^2 L}{\partial\lambda^2} > 0", "sigma may change with lambda"),
        ("M/G/1", r"\lim_{\mu\to\infty} W_q = 0", r"E\[S\^2\] may change with mu"),
        ("M/G/1", r"\frac{d}{d\lambda} W_{transform}", "no formula for B_star"),
    ],
)
def test_what_cannot_be_worked_out_is_refused(model, claim, cause):
    with pytest.raises(symq.InputError, match=cause):
        symq.model(model).check("L", claim)


def test_a_power_grows_if_the_claim_says_so():
    queue, claim = symq.model("M/M/1/K"), r"\lim_{K\to\infty} p_K = 1 - 1/\rho"
    assert queue.check("blocking", claim, where="rho > 1").verdict == "proved"
    assert "symq took lambda/mu < 1" in queue.check("blocking", claim).warnings[-1]


@pytest.mark.parametrize("left", [r"\partial_\mu W", r"\frac{\partial^2 W}{\partial\lambda\partial\mu}"])
def test_a_left_side_that_is_not_read_prevents_a_refutation(left):
    assert symq.model("M/M/1").check("W", left + r" = -\frac{1}{(\mu-\lambda)^2}").verdict == "undecided"


def test_a_proof_for_no_point_says_so():
    verdict = symq.model("M/M/1").check("L", "rho/(1 - rho)", where="rho - exp(rho - 1) >= 0")
    assert "may cover none" in verdict.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        r"Let $\lambda=1$ and $\mu=2$. Then \[ \frac{dW}{d\mu} = -1 \]",
        r"\[ L = \rho \frac{d}{d\rho}\sum_{n=0}^\infty p_0\rho^n \]",
    ],
)
def test_a_derivative_that_may_be_meant_otherwise_is_not_refuted(tmp_path, text):
    (path := tmp_path / "paper.tex").write_text(text)
    assert [claim.verdict.verdict for claim in symq.audit(path, model="M/M/1").claims] == ["undecided"]


def test_a_parameter_with_a_value_cannot_vary():
    with pytest.raises(symq.InputError, match="fixed by a value"):
        symq.model("M/M/1", mu=2).check("W", r"\lim_{\mu\to\infty} W = 0")


def test_in_a_manuscript_an_unknown_name_is_no_constant(tmp_path):
    (path := tmp_path / "paper.tex").write_text(
        r"\[ G(z) = \sum_{n=0}^\infty p_n z^n \]"
        r"\[ L = \lim_{z\to1} \frac{d}{dz} G(z) = \frac{\rho}{1-\rho} \]"
        r"\[ \lim_{\lambda\to0} W = \frac{2}{\mu} \]"
        r"\[ \frac{d}{dz}(a z) = a + 0 z \]"
    )
    audit = symq.audit(path, model="M/M/1").to_json()
    assert [claim["verdict"] for claim in audit["claims"]] == ["proved", "proved", "refuted"]
    assert len(audit["unchecked"]) == 1


POLYNOMIALS = st.lists(st.integers(-3, 3), min_size=1, max_size=4).filter(any)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(POLYNOMIALS, POLYNOMIALS, st.sampled_from([0, 1, sp.oo]), st.integers(0, 2))
def test_a_limit_is_what_the_values_near_the_point_approach(top, bottom, point, shared):
    x = sp.Symbol("x", positive=True)
    near = Fraction(10**30) if point == sp.oo else point + Fraction(1, 10**30)
    above, below = (sp.expand(sp.Poly(c, x).as_expr() * (x - 1) ** shared) for c in (top, bottom))
    seen = (above / below).subs(x, near)
    try:
        value, needs = limit(above / below, x, sp.S(point), [1], [], lambda f, y, a: substituted(f, {y: a}))
    except Infinite:
        assert abs(seen) > 1e20
    else:
        assert abs(value - seen) < 1e-20 and not needs
