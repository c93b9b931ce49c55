"""Simulating a chain's path, and following along it each customer in a list, or each age as a real number."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symq.chains.declaration import Declaration
from symq.chains.following.declared import ABANDONED, LAST, ONE_BY_ONE, ORDERS, RESET, SERVED, Sojourn
from symq.errors import InputError
from symq.jit import jit
from symq.simulation.batches import ROUNDING, Simulator, Totals, ratio
from symq.simulation.draws import Laws, draw_table
from symq.simulation.jumps import Doubles, Integers, Jumps, next_jump
from symq.simulation.markov import Table

CHUNK = 200_000  # jumps
_FCFS, _LCFS = ORDERS.index("fcfs"), ORDERS.index("lcfs")
_FUNCTIONS: dict[str, Callable[[Doubles, float], Any]] = {
    "moment": np.power,
    "tail": np.greater,
    "cdf": np.less_equal,
    "transform": lambda x, s: np.exp(-s * x),
}


def customer_simulator(chain: Declaration, sojourn: Sojourn, outcome: str, kind: str, at: float) -> Simulator:
    """The chain is a recording one. With an `outcome`, the other customers count as 0."""
    return Simulator(partial(_customers, chain, sojourn, outcome, kind, at), ratio(0, 1))


def age_simulator(
    chain: Declaration, kinds: Sequence[tuple[int, ...]], age: int, reward: sp.Expr, kind: str, at: float
) -> Simulator:
    """The time average of a function of the age times the reward of the state."""
    return Simulator(partial(_ages, chain, np.array(kinds), age, reward, kind, at), ratio(0, 1))


def _customers(
    chain: Declaration,
    sojourn: Sojourn,
    outcome: str,
    kind: str,
    at: float,
    rng: np.random.Generator,
    batches: int,
    size: int,
) -> Totals:
    totals, waited = np.zeros((batches, 2)), None
    for batch, stays, moves, values in _path(chain, [sojourn.count, sojourn.among], rng, batches, size):
        count, among = values.T.astype(np.int64, order="C")
        if (values < 0).any() or (values % 1).any():
            raise InputError(
                f"the count of {sojourn.name} must be a whole number of at least 0 in every state"
            )
        waited = np.zeros(count[0]) if waited is None else waited
        order, servers = ORDERS.index(sojourn.order), int(min(sojourn.servers or 0, int(count.max())))
        falls = -np.diff(count)
        if servers and (falls > np.where(moves > 0, count[:-1] > servers, 1)).any():
            raise InputError(f"{sojourn.name}: {ONE_BY_ONE}")
        times, gave_up, waited = _serve(rng, stays, count, moves > 0, order, servers, waited)
        at_once = int(np.maximum(np.diff(among) - np.maximum(np.diff(count), 0), 0).sum())
        times, gave_up = np.append(times, np.zeros(at_once)), np.append(gave_up, np.zeros(at_once, bool))
        counted = {SERVED: ~gave_up, ABANDONED: gave_up}.get(outcome, slice(None))
        # A time is a difference of long sums, so one that equals the bound may lie just above it.
        slack = ROUNDING * stays.sum() * (kind in ("tail", "cdf"))
        totals[batch] += _FUNCTIONS[kind](times[counted], at + slack).sum(), len(times)
    return totals


@jit
def _serve(
    rng: np.random.Generator,
    stays: Doubles,
    count: Integers,
    gives_up: Any,
    order: int,
    servers: int,
    waited: Doubles,
) -> tuple[Doubles, Any, Doubles]:
    """The times of those who leave, whether each gave up, and how long those still present have waited."""
    arrivals = [-time for time in waited]
    most = len(waited) + np.maximum(np.diff(count), 0).sum()
    times, gave_up, now, gone = np.zeros(most), np.zeros(most, np.bool_), 0.0, 0
    for i in range(len(stays)):
        now += stays[i]
        for _ in range(count[i + 1] - count[i]):
            arrivals.append(now)
        for _ in range(count[i] - count[i + 1]):
            place = 0 if order == _FCFS else len(arrivals) - 1
            if gives_up[i] or order not in (_FCFS, _LCFS):
                place = servers + int(rng.random() * (len(arrivals) - servers))
            elif servers:
                place = int(rng.random() * min(servers, len(arrivals)))
            times[gone], gave_up[gone], gone = now - arrivals.pop(place), gives_up[i], gone + 1
    return times[:gone], gave_up[:gone], now - np.array(arrivals)


def _ages(
    chain: Declaration,
    kinds: Integers,
    age: int,
    reward: sp.Expr,
    kind: str,
    at: float,
    rng: np.random.Generator,
    batches: int,
    size: int,
) -> Totals:
    """The age is looked at once in each stay, at a uniform moment, which counts for the whole stay."""
    totals, ages = np.zeros((batches, 2)), np.zeros(kinds.shape[1])
    for batch, stays, moves, values in _path(chain, [reward], rng, batches, size):
        seen = _grow(stays, moves, kinds, ages, age) + stays * rng.random(len(stays))
        totals[batch] += (stays * values[:-1, 0]) @ _FUNCTIONS[kind](seen, at), stays.sum()
    return totals


@jit
def _grow(stays: Doubles, moves: Integers, kinds: Integers, ages: Doubles, age: int) -> Doubles:
    """The one age at the start of each stay. All the `ages` are left as they are at the end."""
    starts, before = np.zeros(len(stays)), ages.copy()
    for i in range(len(stays)):
        starts[i] = ages[age]
        for j in range(len(ages)):
            before[j] = ages[j] + stays[i]
        for j in range(len(ages)):
            source = kinds[moves[i], j]
            ages[j] = 0.0 if source == RESET else before[source]
    return starts


def _path(
    chain: Declaration, rewards: Sequence[sp.Expr], rng: np.random.Generator, batches: int, size: int
) -> Iterator[tuple[int, Doubles, Integers, Doubles]]:
    """Pieces of one path: the batch, each stay, the kind of move that ends it, and the states' rewards.

    A customer is two jumps. The rewards have one more row, for the state in which the piece ends.
    """
    table, state = Table(chain, [LAST, *rewards]), 0
    laws = draw_table([timer.law for timer in chain.timers])
    left = np.full(len(chain.timers), np.nan)
    for batch in range(batches):
        for done in range(0, 2 * size, CHUNK):
            jumps = min(CHUNK, 2 * size - done)
            stays, states = np.zeros(jumps), np.full(jumps + 1, state)
            table.open(state := table.follow(_walk, rng, state, jumps, laws, left, stays, states))
            if not np.isfinite(stays).all():
                raise InputError(
                    "the chain comes to a state that it never leaves, so it has no long run to follow"
                )
            last = table.rewards[states, 0].astype(np.int64)
            yield batch, stays, np.where(np.diff(last) != 0, abs(last[1:]), 0), table.rewards[states, 1:]


@jit
def _walk(
    rng: np.random.Generator,
    table: Jumps,
    state: int,
    jumps: int,
    laws: Laws,
    left: Doubles,
    stays: Doubles,
    states: Integers,
) -> tuple[int, int]:
    while jumps > 0 and table.spans[state, 0] >= 0:
        done = len(stays) - jumps
        stays[done], _, state = next_jump(rng, table, state, laws, left)
        states[done + 1], jumps = state, jumps - 1
    return state, jumps
