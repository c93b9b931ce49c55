"""The chains embedded in M/G/1 and G/M/1, and the renewal equation of the wait, solved in doubles."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import acb, arb
from numpy.typing import NDArray

from symq.errors import InputError, LimitError
from symq.numerics.results import Inexact
from symq.precision import precision

Floats = NDArray[np.float64]
MAX_COUNTS = 2**14
MAX_STATES = 2**18
_BITS = 160
_NEGLIGIBLE = 1e-24


def poisson_counts(transform: sp.Expr, s: sp.Symbol, rate: sp.Expr) -> tuple[float, Floats]:
    """P(A = 0), and P(A >= j) for each j, where A counts Poisson events during a time with this transform.

    The transform at rate*(1 - z) is the generating function of A; a Fourier transform finds its terms.
    """
    function = sp.lambdify(s, transform.xreplace({s: rate * s}), "mpmath", dummify=True)
    size = 32
    with precision(_BITS), mpmath.workprec(_BITS):
        while size <= MAX_COUNTS:
            # The points lie half a step off the real axis, where the formula may be 0/0.
            turns = [mpmath.mpf(2 * j + 1) / size for j in range(size // 2)]
            half = [acb(mpmath.mpc(function(1 - mpmath.expjpi(turn)))) for turn in turns]
            spectrum = acb.dft([*half, *(value.conjugate() for value in reversed(half))])
            masses = [
                (value * acb(-arb(j) / size).exp_pi_i()).real / size for j, value in enumerate(spectrum)
            ]
            tails = np.cumsum([float(mass) for mass in reversed(masses)])[::-1]
            ended = abs(tails[0] - 1) < 1e-12 and abs(tails[3 * size // 4]) < _NEGLIGIBLE * max(
                tails[2], 1e-12
            )
            if ended and _has_the_mean(masses, function):
                return float(function(mpmath.mpf(1))), np.maximum(tails, 0)
            size *= 2
    raise LimitError(
        f"the numeric method follows at most {MAX_COUNTS} events in one time; this one is longer"
    )


def _has_the_mean(masses: list[arb], function: Callable[[Any], Any]) -> bool:
    """A rare long time can fold back onto the first counts and cancel there. It still shows in the mean."""
    step = arb(2) ** -60
    found = sum(mass * (1 - (1 - step) ** j) for j, mass in enumerate(masses))
    with mpmath.workprec(4 * _BITS):
        wanted = arb(mpmath.re(1 - function(mpmath.mpf(2) ** -60)))
    return bool(abs(found - wanted).mid() < 1e-17 * wanted.mid() + _NEGLIGIBLE * step * len(masses))


def departure_chain(none: float, tails: Floats) -> Floats:
    """The number that a departure leaves behind in M/G/1, by the balance across each cut."""
    weights = np.zeros(MAX_STATES)
    weights[0] = 1
    for j in range(1, MAX_STATES):
        from_empty = tails[j] if j < len(tails) else 0.0
        weights[j] = (from_empty + _crossing(weights[1:j], tails)) / none
        if j > len(tails) and weights[j] < _NEGLIGIBLE * weights[2] + 1e-300:
            return weights[: j + 1] / weights.sum()
    raise _too_many()


def arrival_chain(none: float, tails: Floats) -> Floats:
    """The number that an arrival finds in G/M/1, by the balance across each cut, from a high state down."""
    weights = np.zeros(MAX_STATES)
    weights[0] = 1e-290
    for j in range(1, MAX_STATES):
        weights[j] = _crossing(weights[:j], tails) / max(none, 1e-140)
        if j > 3 and weights[j] > 1e-290 / _NEGLIGIBLE**2:
            if none < 1e-140:
                raise LimitError("waiting is too rare for the numeric method, which works in doubles")
            return weights[j::-1] / weights.sum()
    raise _too_many()


def _crossing(earlier: Floats, tails: Floats) -> float:
    recent = earlier[::-1][: len(tails) - 2]
    return float(recent @ tails[2 : 2 + len(recent)])


def _too_many() -> LimitError:
    return LimitError(f"the numeric method needs more than {MAX_STATES:,} states; the load is too near 1")


def renewal_tail(
    excess: Callable[[float], float], t: float, then: Callable[[float], float] | None
) -> Inexact:
    """P(Wq > t) in M/G/1, or with `then`, the service's distribution function, P(W > t).

    With G(x) = excess(x) = lambda E[(S - x)+], the tail T solves T(t) = G(t) - integral of T(t - x) dG(x).
    The trapezoid rule on four grids is extrapolated, and the differences of the results are the error.
    """
    size = 2048
    points = np.linspace(0, t, size + 1)
    excesses = np.array([excess(x) for x in points])
    served = np.array([then(x) for x in points]) if then else None
    values = []
    for stride in (8, 4, 2, 1):
        source = excesses[::stride]
        drops, tail = -np.diff(source), source.copy()
        for i in range(1, len(tail)):
            known = drops[:i] @ tail[i - 1 :: -1] + drops[1:i] @ tail[i - 1 : 0 : -1]
            tail[i] = (source[i] + known / 2) / (1 - drops[0] / 2)
        if served is not None:
            cdf = served[::stride]
            middles = (tail[1:] + tail[:-1])[::-1] / 2
            values.append(1 - cdf[-1] + cdf[0] * tail[-1] + np.diff(cdf) @ middles)
        else:
            values.append(tail[-1])
    first, second, value = (fine + (fine - coarse) / 3 for coarse, fine in pairwise(values))
    error = 2 * abs(value - second) + abs(second - first) + 1e-12 * value
    if served is not None:
        # A jump of the service's distribution function is placed only to within one step.
        jumps = np.abs(np.diff(served, 2)).max()
        error += jumps * np.abs(np.diff(tail)).max()
    if not error < value / 4 + 1e-300:
        raise LimitError("the time is too long, or its tail too small, for the numeric method")
    return Inexact(float(value), float(error))


def mean_reward(reward: Callable[[Floats], Floats], probabilities: Floats) -> Inexact:
    """The mean of a function of the state, under one of this module's distributions."""
    values = reward(np.arange(len(probabilities), dtype=float))
    if not np.isfinite(values).all():
        raise InputError("the reward is undefined or too large in a state of the queue, so it has no mean")
    sizes = np.abs(values)
    rounding = 4e-16 * (len(values) + 20) * float(sizes @ probabilities)
    cut = 100 * _NEGLIGIBLE * max(float(sizes.max()), 1) * float(probabilities[1:].sum())
    return Inexact(float(values @ probabilities), rounding + cut)
