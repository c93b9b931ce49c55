"""Formulas by generating functions, the balance of moments and product forms, against other routes."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq import Chain
from symq.numerics.evaluate.balls import value_at

RATES = st.sampled_from(["1/3", "1/2", "1"])
MOVES = st.lists(
    st.tuples(
        st.sampled_from(["n - 1", "n - 1", "max(n - 2, 0)", "0", "n", "n + 1"]),
        st.sampled_from(["", "", "*n"]),
        st.integers(0, 1),
        st.sampled_from(["j", "1 - j"]),
        RATES,
    ),
    min_size=1,
    max_size=3,
)


@pytest.mark.thorough
@settings(max_examples=15)
@given(MOVES, st.sampled_from(["E[n]", "P[n = 1]", "E[n*j]"]))
def test_a_formula_for_a_random_chain_agrees_with_its_truncation(moves, measure):
    chain = Chain(n=(0, None), j=(0, 1)).transition("1/2", n="n + 1").transition(1, j="1 - j")
    chain.transition(3, n="n - 1", when="n > 0 and j = 1")
    for level, growing, phase, following, rate in moves:
        chain.transition(rate + growing, n=level, j=following, when=f"n > 0 and j = {phase}")
    queue = symq.model(chain)
    try:
        formula = queue.formula(measure, method="generating")
    except symq.SymqError:
        return
    number = queue.evaluate(measure, method="truncated", digits=10)
    assert float(value_at(formula)) == pytest.approx(float(number), rel=1e-8)


@pytest.mark.parametrize(
    ("name", "values", "measure", "formula"),
    [
        (
            "single-vacation",
            {"service": "S", "vacation": "V"},
            "p_vacation",
            "(1 - lambda*E[S])*E[V]/(E[V] + V_star(lambda)/lambda)",
        ),
        ("N-policy", {"service": "S"}, "Wq", "lambda*E[S^2]/(2*(1 - lambda*E[S])) + (N - 1)/(2*lambda)"),
        ("feedback", {"service": "det(d)"}, "p0", "1 - lambda*d/(1 - p)"),
        ("non-preemptive-priority", {}, "Wq1", "(lambda1/mu1^2 + lambda2/mu2^2)/(1 - lambda1/mu1)"),
    ],
)
@pytest.mark.sampled
def test_a_classic_result_is_proved_from_its_declaration_and_its_steps_hold(name, values, measure, formula):
    queue = symq.model(name, **values)
    assert queue.check(measure, formula).verdict == "proved"
    assert queue.derive(measure).steps[-1].basis in ("symbolic", "cited")


def test_the_stated_condition_is_the_one_for_stability():
    queue = symq.model("general-retrial", theta=1, service="det(1)")
    assert float(queue.evaluate("Lq", lam=0.9)) == pytest.approx(0.81 * 1.5 / 0.1, rel=1e-9)
    with pytest.raises(symq.UnstableError):
        queue.evaluate("Lq", lam=1)


def test_an_environment_that_can_freeze_the_level_has_no_product_form():
    def stock(chain):
        chain.transition("a", n="n + 1", when="i > 0")
        return chain.transition("b", n="n - 1", i="i - 1", when="n > 0 and i > 0")

    refilled = stock(Chain(n=(0, None), i=(0, "Q"))).transition("c", i="Q", when="i = 0")
    assert symq.model(refilled).check("E[n]", "a/(b - a)").verdict == "proved"
    frozen = symq.model(stock(Chain(n=(0, None), i=(0, 3, 3))))
    assert "for good" in frozen.family.solvers.refusal("product-form")


def test_a_network_of_six_stations_has_exact_means():
    routing = [[0.5 * (j == i + 1) for j in range(6)] for i in range(6)]
    value = symq.model("open-network", lam=[1, 0, 0, 0, 0, 0], mu=2, routing=routing).evaluate("L6")
    assert value.exact == "1/63"


def queue_of(variables, moves, timers=(), **draws):
    chain = Chain(**variables)
    for name, law in draws.items():
        chain.draw(name, law)
    for rate, when, updates in moves:
        chain.transition(rate, when=when, **updates)
    for time, when, updates in timers:
        chain.after(time, when=when, **updates)
    return symq.model(chain)


ENDLESS, ARRIVAL = (0, None), ("lambda", "true", {"n": "n + 1"})
STOCK = queue_of({"i": (0, "r + Q")}, [("lambda", "i > 0", {"i": "i - 1"}), ("nu", "i <= r", {"i": "i + Q"})])
EMPTY_STOCK = "lambda/(nu*Q*(1 + nu/lambda)^r + lambda)"
HYSTERESIS = queue_of(
    {"n": ENDLESS, "f": (0, 1)},
    [
        ("lambda", "f = 1 or n < H - 1", {"n": "n + 1"}),
        ("lambda", "f = 0 and n = H - 1", {"n": "n + 1", "f": 1}),
        ("a", "f = 0 and n > 0", {"n": "n - 1"}),
        ("b", "f = 1 and n > L", {"n": "n - 1"}),
        ("b", "f = 1 and n = L", {"n": "n - 1", "f": 0}),
    ],
)


def test_an_n_policy_with_setup_is_proved_for_every_threshold():
    timers = [("S", "j = 1", {"n": "n - 1", "j": "min(n - 1, 1)"}), ("U", "j = 0 and n >= N", {"j": 1})]
    queue = queue_of({"n": ENDLESS, "j": (0, 1)}, [ARRIVAL], timers)
    plain = "lambda*E[S] + lambda^2*E[S^2]/(2*(1 - lambda*E[S]))"
    extra = "(N*(N - 1) + 2*N*lambda*E[U] + lambda^2*E[U^2])/(2*(N + lambda*E[U]))"
    assert queue.check("E[n]", f"{plain} + {extra}").verdict == "proved"
    assert queue.derive("E[n]").steps[-1].basis == "symbolic"


@pytest.mark.thorough
@settings(max_examples=8)
@given(st.integers(1, 4), st.integers(1, 4), st.sampled_from(["E[n]", "P[n = 0]", "P[f = 1]"]))
def test_a_formula_in_two_thresholds_agrees_with_the_chain_at_their_values(low, gap, measure):
    values = {"lambda": 1, "a": sp.Rational(2, 3), "b": 3, "L": low, "H": low + gap}
    formula = HYSTERESIS.formula(measure)
    number = HYSTERESIS.evaluate(measure, method="numeric", **values)
    assert float(formula.xreplace({x: values[x.name] for x in formula.free_symbols})) == pytest.approx(
        float(number)
    )


@pytest.mark.thorough
def test_a_formula_for_one_order_of_the_sizes_proves_nothing_of_the_other():
    assert STOCK.check("P[i = 0]", EMPTY_STOCK, where="r < Q").verdict == "proved"
    point = STOCK.check("P[i = 0]", EMPTY_STOCK).counterexample.point
    assert int(point["r"]) >= int(point["Q"])
    assert STOCK.derive("E[i]").formula.args[0].cond.free_symbols == {STOCK.symbols[x] for x in "rQ"}


def test_a_binomial_catastrophe_thins_the_generating_function():
    queue = queue_of({"n": ENDLESS}, [ARRIVAL, ("xi", "n > 0", {"n": "n - Y"})], Y="binomial(n, p)")
    formula = queue.derive("E[n^2]", lam=1, xi=2, p="1/3").formula
    assert float(formula) == pytest.approx(
        float(queue.evaluate("E[n^2]", lam=1, xi=2, p="1/3", method="numeric"))
    )


def test_a_draw_may_be_cut_off_at_the_empty_queue():
    slots = symq.DiscreteChain(n=ENDLESS).draw("X", None).transition(1, n="max(n + X - 1, 0)")
    assert symq.model(slots).check("E[n]", "(E[X^2] - E[X])/(2*(1 - E[X]))").verdict == "proved"


def test_a_signal_that_removes_a_customer_keeps_the_product_form():
    moves = [
        ("1/2", "true", {"m": "m + 1"}),
        ("1", "true", {"n": "n + 1"}),
        ("1/3", "true", {"m": "max(m - 1, 0)"}),
        ("2", "m > 0", {"m": "m - 1", "n": "max(n - 1, 0)"}),
        ("3", "n > 0", {"n": "n - 1"}),
    ]
    network = queue_of({"m": ENDLESS, "n": ENDLESS}, moves)
    number = network.evaluate("E[m*n]", method="numeric")
    assert float(network.derive("E[m*n]").formula) == pytest.approx(float(number), rel=1e-9)


def test_cobhams_wait_is_derived_for_general_service_times():
    moves = [("a", "s > 0", {"m": "m + 1"}), ("b", "s > 0", {"n": "n + 1"})]
    moves += [("a", "s = 0", {"s": 1}), ("b", "s = 0", {"s": 2})]
    following = {
        "s": "min(m, 1) + 2*(1 - min(m, 1))*min(n, 1)",
        "m": "max(m - 1, 0)",
        "n": "max(n - 1 + min(m, 1), 0)",
    }
    timers = [("S", "s = 1", following), ("T", "s = 2", following)]
    formula = queue_of({"m": ENDLESS, "n": ENDLESS, "s": (0, 2)}, moves, timers).formula("E[n]/b")
    x = {symbol.name: symbol for symbol in formula.free_symbols}
    first = x["a"] * x["E[S]"]
    residual = (x["a"] * x["E[S^2]"] + x["b"] * x["E[T^2]"]) / 2
    assert sp.cancel(formula - residual / ((1 - first) * (1 - first - x["b"] * x["E[T]"]))) == 0


@pytest.mark.thorough
@pytest.mark.parametrize(
    "root",
    [
        "Root(mu*(x + x^2 + x^3 + x^4) - lambda, x, 0, 1)",
        "1/Root(lambda*x^5 - (lambda + mu)*x^4 + mu, x, 1, oo)",
    ],
)
def test_complex_zeros_of_the_kernel_give_the_root_that_papers_use(root):
    queue = queue_of({"n": ENDLESS}, [ARRIVAL, ("mu", "n >= 4", {"n": "n - 4"})])
    assert queue.check("P[n = 0]", "(1 - r)/4", where=f"r = {root}").verdict == "proved"
    assert any("Rouché" in step.reason for step in queue.derive("E[n]").steps)


def test_a_long_denominator_is_named_and_the_derivation_does_not_end_with_it_put_back():
    assert "Delta" in HYSTERESIS.derive("P[n = 0]").steps[-1].equations[-1].text()


def orbit(servers, *more):
    moves = [
        ("lambda", f"b < {servers}", {"b": "b + 1"}),
        ("lambda", f"b = {servers}", {"n": "n + 1"}),
        ("mu*b", "true", {"b": "b - 1"}),
        ("n*theta", f"b < {servers}", {"b": "b + 1", "n": "n - 1"}),
    ]
    return queue_of({"n": ENDLESS, "b": (0, servers)}, [*moves, *more])


@pytest.mark.parametrize(
    "queue",
    [orbit(2), orbit(1, ("n*theta/3", "b = 1", {"n": "n - 1"})), orbit(1, ("n/5", "true", {"n": "n - 1"}))],
    ids=["two servers", "giving up after a try", "impatience"],
)
def test_a_hypergeometric_solution_agrees_with_the_truncation(queue):
    values = {"lam": "3/4", "mu": 1, "theta": "2/3"}
    derivation, number = queue.derive("E[n]", **values), queue.evaluate("E[n]", method="numeric", **values)
    assert any("hypergeometric" in step.reason for step in derivation.steps)
    assert float(value_at(derivation.formula)) == pytest.approx(float(number), rel=1e-9)


@pytest.mark.parametrize("series", [r"{}_1F_1(%s; c; x)", r"\,_{1}F_{1}\left(%s, c; x\right)"])
def test_a_result_in_kummers_function_is_proved(series):
    queue = orbit(1, ("n*theta*q", "b = 1", {"n": "n - 1"}))
    where = ["a = lambda/theta", "c = 1 + a + mu/(q*theta)", "x = a/q", "rho = lambda/mu"]
    claim = rf"\frac{{{series % 'a'}}}{{{series % 'a'} + \rho \cdot {series % 'a + 1'}}}"
    assert queue.check("P[b = 0]", claim, where=where).verdict == "proved"


def test_customers_who_move_by_themselves_have_moments_and_no_condition():
    moves = [
        ("1", "true", {"m": "m + 1", "n": "n + 1"}),
        ("2*m", "true", {"m": "m - 1", "n": "n + 1"}),
        ("3*n", "true", {"n": "n - 1"}),
    ]
    queue = queue_of({"m": ENDLESS, "n": ENDLESS}, moves)
    number = queue.evaluate("E[m*n]", method="numeric")
    assert float(queue.derive("E[m*n]").formula) == pytest.approx(float(number), rel=1e-9)
    circle = queue_of(
        {"m": ENDLESS, "n": ENDLESS}, [*moves[:2], ("3*n", "true", {"n": "n - 1", "m": "m + 1"})]
    )
    with pytest.raises(symq.SymqError, match="does not take"):
        circle.formula("E[m]", method="moments")


def test_a_chain_that_never_moves_is_refused():
    still = queue_of({"n": (0, "K")}, [("mu", "n > 0", {"n": "n - 1"}), ("b", "n > N", {"n": "K"})])
    with pytest.raises(symq.SymqError):
        still.derive("E[n]")
