"""Models whose variables and transitions are known only once their matrices are given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symq.chains.declaration import Declaration, Timer, Transition, Variable, indicator, move
from symq.errors import InputError
from symq.models.family import Family, Measure, Method
from symq.models.measures.grammar import Statistic
from symq.models.measures.means import LITTLE, Mean, Quantity, probability
from symq.models.parameters import SIZE, OneOrList, Parameter
from symq.models.user.built import Built
from symq.models.user.declared import Signed
from symq.models.user.laws import Laws

VECTOR = OneOrList(Signed())
MATRIX = OneOrList(VECTOR)
MAX_STATIONS = 50


class FromMatrices(Family):
    """With all that it `needs`, it becomes the model of the chain that it declares."""

    needs: tuple[str, ...]
    meanings: Mapping[str, str]

    def declare(self) -> tuple[Declaration, list[Quantity]]:
        raise NotImplementedError

    def bind(self, given: Mapping[str, Any], shadowed: Mapping[str, sp.Symbol] | None = None) -> Any:
        bound = super().bind(given, shadowed)
        if not given.keys() >= set(self.needs):
            return bound
        return Built(self.name, *bound.declare(), {}, {}).standing_for(bound)

    def measures(self) -> Sequence[Measure]:
        return [
            Measure(name, text, [Method("exact", self._ask, self._ask)])
            for name, text in self.meanings.items()
        ]

    def statistic(self, statistic: Statistic) -> Measure:
        return self._ask()

    def _ask(self, *_: Any) -> Any:
        raise self._missing(" and ".join(name for name in self.needs if name not in self.given))

    def square(self, name: str) -> list[tuple[sp.Expr, ...]]:
        rows = self[name]
        if not isinstance(rows, tuple) or any(not isinstance(r, tuple) or len(r) != len(rows) for r in rows):
            raise InputError(f"{name} must be a square matrix, such as [[0, 1], [0, 0]]")
        return list(rows)

    def quantity(self, name: str, expression: sp.Expr, law: str = "") -> Quantity:
        return Quantity(name, self.meanings[name], expression, law)


class Network(FromMatrices):
    """Stations count from 1, and n1, n2, ... are the numbers at them."""

    shared = (
        Parameter("routing", MATRIX, "the chance of going from each station to each", optional=True),
        Parameter("mu", VECTOR, "the service rate of a server, or one for each station", optional=True),
        Parameter(
            "c", OneOrList(Signed(integer=True)), "the number of servers at each; 0 for no limit", default=1
        ),
    )

    def each(self, name: str) -> tuple[sp.Expr, ...]:
        size, value = len(self["routing"]), self[name]
        if isinstance(value, tuple) and len(value) != size:
            raise InputError(f"{name} has {len(value)} entries, and routing has {size} stations")
        return value if isinstance(value, tuple) else (value,) * size

    def declared(self, variables: Iterable[Variable], moves: Iterable[Transition]) -> Declaration:
        """A return to the same station is no move, but its chance must not be negative either."""
        returns = (row[i] for i, row in enumerate(self.square("routing")))
        required = (sp.Ge(chance, 0, evaluate=False) for chance in returns if not chance.is_nonnegative)
        return Declaration((*variables,), (*moves,), required=(*required,))

    def stations(self, closed: bool) -> tuple[list[sp.Symbol], list[Transition], list[Quantity]]:
        """The counts, the moves at the ends of services, and each station's measures."""
        routing = self.square("routing")
        if len(routing) > MAX_STATIONS:
            raise InputError(f"a network is limited to {MAX_STATIONS} stations")
        counts = [sp.Symbol(f"n{i + 1}", integer=True) for i in range(len(routing))]
        moves, quantities = [], []
        for i, (n, row, mu, c) in enumerate(
            zip(counts, routing, self.each("mu"), self.each("c"), strict=True), 1
        ):
            leaving = sp.expand(1 - sp.Add(*row))
            if any(x.is_negative for x in (*row, leaving, c)) or (closed and leaving != 0):
                total = "1" if closed else "at most 1"
                raise InputError(f"station {i} needs servers, and chances in routing that sum to {total}")
            rate = mu * (n if c == 0 else 1 if c == 1 else sp.Min(n, c))
            ways = [(p, {n: n - 1, m: m + 1}) for p, m in zip(row, counts, strict=True) if m != n]
            for chance, updates in [*ways, (leaving, {n: n - 1})]:
                moves += [replace(move(rate * chance, updates, n > 0), origin=f"station {i}")] * (chance != 0)
            served = Mean(rate * indicator(n > 0))
            quantities += [
                Quantity(f"L{i}", f"the mean number at station {i}", Mean(n)),
                Quantity(f"W{i}", f"the mean length of a visit to station {i}", Mean(n) / served, LITTLE),
                Quantity(f"throughput{i}", f"the rate at which services end at station {i}", served),
            ]
            if c != 0:
                quantities.append(
                    Quantity(f"utilisation{i}", f"the busy share at station {i}", served / (c * mu))
                )
        return counts, moves, quantities


