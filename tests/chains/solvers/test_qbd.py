import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from flint import arb, ctx, fmpq
from hypothesis import given
from hypothesis import strategies as st

import symq
from symq.algebra.derivation.steps import Steps
from symq.chains.declaration import Declaration, Variable, indicator, move
from symq.chains.solvers.finite.solver import Finite
from symq.chains.solvers.qbd.solver import QBD
from symq.errors import InputError, LimitError, NoFormulaError, UnstableError
from symq.numerics.digits import as_ball, sharpen
from symq.numerics.evaluate.balls import value_at
from symq.numerics.results import Inexact

n, j = sp.symbols("n j", integer=True)
lam, mu, theta = sp.symbols("lambda mu theta", positive=True)
POINT = {lam: sp.Rational(7, 10), mu: sp.S.One, theta: sp.Integer(2)}


def phased(phases, *transitions, start=0):
    level = Variable(n, initial=sp.Integer(start))
    return Declaration((level, Variable(j, high=sp.Integer(phases - 1))), transitions)


def plain(*transitions):
    return Declaration((Variable(n),), transitions)


def erlang_service(k):
    return phased(
        k,
        move(lam, {n: n + 1}),
        move(k * mu, {j: j + 1}, (n > 0) & (j < k - 1)),
        move(k * mu, {j: 0, n: n - 1}, (n > 0) & sp.Eq(j, k - 1)),
    )


def erlang_arrivals(k):
    return phased(
        k,
        move(mu, {n: n - 1}, n > 0),
        move(k * lam, {j: j + 1}, j < k - 1),
        move(k * lam, {j: 0, n: n + 1}, sp.Eq(j, k - 1)),
    )


def modulated(servers=1):
    """Neither block has rank one."""
    return phased(
        2,
        move(lam * (1 + j) * servers / 2, {n: n + 1}),
        move(mu * sp.Min(n, servers), {n: n - 1}),
        move(theta, {j: 1 - j}),
    )


def formula(chain, reward):
    solver, steps = QBD(chain), Steps()
    solver.derive_distribution(steps)
    solver.derive_mean(steps, sp.Symbol("L"), reward)
    derivation = steps.checked("")
    assert "numeric" not in {step.basis for step in derivation.steps}
    return derivation.formula


def mean(chain, reward, digits=30):
    solver = QBD(chain.subs(POINT))
    return sharpen(lambda digits: solver.means([reward], digits)[0], digits).value


def truncated(chain, rewards, top):
    """The means on the finite chain that drops every move past `top`."""
    kept = [replace(t, guard=t.guard & (dict(t.updates).get(n, n) <= top)) for t in chain.transitions]
    return [
        float(as_ball(x)) for x in Finite(Declaration(chain.variables, tuple(kept))).numeric_means(rewards)
    ]


@pytest.mark.parametrize("k", [1, 2, 5])
def test_erlang_service_gives_the_pollaczek_khinchine_mean(k):
    rho = lam / mu
    known = rho + rho**2 * (1 + sp.Rational(1, k)) / (2 * (1 - rho))
    assert sp.cancel(formula(erlang_service(k), n) - known) == 0
    assert [c.relation for c in QBD(erlang_service(k)).conditions()] == [sp.Lt(lam, mu, evaluate=False)]


@pytest.mark.parametrize("k", [2, 3, 6])
def test_erlang_arrivals_give_the_mean_of_the_embedded_chain(k):
    sigma = 0.5
    for _ in range(500):
        sigma = (0.7 * k / (0.7 * k + 1 - sigma)) ** k
    assert float(value_at(formula(erlang_arrivals(k), n), POINT)) == pytest.approx(0.7 / (1 - sigma), 1e-12)


def test_a_setup_time_adds_its_arrivals_to_the_mean():
    switch_off = {n: n - 1, j: indicator(n > 1)}
    setup = move(theta, {j: 1}, (n > 0) & sp.Eq(j, 0))
    chain = phased(2, move(lam, {n: n + 1}), setup, move(mu, switch_off, sp.Eq(j, 1)))
    assert sp.cancel(formula(chain, n) - lam / (mu - lam) - lam / theta) == 0


