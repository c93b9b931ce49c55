import json
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
import sympy as sp

import symq
from symq.errors import InputError, LimitError
from symq.expressions.write.printing import to_text
from symq.verify.check import check_identity, check_relation, check_steps

MM1, MMC, LOSS = (symq.model(name) for name in ("M/M/1", "M/M/c", "M/M/c/c"))
L = "rho/(1 - rho)"
ERLANG = "a^c/c!/Sum(a^k/k!, (k, 0, c))"
LIMIT = r"C = -\ln\left[1 - \frac{\mu (\pi \pm \sqrt{2\pi - \pi^2})}{\lambda (1 - \pi)}\right] / \mu"


def point(verdict):
    assert verdict.verdict == "refuted", verdict
    return {name: Fraction(value) for name, value in verdict.counterexample.point.items()}


def test_a_counterexample_is_simple_and_shows_both_values():
    verdict = MM1.check("Wq", "1/(mu - lambda)")
    found = json.loads(json.dumps(verdict.to_json()))["counterexample"]
    assert found == {"point": {"lambda": "1", "mu": "2"}, "claimed": "1", "actual": "1/2"}
    assert verdict.exit_status == 1 and not verdict
    assert verdict.hint.startswith("this is W ")


@pytest.mark.parametrize("error", ["1e-30", "1e-300*erf(rho)", "exp(-1e6)"])
@pytest.mark.sampled
def test_a_tiny_error_is_refuted_and_taken_out(error):
    verdict = MM1.check("L", f"{L} + {error}")
    assert verdict.verdict == "refuted"
    assert MM1.check("L", to_text(verdict.repaired)).verdict == "proved"


@pytest.mark.parametrize(("error", "least"), [("binomial(c, 7)/1e40", 7), ("Max(0, c - 99)", 100)])
def test_an_error_in_large_systems_only_is_found_at_the_smallest(error, least):
    verdict = LOSS.check("blocking", f"{ERLANG} + {error}", where="a=lambda/mu")
    assert point(verdict)["c"] == least
    assert f"c < {least}" in verdict.hint


@pytest.mark.parametrize(
    ("error", "low", "high"),
    [
        ("Max(0, rho - 0.99)", "0.99", "1"),
        ("Piecewise((1, Eq(rho, 1/3)), (0, True))", "0.333", "0.334"),
        ("Sum((1.01*rho)^k, (k, 0, oo)) - 1/(1 - 1.01*rho)", "0.99", "1"),
        ("log(rho - 0.001) - log(2*rho - 0.002) + log(2)", "0", "0.0011"),
    ],
)
@pytest.mark.thorough
def test_an_error_at_some_loads_only_is_found(error, low, high):
    found = point(MM1.check("L", f"{L} + {error}"))
    assert Fraction(low) < found["lambda"] / found["mu"] < Fraction(high)


def test_zero_over_zero_is_an_exception_but_a_wrong_case_there_is_not():
    queue, usual = symq.model("M/M/1/K"), "(1 - rho)/(1 - rho^(K + 1))"
    verdict = queue.check("p0", usual)
    assert verdict.verdict == "proved" and "no value where lambda = mu" in verdict.detail
    assert point(queue.check("p0", f"Piecewise((1/K, Eq(rho, 1)), ({usual}, True))"))["lambda"] == 1


def test_a_true_formula_that_is_not_proved_is_only_supported():
    verdict = MM1.check("L", f"{L}*(sin(rho)^2 + cos(rho)^2)")
    assert verdict.verdict == "supported" and "points" in verdict.detail


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("a^c/c!/Sum(a^k/k!, (k, 1, c))", "the sum should start at 0, not 1"),
        ("a^(c + 1)/c!/Sum(a^k/k!, (k, 0, c))", "the exponent of a should be c"),
        ("a/(1 + a)", "the special case c = 1"),
    ],
)
def test_a_hint_says_what_is_wrong(formula, hint):
    assert hint in LOSS.check("blocking", formula, where="a=lambda/mu").hint