class OpenNetwork(Network):
    name = "open-network"
    title = "exponential stations with Poisson arrivals from outside, joined by a routing matrix (Jackson)"
    parameters = (
        Parameter("lambda", VECTOR, "the arrival rate from outside at each", optional=True),
        *Network.shared,
    )
    needs = ("routing", "lambda", "mu")
    meanings = {"L": "the mean number in the network", "W": "the mean time in the network"}

    def declare(self) -> tuple[Declaration, list[Quantity]]:
        counts, moves, quantities = self.stations(closed=False)
        rates = self.each("lambda")
        moves += [move(rate, {n: n + 1}) for n, rate in zip(counts, rates, strict=True) if rate != 0]
        total = Mean(sp.Add(*counts))
        whole = [self.quantity("L", total), self.quantity("W", total / sp.Add(*rates), LITTLE)]
        return self.declared(map(Variable, counts), moves), whole + quantities


class ClosedNetwork(Network):
    name = "closed-network"
    title = "N customers who go round exponential stations by a routing matrix (Gordon and Newell)"
    parameters = (Parameter("N", SIZE, "the number of customers"), *Network.shared)
    needs = ("routing", "mu")
    meanings = {"cycle": "the mean time between a customer's departures from station 1"}

    def declare(self) -> tuple[Declaration, list[Quantity]]:
        counts, moves, quantities = self.stations(closed=True)
        variables = (Variable(n, high=self["N"], initial=self["N"] * int(n == counts[0])) for n in counts)
        cycle = self.quantity("cycle", self["N"] / quantities[2].expression, LITTLE)
        return self.declared(variables, moves), [cycle, *quantities]


class MAPPH1(FromMatrices):
    """n is the number in the system, and i the phase of the arrivals, from 1."""

    name = "MAP/PH/1"
    title = "a Markovian arrival process, and one server; a service time that has no phases is solved too"
    parameters = (
        Parameter("D0", MATRIX, "the rates between phases with no arrival, and the diagonal", optional=True),
        Parameter("D1", MATRIX, "the rates between phases with an arrival", optional=True),
        Parameter("service", Laws(whole=False), "the service time"),
    )
    presets = {"service": "exp(rate=mu)"}
    needs = ("D0", "D1")
    meanings = {
        "L": "the mean number in the system",
        "Lq": "the mean number waiting",
        "W": "the mean time in the system",
        "Wq": "the mean wait",
        "p0": "the probability that the system is empty",
        "throughput": "the rate of arrivals, and of departures",
    }

    def declare(self) -> tuple[Declaration, list[Quantity]]:
        from symq.distributions.left_out import LeftOut

        n, i = sp.symbols("n i", integer=True)
        served = replace(move(sp.S.One, {n: n - 1}, n > 0), origin="the service")
        variables = Variable(n), Variable(i, sp.S.One, sp.Integer(len(self.square("D0"))), sp.S.One)
        chain = Declaration(
            variables, (*self._moves(n, i),), timers=(Timer(LeftOut.named("service"), served),)
        )
        rate, waiting = Mean(chain.flow(n, 1)), Mean(sp.Max(n - 1, 0))
        means = {"L": Mean(n), "Lq": waiting, "p0": probability(sp.Eq(n, 0)), "throughput": rate}
        times = [self.quantity("W", Mean(n) / rate, LITTLE), self.quantity("Wq", waiting / rate, LITTLE)]
        return chain, [*(self.quantity(*pair) for pair in means.items()), *times]

    def _moves(self, n: sp.Symbol, i: sp.Symbol) -> Iterator[Transition]:
        quiet, arriving = self.square("D0"), self.square("D1")
        if len(quiet) != len(arriving):
            raise InputError("D0 and D1 must have the same size")
        for a, rows in enumerate(zip(quiet, arriving, strict=True), start=1):
            if sp.expand(sp.Add(*rows[0], *rows[1])) != 0:
                raise InputError(f"row {a} of D0 + D1 must sum to 0")
            for step, row in enumerate(rows):
                for b, rate in enumerate(row, start=1):
                    if rate != 0 and (step or a != b):
                        found = move(rate, {n: n + step, i: sp.Integer(b)}, sp.Eq(i, a))
                        yield replace(found, origin=f"row {a} and column {b} of D{step}")
