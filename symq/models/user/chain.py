"""Declaring a Markov chain in Python. Its form in TOML makes the same calls."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symq.chains.compiling import Entry
from symq.chains.declaration import Declaration, Ends, Timer, Transition, Variable
from symq.chains.domain import without_impossible_zeros
from symq.chains.following.declared import Sojourn
from symq.errors import InputError, unknown_name
from symq.expressions.names import canonical, find_name
from symq.expressions.read.formulas import parse
from symq.expressions.read.values import read_value
from symq.models.family import Family
from symq.models.measures.grammar import Arithmetic, Statistic, read_measure
from symq.models.measures.means import Mean, Quantity, in_means, probability
from symq.models.user.built import Built, Timed, blaming
from symq.models.user.following.family import Followed
from symq.models.user.laws import read_law

if TYPE_CHECKING:
    from symq.distributions.left_out import Law


class Chain:
    """A continuous-time Markov chain over integer variables, for `symq.model`.

    Each keyword declares a variable as `(low, high)` or `(low, high, initial)`; it starts at `low` unless
    told otherwise, and a `high` of None leaves it unbounded. Any other name that occurs is a parameter.

    >>> queue = Chain("finite queue", n=(0, "K"))
    >>> queue = queue.transition("lambda", n="n + 1", when="n < K")
    >>> queue = queue.transition("mu", n="n - 1", when="n > 0", label="throughput")
    """

    discrete = False

    def __init__(self, name: str = "chain", /, **variables: Sequence[Any]) -> None:
        if not isinstance(name, str) or not variables:
            raise InputError('a chain needs its variables, as in Chain("queue", n=(0, "K"))')
        self.name = name
        self.title = f"a declared {'discrete' if self.discrete else 'continuous'}-time Markov chain"
        self._state = {canonical(key): sp.Symbol(canonical(key), integer=True) for key in variables}
        if len(self._state) < len(variables):
            raise InputError(f"two of the variables {', '.join(variables)} spell the same name")
        self._variables = [self._variable(key, bounds) for key, bounds in variables.items()]
        self._transitions: list[Transition] = []
        self._timers: list[Timer] = []
        self._draws: dict[sp.Symbol, Law] = {}
        self._described: dict[str, tuple[str, Any]] = {}
        self._quantities: dict[str, Quantity] = {}
        self._texts: dict[str, str] = {}
        self._sojourns: dict[str, Sojourn] = {}
        self._ages: list[sp.Symbol] = []
        self._required: list[sp.Rel] = []

    def transition(self, rate: Any, /, *, when: str = "true", label: str = "", **updates: Any) -> Self:
        """Where the condition `when` holds, the variables named take their new values at `rate`.

        All expressions speak of the state before the move. A `label` becomes a measure: how often the
        transitions that carry it occur per unit time.

        >>> switch = Chain(on=(0, 1)).transition("a", on=1).transition("b", on=0)
        >>> symq.model(switch).formula("P[on = 1]")
        a/(a + b)
        """
        origin = f"{self.name}, transition {len(self._transitions) + 1}"
        with blaming(origin):
            self._transitions.append(self._move(self._number(rate), when, label, updates, origin))
        return self

    def draw(self, name: str, distribution: Any = None, *, least: int = 0) -> Self:
        """Declare a whole number that is drawn afresh, and once, for each move whose updates name it.

        Its distribution may depend on the state. With None it is a parameter of this name, which may be left
        out: formulas then speak of `E[X]`, `E[X^2]` and `X_pgf(z)`, for any count from `least` on.

        >>> batches = Chain(n=(0, None)).draw("X", "geometric(1/2)")
        >>> batches = batches.transition(1, n="n + X").transition(4, n="n - 1", when="n > 0")
        >>> print(symq.model(batches).evaluate("E[n]", digits=6))
        2
        """
        with blaming(f"{self.name}, draw {name}"):
            self._require_new(name)
            law = read_law(name if distribution is None else distribution, whole=True, least=least)
            self._draws[sp.Symbol(canonical(name), integer=True)] = self._own_law(law)
        return self

    def after(
        self, time: Any, /, *, when: str = "true", paused: str = "false", label: str = "", **updates: Any
    ) -> Self:
        """A move that is made once `when` has held for the `time`: a distribution, or a parameter's name.

        The clock is dropped when `when` stops holding, stands still while `paused` holds, and starts afresh
        after its move. A parameter `S` may be left out: formulas then speak of `E[S]`, `E[S^2]`, `S_star(s)`.

        >>> queue = Chain(n=(0, None)).transition(1, n="n + 1").after("det(1/2)", n="n - 1", when="n > 0")
        >>> print(symq.model(queue).evaluate("E[n]", digits=6))
        0.75
        """
        origin = f"{self.name}, timer {len(self._timers) + 1}"
        with blaming(origin):
            if self.discrete:
                raise InputError(
                    "a chain in slots has no clocks; draw the number of slots, and count it down"
                )
            law = self._own_law(read_law(time, whole=False))
            if used := law.free_symbols & set(self._state.values()):
                raise InputError(
                    f"a time cannot depend on {min(map(str, used))}; give each case its own timer"
                )
            move = self._move(sp.S.One, when, label, updates, origin)
            self._timers.append(Timer(law, move, self._condition("paused", paused)))
        return self

    def sojourn(
        self,
        name: str,
        count: str,
        order: str = "fcfs",
        *,
        among: str = "",
        gives_up: str = "",
        servers: str | int = "",
    ) -> Self:
        """Name the time from a rise of `count` until that customer leaves, each fall being one departure.

        The `order` is "fcfs", "lcfs", "random" or "shared". A move labelled `gives_up` takes any customer at
        random. With `among`, the customers are the rises of that, and one who is not counted has the time 0.
        With `servers`, so many of the first are in exponential service, and only the others give up.

        >>> queue = Chain(n=(0, None)).transition(1, n="n + 1").transition(2, n="n - 1", when="n > 0")
        >>> symq.model(queue.sojourn("Wq", "max(n - 1, 0)", "lcfs", among="n")).formula("E[Wq^2]")
        2
        """
        with blaming(f"{self.name}, sojourn {name}"):
            self._require_new(name)
            counts = self._number(count), self._number(among or count)
            size = None if servers == "" else self._number(servers)
            if size is not None and size.has(*self._state.values()):
                raise InputError("the number of servers cannot depend on the state")
            self._sojourns[name] = Sojourn(name, *counts, order, gives_up, size)
        return self

    def age(self, *names: str) -> Self:
        """Declare real variables that grow at the rate 1. Later moves may set one to 0, or to another age.

        >>> source = Chain(on=(0, 1)).age("x").transition("a", on=1).transition("b", on=0, x=0, when="on = 1")
        >>> symq.model(source).formula("E[x]", a=1, b=1)
        3/2
        """
        for name in names:
            with blaming(f"{self.name}, age {name}"):
                self._require_new(name)
            self._ages.append(
                self._state.setdefault(canonical(name), sp.Symbol(canonical(name), integer=True))
            )
            self._variables.append(self._variable(name, (0, 1)))
        return self

    def parameter(self, name: str, meaning: str, default: Any = None) -> Self:
        """Say what a parameter means, and what value it has unless another is given.

        >>> switch = Chain(on=(0, 1)).transition("a", on=1).transition("b", on=0)
        >>> symq.model(switch.parameter("b", "the rate of failure", "2*a")).formula("P[on = 1]")
        1/3
        """
        self._described[canonical(name)] = meaning, default
        return self

    def require(self, condition: str) -> Self:
        """Confine the parameters to where these inequalities hold. Other values are refused.

        >>> batches = Chain(n=(0, "K")).transition(1, n="min(n + b, K)").transition(1, n=0)
        >>> symq.model(batches.require("b <= K")).evaluate("E[n]", b=3, K=2)
        Traceback (most recent call last):
        symq.errors.InputError: chain needs b <= K, but 3 <= 2 is false
        """
        with blaming(f"{self.name}, requirement"):
            parts = sp.And.make_args(self._condition("require", condition))
            if not all(isinstance(x, sp.Rel) and not x.has(sp.Eq, *self._state.values()) for x in parts):
                raise InputError(f"{condition!r} must be inequalities in the parameters, such as a <= b")
            self._required += sp.ordered(parts)
        return self

    @staticmethod
    def from_matrix(matrix: Any, name: str = "chain", *, variable: str = "n", initial: int = 0) -> Chain:
        """The chain on 0, 1, ... with this generator, or in slots with this transition matrix.

        It may be a NumPy array, a SciPy sparse matrix, a SymPy matrix or a list of rows.

        >>> symq.model(Chain.from_matrix([["-a", "a"], ["b", "-b"]])).formula("P[n = 0]")
        b/(a + b)
        """
        from symq.models.user.matrices import read_matrix

        with blaming(name):
            size, discrete, jumps = read_matrix(matrix)
        chain = (DiscreteChain if discrete else Chain)(name, **{variable: (0, size - 1, initial)})
        (n,) = chain._state.values()
        for rates, targets in jumps:
            update = (n, Entry(targets, n))
            chain._transitions.append(Transition(Entry(chain._own(rates), n), (update,), origin=name))
        return chain

    def measure(self, name: str, definition: str, meaning: str = "") -> Self:
        """Name arithmetic on statistics such as `P[...]`, labels, earlier measures and parameters.

        A bare condition on the state means its probability, and a bare function of the state its mean.

        >>> switch = Chain(on=(0, 1)).transition(1, on=1).transition(3, on=0)
        >>> symq.model(switch.measure("spread", "Var[on]")).formula("spread")
        3/16
        """
        with blaming(f"{self.name}, measure {name}"):
            self._require_new(name)
            tree = read_measure(definition)
            expression = self._own(tree.expression if isinstance(tree, Arithmetic) else sp.Symbol(tree.text))
            if any(find_name(word, self._followed) for word in re.findall(r"\w+", definition)):
                own = (
                    s for s in expression.free_symbols if "[" in s.name or find_name(s.name, self._followed)
                )
                expression = expression.xreplace({s: Timed(s.name) for s in own})
            elif not isinstance(expression, sp.Expr):
                expression = probability(expression)
            elif expression.has(*self._state.values()):
                expression = Mean(expression)
            means = {s: self._mean(s.name) for s in expression.free_symbols if _is_statistic(s)}
            self._quantities[name] = Quantity(name, meaning or definition, expression.xreplace(means))
            self._texts[name] = definition
        return self

    def family(self) -> Family:
        """The chain as declared so far; later calls do not change a model that is already made."""
        if not self._transitions and not self._timers:
            raise InputError(f"{self.name} has no transition")
        quantities: dict[str, Quantity] = {}
        for quantity in (*map(self._frequency, self._labels()), *self._quantities.values()):
            names = {s: find_name(s.name, quantities) for s in quantity.expression.free_symbols}
            earlier = {symbol: quantities[name].expression for symbol, name in names.items() if name}
            expression = quantity.expression.xreplace(earlier)
            if any(mean.args[0].has(Mean, Timed) for mean in expression.atoms(Mean)):
                raise InputError(
                    f"{self.name}, measure {quantity.name}: a measure cannot stand inside a mean"
                )
            quantities[quantity.name] = replace(quantity, expression=expression)
        drawn = {sp.Symbol(name.name): name for name in self._draws}
        for move in self._moves():
            if early := sp.Tuple(move.rate, move.guard).free_symbols & drawn.keys():
                raise InputError(f"{move.place}: only an update may name the draw {min(map(str, early))}")
        for name, law in self._draws.items():
            if inner := {symbol.name for symbol in law.free_symbols} & {symbol.name for symbol in drawn}:
                raise InputError(f"{self.name}, draw {name}: it cannot depend on the draw {min(inner)}")
        transitions = tuple(t.subs(drawn) for t in self._transitions)
        timers = tuple(replace(t, move=t.move.subs(drawn)) for t in self._timers)
        draws, required = (*self._draws.items(),), (*self._required,)
        chain = Declaration((*self._variables,), transitions, self.discrete, draws, timers, required)
        chain = without_impossible_zeros(chain)
        parts = self.name, chain, [*quantities.values()], dict(self._texts), dict(self._described)
        family = Followed(*parts, [*self._sojourns.values()], self._ages) if self._followed else Built(*parts)
        family.title = self.title
        return family

    def __repr__(self) -> str:
        count = len(self._moves())
        return f"<{type(self).__name__} {self.name!r} over {', '.join(self._state)} with {count} transitions>"

    @property
    def _followed(self) -> list[str]:
        return [*self._sojourns, *map(str, self._ages)]

    def _moves(self) -> list[Transition]:
        return [*self._transitions, *(timer.move for timer in self._timers)]

    def _move(
        self, rate: sp.Expr, when: str, label: str, updates: Mapping[str, Any], origin: str
    ) -> Transition:
        guard = self._condition("when", when)
        changes = {self._updated(key): self._number(value) for key, value in updates.items()}
        if not changes and not label:
            raise InputError('no variable changes; give a new value, as in n="n + 1"')
        if label and label not in self._labels():
            self._require_new(label)
        return Transition(rate, (*changes.items(),), guard, label, origin)

    def _condition(self, key: str, text: str) -> sp.Basic:
        if not isinstance(text, str):
            raise InputError(
                f'write the condition as text, as in {key}="n = 0", not as {text!r}: '
                "Python decides == and != at once, without looking at the state"
            )
        if isinstance(condition := self._own(parse(text)), sp.Expr):
            raise InputError(f"{key}={text!r} is not a condition")
        return condition

    def _own_law(self, law: Law) -> Law:
        return law.subs({s: self._state[s.name] for s in law.free_symbols if s.name in self._state})

    def _variable(self, name: str, bounds: Sequence[Any]) -> Variable:
        with blaming(f"{self.name}, variable {name}"):
            if name in ("when", "label") or parse(name) != sp.Symbol(canonical(name)):
                raise InputError("this name has another meaning; choose another")
            if not isinstance(bounds, tuple | list) or len(bounds) not in (2, 3):
                raise InputError(f"write (low, high) or (low, high, initial), not {bounds!r}")
            low, high, *initial = bounds
            ends = [self._number(end) for end in (low, sp.oo if high is None else high, *(initial or [low]))]
            if sp.Tuple(*ends).has(*self._state.values()):
                raise InputError("a range cannot depend on the state; put that into the conditions")
            return Variable(self._state[canonical(name)], *ends)

    def _updated(self, name: str) -> sp.Symbol:
        if canonical(name) not in self._state:
            raise unknown_name("variable", name, self._state)
        return self._state[canonical(name)]

    def _number(self, value: Any) -> sp.Expr:
        number = parse(value) if isinstance(value, str) else read_value(value)
        if not isinstance(number, sp.Expr):
            raise InputError(f"{value!r} is not a number or a formula for one")
        return self._own(number)

    def _own(self, expression: sp.Basic) -> sp.Basic:
        """Symbols count by name alone, whatever assumptions the user's carry."""
        names = {symbol: canonical(symbol.name) for symbol in expression.free_symbols}
        return expression.xreplace({s: self._state.get(name, sp.Symbol(name)) for s, name in names.items()})

    def _mean(self, name: str) -> sp.Expr:
        statistic = read_measure(name)
        if not isinstance(statistic, Statistic):
            raise InputError(f"{name} is none of P[...], E[...], Var[...] and T[...]")
        if not statistic.long_run:
            return Timed(name)
        return in_means(statistic, self._own(parse(statistic.body)))

    def _labels(self) -> list[str]:
        return list(dict.fromkeys(t.label for t in self._moves() if t.label))

    def _frequency(self, label: str) -> Quantity:
        rates = (sp.Piecewise((t.rate, t.guard), (0, True)) for t in self._transitions if t.label == label)
        ends = (Ends(i) for i, timer in enumerate(self._timers) if timer.move.label == label)
        return Quantity(
            label, f"the long-run rate of the transitions labelled {label}", Mean(sp.Add(*rates, *ends))
        )

    def _require_new(self, name: str) -> None:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"{name!r} is no name: use letters, digits and underscores")
        if find_name(
            name, [*self._state, *map(str, self._draws), *self._labels(), *self._quantities, *self._sojourns]
        ):
            raise InputError(f"the name {name} is taken")


def _is_statistic(symbol: sp.Symbol) -> bool:
    return not isinstance(symbol, Timed) and ("[" in symbol.name or "@" in symbol.name)


class DiscreteChain(Chain):
    """A Markov chain in slots. A transition's first argument is its chance, and what is left of 1 stays put.

    >>> switch = DiscreteChain(on=(0, 1)).transition("a", on=1, when="on = 0")
    >>> switch = switch.transition("b", on=0, when="on = 1")
    >>> symq.model(switch).formula("P[on = 1]")
    a/(a + b)
    """

    discrete = True