@pytest.mark.parametrize(
    ("model", "measure", "formula", "where"),
    [
        (MM1, "W", "b/(1 - lambda*b)", ["mu=1/b"]),
        (MM1, "W", "mu/(1 - lambda*mu)", ["mu=1/mu"]),
        (MM1, "W", r"\mu W = \frac{1}{1-\rho}", []),
        (MM1, "W", "W + 1/mu", ["W=Wq"]),
        (MM1, "L", "1", ["rho=1/2"]),
        (symq.model("M/G/1"), "Lq", "(lambda^2*sigma^2 + rho^2)/(2 - 2*rho)", ["sigma^2=Var[S]"]),
        (symq.model("M/G/1"), "Lq", "rho^2*(1 + c_s^2)/(2 - 2*rho)", ["c_s^2=Var[S]/E[S]^2"]),
        (MMC, "L", "a/(1 - a)", ["a=lambda/mu", "c=1"]),
        (LOSS, "p0", "1/Sum(a^c/c!, (c, 0, s))", ["a=r*c", "r=lambda/(c*mu)", "s=c"]),
        (LOSS.given(c=10**6), "blocking", ERLANG, ["a=lambda/mu"]),
        (MM1, "W", 1 / (sp.Symbol("mu") - 1.0 * sp.Symbol("lam")), []),
    ],
)
def test_a_paper_may_use_its_own_notation(model, measure, formula, where):
    assert model.check(measure, formula, where=where).verdict == "proved"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("rho", {}, "undefined symbol 'rho'. Texts differ"),
        ("LQ", {}, "Did you mean 'Lq'"),
        ("1", {"where": ["rho<1"]}, "undefined symbol 'rho'"),
        ("x", {"where": ["x=y", "y=x"]}, "leads back to itself"),
        ("1", {"where": ["c>5", "c<3"]}, "no point"),
        ("1", {"where": ["lambda"]}, "a definition or a condition"),
        ("[1, 2]", {}, "single value"),
        ("1", {"time_limit": 0}, "time limit"),
        ("1", {"by": "guess"}, "simulation"),
    ],
)
@pytest.mark.sampled
def test_bad_input_is_refused_with_its_cause(formula, options, message):
    with pytest.raises(InputError, match=message):
        LOSS.check("p0", formula, **options)


@pytest.mark.thorough
def test_definitions_cannot_build_what_the_grammar_would_refuse():
    with pytest.raises(LimitError):
        MM1.check("L", "x^x^x", where="x=9")
    with pytest.raises(LimitError):
        MM1.check("L", "x40", where=["x0=rho", *(f"x{i + 1}=x{i}/(1 + x{i})" for i in range(40))])


def test_a_check_ends_undecided_at_its_time_limit_off_the_main_thread_too():
    slow = "Sum(Sum(floor(i/j), (i, 1, 90000)), (j, 1, 90000))"
    with ThreadPoolExecutor(1) as pool:
        verdict = pool.submit(MM1.check, "L", slow, time_limit=0.3).result(timeout=60)
    assert (verdict.verdict, verdict.exit_status) == ("undecided", 3)


@pytest.mark.thorough
def test_an_approximation_is_judged_by_its_worst_error():
    # The relative error of 1/(1 - rho) is 1/rho - 1, which is 1/9 at the edge of this domain.
    within, beyond = (MM1.check("L", "1/(1 - rho)", where="rho>=0.9", tolerance=t) for t in ("12%", 0.1))
    assert within.verdict == "proved" and "11.1%" in within.detail
    assert beyond.verdict == "refuted" and "11.1%" in beyond.detail
    assert MM1.check("L", r"L \approx \frac{1}{1-\rho}", where="rho>=0.9").verdict == "undecided"


@pytest.mark.thorough
def test_values_with_estimated_errors_support_or_refute_but_never_prove():
    assert MM1.check("L", L, method="numeric").verdict == "supported"
    verdict = MM1.check("L", f"1.001*{L}", method="numeric")
    assert (verdict.verdict, verdict.basis) == ("refuted", "numeric") and "estimate" in verdict.detail
    assert MM1.check("L", f"(1 + 1e-15)*{L}", method="numeric").verdict == "supported"


