"""Writing draws and timers as plain transitions, where that can be done exactly.

A draw with a few fixed values splits its transition into one for each value. A phase-type time becomes a
variable that holds its phase. While its clock is not set, that is the phase in which it will next start.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TYPE_CHECKING

import sympy as sp

from symq.algebra.symbols import fresh
from symq.chains.declaration import Declaration, Ends, Transition, Variable, indicator

if TYPE_CHECKING:
    from symq.distributions.base import PhaseForm
    from symq.distributions.left_out import Law

MAX_OUTCOMES = 64
MAX_PHASES = 100


@dataclass(frozen=True)
class Plainer:
    """The chain, and what each `Ends` in a reward has become.

    With `random_start`, some first phase is random, so the chain has the system's long run but not its start.
    """

    chain: Declaration
    ends: dict[sp.Expr, sp.Expr] = field(default_factory=dict)
    random_start: bool = False


def plainer(chain: Declaration) -> Plainer:
    ends, kept, starts = {}, 0, dict[sp.Symbol, sp.Symbol]()
    for i in range(len(chain.timers)):
        form = chain.timers[kept].law.phase_type()
        if form is None or len(form[0]) > MAX_PHASES:
            ends[Ends(i)], kept = Ends(kept), kept + 1
        else:
            phase = fresh(f"phase{i + 1}", chain, integer=True)
            chain, ends[Ends(i)] = _in_phases(chain, kept, form, phase)
            starts |= {} if 1 in form[0] else {phase: chain.draws[-1][0]}
    if starts and not chain.unbounded:
        chain = _started(chain, starts)
    return Plainer(_without_small_draws(chain), ends, bool(starts))


def _started(chain: Declaration, starts: dict[sp.Symbol, sp.Symbol]) -> Declaration:
    """A first move that draws the first phases. They matter where there are several closed classes."""
    started = fresh("started", chain, integer=True)

    def later(move: Transition) -> Transition:
        return replace(move, guard=move.guard & (started > 0))

    first = Transition(sp.S.One, (*starts.items(), (started, sp.S.One)), started < 1, origin="the start")
    return replace(
        chain,
        variables=(*chain.variables, Variable(started, high=sp.S.One)),
        transitions=(first, *map(later, chain.transitions)),
        timers=tuple(replace(timer, move=later(timer.move)) for timer in chain.timers),
    )


def _in_phases(
    chain: Declaration, index: int, form: PhaseForm, phase: sp.Symbol
) -> tuple[Declaration, sp.Expr]:
    """The chain with one timer less, and the reward that is the rate of that timer's move."""
    from symq.distributions import Table

    timer, others = chain.timers[index], chain.timers[:index] + chain.timers[index + 1 :]
    (alpha, rates), size = form, len(form[0])
    if size == 1:
        move = replace(timer.move, rate=-rates[0], guard=timer.running, written=None)
        return replace(chain, transitions=(*chain.transitions, move), timers=others), _flow([move])
    starts = {j: chance for j, chance in enumerate(alpha) if chance != 0}
    first, draws = sp.Integer(min(starts)), chain.draws
    if len(starts) > 1:
        first = sp.Dummy("first", integer=True)
        draws += ((first, Table(tuple(starts), tuple(starts.values()))),)

    def dropping(move: Transition) -> Transition:
        held, holds = timer.move.guard, timer.move.guard.xreplace(dict(move.updates))
        if held == holds:
            return move
        value = sp.Piecewise((phase, holds), (phase, ~held), (first, True))
        return replace(move, updates=(*move.updates, (phase, value)))

    def where(rate: sp.Expr, phases: list[int], *updates: tuple[sp.Symbol, sp.Expr]) -> Transition:
        among = sp.Or(*(sp.Eq(phase, j) for j in phases))
        if len(phases) > 1 and phases[-1] - phases[0] == len(phases) - 1:
            among = (phase >= phases[0]) & (phase <= phases[-1])
        return Transition(rate, updates, timer.running & among, origin=timer.move.origin)

    steps: dict[tuple[sp.Expr, int | None], list[int]] = {}  # from a rate and a step, or None for the end
    for i, j in product(range(size), repeat=2):
        rate = sp.expand(-sum(rates[i, :])) if i == j else rates[i, j]
        if rate != 0:
            steps.setdefault((rate, None if i == j else j - i), []).append(i)
    inner = [where(rate, at, (phase, phase + step)) for (rate, step), at in steps.items() if step]
    last = [
        where(rate, at, *timer.move.updates, (phase, first)) for (rate, step), at in steps.items() if not step
    ]
    variable = Variable(phase, high=sp.Integer(size - 1), initial=sp.Integer(min(starts)))
    transitions = (*map(dropping, chain.transitions), *inner, *last)
    timers = tuple(replace(other, move=dropping(other.move)) for other in others)
    parts = replace(chain, transitions=transitions, draws=draws, timers=timers)
    return replace(parts, variables=(*chain.variables, variable)), _flow(last)


def _flow(moves: list[Transition]) -> sp.Expr:
    return sp.Add(*(move.rate * indicator(move.guard) for move in moves))


def _without_small_draws(chain: Declaration) -> Declaration:
    """A timer's move keeps its draws, as it is one move."""
    if not chain.draws:
        return chain
    chain = replace(
        chain, transitions=tuple(part for t in chain.transitions for part in split_by_draws(chain, t))
    )
    return replace(chain, draws=tuple(dict(draw for t in chain.moves for draw in chain.drawn_by(t)).items()))


def split_by_draws(chain: Declaration, transition: Transition) -> Iterator[Transition]:
    listed = {x: found for x, law in chain.drawn_by(transition) if (found := outcomes(law))}
    if not listed or math.prod(map(len, listed.values())) > MAX_OUTCOMES:
        yield transition
        return
    for outcome in product(*listed.values()):
        move = transition.subs({x: value for x, (value, _) in zip(listed, outcome, strict=True)})
        yield replace(move, rate=sp.Mul(move.rate, *(chance for _, chance in outcome)), written=None)


def outcomes(law: Law) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each value with its chance, where they are few and do not depend on the state; else nothing."""
    from symq.distributions import Deterministic, Distribution, Table

    if isinstance(law, Table | Deterministic):
        return law.outcomes if isinstance(law, Table) else [(law.value, sp.S.One)]
    low, high = law.support
    if not (
        isinstance(law, Distribution) and low.is_Integer and high.is_Integer and high - low < MAX_OUTCOMES
    ):
        return []
    return [(sp.Integer(value), law.mass(value)) for value in range(low, high + 1)]