def test_batches_are_solved_on_wider_levels():
    chain = plain(move(lam, {n: n + 3}), move(mu, {n: n - 1}, n > 0))
    assert sp.cancel(formula(chain, n) - 6 * lam / (mu - 3 * lam)) == 0


def test_a_reward_may_hold_a_symbol_of_its_own():
    cost = sp.Symbol("c")
    found = formula(erlang_service(1), cost * n**2 + indicator(n >= 3))
    rho = lam / mu
    assert sp.cancel(found - cost * rho * (1 + rho) / (1 - rho) ** 2 - rho**3) == 0


@pytest.mark.parametrize("chain", [erlang_service(3), erlang_arrivals(2), erlang_arrivals(3)])
def test_formulas_balls_and_doubles_agree(chain):
    reward = n**2 * j + indicator(n >= 4)
    with ctx.workprec(200):
        closed = arb(value_at(formula(chain, reward), POINT))
        assert closed.overlaps(arb(mean(chain, reward))) and closed.rad() < 1e-40
        solver = QBD(chain.subs(POINT))
        for (found,) in solver.numeric_means([reward]), solver.iterated_means([reward]):
            assert as_ball(found).contains(closed) and found.error < 1e-11


@pytest.mark.parametrize("chain", [erlang_service(1), erlang_service(2), erlang_arrivals(3)])
@pytest.mark.parametrize("relation", [sp.Ge, sp.Eq, sp.Lt])
@pytest.mark.sampled
def test_a_symbolic_threshold_gives_the_probability_for_each_of_its_values(chain, relation):
    k = sp.Symbol("k", integer=True, nonnegative=True)
    closed = formula(chain, indicator(relation(n, k)))
    known = truncated(chain.subs(POINT), [indicator(relation(n, value)) for value in (0, 1, 2, 9)], 110)
    found = [float(value_at(closed, POINT | {k: sp.Integer(value)})) for value in (0, 1, 2, 9)]
    assert found == pytest.approx(known, rel=1e-11, abs=1e-15)


def test_a_rank_one_block_down_gives_rationals():
    assert mean(erlang_service(2), n) == fmpq(77, 40)


@pytest.mark.parametrize(
    "reward",
    [
        indicator(sp.Eq(n, 7)),
        indicator((n >= 3) & (n < 90)) * n**2,
        sp.Max(n - 5 * j, 0),
        sp.Abs(n - 60),
        sp.Min(n, 4) * j,
        (n + 1) ** 3,
    ],
)
def test_piecewise_polynomial_rewards_match_a_long_truncation(reward):
    chain = modulated(3).subs(POINT)
    assert float(mean(chain, reward)) == pytest.approx(truncated(chain, [reward], 110)[0], rel=1e-11)


def test_a_far_tail_keeps_its_relative_accuracy_in_doubles():
    (found,) = QBD(modulated().subs(POINT)).numeric_means([indicator(n >= 160)])
    assert 1e-46 < found.value < 1e-38 and found.error < 1e-12 * found.value
    assert as_ball(found).contains(mean(modulated(), indicator(n >= 160)))


def test_a_tail_beyond_the_range_of_doubles_is_found_in_balls():
    with ctx.workprec(200):
        found = mean(erlang_service(1), indicator(n >= 10**9), 15)
        assert found.contains((arb(7) / 10) ** 10**9) and found.rel_accuracy_bits() > 50


def test_a_boundary_whose_probabilities_overflow_doubles_is_rescaled():
    chain = plain(move(sp.Integer(900), {n: n + 1}), move(sp.Min(n, 1000), {n: n - 1}))
    (busy,) = QBD(chain).means([sp.Min(n, 1000)], 15)
    assert isinstance(busy, Inexact) and abs(busy.value - 900) <= busy.error < 1e-9