def test_simulation_refutes_only_beyond_five_standard_errors():
    verdicts = [MM1.check("L", claim, lam=1, mu=2, by="simulation") for claim in ("1", "1.1")]
    assert [(v.verdict, v.basis) for v in verdicts] == [
        ("supported", "simulation"),
        ("refuted", "simulation"),
    ]


def test_a_verdict_against_an_approximate_method_says_so():
    verdict = symq.model("two-group-loss", c1=1, c2=1, C1=1, lam=1, mu1=1, mu2=1).check("blocking", "1/2")
    assert any("approximate method" in warning for warning in verdict.warnings)


@pytest.mark.thorough
def test_a_list_is_checked_entry_by_entry():
    queues = symq.model("polling", N=1, lam=[0.1, 0.2], service="exp(mean=1)", switchover="det(1)")
    first, second = queues.evaluate("Wq").exact
    assert queues.check("Wq", f"[{first}, {second}]").verdict == "proved"
    assert "Wq[2] is the first that fails" in queues.check("Wq", first).detail


@pytest.mark.thorough
def test_the_limit_for_two_servers_is_right_for_capped_service_only():
    def check(limit):
        return symq.model("limited-loss", c=2, limit=limit).check("blocking", LIMIT, target="pi", unknown="C")

    capped, conditional = check("capped"), check("conditional")
    assert capped.verdict == "proved" and "upper sign" in capped.detail
    assert point(conditional) == {"lambda": 1, "mu": 1, "pi": Fraction(1, 10)}
    # Conditional service needs C = 1.60073..., by separate programs.
    assert conditional.counterexample.actual == "1.60073" and "limit=capped" in conditional.hint


def test_a_root_outside_the_domain_is_no_solution():
    def check(sign):
        formula = f"(lambda {sign} sqrt(lambda^2 + 4*lambda/T))/2"
        return MM1.check("Wq", formula, target="T", unknown="mu")

    assert check("+").verdict == "proved"
    assert check("-").verdict == "refuted" and "not admissible" in check("-").detail


@pytest.mark.thorough
def test_relations_are_proved_or_refuted():
    assert check_relation(MMC, "0 < P[n=0] <= 1").verdict == "proved"
    assert check_relation(MMC, "L = lambda*W").verdict == "proved"
    found = point(check_relation(MM1, "L < 1000"))
    assert found["lambda"] / (found["mu"] - found["lambda"]) >= 1000


def test_an_argument_that_only_the_claim_names_keeps_its_range():
    assert check_relation(MM1, "z*p0 < 1").verdict == "proved"


def test_an_identity_holds_only_where_its_series_converges():
    sides = "Sum(k*x^k, (k, 0, oo))", "x/(1 - x)^2"
    assert check_identity(*sides, where="x<1").verdict == "proved"
    assert point(check_identity(*sides))["x"] >= 1
    assert point(check_identity("sqrt(x^2)", "x", where="x>-5"))["x"] < 0


def test_the_first_step_that_fails_is_named():
    steps = ["L = Sum(n*(1 - rho)*rho^n, (n, 0, oo))", "= (1 - rho)*Sum(n*rho^n, (n, 1, oo))", L]
    assert check_steps(steps, model=MM1).verdict == "proved"
    assert check_steps([*steps, "rho/(1 + rho)", "0"], model=MM1).detail.startswith("step 4 is the first")


def test_a_verdict_shows_a_claim_as_text_in_a_notebook():
    page = check_relation(MM1, "L < 1")._repr_html_()
    assert "L &lt; 1" in page and "refuted" in page


@pytest.mark.parametrize(
    "series", ["Sum(1-(1-rho)*Sum(rho^j,(j,0,k)),(k,0,oo))", "rho/(1-rho)*Sum(1/k-1/(k+1),(k,1,oo))"]
)
def test_a_series_whose_parts_diverge_is_judged_by_its_sum(series):
    queue = symq.model("M/M/1")
    assert [queue.check("L", claim).verdict for claim in (series, f"2*{series}")] == ["proved", "refuted"]
