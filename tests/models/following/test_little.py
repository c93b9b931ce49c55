"""Little's law for distributions, where it holds and where it does not."""

import pytest

import symq


def switched(*arrivals):
    """A server with any service time, who is switched off when the system empties."""
    chain = symq.Chain(n=(0, None), on=(0, 1)).after("S", when="on = 1", n="n - 1", on="min(n - 1, 1)")
    for rate, when, updates in arrivals:
        chain.transition(rate, when=when, n="n + 1", **updates)
    return chain


def test_the_wait_under_vacations_has_the_transform_of_the_decomposition_theorem():
    chain = switched(("lambda", "true", {})).after("V", when="on = 0", on="min(n, 1)")
    formula = "(1 - lambda*E[S])*(1 - V_star(s))/(E[V]*(s - lambda + lambda*S_star(s)))"
    verdict = symq.model(chain.sojourn("Wq", "n - on", among="n")).check("E[exp(-s*Wq)]", formula)
    assert verdict.verdict == "proved" and "tagged customer" in verdict.confirmed[0]


def test_the_variance_under_constant_service_is_that_of_takacs():
    chain = symq.Chain(n=(0, None)).transition("1/2", n="n + 1").after("det(1)", n="n - 1", when="n > 0")
    assert symq.model(chain.sojourn("W", "n")).evaluate("Var[W]").exact == "7/12"


@pytest.mark.parametrize(
    "chain",
    [
        lambda: switched(("a", "on = 1 or n < 1", {}), ("a", "on = 0 and n >= 1", {"on": 1})),
        lambda: switched(("a", "on = 1", {}), ("b", "on = 0", {"on": 1})),
        lambda: switched(("a/(n + 1)", "true", {"on": 1})),
        lambda: switched(("a", "true", {})).transition("b", when="n > 1", on=1),
        lambda: switched(("a", "true", {})).transition("b", when="n > 9", on=1),
        lambda: switched(("a", "true", {})).transition("n*b", when="n > 0", on=1),
    ],
)
def test_the_law_is_not_used_where_arrivals_are_not_poisson_or_later_ones_matter(chain):
    assert not symq.model(chain().sojourn("W", "n")).measure("E[W^2]").methods


def test_a_customer_who_never_leaves_does_not_count_in_the_mean():
    chain = symq.Chain(n=(1, 3)).transition(1, n="n + 1", when="n < 3").transition(1, n="n - 1", when="n > 1")
    queue = symq.model(chain.sojourn("W", count="n", order="lcfs"))
    assert [float(queue.evaluate(x)) for x in ("W", "Var[W]")] == pytest.approx([1.5, 3.75])


def test_an_age_just_after_a_move_is_that_of_its_source():
    link = symq.Chain(busy=(0, 1)).age("x", "y").transition("lambda", busy=1, y=0, when="busy = 0")
    queue = symq.model(link.transition("mu", busy=0, x="y", when="busy = 1", label="delivery"))
    assert queue.check("E[x given after delivery]", "1/mu").verdict == "proved"
    assert queue.check("E[x given delivery]", "1/lambda + 2/mu").verdict == "proved"


@pytest.mark.parametrize(
    ("time", "warned"), [("det(1)", True), ("erlang(2, rate=2)", True), ("exp(rate=1)", False)]
)
def test_last_come_with_a_timer_is_not_taken_for_preemptive_resume(time, warned):
    chain = symq.Chain(n=(0, None)).transition("1/2", n="n + 1").after(time, when="n > 0", n="n - 1")
    warnings = symq.model(chain.sojourn("W", "n", "lcfs")).evaluate("W").warnings
    assert any("not preemptive resume" in warning for warning in warnings) == warned
