"""The values that a draw may take in one state, each with its chance: exactly, or in doubles without the
negligible ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import count
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq.chains.compiling import NoValueError, State, compiled, native, remembered, symbolic
from symq.errors import InputError, LimitError
from symq.expressions.write.printing import to_text

if TYPE_CHECKING:
    from symq.chains.grid import Grid
    from symq.distributions.left_out import Law

MAX_VALUES = 20_000
MAX_OUTCOMES = 20_000_000  # of one transition, over all the states that are treated at once
NEGLIGIBLE = 1e-22
_WEAKER = {"<": "<=", ">": ">="}


class EndlessDrawError(LimitError):
    """A draw has more values than can be listed."""


def chance_of(law: Law, x: sp.Symbol) -> sp.Expr:
    """The chance that the draw is x, for a whole x within its support."""
    if not hasattr(law, "mass"):
        raise NoValueError(f"give a distribution for {law}")
    return law.term(x) if hasattr(law, "term") else law.mass(x)


def admissible(law: Law) -> list[sp.Basic]:
    """What the arguments must meet in each state. An edge such as poisson(0) is allowed there."""
    return [sp.Rel(c.left, c.right, _WEAKER.get(c.op, c.op), evaluate=False) for c in law.conditions()]


def chances(grid: Grid, name: sp.Symbol, law: Law) -> Any:
    """The chance of the draw's value at each point of the grid."""
    import numpy as np

    low, high = law.support
    inside = (grid(name) >= grid(low)) & (high == sp.oo or grid(name) <= grid(high))
    return np.where(inside, grid.chance(chance_of(law, name)), 0.0)


def likely_values(
    box: dict[sp.Symbol, range], name: sp.Symbol, law: Law, among: Any = True, cut: float = NEGLIGIBLE
) -> range:
    """The values whose chance is above `cut` in some state of the box, `among` those of a flat mask."""
    import numpy as np

    from symq.chains.grid import Grid

    def marked(values: Any) -> Any:
        return np.broadcast_to(values, shape).ravel()[np.broadcast_to(among, math.prod(shape))]

    shape = tuple(map(len, box.values()))
    low, high = (marked(Grid.spanning(box)(end)) for end in law.support)
    if not len(low) or law.support[1] != sp.oo:
        return range(math.floor(low.min()), math.ceil(high.max()) + 1) if len(low) else range(1)
    values = range(int(low.min()), int(low.min()) + 16)
    while len(values) <= MAX_VALUES and len(values) * math.prod(shape) <= MAX_OUTCOMES:
        found = chances(Grid.spanning(box | {name: values}), name, law)
        if marked(found.sum(axis=-1)).min() > 1 - 1e-10 and marked(found[..., -1]).max() < cut:
            return values
        values = range(values.start, values.start + 3 * len(values) // 2)
    raise EndlessDrawError(f"the draw {name}, {law}, has too many likely values")


class Drawn:
    """With a `cut`, the values end where their chances have fallen below it."""

    def __init__(self, name: sp.Symbol, law: Law, variables: Sequence[sp.Symbol], cut: float) -> None:
        self._cut = cut
        self.name, self.law, self.endless = name, law, law.support[1] == sp.oo
        chance, given = chance_of(law, name), [*variables, name]
        self._chance = remembered(chance, given, compiled(chance, given))
        used = sp.Tuple(*(x for x in variables if x in law.free_symbols))
        self._likely = remembered(
            used, variables, lambda state: self._in_doubles(dict(zip(variables, state, strict=True)))
        )
        self._ends = [compiled(end, variables) for end in law.support]
        self._needs = [(relation, compiled(relation, variables)) for relation in admissible(law)]
        self._needs = [need for need in self._needs if need[0].has(*variables)]

    def values(self, state: State, same: Callable[[int], bool]) -> Iterator[tuple[int, Any]]:
        """A value for which `same` is true stands for all above it too."""
        for relation, holds in self._needs:
            try:
                if not holds(state):
                    raise InputError(f"the draw {self.name}, {self.law}, needs {to_text(relation)}")
            except NoValueError:
                continue  # It is a condition on the parameters, which the chances' signs will show.
        if self._cut:
            yield from self._likely(state)
            return
        low, high = (native(end(state)) for end in self._ends)
        if type(low) is not int or not (self.endless or type(high) is int):
            names = sorted(map(str, sp.Tuple(symbolic(low), symbolic(high)).free_symbols))
            if names:
                raise NoValueError(f"give a value for {', '.join(names)}, to list the values of {self.name}")
            raise InputError(f"the draw {self.name}, {self.law}, is no whole number")
        left: Any = 1
        for value in count(low) if self.endless else range(low, high + 1):
            if self.endless and same(value):
                yield value, left
                return
            yield value, (chance := self._chance((*state, value)))
            left -= chance

    def _in_doubles(self, state: dict[sp.Symbol, int]) -> list[tuple[int, Fraction]]:
        from symq.chains.grid import Grid

        box = {name: range(value, value + 1) for name, value in state.items()}
        values = likely_values(box, self.name, self.law, cut=self._cut)
        found = chances(Grid.spanning(box | {self.name: values}), self.name, self.law).ravel().tolist()
        return [
            (x, Fraction(chance))
            for x, chance in zip(values, found, strict=True)
            if chance > self._cut * NEGLIGIBLE
        ]
