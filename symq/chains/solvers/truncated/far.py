"""Stability of a chain with timers, whose moves are the same at all high levels.

Far from the boundary the phases form a finite chain of their own, with the same timers. The level's mean
drift under its distribution decides, as for the chains of M/G/1 and G/M/1 type (Neuts).
"""

from dataclasses import replace

import sympy as sp

from symq.chains.declaration import Declaration, Ends, Transition, Variable, indicator
from symq.chains.draws import NEGLIGIBLE
from symq.chains.moves import Moves
from symq.chains.solvers.truncated.drift import LEVEL, Tail
from symq.chains.solvers.truncated.solution import Solution
from symq.chains.window import window
from symq.errors import SymqError

_CLEAR = 1e-9  # the least share of all movement by which a drift counts as other than 0


def is_stable_far_out(chain: Declaration) -> bool | None:
    """None where the moves do not settle to constant rates and jumps, or the drift is too near 0."""
    timed = (replace(timer.move, guard=timer.running) for timer in chain.timers)
    untimed = replace(chain, transitions=(*chain.transitions, *timed), timers=())
    try:
        tail = Tail(untimed, Moves(untimed, cut=NEGLIGIBLE))
        for bottom, rules in tail.rules.values():
            if bottom.degree() > 0 or any(
                r.rate.degree() > 0 or (r.level - LEVEL).degree() > 0 for r in rules
            ):
                return None
        drifts = {_falls(chain, tail, phase) for phase in tail.rules}
    except SymqError:
        return None
    return drifts.pop() if len(drifts) == 1 and not any(law.free_symbols for law in chain.laws) else None


def _falls(chain: Declaration, tail: Tail, phase: tuple[int, ...]) -> bool | None:
    n, far = tail.n, sp.Integer(abs(tail.top) + 10**6)
    means = {x: law.mean for x, law in chain.draws}

    def frozen(move: Transition) -> Transition:
        return replace(move, updates=tuple((x, value) for x, value in move.updates if x != n))

    def step(move: Transition) -> sp.Expr:
        return dict(move.updates).get(n, n).xreplace(means | {n: far}) - far

    starts = zip(chain.variables, phase, strict=True)
    phases = replace(
        chain,
        variables=tuple(
            Variable(n, far, far, far) if v.symbol == n else replace(v, initial=sp.S(x)) for v, x in starts
        ),
        transitions=tuple(map(frozen, chain.transitions)),
        timers=tuple(replace(timer, move=frozen(timer.move)) for timer in chain.timers),
    )
    solution = Solution(phases, window(phases, Moves(phases, cut=NEGLIGIBLE, timed=True), ()))
    flows = [t.rate * indicator(t.guard) * step(t) for t in chain.transitions]
    tallies = [*map(solution.tally, flows + [Ends(i) * step(t.move) for i, t in enumerate(chain.timers)])]
    drift = sum(tally.mean for tally in tallies)
    return drift < 0 if abs(drift) > _CLEAR * sum(tally.size for tally in tallies) else None
