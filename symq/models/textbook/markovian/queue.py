"""A queue with exponential times as a birth-death chain, and its measures as mean rewards of that chain."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import sympy as sp

from symq.algebra.conditions import Condition
from symq.chains.declaration import Declaration, Transition, Variable, indicator, move
from symq.chains.following.declared import SERVED, Sojourn
from symq.chains.solvers.birth_death.solver import BirthDeath
from symq.errors import InputError
from symq.models.chain_family import ChainFamily
from symq.models.family import Measure, Method
from symq.models.following import laws
from symq.models.following.sojourns import Customers
from symq.models.measures.means import LITTLE, PASTA, Admissions, Mean, Quantity, probability
from symq.models.textbook.general.busy_witness import busy_witness
from symq.models.textbook.station import MEANINGS, Law, Station, n
from symq.numerics.results import Number

if TYPE_CHECKING:
    from symq.models.textbook.general.mg1 import MG1

# The measures that mean the same at any time as in the long run.
_MOMENTARY = ("p0", "L", "Lq", "blocking", "p_wait", "utilisation")
_GIVING_UP = "abandonments"


class Queue(Station, ChainFamily):
    """The state n is the number in the system. Times are per admitted customer."""

    meanings: Mapping[str, str] = MEANINGS
    sources: Any = None
    impatience: Any = sp.S.Zero

    @property
    def servers(self) -> sp.Expr:
        return self["c"]

    @property
    def room(self) -> sp.Expr:
        return self.sources or sp.oo

    @property
    def arrival_rate(self) -> sp.Expr:
        return self["lambda"]

    @property
    def service_rate(self) -> sp.Expr:
        return self["mu"]

    @property
    def calling(self) -> sp.Expr:
        """The arrival rate in the state n, over lambda."""
        return sp.S.One if self.sources is None else self.sources - n

    @property
    def can_wait(self) -> bool:
        return self.servers != sp.oo and not (self.room - self.servers).is_nonpositive

    @cached_property
    def busy(self) -> sp.Expr:
        if not self.can_wait:
            return n
        return indicator(n > 0) if self.servers == 1 else sp.Min(n, self.servers)

    @cached_property
    def waiting(self) -> sp.Expr:
        return sp.Max(n - self.servers, 0) if self.can_wait else sp.S.Zero

    def chain(self) -> Declaration:
        moves = [
            move(self.arrival_rate * self.calling, {n: n + 1}, when=n < self.room),
            move(self.service_rate * self.busy, {n: n - 1}, when=n > 0),
        ]
        if self.impatience:
            leaving = move(self.impatience * self.waiting, {n: n - 1}, when=n > 0)
            moves.append(replace(leaving, label=_GIVING_UP))
        required = (condition.relation for condition in self._sizes)
        return Declaration((Variable(n, high=self.room),), tuple(moves), required=(*required,))

    @cached_property
    def customers(self) -> dict[str, Customers]:
        sojourns = (
            Sojourn("Wq", self.waiting, among=n, gives_up=_GIVING_UP),
            Sojourn("W", n, among=n, gives_up=_GIVING_UP, servers=self.servers),
        )
        chain = self.solvers.chain
        return {sojourn.name: Customers(self, sojourn, chain) for sojourn in sojourns}

    @property
    def stationary(self) -> BirthDeath:
        return cast(BirthDeath, self.solvers["birth-death"])

    def validate(self) -> None:
        super().validate()
        used = sp.Tuple(self.arrival_rate, self.service_rate, self.impatience, self.servers, self.room)
        if n.name in map(str, used.free_symbols):
            raise InputError(f"n is the number in the system of {self.name}; choose another letter")

    @property
    def _sizes(self) -> list[Condition]:
        servers = Condition(self.servers, "<=", self.room, "c <= K")
        if self.sources is None:
            return [servers] * (self.room not in (sp.oo, self.servers) and self.servers != 1)
        return [servers, Condition(self.room, "<=", self.sources, "K <= N")] * (self.room != self.sources)

    def conditions(self) -> Sequence[Condition]:
        found = [*self._sizes, *self.stationary.conditions()]
        if not self.given:
            return found
        return [replace(c, statement=self._stability()) if c.stability else c for c in found]

    def shorthand(self) -> Mapping[str, sp.Expr]:
        """With several servers or a finite source, texts differ on what rho means."""
        single = self.servers == 1 and self.sources is None
        mean = {"E[S]": 1 / self.service_rate}
        return mean | {"rho": self.arrival_rate / self.service_rate} if single else mean

    @property
    def blocking(self) -> sp.Expr:
        if self.room in (sp.oo, self.sources):
            return sp.S.Zero
        full = probability(sp.Eq(n, self.room))
        return full if self.sources is None else (self.sources - self.room) * full / (self.sources - Mean(n))

    @cached_property
    def admissions(self) -> Admissions:
        if self.sources is not None:
            weight = self.calling * (1 if self.room == self.sources else indicator(n < self.room))
            return Admissions(
                self.arrival_rate, weight, (self.sources - Mean(n)) * (1 - self.blocking), False
            )
        return Admissions(self.arrival_rate, indicator(n < self.room), 1 - self.blocking)

    def seen(self, reward: sp.Expr) -> sp.Expr:
        """The mean of a function of the number that an admitted arrival finds."""
        return self.admissions.seen(reward)[0]

    def formulas(self) -> dict[str, tuple[Callable[[], sp.Expr], str]]:
        """Each measure and the law that it rests on. Only the one that is asked for is ever built."""
        lam, mu, c = self.arrival_rate, self.service_rate, self.servers

        empty = probability(sp.Eq(n, 0))
        formulas = {
            "p0": (lambda: empty, ""),
            "L": (lambda: Mean(n), ""),
            "Lq": (lambda: Mean(self.waiting) if self.can_wait else sp.S.Zero, ""),
            "W": (lambda: self.admissions.time(n)[0], LITTLE),
            "Wq": (lambda: self.admissions.time(self.waiting)[0], LITTLE),
            "blocking": (lambda: self.blocking, PASTA if self.room == self.sources else self.admissions.law),
            "p_wait": (
                lambda: self.seen(indicator(n >= c)) if self.can_wait else sp.S.Zero,
                self.admissions.law,
            ),
            "throughput": (
                lambda: mu * Mean(self.busy) if self.room == sp.oo else self.admissions.throughput,
                "",
            ),
            "utilisation": (lambda: Mean(self.busy) / c, ""),
            "load": (lambda: lam / mu, ""),
            "busy_period": (
                lambda: (1 / empty - 1) / (lam * (self.sources or 1)),
                "renewal-reward theorem",
            ),
        }
        absent = {"utilisation": c == sp.oo, "load": self.sources is not None}
        return {name: formula for name, formula in formulas.items() if not absent.get(name)}

    def quantity(self, name: str) -> Quantity:
        build, law = self.formulas()[name]
        return Quantity(name, self.meanings[name], build(), law)

    def quantities(self) -> Sequence[Quantity]:
        """Those that a derivation calls by their names."""
        return [self.quantity(name) for name in ("p_wait", "blocking", "Lq", "L", "p0")]

    def momentary(self, name: str) -> Quantity | None:
        if name == "throughput":
            return replace(self.quantity(name), expression=Mean(self.service_rate * self.busy))
        return self.quantity(name) if name in _MOMENTARY else None

    def labelled_moves(self) -> Mapping[str, Sequence[Transition]]:
        """An arrival may be turned away, and an admission is one that is not."""
        admission, departure, *abandonment = self.chain().transitions
        lost = [move(admission.rate, {}, when=n >= self.room)] if self.room != sp.oo else []
        moves = {"arrivals": [admission, *lost], "admissions": [admission], "departures": [departure]}
        return moves | ({_GIVING_UP: abandonment} if abandonment else {})

    def measures(self) -> Sequence[Measure]:
        means = [
            Measure(
                name,
                self.meanings[name],
                self.mean_methods(partial(self.quantity, name)),
                partial(self.simulator, name),
            )
            for name in self.formulas()
        ]
        return [*means, *self.law_measures()]

    def by_brute_force(self, quantity: Quantity) -> Number:
        """By following the arrivals, with neither Little's law nor `Admissions`.

        One who is the m-th in line waits for m/(c*mu + m*theta) on average, and is served with the chance
        c*mu/(c*mu + m*theta).
        """
        chain, mu, c = self.chain(), self.service_rate, self.servers
        arriving, place = chain.flow(n, 1), sp.Max(n + 1 - c, 0) if self.can_wait else sp.S.Zero
        moving = c * mu + place * self.impatience if self.can_wait else sp.S.One
        admitted, waited = Mean(arriving), Mean(arriving * place / moving)
        served = admitted - self.impatience * waited
        flows = {
            "Lq": waited,
            "Wq": waited / admitted,
            "W": (waited + served / mu) / admitted,
            "p_wait": Mean(arriving * sp.Min(place, 1)) / admitted,
            "throughput": served,
            "utilisation": served / mu / c,
            "p_abandon": 1 - served / admitted,
            "busy_period": probability(n > 0) / Mean(arriving * indicator(n < 1)),
        }
        if self.room != self.sources:
            flows["blocking"] = 1 - admitted / (
                self.arrival_rate * (Mean(self.calling) if self.sources else 1)
            )
        return super().by_brute_force(
            replace(quantity, expression=flows.get(quantity.name, quantity.expression))
        )

    def mean_measure(self, quantity: Quantity) -> Measure:
        """For `P[...]` and `E[...]` too, what is simulated is the station and not its chain."""
        if not isinstance(quantity.expression, Mean):
            return super().mean_measure(quantity)
        simulator = self.count_simulator(quantity.expression.args[0])
        return Measure(quantity.name, quantity.meaning, self.mean_methods(lambda: quantity), simulator)

    def law_methods(self, law: Law) -> Sequence[Method]:
        if law.time == "busy_period":
            return self._busy_period(law)
        asked = laws.Law(law.time, "cdf", law.at, SERVED) if law.kind == "answered" else law
        return Customers.methods(self, lambda: self.customers[law.time], asked)

    def _busy_period(self, law: Law) -> list[Method]:
        if (self.servers, self.room, self.impatience) != (1, sp.oo, 0):
            return []

        def general() -> MG1:
            from symq.models.textbook.general.mg1 import MG1

            return MG1().bind({"lambda": self.arrival_rate, "mu": self.service_rate})

        method = Method("exact", lambda: general().derive_law(law), witness=busy_witness(general, law))
        return [method] if law.kind in ("moment", "transform") else []

    def system(self) -> dict[str, Any]:
        from symq.distributions import Exponential

        self.need_values(*(self.get(p.name) for p in self.parameters if not p.argument))
        return {
            "arrival": Exponential(self.arrival_rate),
            "service": Exponential(self.service_rate),
            "servers": self.servers,
            "room": self.room,
            "sources": self.sources and int(self.sources),
            "patience": Exponential(self.impatience) if self.impatience else None,
        }

    @classmethod
    @cache
    def _stability(cls) -> str:
        """The condition in general terms, whatever values are given."""
        return next(condition.statement for condition in cls().conditions() if condition.stability)
