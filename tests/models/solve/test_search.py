"""A search says "no solution" only when that is shown, and a cut tail is in the error."""

import math

import mpmath
import pytest
from scipy import stats

import symq


def test_a_count_is_found_beyond_a_long_flat_stretch():
    # With theta = mu the number in the system is Poisson, whatever the number of servers.
    servers = symq.model("M/M/c+M").solve("p_wait", "0.2", unknown="c", lam=400, mu=1, theta=1)
    assert int(servers) == stats.poisson.ppf(0.8, 400) + 1 == 418
    level = symq.model("M/M/inf").solve("P[n<=k]", "0.95", unknown="k", lam=300, mu=1)
    assert int(level) == stats.poisson.ppf(0.95, 300) == 329


def test_a_count_past_the_limit_names_the_limit():
    with pytest.raises(symq.NoSolutionError, match=r"no c was found .* limited to 10\^12"):
        symq.model("M/M/c/c").solve("blocking", "0.01", unknown="c", lam="2e12", mu=1)


@pytest.mark.thorough
def test_values_that_take_too_long_do_not_hide_a_root():
    theta = float(symq.model("M/M/c+M").solve("p_abandon", "0.6", unknown="theta", lam=2, mu=1, c=1))
    weights = [1.0]
    for n in range(60):
        weights.append(weights[-1] * 2 / (1 + n * theta))
    assert 1 - (1 - 1 / sum(weights)) / 2 == pytest.approx(0.6, rel=1e-12)


def test_a_failed_search_tells_a_proof_from_a_lack_of_one():
    with pytest.raises(symq.NoSolutionError, match="no mu gives p0 = 2: it is proved to lie below"):
        symq.model("M/M/1").solve("p0", 2, unknown="mu", lam=1)
    with pytest.raises(symq.NoSolutionError, match="beyond the search: it tried .* values of mu from"):
        symq.model("M/M/1").solve("L", "1e-60", unknown="mu", lam=1)


@pytest.mark.parametrize(
    ("measure", "value"),
    [("P[n^2>40000]", 2.0**-201), ("P[2^n>2^200]", 2.0**-201), ("E[floor(n/300)]", 2.0**-300)],
)
def test_a_reward_that_begins_far_out_is_not_missed(measure, value):
    for method in ("exact", "numeric"):
        found = symq.model("M/M/1").evaluate(measure, method=method, lam=1, mu=2)
        assert float(found) == pytest.approx(value, rel=1e-9, abs=0)


def test_a_reward_that_grows_fast_widens_the_window_in_time():
    found = symq.model("M/M/inf").evaluate("E[50^n @ 1]", lam=1, mu=1)
    assert float(found) == pytest.approx(math.exp(49 * (1 - 1 / math.e)), rel=1e-10)
    mean = 1 - 1 / mpmath.e
    excess = mpmath.nsum(lambda j: j * mean ** (30 + j) / mpmath.factorial(30 + j), [1, 40]) * mpmath.exp(
        -mean
    )
    found = symq.model("M/M/inf").evaluate("E[max(n - 30, 0) @ 1]", lam=1, mu=1)
    assert float(found) == pytest.approx(float(excess), rel=1e-9, abs=0)


def test_a_huge_power_is_refused():
    with pytest.raises(symq.LimitError, match="a power is limited to 1000"):
        symq.model("M/M/1").evaluate("E[n^100000]", lam=1, mu=2)


def test_eval_and_solve_stop_at_their_time_limit(cli):
    slow = ("M/M/c+M", "lambda=2", "mu=1", "--time-limit", "0.2")
    for outcome in (
        cli("eval", slow[0], "p_abandon", "c=1", "theta=1e-9", *slow[1:]),
        cli("solve", slow[0], "p_abandon=0.4", "--for", "theta", "c=1", *slow[1:]),
    ):
        assert outcome.status == 2 and "within the time limit of 0.2 s" in outcome.err


def test_a_count_is_found_where_the_measure_first_moves_away_from_the_target():
    poisson = [math.exp(-5) * 5**k / math.factorial(k) for k in range(30)]
    first = next(k for k, chance in enumerate(poisson) if chance <= 0.001)
    queue = symq.model("M/M/inf", lam=5, mu=1)
    assert queue.solve("P[n=k]", "0.001", unknown="k").exact == str(first) == "14"
    assert symq.model("M/M/c/c", lam=1, mu=10).solve("blocking", "0.5", unknown="c").exact == "1"
