"""The two times of a general queue. Each is given as a distribution, as a rate, or not at all."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.symbols import fresh
from symq.distributions import Distribution, Exponential
from symq.errors import InputError
from symq.models.parameters import POSITIVE, TIME_DISTRIBUTION, Parameter, symbols_in
from symq.models.textbook.station import Station

ARRIVAL = Parameter("arrival", TIME_DISTRIBUTION, "the time between arrivals", optional=True)
SERVICE = Parameter("service", TIME_DISTRIBUTION, "the service time", optional=True)
POISSON = Parameter("arrival", TIME_DISTRIBUTION, "in place of lambda: exp(...)", optional=True)
EXPONENTIAL = Parameter("service", TIME_DISTRIBUTION, "in place of mu: exp(...)", optional=True)
OR_LAMBDA = Parameter("lambda", POSITIVE, "in place of arrival: the rate of Poisson arrivals", optional=True)
OR_MU = Parameter("mu", POSITIVE, "in place of service: the rate of an exponential one", optional=True)
MEAN = Parameter("E[S]", POSITIVE, "the mean service time, where service is left out")
_RATES = {"arrival": "lambda", "service": "mu"}


def moment_symbol(order: int) -> sp.Symbol:
    return POSITIVE.symbol("E[S]" if order == 1 else f"E[S^{order}]")


class General(Station):
    """`standing_in` maps each parameter that only summarises a time to that time's name."""

    standing_in: Mapping[str, str] = {}
    single = True  # With several servers, texts differ on what rho means.

    def get(self, name: str) -> Any:
        """A rate or a summary has no symbol where the time that it stands for is known."""
        if name not in self.given:
            if any(rate == name and time in self.given for time, rate in _RATES.items()):
                return None
            if name in self.standing_in and self.time(self.standing_in[name]):
                return None
            if name == MEAN.name and "mu" in self.given:
                return None
        return super().get(name)

    def time(self, name: str) -> Distribution | None:
        """The distribution of "arrival" or "service", if known. A rate alone means an exponential."""
        if name in self.given:
            return self.given[name]
        summarised = any(self.standing_in.get(other) == name for other in self.given)
        if not self._is_general(name) or (_RATES[name] in self.given and not summarised):
            return Exponential(self._rate(_RATES[name]))
        return None

    def has_atoms(self, time: str) -> bool:
        """A wait is made of services less gaps between arrivals, and a stay adds a service to it."""
        parts = map(self.time, ["service", "arrival"] if time == "Wq" else ["service"])
        return all(part is None or part.has_atoms for part in parts)

    def needed(self, name: str) -> Distribution:
        if (time := self.time(name)) is None:
            raise self._missing(name)
        return time

    def with_time(self, name: str, time: Distribution) -> dict[str, Any]:
        """The values, with this distribution in place of those that stand in for it."""
        replaced = {_RATES[name], *(other for other, whole in self.standing_in.items() if whole == name)}
        return {key: value for key, value in self.given.items() if key not in replaced} | {name: time}

    def validate(self) -> None:
        super().validate()
        for name in _RATES.keys() & self.given.keys():
            time = self.given[name]
            if time.mean.is_zero:
                raise InputError(f"{name} must have a positive mean, and {time} has none")
            if not self._is_general(name) and not isinstance(time, Exponential):
                raise InputError(f"{self.name} needs an exponential {name}, not {time}")
        for pair in (*self.standing_in.items(), (MEAN.name, "mu")):
            if set(pair) <= self.given.keys():
                raise InputError(f"give {pair[0]} or {pair[1]}, not both")

    def cautions(self) -> list[str]:
        found = []
        for name, rate in _RATES.items():
            if rate not in self.given or (time := self.time(name)) is None:
                continue
            if name in self.given and (time.mean * self.given[rate] - 1).expand() != 0:
                found.append(f"{name} is given, so {rate} counts only where a distribution names it")
            elif name not in self.given and self._is_general(name):
                found.append(f"{rate} alone means that {name} is exponential; give {name} for any other law")
        return found

    @cached_property
    def arrival_rate(self) -> sp.Expr:
        return 1 / self.given["arrival"].mean if "arrival" in self.given else self._rate("lambda")

    @cached_property
    def mean_service(self) -> sp.Expr:
        if "service" in self.given:
            return self.given["service"].mean
        return self["E[S]"] if MEAN in self.parameters and "mu" not in self.given else 1 / self._rate("mu")

    def stability(self) -> Condition:
        if self._is_general("arrival"):
            return Condition(self.arrival_rate, "<", 1 / self.mean_service, "lambda < mu", stability=True)
        return Condition(
            self.arrival_rate * self.mean_service, "<", sp.S.One, "lambda*E[S] < 1", stability=True
        )

    def shorthand(self) -> Mapping[str, sp.Expr]:
        names = {"lambda": self.arrival_rate, "mu": 1 / self.mean_service, "E[S]": self.mean_service}
        names |= {"rho": self.arrival_rate * self.mean_service} if self.single else {}
        return self.unclaimed(names)

    def unclaimed(self, names: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
        """Without the names that already mean a parameter, or a symbol in one's value."""
        values = {p.name: self.get(p.name) for p in self.parameters} | dict(self.given)
        taken = {name for name, value in values.items() if value is not None}
        taken |= {symbol.name for value in values.values() for symbol in symbols_in(value)}
        return {name: value for name, value in names.items() if name not in taken}

    def fresh(self, name: str, *others: sp.Expr) -> sp.Symbol:
        """A positive symbol by this name, or by a like one if the user's values hold that."""
        return fresh(name, *self.given.values(), *others, positive=True)

    def system(self) -> dict[str, Any]:
        times = {name: self.needed(name) for name in _RATES}
        self.need_values(*times.values())
        return {**times, "servers": 1, "room": sp.oo}

    def _is_general(self, name: str) -> bool:
        return {"arrival": ARRIVAL, "service": SERVICE}[name] in self.parameters

    def _rate(self, name: str) -> sp.Expr:
        return self.given.get(name, POSITIVE.symbol(name))
