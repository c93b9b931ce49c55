"""What all the catalogue's queues share: the names of their measures, and the laws of their times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from symq.algebra.conditions import Condition, not_negative
from symq.algebra.derivation.steps import Steps
from symq.algebra.derivation.tidy_steps import TidySteps
from symq.algebra.tidying import simplest
from symq.errors import InputError, LimitError, unknown_name
from symq.expressions.names import find_name
from symq.expressions.write.printing import to_text
from symq.models.family import Family, Measure, Method
from symq.models.following import laws
from symq.models.measures.arithmetic import variance
from symq.models.measures.grammar import Statistic
from symq.models.measures.names import HoldsMeasuresError, constants, resolve
from symq.models.parameters import COUNT, NONNEGATIVE, POSITIVE, PROBABILITY, Parameter, symbols_in

if TYPE_CHECKING:
    from symq.simulation.batches import Simulator

MAX_MOMENT = 10
n = COUNT.symbol("n")

ARRIVAL_RATE = Parameter("lambda", POSITIVE, "the arrival rate")
SERVICE_RATE = Parameter("mu", POSITIVE, "the service rate of one server")
ARGUMENTS = (
    Parameter("k", COUNT, "a number of customers, as in P[n=k]", argument=True),
    Parameter("t", NONNEGATIVE, "the time in a distribution function", argument=True),
    Parameter("s", POSITIVE, "the variable of a Laplace transform", argument=True),
    Parameter("z", PROBABILITY, "the variable of the generating function E[z^n]", argument=True),
)
MEANINGS = {
    "p0": "the probability that the system is empty",
    "L": "the mean number in the system",
    "Lq": "the mean number waiting",
    "W": "the mean time in the system",
    "Wq": "the mean wait",
    "blocking": "the share of arrivals that are turned away",
    "p_wait": "the share of admitted customers that must wait",
    "throughput": "the rate at which services end",
    "utilisation": "the share of time that a server is busy",
    "load": "the offered load, in Erlangs",
    "busy_period": "the mean time from an arrival to the empty system until it is empty again",
    "p_abandon": "the share of arrivals that give up waiting",
}
_TIMES = {"Wq": "the wait", "W": "the time in the system", "busy_period": "a busy period"}
_KINDS = {
    "tail": "the probability that {time} exceeds {at}",
    "cdf": "the probability that {time} is at most {at}",
    "answered": "the share of arrivals that start service within {at}",
    "transform": "the Laplace transform of {time} at {at}",
    "moment": "the moment of order {at} of {time}",
}


class Law(laws.Law):
    """A law under the catalogue's names. "answered" is the "cdf" of the wait without those who give up."""

    @property
    def symbol(self) -> sp.Symbol:
        time = "T" if self.time == "busy_period" else self.time
        if self.kind == "answered" or (self.kind, self.at) == ("moment", 1):
            return sp.Symbol(time if self.kind == "moment" else "service_level")
        return laws.Law(time, self.kind, self.at, self.condition).symbol

    @property
    def meaning(self) -> str:
        return _KINDS[self.kind].format(time=_TIMES[self.time], at=to_text(self.at))


