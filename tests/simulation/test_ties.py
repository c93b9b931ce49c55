"""Moments that coincide do so in any unit of time, however their doubles are rounded."""

from fractions import Fraction

import pytest

import symq

UNITS = [Fraction(1), Fraction(1, 10), Fraction(7, 10), Fraction(1, 3)]


@pytest.mark.parametrize("unit", UNITS)
def test_of_two_timers_that_end_together_the_first_declared_moves_first(unit):
    chain = symq.Chain(b=(0, 1)).after(f"det({unit})", b=1).after(f"det({3 * unit})", b=0, when="b = 1")
    assert symq.model(chain).simulate("P[b=1]", seed=1, customers=3000).value == pytest.approx(
        3 / 4, abs=1e-3
    )


@pytest.mark.parametrize("unit", UNITS)
def test_nobody_waits_for_a_server_that_is_free_just_in_time(unit):
    queue = symq.model("G/G/c", c=3, arrival=f"det({unit})", service=f"capped(exp(rate=1/9), {3 * unit})")
    assert queue.simulate("p_wait", seed=1, customers=300_000).value == 0


@pytest.mark.parametrize("unit", UNITS[:2])
def test_a_stay_of_exactly_one_service_counts_as_no_longer(unit):
    chain = symq.Chain(n=(0, None)).transition(1 / (2 * unit), n="n + 1")
    chain.after(f"det({unit})", n="n - 1", when="n > 0").sojourn("W", count="n")
    found = symq.model(chain).simulate(f"P[W<={unit}]", seed=1, customers=30_000)
    assert abs(found.value - 1 / 2) < 2 * found.half_width < 0.05
