"""Customers' times and ages, against published formulas, the catalogue and a simulation."""

import json

import pytest

import symq


def single_server():
    return symq.Chain(n=(0, None)).transition("lambda", n="n + 1").transition("mu", n="n - 1", when="n > 0")


def updates(time="exp(rate=mu)"):
    chain = symq.Chain(b=(0, 1)).age("x", "y").transition("lambda", b=1, y=0, when="b = 0")
    return symq.model(chain.after(time, b=0, x="y", when="b = 1", label="delivery"))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["vacation-sojourn", "processor-sharing", "age-blocking", "age-two-sources"])
def test_the_literature_is_met_and_proved(shared, name):
    cases = json.loads((shared / "reference/literature.json").read_text(encoding="utf-8"))
    (case,) = (case for case in cases if case["id"] == name)
    chain = symq.Chain(**case["variables"]).age(*case.get("ages", ()))
    for move in case["moves"]:
        chain.transition(move["rate"], when=move.get("when", "true"), **move["updates"])
    model = symq.model(chain.sojourn(**case["sojourn"]) if "sojourn" in case else chain)
    for claim in case["claims"]:
        measure = claim["measure"]
        point = {key: value for key, value in case["point"].items() if key in model.free_symbols(measure)}
        assert float(model.evaluate(measure, **point)) == pytest.approx(float(claim["value"]), rel=1e-11)
        assert model.check(measure, claim["formula"], where=claim["where"]).verdict == "proved"


@pytest.mark.parametrize(("order", "divisor"), [("random", "1 - rho/2"), ("lcfs", "1 - rho")])
def test_the_order_of_service_divides_the_second_moment_of_the_wait(order, divisor):
    model = symq.model(single_server().sojourn("Wq", "max(n - 1, 0)", order, among="n"))
    verdict = model.check("E[Wq^2]", f"2*rho/(mu - lambda)^2/({divisor})", where="rho = lambda/mu")
    assert verdict.verdict == "proved" and verdict.confirmed


def test_those_who_are_served_in_time_are_those_of_erlang_a():
    chain = symq.Chain(n=(0, None)).transition(3, n="n + 1").transition("min(n, 2)", n="n - 1", when="n > 0")
    chain.transition("(n - 2)/2", n="n - 1", when="n > 2", label="gone")
    model = symq.model(chain.sojourn("Wq", "max(n - 2, 0)", among="n", gives_up="gone"))
    true = float(symq.model("M/M/c+M", lam=3, mu=1, c=2, theta=0.5).evaluate("service_level", t=0.7))
    assert float(model.evaluate("P[Wq <= 0.7 & served]")) == pytest.approx(true, rel=1e-9)
    estimate = model.simulate("P[Wq <= 0.7 & served]", seed=1, customers=30_000)
    assert abs(estimate.value - true) < 4 * estimate.standard_error


def test_geometric_batches_spend_an_exponential_time():
    chain = symq.Chain(n=(0, None)).draw("X", "geometric(0.75)").transition(0.25, n="n + X")
    model = symq.model(chain.transition(1, n="n - 1", when="n > 0").sojourn("W", "n"))
    assert float(model.evaluate("E[exp(-W)]")) == pytest.approx(0.5 / 1.5, rel=1e-9)


def test_the_peak_age_is_what_a_delivery_sees():
    assert updates().check("E[x given delivery]", "1/lambda + 2/mu").verdict == "proved"


def test_the_mean_age_with_a_constant_service_follows_from_its_cycles():
    """Deliveries are 1 + I apart, with I exponential of mean 2, and each leaves the age 1."""
    model, true = updates("det(1)").given(lam=0.5), 1 + (1 + 4 + 8) / (2 * 3)
    assert float(model.evaluate("E[x]")) == pytest.approx(true, rel=1e-7)
    estimate = model.simulate("E[x]", seed=1, customers=30_000)
    assert abs(estimate.value - true) < 4 * estimate.standard_error


@pytest.mark.parametrize(
    ("chain", "measure", "cause"),
    [
        (lambda: single_server().age("x"), "E[x]", "traced to a reset"),
        (lambda: single_server().age("x").transition(1, x="x + 1"), "E[x]", "set to 0 or to another age"),
        (lambda: single_server().age("x").transition("x", n=0), "E[x]", "may only be set"),
        (lambda: single_server().sojourn("W", "n", "fifo"), "W", "unknown order"),
        (lambda: single_server().sojourn("W", "n", gives_up="gone"), "W", "no move has the label"),
        (lambda: single_server().sojourn("W", "n - 1"), "W", "at least 0"),
        (lambda: single_server().sojourn("W", "n"), "E[W given served]", "nobody gives up"),
    ],
)
def test_a_bad_declaration_is_refused(chain, measure, cause):
    with pytest.raises(symq.SymqError, match=cause):
        symq.model(chain()).evaluate(measure, lam=1, mu=2)
