"""Sojourns and ages as they are declared, and the chain that shows which move was made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product

import sympy as sp

from symq.chains.compiling import State
from symq.chains.declaration import Declaration, Transition, Variable
from symq.chains.domain import first_states
from symq.chains.draws import NEGLIGIBLE
from symq.chains.moves import Moves, describe, state_function
from symq.errors import InputError, SymqError, unknown_name
from symq.expressions.write.printing import to_text

ORDERS = ("fcfs", "lcfs", "random", "shared")
SERVED, ABANDONED = OUTCOMES = ("served", "abandoned")
RESET = -1
ONE_BY_ONE = "with servers, customers leave one at a time, and only those who wait give up"
_PROBED_STATES = 30
LAST = sp.Symbol("last move", integer=True)


@dataclass(frozen=True)
class Sojourn:
    """The time for which a customer is in the `count`: each rise is an arrival, and each fall a departure.

    The `order` says who leaves, except that a move labelled `gives_up` takes any one of them at random.
    The customers are the rises of `among`; one that does not raise the count has the time 0.
    With `servers`, so many of the first are in service: a fall takes one of these at random, and one who
    gives up is any of the others.
    """

    name: str
    count: sp.Expr
    among: sp.Expr
    order: str = "fcfs"
    gives_up: str = ""
    servers: sp.Expr | None = None

    def __post_init__(self) -> None:
        if self.order not in ORDERS:
            raise unknown_name("order", str(self.order), ORDERS)
        if self.servers is None:
            return
        if self.order != "fcfs":
            raise InputError("with servers, customers start in the order in which they came, which is fcfs")
        if self.servers != sp.oo and (self.servers.is_nonpositive or self.servers.is_integer is False):
            raise InputError(f"servers must be a whole number of at least 1, not {to_text(self.servers)}")

    @cached_property
    def waiting(self) -> sp.Expr:
        """How many of those counted are in line, and so may give up."""
        if self.servers == sp.oo:
            return sp.S.Zero
        return self.count if self.servers is None else sp.Max(self.count - self.servers, 0)

    @property
    def has_places(self) -> bool:
        """Whether it matters how many are ahead. It does not to those who share an exponential service."""
        return self.order in ("fcfs", "lcfs")

    def require_counts(self, chain: Declaration) -> None:
        """Refuse a count that is no number of customers in one of the first states that can be listed."""
        states: dict[State, None] = {}
        with suppress(SymqError):
            waiting = [(moves := Moves(chain, cut=NEGLIGIBLE, timed=True)).initial]
            while waiting and len(states) < _PROBED_STATES:
                if (state := waiting.pop(0)) not in states:
                    states[state] = None
                    waiting += [target for target, _ in moves.leaving(state)]
        for count, state in product(dict.fromkeys((self.count, self.among)), states):
            value = count.xreplace(dict(zip(chain.state, map(sp.Integer, state), strict=True)))
            if value.is_negative or value.is_integer is False:
                raise InputError(
                    f"sojourn {self.name}: {to_text(count)} must be a whole number of at least 0, but is "
                    f"{to_text(value)} in state {describe(chain.state, state)}"
                )

    def all_leave(self, chain: Declaration) -> bool:
        """Whether nobody stays for ever, as the first may under last come, first served.

        Then the count must fall to 0 again, which is sought from each of the chain's first states.
        """
        if self.order != "lcfs":
            return True
        sizes, _ = first_states(chain)
        count, following = self.count.xreplace(sizes), dict[State, set[State]]()
        with suppress(SymqError):
            moves = Moves(chain.subs(sizes), cut=NEGLIGIBLE, timed=True)
            states, clocks = [moves.initial], (None, *range(len(chain.timers)))
            for state in islice(states, 8 * _PROBED_STATES):
                following[state] = {target for clock in clocks for target, _ in moves.leaving(state, clock)}
                states += sorted(following[state] - {*states})
            emptying = {state for state in states if state_function(count, chain.state)(state) == 0}
            while more := {state for state in following.keys() - emptying if following[state] & emptying}:
                emptying |= more
            return emptying >= set(states[:_PROBED_STATES])
        return True  # The chain cannot be listed, and its solvers say why.


def recording(chain: Declaration, kind: Callable[[Transition], int]) -> Declaration:
    """The chain with one more variable, which each move of a kind above 0 changes to plus or minus that kind.

    So a path through its states shows those moves, even one that changes nothing else.
    """

    def recorded(move: Transition) -> Transition:
        if not (k := kind(move)):
            return move
        return replace(move, updates=(*move.updates, (LAST, sp.Piecewise((-k, sp.Eq(LAST, k)), (k, True)))))

    most = sp.Integer(max(map(kind, chain.moves)))
    recorder = changed(chain, recorded)
    return replace(recorder, variables=(*chain.variables, Variable(LAST, -most, most)))


def changed(chain: Declaration, change: Callable[[Transition], Transition]) -> Declaration:
    timers = tuple(replace(timer, move=change(timer.move)) for timer in chain.timers)
    return replace(chain, transitions=tuple(map(change, chain.transitions)), timers=timers)


def without_ages(chain: Declaration, ages: Sequence[sp.Symbol]) -> Declaration:
    def plain(move: Transition) -> Transition:
        return replace(move, updates=tuple(pair for pair in move.updates if pair[0] not in ages))

    return replace(changed(chain, plain), variables=tuple(v for v in chain.variables if v.symbol not in ages))


def sources(move: Transition, ages: Sequence[sp.Symbol]) -> tuple[int, ...]:
    """For each age, the position of the one whose value it has after the move, or `RESET`."""
    others = [value for name, value in move.updates if name not in ages]
    if used := sp.Tuple(move.rate, move.guard, *others).free_symbols & {*ages}:
        raise InputError(
            f"{move.place}: the age {min(map(str, used))} may only be set, or copied to another age"
        )
    values = [dict(move.updates).get(age, age) for age in ages]
    for value in (value for value in values if value != 0 and value not in ages):
        raise InputError(f"{move.place}: an age can be set to 0 or to another age, not to {to_text(value)}")
    return tuple(RESET if value == 0 else ages.index(value) for value in values)


def recording_resets(
    chain: Declaration, ages: Sequence[sp.Symbol]
) -> tuple[Declaration, list[tuple[int, ...]]]:
    """The recording chain without its ages, and the `sources` of each kind of move."""
    kinds = list(dict.fromkeys([tuple(range(len(ages))), *(sources(move, ages) for move in chain.moves)]))
    return without_ages(recording(chain, lambda move: kinds.index(sources(move, ages))), ages), kinds
