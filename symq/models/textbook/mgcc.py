"""M/G/c/c: the number in service has the distribution that it has with exponential service of that mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symq.algebra.derivation.grounds import CLOSED_FORMS
from symq.algebra.derivation.steps import Equation, Steps
from symq.distributions.arguments import to_float
from symq.errors import NoFormulaError
from symq.models.family import Method, Witness, sentence
from symq.models.parameters import Parameter
from symq.models.textbook.general.inputs import MEAN, OR_MU, POISSON, SERVICE, General
from symq.models.textbook.markovian.kinds import SERVERS, MMcc
from symq.models.textbook.station import ARGUMENTS, ARRIVAL_RATE, Law
from symq.numerics.digits import DEFAULT_DIGITS
from symq.numerics.results import Inexact


class MGcc(General, MMcc):
    name = "M/G/c/c"
    title = "Poisson arrivals, c servers with any service time, and no waiting room (Erlang B)"
    parameters: Sequence[Parameter] = (ARRIVAL_RATE, POISSON, SERVICE, OR_MU, MEAN, SERVERS, *ARGUMENTS)
    standing_in = {"E[S]": "service"}
    insensitive, single = True, False

    @property
    def service_rate(self) -> sp.Expr:
        return 1 / self.mean_service

    def introduce(self, steps: Steps) -> None:
        steps.cite(
            "The long-run distribution of the number in service depends on the service time only through its "
            "mean, so the service may be taken to be exponential.",
            source="insensitivity of a system with no waiting",
        )

    def system(self) -> dict[str, Any]:
        self.need_values(self.servers)
        return {**super().system(), "servers": self.servers, "room": self.servers}

    def law_methods(self, law: Law) -> Sequence[Method]:
        if law.time == "Wq":
            exact, numeric = super().law_methods(law)
            assert numeric.compute is not None
            return [
                replace(
                    exact, witness=Witness("an absorbing chain", partial(numeric.compute, DEFAULT_DIGITS))
                )
            ]
        stay = Method(
            "exact",
            partial(self._derive_stay, law),
            warnings=partial(General.cautions, self),
            witness=Witness("quadrature", partial(self._stay_by_quadrature, law)),
        )
        return [stay] if law.time == "W" else []

    def cautions(self) -> list[str]:
        """That mu alone means exponential service matters only to the distribution of the stay."""
        return super().cautions() if "service" in self.given else []

    def _stay_by_quadrature(self, law: Law) -> Inexact:
        from symq.distributions.numbers.estimates import by_quadrature

        self.need_values(service := self.needed("service"), law.at)
        found = by_quadrature(service, "cdf" if law.kind == "tail" else law.kind, to_float(law.at))
        return Inexact(1 - found.value, found.error + 2e-16) if law.kind == "tail" else found

    def _derive_stay(self, law: Law) -> Steps:
        steps, service = self.new_steps(), self.time("service")
        if service is None:
            raise NoFormulaError(f"{law.meaning} depends on the whole service distribution; give service")
        statistics = {"cdf": service.cdf, "transform": service.laplace, "moment": service.moment}
        value = 1 - service.cdf(law.at) if law.kind == "tail" else statistics[law.kind](law.at)
        reason = f"{sentence(law.meaning)} is the service time's, as nobody waits."
        steps.cite(reason, Equation(law.symbol, value), source=CLOSED_FORMS)
        return steps


class MGInf(MGcc):
    name = "M/G/inf"
    title = "Poisson arrivals and a server for everyone, with any service time"
    parameters = (ARRIVAL_RATE, POISSON, SERVICE, OR_MU, MEAN, *ARGUMENTS)
    servers = sp.oo
