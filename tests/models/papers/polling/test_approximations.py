import csv
import itertools
from decimal import Decimal

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import symq
from symq.distributions.reading import read_distribution
from symq.models.papers.polling.approximations import equal_thresholds
from symq.models.papers.polling.fixed_point import Search
from symq.models.papers.polling.transforms import arrival_counts

POLLING = symq.model("polling")
PAPER = POLLING.given(N=4, service="uniform(0.5, 1.5)", switchover="uniform(0.05, 0.15)")
SHARES = {"1": [1] * 10, "2": [5, 1, 2, 1, 1] * 2}


def floats(value):
    return np.array(value.value, dtype=float)


def rates(table, load):
    return [f"{load}*{share}/{sum(SHARES[table])}" for share in SHARES[table]]


def reference(shared, name):
    with open(shared / "reference" / name, newline="") as file:
        return [row | {"index": int(row["queue"].replace("all", "1")[0]) - 1} for row in csv.DictReader(file)]


# Computed by a separate program, for queue 1 at load 0.9 in each of Hong and Lie's tables.
@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("1", [4.544189, 16.880918, 1.428097, 22.800135, 25.296910]),
        ("2", [5.224884, 24.624236, 1.269460, 12.606445, 14.444061]),
    ],
)
def test_the_fixed_point_and_both_methods_meet_known_values(table, expected):
    model = PAPER.given(lam=rates(table, 0.9))
    found = [model.evaluate(f"{name}[1]") for name in ("at_start", "at_start2", "passed_over")]
    found += [model.evaluate("Wq[1]", method=method) for method in ("hong-lie", "conservation")]
    assert list(map(float, found)) == pytest.approx(expected, abs=5e-7)


def test_both_methods_meet_every_reference_value(shared):
    rows = reference(shared, "polling_reference.csv")
    assert len(rows) == 108
    for key in {(row["table"], row["load"], row["service"], row["switchover"]) for row in rows}:
        service, switchover = (text.replace("U", "uniform") for text in key[2:])
        model = PAPER.given(lam=rates(*key[:2]), service=service, switchover=switchover)
        cells = [row for row in rows if (row["table"], row["load"], row["service"]) == key[:3]]
        for method, column in (("hong-lie", "paper_method"), ("conservation", "improved_method")):
            found = floats(model.evaluate("Wq", method=method, digits=11))[[row["index"] for row in cells]]
            assert found == pytest.approx([float(row[column]) for row in cells], abs=1e-6)


def test_the_default_is_close_to_simulation_over_the_papers_cells(shared):
    rows = reference(shared, "polling_tables.csv")
    waits = {
        key: PAPER.evaluate("Wq", lam=rates(*key), digits=11)
        for key in {(r["table"], r["load"]) for r in rows}
    }
    errors = [abs(floats(waits[r["table"], r["load"]])[r["index"]] / float(r["sim_mean"]) - 1) for r in rows]
    assert len(errors) == 54
    assert np.mean(errors) < 0.003
    assert max(errors) < 0.035


@pytest.mark.parametrize("method", ["conservation", "hong-lie"])
def test_sixty_digits_are_those_of_a_longer_run(method):
    model = PAPER.given(lam=[0.3, 0.1, 0.2], N=[1, 5, 3])
    short, long = (model.evaluate("Wq[1]", method=method, digits=digits) for digits in (60, 120))
    assert (short.approximate, short.certified, short.details["converged"]) == (True, False, True)
    assert len(short.value) == 61
    assert abs(Decimal(short.value) - Decimal(long.value)) <= Decimal("0.5e-59")


@given(st.integers(1, 12), st.sampled_from(["0.01", "0.5", "0.99999"]), st.sampled_from(["1e-6", "1", "50"]))
def test_conservation_is_exact_for_alike_queues_without_thresholds(queues, load, walk):
    model = PAPER.given(g=queues, N=1, lam=f"{load}/{queues}", switchover=f"exp(mean={walk})")
    assert floats(model.evaluate("Wq", method="conservation")) == pytest.approx(
        floats(model.evaluate("Wq")), rel=1e-13
    )


