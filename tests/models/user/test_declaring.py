"""Draws, timers, slots, matrices and the form in TOML."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.sparse import csr_array

import symq
from symq import Chain, DiscreteChain
from symq.distributions import Binomial, Table

FILE = """
variables = { n = [0, inf] }
draws = { X = { chances = { 1 = 0.5, 3 = 0.5 } } }

[[moves]]
rate = "lambda"
updates = { n = "n + X" }

[[timers]]
time = "S"
when = "n > 0"
updates = { n = "n - 1" }
"""


def served(chain):
    return chain.transition("mu", n="n - 1", when="n > 0")


def literature(shared):
    for case in json.loads((shared / "reference" / "literature.json").read_text("utf-8")):
        if "sojourn" in case or "ages" in case:
            continue
        chain = (DiscreteChain if case.get("discrete") else Chain)(case["id"], **case["variables"])
        for name, law in case.get("draws", {}).items():
            chain.draw(name, law)
        for move in case["moves"]:
            chain.transition(move["rate"], when=move.get("when", "true"), **move["updates"])
        for timer in case.get("timers", []):
            chain.after(
                timer["time"], when=timer["when"], paused=timer.get("paused", "false"), **timer["updates"]
            )
        yield from ((case, symq.model(chain), claim) for claim in case["claims"])


@pytest.mark.thorough
def test_the_classic_results_meet_their_values(shared):
    for case, queue, claim in literature(shared):
        names = {*queue.free_symbols(claim["measure"]), *(p.name for p in queue.family.parameters)}
        value = queue.evaluate(claim["measure"], **{k: x for k, x in case["point"].items() if k in names})
        assert float(value) == pytest.approx(float(claim["value"]), rel=1e-9), case["id"]


def test_a_draw_is_made_once_for_its_move():
    chain = Chain(a=(0, 1), b=(0, 1)).draw("X", "bernoulli(p)").transition(1, a="X", b="X")
    assert symq.model(chain).formula("P[a = b]") == 1


def test_an_endless_draw_that_is_capped_has_a_formula():
    chain = served(Chain(n=(0, 2)).draw("X", "geometric(p)").transition("a", n="min(n + X, 2)"))
    assert symq.model(chain).check("P[n = 0]", "mu^2/(mu^2 + a*mu + a*(a + mu*(1 - p)))").verdict == "proved"


def test_a_draw_may_depend_on_the_state():
    chain = Chain(n=(0, None)).draw("X", "binomial(n, p)").transition("a", n="n + 1").transition("b", n="X")
    queue = symq.model(chain, a=5, b=1, p=0.8)
    assert float(queue.evaluate("E[n]")) == pytest.approx(25, rel=1e-10)  # a = b*(1 - p)*E[n]
    assert queue.simulate("E[n]", seed=1, customers=20_000).value == pytest.approx(25, rel=0.05)


@pytest.mark.parametrize("time", ["det(2)", "erlang(3, mean=2)", "hyperexp(p=[0.3, 0.7], rates=[1, 2])"])
def test_a_clock_is_dropped_and_a_paused_one_is_not(time):
    def cycle(**how):
        chain = Chain(up=(0, 1, 1)).transition(1, up=0, when="up = 1").transition(3, up=1, when="up = 0")
        return symq.model(chain.after(time, label="ends", **how))

    law = symq.model("distribution", X=time)
    through, mean = float(law.evaluate("transform", s=1)), float(law.evaluate("mean"))
    # Dropped, a clock ends a geometric number of times in each of the 3/4 up periods of a unit of time.
    for queue, rate in (
        (cycle(when="up = 1"), 0.75 * through / (1 - through)),
        (cycle(paused="up = 0"), 0.75 / mean),
    ):
        assert float(queue.evaluate("ends")) == pytest.approx(rate, rel=1e-10)
        assert queue.simulate("ends", seed=1, customers=30_000).value == pytest.approx(rate, rel=0.05)


@pytest.mark.thorough
def test_a_claim_that_holds_for_one_distribution_only_is_refuted():
    queue = symq.model(
        Chain(n=(0, 3)).transition("a", n="n + 1", when="n < 3").after("S", n="n - 1", when="n > 0")
    )
    verdict = queue.check("P[n = 0]", "1/(1 + r + r^2 + r^3)", where="r = a*E[S]")
    assert verdict.verdict == "refuted" and not verdict.counterexample.point["S"].startswith("exp")


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        (
            served(DiscreteChain(n=(0, None)).transition(0.6, n="n + 1")),
            r"transition 2: .* 11/10, .* \(n=1\)",
        ),
        (
            served(Chain(n=(0, 9)).draw("X", "poisson(2)").transition(1, n="n + X")),
            r"transition 1: .*range.*\(n=0\)",
        ),
        (
            served(Chain(n=(0, None)).draw("X", "poisson(1)").transition(1, n="n + 1 - X")),
            r"transition 1: .*range",
        ),
        (served(Chain(n=(0, None)).after("det(mu - 1)", n="n + 1")), "timer 1, in any state: .* negative"),
        (served(Chain(n=(0, None)).draw("X", "bernoulli(n/2)").transition(0.1, n="n + 1 + X")), r"\(n=3\)"),
        (served(Chain(n=(0, None)).draw("X", "poisson(1)").transition("X", n="n + 1")), "only an update"),
    ],
)
def test_a_bad_declaration_is_refused_with_its_place(chain, message):
    with pytest.raises(symq.InputError, match=message):
        symq.model(chain, mu=0.5).evaluate("E[n]")


@pytest.mark.parametrize("form", [np.array, csr_array, sp.Matrix, list])
def test_a_chain_comes_from_a_generator_or_a_transition_matrix(form):
    generator = [[-3, 1, 2], [1, -1, 0], [0, 4, -4]]
    chances = (np.eye(3) + np.array(generator) / 8).tolist()
    for matrix in (generator, chances):
        assert symq.model(form(matrix)).evaluate("P[n = 1]").exact == "2/3"
    with pytest.raises(symq.InputError, match="row 1 sums"):
        symq.model(form([[0.5, 0.5], [0.5, 0.6]]))


def test_a_file_and_a_claims_file_declare_a_chain(tmp_path, cli):
    (path := tmp_path / "batches.toml").write_text(FILE)
    assert cli("eval", path, "P[n=0]", "lambda=0.2", "S=det(1)", "--digits", 6).out.startswith("0.6\n")
    assert pickle.loads(pickle.dumps(symq.model(path))).formula("P[n=0]") == symq.model(path).formula(
        "P[n=0]"
    )
    inside = "[chain]" + FILE.replace("[[", "[[chain.")
    claim = "[[claim]]\nid = 'idle'\nmeasure = 'P[n=0]'\nformula = '1 - 2*lambda*E[S]'\n"
    (claims := tmp_path / "claims.toml").write_text(f"format = 2\n{inside}{claim}")
    assert [finding.verdict.verdict for finding in symq.audit(claims).claims] == ["proved"]
    path.write_text(FILE.replace('"n > 0"', '"n >"'))
    refusal = cli("eval", path, "E[n]")
    assert refusal.status == 2 and "line 9" in refusal.err


@pytest.mark.parametrize("law", [Binomial(5, "1/3"), Table([0, 2, 7], ["1/2", "1/3", "1/6"])])
def test_a_count_s_moments_are_those_of_its_chances_and_of_its_draws(law):
    assert law.moment(3) == sum(k**3 * law.mass(k) for k in range(8))
    assert law.cdf(2).doit() == sum(law.mass(k) for k in range(3))
    assert law.sample(20_000, seed=1).mean() == pytest.approx(float(law.mean), rel=0.03)


@pytest.mark.parametrize("rates", ["[1/2, 2]", "[2, 1/2]"])
def test_the_first_phase_of_a_time_is_drawn_where_it_decides_the_end(rates):
    race = Chain(n=(0, 2)).after(f"hyperexp(p=[1/2, 1/2], rates={rates})", when="n = 0", n=1)
    assert symq.model(race.transition(1, when="n = 0", n=2)).evaluate("P[n = 1]").exact == "1/2"


def test_a_batch_that_cannot_be_empty_is_taken_to_be_at_least_1():
    chain = Chain(n=(0, None), b=(0, 1)).draw("X").transition("a", when="b = 0", b=1, n="n + X - 1")
    chain.transition("a", when="b = 1", n="n + X").transition("n*r", when="b = 0", n="n - 1", b=1)
    assert (
        symq.model(chain.after("S", when="b = 1", b=0)).check("P[b = 1]", "a*E[X]*E[S]").verdict == "proved"
    )
