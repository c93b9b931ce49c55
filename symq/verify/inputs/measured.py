"""The measures that a claim uses: the formula or the oracle of each, and how far these can be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from symq.algebra.conditions import limits_of
from symq.algebra.proof.identity import prove
from symq.deadline import Clock
from symq.errors import InputError, LimitError, NoFormulaError
from symq.models.confirmation import Confirmation, confirm_formula
from symq.models.model import Model
from symq.numerics.points import Point
from symq.verify.oracles import Oracle, Several, approximate

Key = tuple[str, str | None]  # a measure and its method


@dataclass
class Measured:
    """`subject` is the measure that the claim is about. One with no formula is a symbol in `oracles`."""

    clock: Clock
    subject: str
    method: str | None
    simulated: bool
    formulas: dict[Key, sp.Expr] = field(default_factory=dict)
    oracles: dict[sp.Symbol, Oracle] = field(default_factory=dict)
    _limited: dict[sp.Symbol, tuple[Key, sp.Expr]] = field(default_factory=dict)

    def formula(self, model: Model, name: str) -> sp.Expr:
        declared = model.measure(name)
        names = [method.name for method in (*declared.methods, *declared.on_request)]
        method = self.method if name == self.subject or self.method in names else None
        if (name, method) not in self.formulas:
            simulated = (self.simulated and declared.simulator is not None) or not declared.methods
            if self.simulated and not simulated and name == self.subject:
                raise InputError(f"{name} of {model.name} is not a quantity that a simulation can observe")
            formula = None if simulated else self.clock.attempt(lambda: _formula(model, name, method), 0.4)
            if isinstance(formula, list):
                raise Several(name, len(formula))
            if formula is None or limits_of(formula):
                limited, formula = formula, sp.Dummy(name, real=True)
                self.oracles[formula] = Oracle(model, name, method, simulated)
                self._limited |= {} if limited is None else {formula: ((name, method), limited)}
            self.formulas[name, method] = formula
        return self.formulas[name, method]

    def within(self, domain: Sequence[sp.Basic]) -> dict[sp.Symbol, sp.Expr]:
        """A formula that holds only for some sizes takes its oracle's place, if the domain has no others."""
        found = {}
        for symbol, (key, formula) in self._limited.items():
            if all(prove(c.lhs, c.rel_op, c.rhs, domain) for c in limits_of(formula)):
                found[symbol] = self.formulas[key] = formula.xreplace(
                    dict.fromkeys(limits_of(formula), sp.true)
                )
        return found

    def confirmations(self, model: Model | None, point: Point | None) -> dict[str, Confirmation]:
        """Set each formula used against its second route, and at the point of a counterexample as well."""
        found: dict[str, Confirmation] = {}
        for (name, method), formula in self.formulas.items():
            assert model is not None
            if oracle := self.oracles.get(formula):
                found |= {name: Confirmation.of(oracle.confirmations)} if oracle.confirmations else {}
                continue
            found[name] = model.confirm(name, method, self.clock)
            if point:
                there = confirm_formula(model, name, method, self.clock, [point])
                found[name] = replace(found[name], refused=there.refused)
        return found

    def warnings(self, model: Model | None) -> Iterator[str]:
        for (name, method), formula in self.formulas.items():
            assert model is not None
            oracle = self.oracles.get(formula)
            if not (oracle and oracle.simulated):
                chosen = model.method(name, method)
                yield from [] if chosen.exact else [approximate(chosen.name)]
                yield from () if oracle else chosen.warnings()
            yield from oracle.remarks if oracle else ()


def _formula(model: Model, measure: str, method: str | None) -> Any:
    """None where there is none, or where it is not known for which values it holds."""
    try:
        formula = model.formula(measure, method=method)
        return None if model.method(measure, method).doubts() else formula
    except (NoFormulaError, LimitError):
        return None
    except InputError:
        # A family may ask for its sizes before it derives; the search for a counterexample gives them.
        model.method(measure, method)
        model.require(measure, method)
        if not model.free_symbols(measure):
            raise
        return None
