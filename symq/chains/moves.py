"""A declaration's transitions, applied to one state at a time. A bad rate or update is refused here."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import sympy as sp

from symq.chains.compiling import Function, NoValueError, State, compiled, native, remembered, symbolic
from symq.chains.declaration import Declaration, Transition, indicator
from symq.chains.draws import Drawn, EndlessDrawError
from symq.errors import InputError, LimitError
from symq.expressions.write.printing import to_text
from symq.numerics.evaluate.balls import holds

_PATIENCE = 64  # how far past the variables' ranges a draw's values are listed, in search of its last
_MORE = sp.Dummy(integer=True, nonnegative=True)
# A rate's number, and the position and new value of each variable that changes.
Outcome = tuple[int, list[tuple[int, int]]]


def describe(variables: Sequence[sp.Symbol], state: Sequence[Any]) -> str:
    """A state as in "(n=2, phase=1)"."""
    return "(" + ", ".join(f"{name}={value}" for name, value in zip(variables, state, strict=True)) + ")"


def state_function(reward: sp.Basic, variables: Sequence[sp.Symbol]) -> Function:
    """The reward as a function of the state, which raises `InputError` where it has no value."""
    function = compiled(reward, variables)

    def value(state: State) -> Any:
        try:
            return _defined(function(state))
        except ZeroDivisionError:
            raise InputError(
                f"{to_text(reward)} has no value in state {describe(variables, state)}"
            ) from None

    return remembered(reward, variables, value)


class Moves:
    """A chain's transitions, ready to be applied to one state after another.

    `rates` lists the distinct rates met so far. A draw's values with a chance below `cut` are left out.
    Only a caller that is `timed` attends to the timers, and any other is refused a chain that has one.
    """

    def __init__(self, chain: Declaration, cut: float = 0.0, timed: bool = False) -> None:
        if chain.timers and not timed:
            timer = chain.timers[0]
            raise LimitError(f"{timer.move.place}: this needs a phase-type time, which {timer.law} is not")
        self.variables, self._chain, self._cut = chain.state, chain, cut
        self.rates: list[sp.Expr] = []
        self._kinds: dict[Any, int] = {}
        self.ranges = [(_whole(v.low, v.symbol), _whole(v.high, v.symbol)) for v in chain.variables]
        self.initial: State = tuple(_whole(v.initial, v.symbol) for v in chain.variables)
        for name, value, (low, high) in zip(self.variables, self.initial, self.ranges, strict=True):
            if not low <= value <= high or math.isinf(value):
                raise InputError(f"the initial value {name}={value} is outside its range {low}..{high}")
        self._span = sum(high - low for low, high in self.ranges if high - low < math.inf)
        self._effects = [self._effect(transition) for transition in chain.transitions]
        self._endings = [[self._effect(timer.move)] for timer in chain.timers]
        if chain.discrete:
            self._effects.append(self._slot())

    def leaving(self, state: State, timer: int | None = None) -> Iterator[tuple[State, int]]:
        """Each other state that one transition leads to, with the number of its rate.

        For the move of a `timer`, the rates are chances, and what is left of 1 stays put.
        """
        for effect in self._effects if timer is None else self._endings[timer]:
            for kind, changes in effect(state):
                target = list(state)
                for position, value in changes:
                    target[position] = value
                yield tuple(target), kind

    def _effect(self, transition: Transition) -> Function:
        """From a state to the transition's outcomes that change it."""
        names, draws = self.variables, self._chain.drawn_by(transition)
        guard, rate = compiled(transition.guard, names), compiled(transition.rate, names)
        kind = remembered(transition.rate, names, lambda state: self._kind(rate(state), transition))
        draws.sort(key=lambda draw: draw[1].support[1] == sp.oo)
        given = [*names, *dict(draws)]
        updates = [(names.index(name), compiled(value, given)) for name, value in transition.updates]
        drawn = [Drawn(name, law, names, self._cut) for name, law in draws]
        values = sp.Tuple(*dict(transition.updates).values())

        def changed(point: State) -> list[tuple[int, int]]:
            return [(i, self._inside(i, new)) for i, f in updates if (new := f(point)) != point[i]]

        def is_last(point: State, value: int) -> bool:
            """Whether no higher value of the last draw makes a difference, as in min(n + X, K)."""
            if len(point) + 1 < len(given) or value > _PATIENCE + self._span:
                raise EndlessDrawError(f"the draw {given[len(point)]} has endless outcomes")
            if changed((*point, value)) != changed((*point, value + 1)):
                return False
            known = dict(zip(given, [*map(sp.Integer, point), value + _MORE], strict=True))
            return not values.xreplace(known).has(_MORE)

        def outcomes(point: State, rate: Any) -> Iterator[Outcome]:
            if len(point) < len(given):
                draw = drawn[len(point) - len(names)]
                for value, chance in draw.values(point[: len(names)], partial(is_last, point)):
                    yield from outcomes((*point, value), rate * chance) if chance != 0 else ()
            elif (number := self._kind(rate, transition)) is not None and (changes := changed(point)):
                yield number, changes

        def effect(state: State) -> Sequence[Outcome]:
            try:
                if not guard(state) or (number := kind(state)) is None:
                    return ()
                if drawn:
                    return [*outcomes(state, rate(state))]
                return ((number, changes),) if (changes := changed(state)) else ()
            except (ZeroDivisionError, InputError) as error:
                fault = (
                    error if isinstance(error, InputError) else InputError("division by zero, or infinity")
                )
                raise type(fault)(f"{transition.place}: {fault}, in state {describe(names, state)}") from None

        used = (symbol for _, law in draws for symbol in law.free_symbols)
        return remembered(
            sp.Tuple(transition.guard, transition.rate, *transition.updates, *used), names, effect
        )

    def _slot(self) -> Function:
        """An effect with no outcome, which refuses chances that pass 1."""
        transitions, names = self._chain.transitions, self.variables
        total = slot_total(self._chain)
        function = compiled(total, names)

        def effect(state: State) -> Sequence[Outcome]:
            value = symbolic(function(state)).expand()
            if value.is_number and holds(sp.Gt(value, 1, evaluate=False)):
                places = dict.fromkeys(t.place for t in transitions if compiled(t.guard, names)(state))
                raise InputError(
                    f"{' and '.join(places)}: the chances in a slot add up to {to_text(value)}, which is "
                    f"above 1, in state {describe(names, state)}"
                )
            return ()

        return remembered(total, names, effect)

    def _kind(self, rate: Any, transition: Transition) -> int | None:
        rate = native(rate)
        if rate not in self._kinds:
            if not _is_positive(_defined(rate), transition):
                return None
            self._kinds[rate] = len(self.rates)
            self.rates.append(symbolic(rate))
        return self._kinds[rate]

    def _inside(self, position: int, value: Any) -> int:
        value, (low, high) = native(value), self.ranges[position]
        if type(value) is int and low <= value <= high:
            return value
        update = f"the update sets {self.variables[position]} to {to_text(symbolic(value))}"
        if type(value) is int:
            raise InputError(f"{update}, outside its range {low}..{high}")
        if names := sorted(map(str, symbolic(value).free_symbols)):
            raise NoValueError(f"{update}; give a value for {', '.join(names)}")
        raise InputError(f"{update}, which is not a whole number")