@st.composite
def random_chains(draw):
    """Phases, thresholds and jumps at random, with a fast service that keeps the chain stable."""
    phases, small = draw(st.integers(1, 3)), st.integers(0, 3)
    transitions = [move(sp.Integer(30), {n: n - draw(st.integers(1, 2))}, n > 1 + draw(small))]
    for _ in range(draw(st.integers(2, 5))):
        step, source, target = draw(st.integers(-2, 2)), *(draw(st.integers(0, phases - 1)) for _ in range(2))
        where = draw(st.sampled_from([sp.true, n < draw(small), n >= draw(small), sp.Ne(n, draw(small))]))
        guard = sp.Eq(j, source) & where & (n + step >= 0)
        transitions.append(move(sp.Integer(draw(st.integers(1, 2))), {n: n + step, j: target}, guard))
    transitions.append(move(sp.S.One, {n: n + draw(st.integers(1, 2))}))
    return phased(phases, *transitions, start=draw(small))


@given(random_chains())
def test_random_chains_match_their_truncation(chain):
    rewards, solver = [n, n * j + indicator(sp.Eq(n, 4))], QBD(chain)
    try:
        rough = solver.numeric_means(rewards)
    except InputError as error:
        assert "closed classes" in str(error)
        return
    with ctx.workprec(200):
        for found, ball, known in zip(
            rough, solver.means(rewards, 30), truncated(chain, rewards, 70), strict=True
        ):
            assert found.value == pytest.approx(known, rel=1e-9, abs=1e-20)
            assert as_ball(found).overlaps(arb(as_ball(ball)))


def test_a_change_far_up_is_not_missed():
    chain = plain(
        move(sp.S.One + 2 * indicator(n >= 500), {n: n + 1}), move(sp.Integer(2), {n: n - 1}, n > 0)
    )
    with pytest.raises(UnstableError, match="3 < 2 is false"):
        QBD(chain).means([n], 15)


def test_states_that_an_invariant_rules_out_are_never_tried():
    """The phase counts some of the n customers, so its guard needs no `n > 0`."""
    chain = phased(
        3,
        move(sp.S.Half, {n: n + 1, j: j + 1}, j < 2),
        move(sp.S.Half, {n: n + 1}),
        move(sp.Integer(2), {n: n - 1, j: j - 1}, j > 0),
        move(sp.Integer(2), {n: n - 1}, sp.Eq(j, 0) & (n > 0)),
    )
    assert float(mean(chain, n)) == pytest.approx(truncated(chain, [n], 70)[0], rel=1e-12)


def test_a_phase_that_follows_the_parity_of_the_level_is_solved():
    chain = phased(2, move(lam, {n: n + 1, j: 1 - j}), move(mu, {n: n - 1, j: 1 - j}, n > 0))
    assert (found := mean(chain, j)).rad() < 1e-30
    with ctx.workprec(400):
        assert found.contains(arb(7) / 17)


def test_transient_states_have_probability_zero():
    chain = phased(2, move(lam, {n: n + 1}), move(mu, {n: n - 1}, n > 0), move(theta, {j: 1}), start=4)
    assert mean(chain, 1 - j) == 0
    assert mean(chain, n) == fmpq(7, 3)


def test_a_chain_that_its_guards_bound_is_finite():
    chain = plain(move(lam, {n: n + 1}, n < 2), move(n * mu, {n: n - 1}))
    assert sp.cancel(formula(chain, indicator(sp.Eq(n, 0))) - 1 / (1 + lam / mu + lam**2 / mu**2 / 2)) == 0


def test_each_closed_class_of_phases_has_its_own_condition():
    chain = phased(
        2, move(lam * (1 + j), {n: n + 1}), move(mu, {n: n - 1}, n > 0), move(theta, {j: 1 - j}, sp.Eq(n, 0))
    )
    assert {c.statement for c in QBD(chain).conditions()} == {"lambda < mu", "2*lambda < mu"}


