"""One server and unlimited room: the measures that M/G/1 and G/M/1 share, and their numeric route."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import sympy as sp

from symq.algebra.conditions import Condition
from symq.algebra.derivation.steps import Steps
from symq.chains.declaration import indicator
from symq.errors import InputError
from symq.expressions.names import find_name
from symq.models.family import Measure, Method, sentence
from symq.models.measures.arithmetic import apply
from symq.models.measures.grammar import Statistic
from symq.models.measures.means import doubts_on_mean, generating_conditions, in_means
from symq.models.measures.names import constants, resolve
from symq.models.textbook.general.inputs import General
from symq.models.textbook.station import MEANINGS, n
from symq.numerics.results import Inexact, Number, Result

if TYPE_CHECKING:
    from symq.numerics.markov.embedded import Floats

_NAMED = [
    "p0",
    "L",
    "Lq",
    "W",
    "Wq",
    "blocking",
    "p_wait",
    "throughput",
    "utilisation",
    "load",
    "busy_period",
]


class SingleServer(General):
    """A subclass derives the named means, and the mean of any function of the number present."""

    def introduce(self, steps: Steps) -> tuple[sp.Expr, sp.Expr]:
        """Write what the symbols mean; return the load and the mean service time in their terms."""
        raise NotImplementedError

    def derive_named(self, name: str) -> Steps:
        """A subclass derives the means that its parameters do not give at once."""
        steps = self.new_steps()
        load = self.introduce(steps)[0]
        value = {"blocking": sp.S.Zero, "throughput": self.arrival_rate, "load": load}[name]
        steps.follows(
            f"{sentence(MEANINGS[name])} follows.", sp.Symbol(name), value, self.tidied(value, steps)
        )
        return steps

    def derive_count(self, name: sp.Symbol, reward: sp.Expr) -> Steps:
        raise NotImplementedError

    def compute_count(self, reward: sp.Expr, digits: int) -> Result:
        raise NotImplementedError

    def embedded(self) -> tuple[Floats, Floats]:
        """The distribution of the number in the system, over time and at arrivals, by the embedded chain."""
        raise NotImplementedError

    def conditions(self) -> Sequence[Condition]:
        return [self.stability()]

    def name_load(self, steps: Steps, value: sp.Expr) -> sp.Expr:
        load = self.fresh("rho")
        if value.is_Atom or load.name != "rho":
            return value
        steps.let("Let $\\rho$ be the load.", {load: value})
        return load

    def measures(self) -> Sequence[Measure]:
        means = []
        for name in _NAMED:
            methods = [self.exact(partial(self.derive_named, name))]
            if name not in ("blocking", "load"):
                methods.append(self.numeric(partial(self._numeric, name)))
            means.append(Measure(name, MEANINGS[name], methods, partial(self.simulator, name)))
        return [*means, *self.law_measures()]

    def state_statistic(self, statistic: Statistic) -> Measure:
        from symq.expressions.read.formulas import parse

        if not statistic.long_run:
            raise InputError(f"{self.name} has no {statistic.text}, as it is no Markov chain")
        (reward,) = in_means(statistic, resolve(self, parse(statistic.body), [n])).args
        name = statistic.text
        methods = [
            self.exact(
                partial(self.derive_count, sp.Symbol(name), reward), partial(self.compute_count, reward)
            ),
            self.numeric(partial(self.numeric_count, reward)),
        ]
        measure = Measure(name, statistic.meaning, methods, self.count_simulator(reward))
        measure = measure.warning(
            *doubts_on_mean(reward, [n], bool((self.arrival_rate * self.mean_service).free_symbols))
        )
        measure = measure.under(generating_conditions(reward, [n], constants(self)))
        return self.taking(reward.free_symbols - {n}, measure)

    def averaged(self, name: str) -> sp.Expr | None:
        return {"L": n, "Lq": sp.Max(n - 1, 0)}.get(find_name(name, MEANINGS) or name)

    def exact(self, derive: Callable[[], Steps], compute: Callable[[int], Result] | None = None) -> Method:
        return Method("exact", derive, compute, warnings=self.cautions)

    def numeric(self, compute: Callable[[], Number]) -> Method:
        return Method("numeric", compute=lambda _: compute(), warnings=self.cautions)

    @cached_property
    def distributions(self) -> tuple[Floats, Floats]:
        self.system()
        return self.embedded()

    def numeric_count(self, reward: sp.Expr, at_arrivals: bool = False) -> Inexact:
        from symq.chains.solvers.birth_death.recurrence import tabulate
        from symq.numerics.markov.embedded import mean_reward

        return mean_reward(partial(tabulate, reward, n), self.distributions[at_arrivals])

    def _numeric(self, name: str) -> Number:
        lam, service, mean = self.arrival_rate, self.mean_service, sp.Dummy()
        rewards = {
            "p0": indicator(sp.Eq(n, 0)),
            "L": n,
            "W": n,
            "Lq": sp.Max(n - 1, 0),
            "Wq": sp.Max(n - 1, 0),
        }
        scales = {"W": mean / lam, "Wq": mean / lam, "throughput": mean / service}
        if name == "busy_period":
            found = self.numeric_count(rewards["p0"], at_arrivals=True)
            return apply(service / mean, {mean: found})
        found = self.numeric_count(rewards.get(name, indicator(n > 0)), at_arrivals=name == "p_wait")
        return apply(scales.get(name, mean), {mean: found})
