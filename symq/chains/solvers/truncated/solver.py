"""The long-run means of any chain, from a window of its states that is widened until the tails are small.

`chains.window` lists the states and `solution` solves them. `drift` shows stability or instability where it
can, and then `bounds` certifies the digits. Without it the numbers are estimates, and come with a doubt,
since a chain may look stable in every window that is tried.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import arb, ctx

from symq.algebra.conditions import Condition
from symq.algebra.symbols import require_values
from symq.chains.domain import unlisted_rates
from symq.chains.draws import NEGLIGIBLE
from symq.chains.moves import Moves
from symq.chains.solver import Solver
from symq.errors import InputError, LimitError, SymqError, UnstableError
from symq.numerics.digits import DEFAULT_DIGITS, working_bits
from symq.numerics.results import Inexact, Number
from symq.progress import advance

if TYPE_CHECKING:
    from symq.chains.solvers.truncated.drift import Drift
    from symq.chains.solvers.truncated.solution import Solution, Tally

MAX_BOX = 1_000_000
HOPELESS_BOX = 60_000  # beyond it, a window is widened only where its tails are seen to fall
LIGHT_BOX = 15_000
MAX_BALL_WORK, QUICK_BALL_WORK = 40_000_000, 300_000
WANTED, ACCEPTED = 1e-12, 1e-5  # the tails' share of a mean
UNKNOWN = (
    "stability is unknown: the numbers settle as more states are kept, but a chain that is unstable only far "
    "from its start would give such numbers too"
)


class Truncated(Solver):
    plain_only = False

    def __getstate__(self) -> dict[str, Any]:
        return {"chain": self.chain}

    def refusal(self) -> str | None:
        chain = self.chain
        return None if chain.unbounded or chain.timers or chain.draws else "no variable is unbounded"

    @cached_property
    def _moves(self) -> Moves:
        for law in self.chain.left_out:
            raise InputError(f"give a distribution for {law}")
        require_values(self.chain.parameters)
        return Moves(self.chain, cut=NEGLIGIBLE, timed=True)

    @cached_property
    def _drift(self) -> Drift | None:
        from symq.chains.solvers.truncated.drift import find_drift

        return find_drift(self.chain, self._moves) if len(self.chain.unbounded) == 1 else None

    @cached_property
    def _stable(self) -> bool | None:
        if not self.chain.unbounded:
            return True
        if len(self.chain.unbounded) == 1 and self.chain.timers:
            from symq.chains.solvers.truncated.far import is_stable_far_out

            return is_stable_far_out(self.chain)
        return self._drift.stable if self._drift else None

    def conditions(self) -> list[Condition]:
        if self.chain.is_numeric and self._stable is False:
            n = self.chain.unbounded[0]
            raise UnstableError(f"the chain is unstable: wherever {n} is large, it drifts further up")
        return unlisted_rates(self.chain)

    def doubts(self) -> list[str]:
        return [UNKNOWN] * (self.chain.is_numeric and self._stable is None)

    def is_light(self) -> bool:
        """Whether the tails fall fast in the first window."""
        with suppress(LimitError):
            if self._box(reach := self._first_reach([])) <= LIGHT_BOX:
                solution = self._solution(reach)
                return bool(
                    solution.leak < 1e-3 and (solution.beyond(0.75) <= solution.beyond(0.5) / 20).all()
                )
        return False

    def numeric_means(self, rewards: Sequence[sp.Expr]) -> list[Number]:
        return [Inexact(t.mean, t.rounding + float(t.tails.sum())) for t in self._settled(rewards)[2]]

    def means(self, rewards: Sequence[sp.Expr], digits: int) -> list[Number]:
        if self._drift and not self.chain.draws:
            with suppress(LimitError):
                return self._certified(self._drift, rewards, digits)
        return self.numeric_means(rewards)

    def _certified(self, drift: Drift, rewards: Sequence[sp.Expr], digits: int) -> list[Number]:
        from symq.chains.solvers.truncated.bounds import Bound, growth

        reach, solution, tallies = self._settled(rewards)
        bound = Bound(drift, max(growth(reward, self.chain)[1] for reward in rewards))
        anchor = tuple(solution.states[solution.shares.argmax()].tolist())
        bits = min(ctx.prec, 2 * working_bits(digits)) - 32
        top = self._moves.initial[drift.tail.position] + reach[0]
        highest = max(top * max(bits, 60) // 55, 2 * abs(bound.edge))
        most = MAX_BALL_WORK if digits > DEFAULT_DIGITS else QUICK_BALL_WORK
        while all(t.size for t in tallies) and highest * (len(drift.heights) ** 3 + 30) <= most:
            advance("certifying levels", highest)
            balls = bound.means(rewards, anchor, highest)
            if all(x.rad() < t.size * arb(2) ** -bits for x, t in zip(balls, tallies, strict=True)):
                return [*balls]
            highest += highest // 2
        raise LimitError("the balls would take too long")

    @cached_property
    def _solutions(self) -> dict[tuple[int, ...], Solution]:
        return {}

    def _settled(self, rewards: Sequence[sp.Expr]) -> tuple[tuple[int, ...], Solution, list[Tally]]:
        """The first window whose tails are small enough, or the widest within the limit if it will do."""
        from symq.chains.solvers.truncated.solution import SeveralClassesError

        self.conditions()
        reach, found, failure = self._first_reach(rewards), None, None
        while self._box(reach) <= MAX_BOX:
            try:
                solution = self._solution(reach)
            except (SeveralClassesError, LimitError) as error:
                failure = error
                if isinstance(error, LimitError) or self._box(reach) > HOPELESS_BOX or not reach:
                    break
                reach = tuple(4 * steps for steps in reach)
                continue
            tallies, failure = [*map(solution.tally, rewards)], None
            # However light a tail is, one that does not fall may lead to most of the distribution.
            level = solution.is_level()
            found = None if level.any() else (reach, solution, tallies)
            # A reward that is 0 in all the states seen is held to the weight of the tail itself.
            excess = [max(t.tails[i] / (t.size or 1e-3) for t in tallies) / WANTED for i in range(len(reach))]
            excess = [max(x, 1 / WANTED) if flat else x for x, flat in zip(excess, level, strict=True)]
            if found and max(excess, default=0) <= 1:
                return found
            if (wider := self._wider(reach, solution, excess)) == reach:
                break
            reach = wider
        if found and max(found[1].beyond(0.75), default=0) + found[1].leak < ACCEPTED * 1e-2:
            if all(t.tails.sum() <= ACCEPTED * t.size or t.tails.sum() < 1e-12 for t in found[2]):
                return found
            raise LimitError("the mean does not settle as more states are kept; it may be infinite")
        raise failure or self._unsettled(reach if self._solutions else None)

    def _unsettled(self, reach: Sequence[int] | None) -> SymqError:
        if not reach:
            return LimitError(f"the chain needs more than the limit of {MAX_BOX:,} states; `simulate` it")
        kept = " and ".join(
            f"{steps:,} steps of {x}" for x, steps in zip(self.chain.unbounded, reach, strict=True)
        )
        cause = (
            "it is stable, but too heavily loaded"
            if self._stable
            else "it is unstable, or too heavily loaded"
        )
        return LimitError(f"the chain's distribution does not settle within {kept}: {cause} to be solved")

    def _first_reach(self, rewards: Sequence[sp.Expr]) -> tuple[int, ...]:
        """Past the thresholds in the guards, and past those in the rewards where there is room."""
        chain = self.chain

        def past(parts: sp.Basic) -> tuple[int, ...]:
            switches = parts.atoms(sp.Rel, sp.Min, sp.Max)
            marks = (
                [abs(k) for s in switches if s.has(x) for k in s.atoms(sp.Rational)] for x in chain.unbounded
            )
            return tuple(2 * int(max(found, default=0)) + least for found in marks)

        least = (48, 24, 12, 8)[min(len(chain.unbounded), 4) - 1]
        if self._drift:
            least = max(least, 5 * (self._drift.start - self._moves.initial[self._drift.tail.position]) // 4)
        moves = sp.Tuple(*(part for t in chain.moves for part in (t.guard, t.rate, *t.updates)))
        return wide if self._box(wide := past(sp.Tuple(moves, *rewards))) <= MAX_BOX // 4 else past(moves)

    def _wider(self, reach: tuple[int, ...], solution: Solution, excess: list[float]) -> tuple[int, ...]:
        """The reach at which each tail should be small enough, if it goes on falling as it does."""
        factors, patience = [], HOPELESS_BOX // (20 if self.chain.timers else 1)
        for inner, outer, too_much in zip(solution.beyond(0.5), solution.beyond(0.75), excess, strict=True):
            fall = math.log(inner / outer) if outer > 0 else 50.0  # over a quarter of the reach
            hopeless = not self._drift and self._box(reach) > patience
            if too_much > 1 and fall < 2 and hopeless:
                return reach
            needed = 1.1 + math.log(max(too_much, 1)) / (3 * max(fall, 0.1))
            factors.append(1 if too_much <= 1 else min(max(1.1 * needed, 1.3), 2 + 10 / len(reach) ** 2))
        for _ in range(3):
            wider = tuple(math.ceil(steps * factor) for steps, factor in zip(reach, factors, strict=True))
            if self._box(wider) <= MAX_BOX:
                return wider
            factors = [math.sqrt(factor) for factor in factors]
        return reach

    def _box(self, reach: Sequence[int]) -> int:
        from symq.chains.window import sides

        return math.prod(side.stop - side.start for side in sides(self.chain, self._moves, reach))

    def _solution(self, reach: tuple[int, ...]) -> Solution:
        from symq.chains.solvers.truncated.solution import Solution
        from symq.chains.window import window

        if reach not in self._solutions:
            advance("solving states", self._box(reach))
            self._solutions[reach] = Solution(self.chain, window(self.chain, self._moves, reach))
        return self._solutions[reach]