def test_the_blocks_and_the_balance_equations_fit_the_probabilities():
    solver = QBD(erlang_service(2))
    blocks = solver.generator()
    assert (blocks.down + blocks.local + blocks.up) * sp.ones(2, 1) == sp.zeros(2, 1)
    assert blocks.up == lam * sp.eye(2) and blocks.entering == sp.Matrix([[lam, 0]])
    known = solver.probabilities()
    values = {(0, 0): known[0, 0]} | {
        (k, i): known[n, i].subs(n, k).doit() for k in range(1, 5) for i in (0, 1)
    }
    for equation in solver.balance_equations():
        gap = (equation.lhs - equation.rhs).subs(n, 3)
        assert sp.cancel(gap.xreplace({p: values[p.indices] for p in gap.atoms(sp.Indexed)})) == 0


@pytest.mark.parametrize(
    ("transition", "cause"),
    [
        (move(n * mu, {n: n - 1}), "the rate n depends on n at every level"),
        (move(mu, {n: 0}), "the jump from n to 0 has no bound"),
        (move(mu, {j: sp.Mod(n, 2)}), "of j depends on n"),
        (move(mu, {j: 1}, sp.Eq(sp.Mod(n, 1000), 999)), "is not seen to settle"),
    ],
)
def test_what_is_no_qbd_is_refused_by_name(transition, cause):
    chain = phased(
        2, move(lam, {n: n + 1}), move(mu, {n: n - 1}, n > 0), replace(transition, origin="line 7")
    )
    with pytest.raises(InputError, match=f"line 7: .*{cause}"):
        mean(chain, n)


@pytest.mark.parametrize(
    ("chain", "error", "message"),
    [
        (Declaration((Variable(n), Variable(j)), ()), InputError, "here: n, j"),
        (plain(move(mu, {n: n + 1}), move(mu, {n: n - 1}, n > 0)), UnstableError, "1 < 1 is false"),
        (phased(2, move(lam, {n: n + 1}, j < 1), move(mu, {j: 1})), InputError, "rest at any height"),
        (plain(move(mu, {n: n + 1})), UnstableError, "1 < 0 is false"),
        (plain(move(lam, {n: n + 1}), move(mu, {n: n - 1})), InputError, "outside its range"),
        (plain(move(lam, {n: n + 1}), move(mu, {n: n - 1}, n > 10**9)), LimitError, "100,000 states"),
        (phased(10**4, move(lam, {n: n + 1, j: sp.Mod(j + 1, 10**4)})), LimitError, "2,500 states"),
    ],
)
def test_bad_chains_are_refused_with_their_cause(chain, error, message):
    with pytest.raises(error, match=message):
        mean(chain, n)


def test_what_has_no_closed_form_says_why():
    with pytest.raises(NoFormulaError, match="rank one"):
        formula(modulated(), n)
    with pytest.raises(NoFormulaError, match="piecewise polynomial"):
        formula(erlang_service(2), 1 / (n + 1))
    with pytest.raises(InputError, match="give a value for c"):
        formula(modulated(sp.Symbol("c", integer=True, positive=True)), n)


def test_a_used_solver_pickles():
    solver = QBD(modulated().subs(POINT))
    (before,) = solver.means([n], 15)
    assert np.isclose(float(pickle.loads(pickle.dumps(solver)).means([n], 15)[0]), float(before))


@pytest.mark.parametrize("extra", ["c", "1 - c"])
def test_a_chain_that_is_unstable_at_any_rates_has_no_formula(extra):
    """Each step down must be followed by a step up."""
    chain = symq.Chain(n=(0, None), p=(0, 1)).transition("a", n="n - 1", p=1, when="n > 0 and p = 0")
    chain.transition("b", n="n + 1", p=0).transition(extra, n="n + 1", when="p = 0")
    with pytest.raises(symq.UnstableError):
        symq.model(chain).formula("E[n]")