def test_conservation_is_exact_for_one_queue_with_gamma_vacations():
    model = PAPER.given(g=1, lam=0.6, N=7, switchover="gamma(1/2, mean=3)")
    by_chain = floats(model.evaluate("Wq", method="exact"))
    assert floats(model.evaluate("Wq", method="conservation")) == pytest.approx(by_chain, rel=1e-8)


@pytest.mark.thorough
@given(
    st.lists(st.tuples(st.integers(1, 100), st.integers(1, 30)), min_size=2, max_size=6),
    st.sampled_from(["0.001", "0.6", "0.95", "0.9999"]),
    st.sampled_from(["det(1e-6)", "exp(mean=0.3)", "det(40)"]),
)
def test_the_fixed_point_converges_and_turns_with_the_ring(queues, load, switchover):
    shares, thresholds = map(list, zip(*queues, strict=True))
    lam = [f"{load}*{share}/{sum(shares)}" for share in shares]
    first, turned = (
        floats(PAPER.evaluate("Wq", method="conservation", lam=a, N=b, switchover=switchover, max_rounds=500))
        for a, b in ((lam, thresholds), (lam[1:] + lam[:1], thresholds[1:] + thresholds[:1]))
    )
    assert np.roll(first, -1) == pytest.approx(turned, rel=1e-12)


def test_the_correction_for_unequal_thresholds_helps_a_queue_without_one():
    errors = []
    for queues, load, most in itertools.product((3, 8), (0.5, 0.7), (6, 12)):
        model = PAPER.given(lam=f"{load}/{queues}", N=[1] + [most] * (queues - 1))
        truth = model.simulate("Wq[1]", customers=200_000, seed=1).value
        corrected = model.evaluate("Wq[1]", method="conservation")
        plain = equal_thresholds(Search(model.family.system.ring(), 100).in_floats())[0]
        errors.append([float(corrected) / truth - 1, plain / truth - 1])
        assert "far below the largest (as at queue 1)" in corrected.warnings[0]
    corrected, plain = np.abs(errors).mean(axis=0)
    assert corrected < plain / 2


@pytest.mark.parametrize(
    ("text", "density", "high"),
    [
        ("uniform(0, 2)", stats.uniform(0, 2).pdf, 2),
        ("gamma(2.5, mean=1)", stats.gamma(2.5, scale=0.4).pdf, 60),
        ("conditional(normal(1, 1), 0, 3)", stats.truncnorm(-1, 2, loc=1).pdf, 3),
        (
            "conditional(gamma(2.5, mean=1), 0, 2)",
            lambda t: stats.gamma.pdf(t / 0.4, 2.5) / 0.4 / stats.gamma.cdf(5, 2.5),
            2,
        ),
    ],
)
def test_arrival_counts_are_poisson_mixtures(text, density, high):
    cap = ctx.cap
    with ctx.workprec(128):
        counts = arrival_counts(read_distribution(text), arb(0.75), 14)
    assert ctx.cap == cap
    for k in (0, 1, 13):
        expected = integrate.fixed_quad(
            lambda u, k=k: 2 * u * stats.poisson.pmf(k, 0.75 * u * u) * density(u * u), 0, high**0.5, n=100
        )[0]
        assert float(counts[k]) == pytest.approx(expected, rel=1e-8)


def test_the_fixed_point_settles_next_to_a_cap():
    """Nearly every visit serves here, so the wait is nearly that with no thresholds."""
    ring = symq.model("polling", g=10, lam="0.0998382568359375", service="exp(mean=1)", switchover="det(0.1)")
    found = ring.evaluate("Wq[1]", N=4, max_rounds=100, digits=18)
    assert float(found) == pytest.approx(float(ring.evaluate("Wq[1]")), rel=1e-9)
