import json

import pytest
import sympy as sp
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq.chains.declaration import Declaration, Variable, move
from symq.chains.dispatch import Dispatch
from symq.errors import InputError, NoFormulaError, UnstableError

MEANS = ["p0", "L", "Lq", "W", "Wq", "p_wait", "throughput", "utilisation", "busy_period"]
LAWS = ["Wq_tail", "W_cdf", "W_transform", "E[Wq^2]", "E[W^2]", "P[n=2]", "E[n^2]"]
MIXED = "hyperexp(p=[0.3, 0.7], rates=[1, 3])"


def number(model, measure, method=None):
    return float(model.evaluate(measure, method=method))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("M/G/1", {"lam": 0.6, "service": "det(1)"}),
        ("M/G/1", {"lam": 0.6, "service": "erlang(3, mean=1)"}),
        ("G/M/1", {"arrival": "uniform(0.5, 1.5)", "mu": 1.5}),
        ("M/G/c/c", {"lam": 2, "c": 3, "service": "uniform(0, 2)"}),
        ("PH/PH/1", {"arrival": "erlang(2, mean=1)", "service": MIXED}),
    ],
)
@pytest.mark.thorough
def test_exact_values_numbers_and_simulation_agree(name, values):
    model = symq.model(name, t=1.3, s=0.4, **values)
    for measure in MEANS + LAWS + ["busy_period_transform", "E[busy_period^2]"] * (name == "M/G/1"):
        value, methods = number(model, measure), model.measure(measure).methods
        if len(methods) > 1 and value != 0:
            exact, estimate = (model.number(measure, 20, method.name).value for method in methods)
            assert abs(float(arb(exact) - estimate.value)) <= float(estimate.error) < 2e-3 * value + 1e-300, (
                measure
            )
        estimate = model.simulate(measure, customers=30_000, seed=2)
        assert abs(estimate.value - value) <= 5 * estimate.standard_error + 1e-12, measure


@settings(max_examples=6)
@given(
    st.integers(1, 4), st.integers(1, 19), st.sampled_from(["Wq", "p_wait", "W_tail", "E[Wq^2]", "P[n>12]"])
)
def test_phase_type_queues_agree_with_the_transform_methods(phases, twentieths, measure):
    load = twentieths / 20
    cases = {
        "M/G/1": {"lam": load, "service": f"erlang({phases}, mean=1)"},
        "G/M/1": {"arrival": f"erlang({phases}, mean=1)", "service": f"exp(mean={load})"},
    }
    for name, values in cases.items():
        expected = number(symq.model(name, t=2, **values), measure)
        assert number(symq.model("PH/PH/1", t=2, **values), measure) == pytest.approx(expected, rel=1e-7)


def test_the_random_walk_and_the_chain_give_the_same_wait():
    model = symq.model("PH/PH/1", arrival=MIXED, service="erlang(2, mean=0.4)")
    assert number(model, "P[Wq>0]") == pytest.approx(number(model, "p_wait"), rel=1e-11)
    assert number(model, "(1 - E[exp(-Wq/10^5)])*10^5") == pytest.approx(number(model, "Wq"), rel=1e-4)


def test_symbolic_service_gives_the_formulas_of_pollaczek_khinchine_and_takacs():
    queue = symq.model("M/G/1")
    lam, first, second, third = (queue.symbols[name] for name in ("lambda", "E[S]", "E[S^2]", "E[S^3]"))
    idle = 1 - lam * first
    assert sp.cancel(queue.formula("Wq") - lam * second / (2 * idle)) == 0
    assert sp.cancel(queue.formula("E[Wq^2]") - 2 * queue.formula("Wq") ** 2 - lam * third / (3 * idle)) == 0
    assert sp.cancel(queue.formula("E[busy_period^2]") - second / idle**3) == 0


@pytest.mark.parametrize(
    ("name", "measure", "values"),
    [
        ("M/G/1", "E[W^3]", {}),
        ("M/G/1", "E[busy_period^3]", {}),
        ("M/G/1", "P[n=3]", {"service": "det(D)"}),
        ("M/G/1", "Wq_tail", {"service": "erlang(2, rate=mu)"}),
        ("G/M/1", "L", {"arrival": "erlang(2, rate=2*lambda)"}),
        ("G/M/1", "P[n=k]", {}),
    ],
)
@pytest.mark.sampled
def test_every_step_is_checked_by_algebra(name, measure, values):
    assert "numeric" not in {step.basis for step in symq.model(name, **values).derive(measure).steps}


@pytest.mark.parametrize("name", ["M/G/1", "G/M/1"])
@pytest.mark.parametrize("measure", ["L", "W_tail", "P[n=2]", "E[W^2]"])
def test_exponential_times_give_the_formulas_of_mm1(name, measure):
    general = symq.model(name, arrival="exp(rate=lambda)", service="exp(rate=mu)").formula(measure)
    assert sp.simplify(general - symq.model("M/M/1").formula(measure)) == 0


