"""The domain of a declared chain: the values of its parameters at which it is a Markov chain.

A starting state must exist, and no rate may be negative in a state that the chain reaches. A formula is
derived for rates that are positive, since a rate of zero makes another chain. A probability p that splits a
rate into `p*mu` and `(1 - p)*mu` is thereby kept between 0 and 1.

A solver says which rates it met, and adds what stability needs. What it cannot establish is a *doubt*.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import sympy as sp

from symq.algebra.conditions import Condition, as_time
from symq.chains.compiling import NoValueError, State, symbolic
from symq.chains.declaration import Declaration, Transition, indicator
from symq.chains.moves import Moves, slot_total, state_function
from symq.errors import LimitError, SymqError
from symq.expressions.write.printing import to_text

_FIRST_STATES = 60
_SOME_SIZE = 5


def positive(rate: sp.Expr) -> list[Condition]:
    """The condition that a rate is positive, without the factors that always are."""
    if rate.is_positive:
        return []
    factors = sp.Mul.make_args(sp.factor_terms(rate))
    signed = (factor for factor in factors if not factor.is_positive)
    rest = sp.Mul(*(1 / factor if factor.as_base_exp()[1] == -1 else factor for factor in signed))
    return [Condition(rest, ">", sp.S.Zero, f"the rate {to_text(rest)} > 0")]


def positive_rates(rates: Iterable[sp.Expr]) -> list[Condition]:
    """The conditions on the rates of listed states. Listing them has refused any negative number."""
    return list(dict.fromkeys(c for rate in rates if rate.free_symbols for c in positive(rate)))


def starting_state(chain: Declaration) -> list[Condition]:
    """The conditions under which each variable starts inside its range."""
    pairs = [pair for v in chain.variables for pair in ((v.low, v.initial), (v.initial, v.high))]
    return [
        Condition(a, "<=", b, f"{to_text(a)} <= {to_text(b)}, for the starting state")
        for a, b in dict.fromkeys(pairs)
        if (b - a).free_symbols and not (b - a).is_extended_nonnegative
    ]


def of_laws(chain: Declaration) -> list[Condition]:
    """What the distributions of draws and timers need of the parameters."""
    found = [condition for law in chain.laws for condition in law.conditions()]
    found += (condition for timer in chain.timers for condition in as_time(timer.law))
    return [condition for condition in found if not condition.relation.has(*chain.state)]


def first_states(chain: Declaration) -> tuple[dict[sp.Symbol, sp.Expr], list[State]]:
    """Values for the symbolic sizes, and the first states with them, where a draw is its least value or 1."""
    sizes = {s: sp.Integer(_SOME_SIZE) for s in chain.parameters if s.is_integer}
    chain = chain.subs(sizes)
    options = [
        {x: sp.Min(sp.Max(k, law.support[0]), law.support[1]) for x, law in chain.draws} for k in (0, 1)
    ]
    plain = Declaration(
        chain.variables, tuple({t.subs(values): 0 for t in chain.moves for values in options})
    )
    states: list[State] = []
    with suppress(SymqError):  # The solver will say what is wrong.
        states.append((moves := Moves(plain)).initial)
        for state in islice(states, _FIRST_STATES):
            states += {target for target, _ in moves.leaving(state)} - {*states}
    return sizes, states


def without_impossible_zeros(chain: Declaration) -> Declaration:
    """A draw that is left out is taken to be at least 1 if a 0 would leave a range, as in n + X - 1."""

    def is_sound(values: dict[sp.Symbol, sp.Expr]) -> bool:
        sizes = {s: sp.Integer(_SOME_SIZE) for s in chain.parameters}
        bare = Declaration(
            chain.variables, tuple(replace(t.subs(values), rate=sp.Abs(t.rate)) for t in chain.moves)
        )
        from symq.chains.space import explore  # with NumPy, which most commands never need

        try:
            explore(bare.subs(sizes), limit=_FIRST_STATES)
        except SymqError as error:
            return isinstance(error, LimitError)
        return True

    draws, ones = dict(chain.draws), {x: sp.S.One for x, _ in chain.draws}
    for x, law in chain.draws:
        if (
            not law.is_given
            and law.support[0] == 0
            and is_sound(ones)
            and not is_sound(ones | {x: sp.S.Zero})
        ):
            draws[x] = law.from_one()  # type: ignore[union-attr]
    return replace(chain, draws=tuple(draws.items()))


def has_two_clocks(chain: Declaration) -> bool:
    """Whether two timers are set at once in one of the first states."""
    if len(chain.timers) < 2:
        return False
    sizes, states = first_states(chain)
    count = sp.Add(*(indicator(timer.move.guard) for timer in chain.timers))
    with suppress(NoValueError):
        return max(map(state_function(count.xreplace(sizes), chain.state), states), default=0) > 1
    return False


def of_slots(chain: Declaration) -> list[Condition]:
    """That the chances in a slot stay within 1, in the first states of a discrete chain."""
    if not chain.discrete or not chain.parameters:
        return []

    def leaving(move: Transition) -> Transition:
        changes = sp.true if chain.drawn_by(move) else sp.Or(*(sp.Ne(new - x, 0) for x, new in move.updates))
        return replace(move, guard=move.guard & changes)

    # A chance of staying put, such as 1 - p, makes the sum 1 whatever p is.
    both = (chain, replace(chain, transitions=tuple(map(leaving, chain.transitions))))
    sizes, states = first_states(chain)
    functions = (state_function(slot_total(x).xreplace(sizes), chain.state) for x in dict.fromkeys(both))
    totals = dict.fromkeys(symbolic(function(state)).expand() for function in functions for state in states)
    return [Condition(x, "<=", sp.S.One, f"{to_text(x)} <= 1, in a slot") for x in totals if x.free_symbols]


def unlisted_rates(chain: Declaration) -> list[Condition]:
    """What can be said of the rates before the states are known: a rate's factor that holds no state."""
    raised = {v.symbol: v.low + sp.Dummy(integer=True, nonnegative=True) for v in chain.variables}
    parts = (t.rate.as_independent(*chain.state, as_Add=False) for t in chain.transitions)
    return positive_rates(fixed for fixed, varying in parts if varying.xreplace(raised).is_nonnegative)
