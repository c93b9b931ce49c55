"""The approximations for G/G/1 and G/G/c, in the queues for which they are exact or bounds."""

import pytest

import symq


@pytest.mark.parametrize("method", ["kingman", "allen-cunneen", "sakasegawa"])
def test_each_is_exact_for_poisson_arrivals_and_one_server(method):
    values = {"lambda": 0.5, "service": "uniform(0, 3)"}
    found = symq.model("G/G/1", **values).evaluate("L", method=method)
    assert found.approximate and found.exact == symq.model("M/G/1", **values).evaluate("L").exact


def test_with_several_exponential_servers_allen_cunneen_is_exact_and_sakasegawa_near():
    values = {"lambda": 4, "mu": 1, "c": 5}
    true, queue = symq.model("M/M/c", **values).evaluate("Wq"), symq.model("G/G/c", ca=1, cs=1, **values)
    assert queue.evaluate("Wq", method="allen-cunneen").exact == true.exact
    assert 1 < float(queue.evaluate("Wq", method="sakasegawa")) / float(true) < 1.05


def test_the_bound_lies_above_the_system():
    values = {"arrival": "erlang(3, mean=1)", "service": "erlang(2, mean=0.8)"}
    bound = symq.model("G/G/1", **values).evaluate("Wq", method="kingman-bound")
    assert 1 < float(bound) / float(symq.model("PH/PH/1", **values).evaluate("Wq")) < 1.5


@pytest.mark.parametrize(
    ("name", "measure", "times"),
    [
        ("G/G/1", "P[W>=1]", {"arrival": "det(2)", "service": "det(1)"}),
        ("G/G/c", "P[Wq<1]", {"arrival": "det(2)", "service": "capped(exp(rate=1), 3)", "c": 2}),
        ("M/G/1", "P[W>=1]", {"lam": 0.5, "service": "det(1)"}),
        ("M/G/c/c", "P[W<1]", {"lam": 0.5, "service": "det(1)", "c": 2}),
    ],
)
def test_a_time_that_may_equal_the_bound_is_not_taken_for_a_continuous_one(name, measure, times):
    with pytest.raises(symq.InputError, match="may equal a given time"):
        symq.model(name, **times).measure(measure)


def test_the_wait_is_continuous_if_the_gaps_between_arrivals_are():
    queue = symq.model("G/G/1", lam=0.5, service="det(1)")
    exact = symq.model("M/G/1", lam=0.5, service="det(1)").evaluate("P[Wq>1]")
    assert queue.simulate("P[Wq>=1]", seed=1, customers=50_000).value == pytest.approx(float(exact), rel=0.1)