def test_sigma_is_closed_where_it_can_be():
    assert symq.model("G/M/1", arrival="erlang(2, mean=1)", mu=2).formula("sigma") == (3 - sp.sqrt(5)) / 2
    assert symq.model("G/M/1", arrival="det(1)", mu=2).formula("sigma") == -sp.LambertW(-2 * sp.exp(-2)) / 2


def test_far_state_probabilities_are_certified_and_leave_the_series_cap_alone():
    cap, model = ctx.cap, symq.model("M/G/1", lam=0.9, service="gamma(2.5, mean=1)")
    value = model.evaluate("P[n=60]")
    assert value.certified and ctx.cap == cap
    assert float(value) == pytest.approx(number(model, "P[n=60]", "numeric"), rel=1e-10)


def test_a_far_state_of_gm1_is_certified():
    model = symq.model("G/M/1", arrival="det(1)", mu=1.01)
    ratio = model.evaluate("P[n=1000001]/P[n=1000000]")
    assert ratio.certified and str(ratio) == str(model.evaluate("sigma"))


def test_a_symbol_called_rho_is_not_taken_for_the_load():
    model = symq.model("M/G/1", service="gamma(rho, mean=1)")
    lam, shape = model.symbols["lambda"], model.symbols["rho"]
    assert sp.cancel(model.formula("Wq") - lam * (1 + 1 / shape) / (2 * (1 - lam))) == 0


def test_a_tail_with_no_closed_form_is_not_certified():
    model = symq.model("M/G/1", lam=0.6, service="uniform(0.5, 1.5)", t=2)
    assert not model.evaluate("Wq_tail").certified
    with pytest.raises(NoFormulaError):
        model.formula("Wq_tail")


def test_a_rate_alone_means_an_exponential_and_says_so():
    value = symq.model("M/G/1", lam=1, mu=2).evaluate("Wq")
    assert float(value) == 0.5 and "exponential" in value.warnings[0]
    assert float(symq.model("M/G/1", lam=1, mu=2, **{"E[S^2]": 1}).evaluate("Wq")) == 1


@pytest.mark.parametrize(
    ("name", "measure", "values", "error", "words"),
    [
        ("M/G/1", "Wq", {"lam": 1, "service": "det(1)"}, UnstableError, r"E\[S\] < 1"),
        ("M/G/1", "Wq", {"lam": 0.5, "E[S]": 1, "E[S^2]": 0.5}, InputError, r"E\[S\^2\] >= "),
        ("M/G/1", "Wq", {"lam": 0.5, "E[S]": 1, "service": "det(1)"}, InputError, "not both"),
        ("M/G/1", "Wq", {"arrival": "det(2)", "service": "det(1)"}, InputError, "exponential arrival"),
        ("M/G/1", "Wq", {"lam": 1, "service": "det(0)"}, InputError, "positive"),
        ("M/G/1", "P[W<1]", {"lam": 0.5, "service": "det(1)"}, InputError, "may equal"),
        ("M/G/1", "P[m=1]", {"lam": 0.5, "service": "det(1)"}, InputError, "state variable"),
        ("M/G/c/c", "T[n=2]", {"lam": 1, "c": 2, "service": "det(1)"}, InputError, "long run"),
        ("M/G/c/c", "E[n@1]", {"lam": 1, "c": 2, "service": "det(1)"}, InputError, "long run"),
        ("G/M/1", "L", {"arrival": "det(1)", "mu": 1}, UnstableError, "lambda < mu"),
        ("PH/PH/1", "L", {"arrival": "det(1)", "mu": 2}, InputError, "phase-type"),
        ("PH/PH/1", "L", {"mu": 2}, InputError, "value for arrival"),
    ],
)
def test_bad_questions_are_refused_with_the_cause(name, measure, values, error, words):
    with pytest.raises(error, match=words):
        symq.model(name, **values).evaluate(measure)


def test_the_published_map_map_1_value_is_met_by_a_declared_chain(shared):
    entries = json.loads((shared / "reference" / "published.json").read_text())
    (entry,) = (entry for entry in entries if entry["model"] == "MAP/MAP/1")
    n, i, j = sp.symbols("n i j", integer=True)
    kinds = {"D0": (i, 0, sp.true), "D1": (i, 1, sp.true), "S0": (j, 0, n > 0), "S1": (j, -1, n > 0)}
    moves = [
        move(sp.Integer(rate), {phase: new, n: n + step}, sp.Eq(phase, old) & guard)
        for name, (phase, step, guard) in kinds.items()
        for old, row in enumerate(entry["parameters"][name])
        for new, rate in enumerate(row)
        if rate > 0
    ]
    chain = Declaration((Variable(n), Variable(i, high=sp.S(2)), Variable(j, high=sp.S.One)), tuple(moves))
    with ctx.workprec(100):
        (length,) = Dispatch(chain).pick().means([n], 15)
    assert float(getattr(length, "value", length)) == pytest.approx(float(entry["value"]), rel=1e-12)