class Station(Family):
    """One station that serves in order of arrival. A subclass gives `system` and `law_methods`."""

    busy_transform = False  # whether the transform of a busy period is a named measure
    random_times, nonnegative = tuple(_TIMES), True

    def system(self) -> dict[str, Any]:
        """The arguments of `station_simulator` that describe the system, all with values."""
        raise NotImplementedError

    def law_methods(self, law: Law) -> Sequence[Method]:
        raise NotImplementedError

    def validate(self) -> None:
        for symbol in (symbol for value in self.given.values() for symbol in symbols_in(value)):
            if symbol.name in ("p_wait", "Wq"):
                raise InputError(f"{symbol} is a measure of {self.name}, so a value cannot be in terms of it")

    def cautions(self) -> list[str]:
        """What the user should know about how the values given were read."""
        return []

    def notes(self) -> Sequence[str]:
        return self.cautions()

    def new_steps(self) -> Steps:
        return TidySteps(self.light(Steps()))

    def light(self, steps: Steps) -> set[sp.Basic]:
        """The symbols that vanish in light traffic, where the factors of a tidy formula are positive."""
        loads = {name for name in steps.abbreviations if name.name == "rho"}
        return {*loads, *symbols_in(self.get("lambda")), POSITIVE.symbol("sigma")}

    def tidied(self, expression: sp.Expr, steps: Steps) -> sp.Expr:
        return simplest(expression, self.light(steps))

    def law_measures(self) -> list[Measure]:
        """The named measures of the distributions of the wait and of the time in the system."""
        points = {"tail": self["t"], "cdf": self["t"], "transform": self["s"]}
        named = [Law(time, kind, at) for time in ("Wq", "W") for kind, at in points.items()]
        named += [Law("busy_period", "transform", self["s"])] * self.busy_transform
        return [self.law_measure(f"{law.time}_{law.kind}", law) for law in named]

    def law_measure(self, name: str, law: Law) -> Measure:
        simulator = lambda: self.simulator(law.time, statistic=(law.kind, self.float_of(law.at)))  # noqa: E731
        measure = self.taking(
            law.at.free_symbols, Measure(name, law.meaning, self.law_methods(law), simulator)
        )
        if law.kind == "transform" and not law.at.is_positive:
            return measure.under([Condition(law.at, ">", sp.S.Zero, f"the variable in {name} > 0")])
        return measure if law.at.is_nonnegative else measure.under([not_negative(law.at)])

    def measure(self, name: str) -> Measure:
        return super().measure("utilisation" if name == "utilization" else name)

    def statistic(self, statistic: Statistic) -> Measure:
        """Also `P[Wq>t]`, `P[W<=t]`, `P[Wq=0]`, `E[W^2]` and `E[exp(-s*Wq)]`."""
        from symq.expressions.read.formulas import parse

        if not statistic.long_run:
            return self.state_statistic(statistic)
        if statistic.kind == "Var":
            return variance(self, statistic)
        name, inside = statistic.text, parse(statistic.body)
        times = {symbol: time for symbol in inside.free_symbols if (time := find_name(symbol.name, _TIMES))}
        if len(times) != 1:
            return self.state_statistic(statistic)
        ((symbol, time),) = times.items()
        nested = [s for s in sp.ordered(inside.free_symbols) if "[" in s.name]
        if others := [s for s in nested if not find_name(s.name, constants(self))]:
            raise HoldsMeasuresError(inside, others)
        if statistic.kind == "P" and isinstance(inside, sp.Rel) and symbol in inside.args:
            relation = inside if inside.lhs == symbol else inside.reversed
            if not relation.rhs.has(symbol):
                return self._probability(name, time, relation.rel_op, self.constant(relation.rhs))
        elif statistic.kind == "E" and isinstance(inside, sp.Expr):
            base, power = inside.as_base_exp()
            if inside == symbol:
                return replace(self.measure(time), name=name)
            if base == symbol and power.is_Integer and power > 0:
                if power > MAX_MOMENT:
                    raise LimitError(f"the order of a moment is limited to {MAX_MOMENT}")
                return self.law_measure(name, Law(time, "moment", power))
            if base is sp.E and not (power / symbol).has(symbol):
                return self.law_measure(name, Law(time, "transform", self.constant(-power / symbol)))
        raise InputError(
            f"{name} is not understood; of a time, ask as in P[Wq>t], P[W<=t], P[Wq=0], E[W^2], Var[W] "
            "or E[exp(-s*Wq)]"
        )

    def state_statistic(self, statistic: Statistic) -> Measure:
        """A statistic that is no law of a time."""
        return super().statistic(statistic)

    def has_atoms(self, time: str) -> bool:
        """Whether the time may equal a given positive value."""
        return False

    def constant(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the parameters, with their values put in. Any other letter is a time."""
        value = resolve(self, expression, new=NONNEGATIVE)
        for name in sorted({symbol.name for symbol in value.free_symbols} - constants(self).keys()):
            if len(name) > 1 or name == n.name:
                raise unknown_name("parameter", name, constants(self))
        return value

    def simulator(self, measure: str, **options: Any) -> Simulator:
        from symq.simulation.station import station_simulator

        return station_simulator(measure=measure, **self.system(), **options)

    def count_simulator(self, reward: sp.Expr) -> Callable[[], Simulator]:
        """For the time average of a function of the number in the system."""

        def simulator() -> Simulator:
            from symq.chains.solvers.birth_death.recurrence import tabulate

            return self.simulator("reward", reward=partial(tabulate, reward, n))

        return simulator

    def float_of(self, expression: sp.Expr) -> float:
        self.need_values(expression)
        return float(expression)

    def _probability(self, name: str, time: str, op: str, at: sp.Expr) -> Measure:
        if op in ("==", "!=") and at != 0:
            raise InputError(f"{name} asks for one value of a time; ask as in P[{time}<=t] or P[{time}=0]")
        measure = self.law_measure(name, Law(time, "tail" if op in (">", ">=", "!=") else "cdf", at))
        if op not in ("<", ">="):
            return measure
        if self.has_atoms(time):
            raise InputError(f"{time} may equal a given time here, so ask with > or <=, not as in {name}")
        if at.is_positive:
            return measure
        positive = Condition(at, ">", sp.S.Zero, f"a positive time in {name} (at 0, ask with > or <=)")
        return measure.under([positive])
