"""Numbers from a growing window: certified where a drift inequality holds, and never if unstable."""

from fractions import Fraction

import pytest
from flint import arb, fmpq

import symq
from symq import Chain
from symq.chains.solvers.truncated.bounds import Bound
from symq.precision import precision


def orbit(lam, theta):
    """Falin and Templeton's mean for mu = 1."""
    return lam * (lam + theta * lam) / (theta * (1 - lam))


def test_the_retrial_queue_at_load_0_95_is_certified_to_50_digits():
    value = symq.model("retrial").evaluate("E[n]", lam="0.95", mu=1, theta="0.7", digits=50)
    assert value.certified and abs(value.fraction() - orbit(Fraction(19, 20), Fraction(7, 10))) < Fraction(
        1, 10**48
    )


@pytest.mark.parametrize("beyond", [80, 120, 160])
def test_the_ball_holds_the_true_mean_where_the_truncation_is_far_off(beyond):
    solver = symq.model("retrial", lam="0.9", mu=1, theta=5).family.solvers["truncated"]
    (n,), true = solver.chain.unbounded, orbit(fmpq(9, 10), fmpq(5))
    with precision(200):
        bound = Bound(solver._drift, 1)
        (ball,) = bound.means([n], (0, 0), bound.edge + beyond)
        assert ball.contains(arb(true)) and ball.is_finite() and abs(ball.mid() - true) > 1e-20


def test_an_unstable_chain_exits_2(cli):
    refusal = cli("eval", "retrial", "E[n]", "lambda=1.01", "mu=1", "theta=0.7")
    assert refusal.status == 2 and "unstable" in refusal.err
    with pytest.raises(symq.UnstableError):
        symq.model("retrial", lam=20.2, mu=1, theta=0.7, c=20).evaluate("E[n]")


def test_a_chain_that_looks_stable_in_every_window_is_not_taken_for_stable():
    chain = Chain(n=(0, None), b=(0, 1)).transition(1, b="1 - b").transition(2, n="n - 1", when="n > 0")
    with pytest.raises(symq.UnstableError):
        symq.model(chain.transition("1 + n/10^4", n="n + 1")).evaluate("E[n]")


@pytest.mark.thorough
def test_a_population_that_may_escape_does_not_get_its_truncation_s_extinction(monkeypatch):
    monkeypatch.setattr("symq.chains.solvers.truncated.solver.HOPELESS_BOX", 2_000)
    chain = Chain(n=(0, None, 1), m=(0, None)).transition("2*n", n="n + 1").transition("n", n="n - 1")
    with pytest.raises(symq.LimitError, match="does not settle"):
        symq.model(chain).evaluate("P[n = 0]")


def test_two_regimes_that_never_meet_are_refused():
    chain = Chain(n=(0, None), j=(0, 2)).transition(1, j=1, when="j = 0").transition(1, j=2, when="j = 0")
    chain.transition(1, n="n + 1").transition("n*j", n="n - 1")
    with pytest.raises(symq.InputError, match="several closed classes"):
        symq.model(chain).evaluate("E[n]")


def test_without_a_drift_inequality_the_numbers_say_that_stability_is_unknown():
    chain = Chain(a=(0, None), b=(0, None)).transition(0.5, a="a + 1", b="b + 1")
    chain.transition(1, a="a - 1", when="a > 0").transition(1, b="b - 1", when="b > 0")
    value = symq.model(chain).evaluate("E[max(a, b)]")
    assert abs(float(value) - 23 / 16) < 1e-10  # Nelson and Tantawi
    assert not value.certified and "stability is unknown" in value.warnings[0]


def test_an_infinite_mean_gets_no_number():
    with pytest.raises(symq.LimitError):
        symq.model("catastrophes", lam=1, mu=1, xi=0.1).evaluate("E[2^n]")


@pytest.mark.parametrize(
    ("rate", "mean"),
    [("1 + 1000*n^4/(n^4 + 200^4)", 999.402540702), ("1 + 2*max(0, min(n - 100, 2000))", 4001.02)],
)
@pytest.mark.thorough
def test_a_second_peak_beyond_a_deep_valley_is_found(rate, mean):
    chain = Chain(n=(0, None)).draw("X", "geometric(1/2)").transition(rate, n="n + 1")
    chain.transition("n", n="n - 1").transition("1/100", n="n + X")
    assert float(symq.model(chain).evaluate("E[n]")) == pytest.approx(mean, rel=1e-8)


def test_a_rare_and_long_phase_is_not_cut_off():
    chain = (
        Chain(n=(0, None), j=(0, 1))
        .transition(1, n="n + 1")
        .after("det(1/2)", when="n > 0 and j = 0", n="n - 1")
    )
    queue = symq.model(chain.transition("1/10^14", when="j = 0", j=1).transition("1/10^7", when="j = 1", j=0))
    assert float(queue.evaluate("E[n]")) == pytest.approx(2.75, rel=1e-6)
    with pytest.raises(symq.LimitError):
        queue.evaluate("E[n]", method="truncated")


def test_timers_whose_moves_settle_have_a_known_stability():
    assert not symq.model("D/M/2", lam=1.5, mu=1).evaluate("L").warnings
    with pytest.raises(symq.UnstableError):
        symq.model("D/M/2", lam=2.01, mu=1).evaluate("L")
