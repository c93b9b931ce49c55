"""Confidence intervals by batch means, for any simulator, on any executor."""

from __future__ import annotations

import hashlib
import math
import pickle
import secrets
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symq.errors import InputError, LimitError
from symq.parallel import all_results

BATCHES = 30
ROUNDING = 2e-13  # the share of a run's time by which two moments may differ and still be one
MAX_CUSTOMERS = 10**10
Totals = NDArray[np.float64]

_shared: ContextVar[dict[bytes, Totals] | None] = ContextVar("runs that are shared", default=None)


@dataclass(frozen=True)
class Simulator:
    """A system to simulate, and the measure to take from it.

    `run(rng, batches, size)` starts the system afresh, runs `batches` consecutive batches of `size`
    customers, and returns a row of totals for each. It must pickle: use a `functools.partial` of a
    module's function. `estimate` turns a sum of such rows into the measure, or into one for each queue.
    `customers` is the length of a run when the user names none.
    """

    run: Callable[[np.random.Generator, int, int], Totals]
    estimate: Callable[[Totals], Any]
    customers: int = 1_000_000


def ratio(numerator: int | slice, denominator: int | slice) -> Callable[[Totals], Any]:
    """The estimator that divides one column of the totals by another."""
    return lambda totals: totals[numerator] / totals[denominator]


@dataclass(frozen=True)
class Estimate:
    """A simulated value and the half-width of its 95% interval; lists where each queue has its own.

    >>> estimate = symq.model("M/M/1").simulate("L", lam=1, mu=2, seed=1)
    >>> abs(estimate.value - 1) < 3 * estimate.half_width
    True
    """

    value: Any
    half_width: Any
    standard_error: Any
    customers: int
    seed: int
    warnings: tuple[str, ...] = ()

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        pairs = zip(np.atleast_1d(self.value), np.atleast_1d(self.half_width), strict=True)
        return "\n".join(interval(value, half_width) for value, half_width in pairs)

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "warnings": list(self.warnings)}


def interval(value: float, half_width: float) -> str:
    """The value to the second digit of its uncertainty."""
    if half_width == 0:
        return f"{value:.6g} +/- 0"
    places = max(0, 1 - math.floor(math.log10(half_width)))
    return f"{value:.{places}f} +/- {half_width:.{places}f}"


def simulate(
    simulator: Simulator,
    *,
    customers: int | None = None,
    seed: int | None = None,
    warm_up: float = 0.1,
    replications: int = 1,
    precision: float | None = None,
    executor: Executor | None = None,
) -> Estimate:
    """Run `replications` independent runs of `customers` each, after a share `warm_up` more is dropped.

    With `precision`, the runs are doubled in number until the half-width is at most that share of the
    value. Run i takes the i-th stream of the seed, so the executor never changes the numbers.
    """
    customers = simulator.customers if customers is None else customers
    _check_options(customers, seed, warm_up, replications, precision)
    customers, replications = int(customers), int(replications)  # NumPy's integers would overflow
    seed = secrets.randbelow(2**32) if seed is None else int(seed)
    size = -(-customers // BATCHES)
    replicate = partial(_replicate, simulator.run, seed, size, math.ceil(warm_up * BATCHES))
    runs: list[Totals] = []
    while True:
        if replications * customers > MAX_CUSTOMERS:
            raise LimitError(f"the simulation needs more than the limit of {MAX_CUSTOMERS:.0e} customers")
        runs += all_results(replicate, range(len(runs), replications), "simulating", executor)
        result = _summarise(simulator, np.array(runs), size, seed)
        if precision is None:
            return result
        shortfall = np.max(np.divide(result.half_width, precision * np.abs(result.value) + 1e-300))
        if shortfall <= 1:
            return result
        if shortfall > math.sqrt(4 * MAX_CUSTOMERS / result.customers):
            raise LimitError(
                f"a precision of {precision:g} needs more than the limit of {MAX_CUSTOMERS:.0e} customers"
            )
        replications *= 2


def _check_options(
    customers: int, seed: int | None, warm_up: float, replications: int, precision: float | None
) -> None:
    for name, value, least in (("customers", customers, BATCHES), ("replications", replications, 1)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value}")
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise InputError(f"the seed must be a whole number of at least 0, not {seed}")
    if not 0 <= warm_up <= 10:
        raise InputError(f"the warm-up is a share of the run's length, from 0 to 10, not {warm_up}")
    if precision is not None and not 0 < precision < 1:
        raise InputError(f"the precision is a share of the value, between 0 and 1, not {precision}")


@contextmanager
def sharing_runs() -> Iterator[None]:
    """Inside the block, measures that come from the same run with the same seed make it only once."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def _replicate(*job: Any) -> Totals:
    if (made := _shared.get()) is None:
        return _run(*job)
    if (key := hashlib.sha256(pickle.dumps(job)).digest()) not in made:
        made[key] = _run(*job)
    return made[key]


def _run(run: Callable[..., Totals], seed: int, size: int, dropped: int, index: int) -> Totals:
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    return run(rng, BATCHES + dropped, size)[dropped:]


def _summarise(simulator: Simulator, runs: Totals, size: int, seed: int) -> Estimate:
    """The jackknife over batches, which for a plain mean is the usual batch-means interval."""
    from scipy.special import stdtrit

    # Several runs are merged into longer batches, which are less correlated than short ones.
    merged = max(k for k in (1, 2, 3, 5, 6, 10, 15, 30) if k <= len(runs))
    rows = runs.reshape(-1, merged, runs.shape[-1]).sum(axis=1)
    total, count = rows.sum(axis=0), len(rows)
    with np.errstate(all="ignore"):
        value = np.asarray(simulator.estimate(total), dtype=float)
        left_out = np.array([simulator.estimate(total - row) for row in rows], dtype=float)
    if not (np.isfinite(value).all() and np.isfinite(left_out).all()):
        raise InputError("the run saw too few of the events that this measure needs; use more customers")
    deviations = left_out - left_out.mean(axis=0)
    squares = (deviations**2).sum(axis=0)
    error = np.sqrt(squares * (count - 1) / count)
    warnings = []
    if np.any(error <= 1e-14 * np.abs(value)):
        warnings.append("every batch gave the same value: an event too rare for this run would not show")
    elif np.any((deviations[1:] * deviations[:-1]).sum(axis=0) > 0.6 * squares):
        warnings.append("the batches are correlated, so the interval is too narrow; use more customers")
    half_width = stdtrit(count - 1, 0.975) * error
    simulated = len(runs) * BATCHES * size
    return Estimate(value.tolist(), half_width.tolist(), error.tolist(), simulated, seed, tuple(warnings))