def slot_total(chain: Declaration) -> sp.Expr:
    """The chance that some transition of a discrete chain is made in a slot."""
    return sp.Add(*(t.rate * indicator(t.guard) for t in chain.transitions))


def _whole(bound: sp.Expr, variable: sp.Symbol) -> Any:
    if names := sorted(map(str, bound.free_symbols)):
        raise NoValueError(f"give a value for {', '.join(names)}: the range of {variable} depends on it")
    if bound.is_Integer:
        return int(bound)
    if bound in (sp.oo, -sp.oo):
        return float(bound)
    raise InputError(f"the range and initial value of {variable} must be whole numbers, not {to_text(bound)}")


def _defined(value: Any) -> Any:
    if isinstance(value, sp.Basic) and value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ZeroDivisionError
    return native(value)


def _is_positive(rate: Any, transition: Transition) -> bool:
    """False for zero. A symbolic rate of unknown sign counts as positive, and becomes a condition."""
    if not isinstance(rate, sp.Basic):
        positive, negative = rate > 0, rate < 0
    elif rate.is_real is False:
        raise InputError(f"the rate {to_text(rate)} is not real")
    elif rate.free_symbols:
        positive, negative = not (rate.is_Add and rate.expand() == 0), rate.is_negative
    else:
        positive, negative = (holds(sp.Rel(rate, 0, op, evaluate=False)) for op in "><")
        if positive is None:
            raise InputError(f"cannot decide whether the rate {to_text(rate)} is positive")
    if negative:
        raise InputError(f"the rate {to_text(transition.written or transition.rate)} is negative")
    return positive
