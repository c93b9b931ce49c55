"""Formulas as Python functions, for NumPy arrays and for mpmath numbers."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mpmath
import sympy as sp
from flint import fmpq

from symq.errors import InputError, LimitError, NoFormulaError, unknown_name
from symq.expressions.functions import Root
from symq.expressions.names import find_name
from symq.expressions.read.values import read_value
from symq.expressions.write.printing import to_text
from symq.numerics.digits import present, sharpen, working_bits
from symq.numerics.evaluate.balls import holds, value_at
from symq.precision import in_turn


@dataclass(frozen=True)
class Evaluator:
    """A function of the `parameters`, which it takes in that order or by name."""

    formula: Any
    symbols: Sequence[sp.Symbol]
    domain: Sequence[sp.Basic]
    fixed: Mapping[sp.Symbol, sp.Expr]
    digits: int | None = None

    @property
    def parameters(self) -> list[str]:
        return [symbol.name for symbol in self.symbols]

    def __repr__(self) -> str:
        return f"<evaluator of ({', '.join(self.parameters)})>"

    @in_turn
    def __call__(self, *positional: Any, **named: Any) -> Any:
        if len(positional) > len(self.symbols):
            raise InputError(f"the evaluator takes {len(self.symbols)} values: {', '.join(self.parameters)}")
        values = dict(zip(self.parameters, positional, strict=False))
        for key, value in named.items():
            name = find_name(key, self.parameters)
            if name is None:
                raise unknown_name("parameter", key, self.parameters)
            if name in values:
                raise InputError(f"{name} is given twice")
            values[name] = value
        formulas = self.formula if isinstance(self.formula, list) else [self.formula]
        needed = sp.Tuple(*formulas).free_symbols
        if missing := [s.name for s in self.symbols if s in needed and s.name not in values]:
            raise InputError(f"a value is needed for {', '.join(missing)}")
        point = {**self.fixed, **{s: values[s.name] for s in self.symbols if s.name in values}}
        domain = [relation for relation in self.domain if relation.free_symbols <= point.keys()]
        results = [self._evaluate(formula, domain, point) for formula in formulas]
        return results if isinstance(self.formula, list) else results[0]

    def _evaluate(self, formula: sp.Expr, domain: Sequence[sp.Basic], point: dict[sp.Symbol, Any]) -> Any:
        raise NotImplementedError


class NumpyEvaluator(Evaluator):
    """Broadcasts over real arrays; NaN where the parameters are outside the model's domain."""

    def _evaluate(self, formula: sp.Expr, domain: Sequence[sp.Basic], point: dict[sp.Symbol, Any]) -> Any:
        import numpy as np

        from symq.numerics.evaluate.vectorised import on_arrays

        try:
            if any(np.iscomplexobj(value) for value in point.values()):
                raise TypeError("use the mpmath backend for complex values")
            arrays = {symbol: np.asarray(value, dtype=float) for symbol, value in point.items()}
            for whole in (x for x in map(np.asarray, point.values()) if x.dtype.kind in "iu"):
                if (whole.astype(float).astype(whole.dtype) != whole).any():
                    raise TypeError("use the mpmath backend for whole numbers that a double cannot hold")
            np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except (TypeError, ValueError) as error:
            raise InputError(f"the values must be real numbers or arrays that broadcast: {error}") from None
        return on_arrays(formula, domain, arrays)[()]


class MpmathEvaluator(Evaluator):
    """Right to `digits` digits, or else to mpmath's precision at the time of the call."""

    def _evaluate(self, formula: sp.Expr, domain: Sequence[sp.Basic], point: dict[sp.Symbol, Any]) -> Any:
        digits = int(self.digits or mpmath.mp.dps) + 3
        real = {s: _real(s, v) for s, v in point.items() if not isinstance(v, complex | mpmath.mpc)}
        for relation in domain:
            if relation.free_symbols <= real.keys() and holds(relation, real) is False:
                raise InputError(f"the formula holds only where {to_text(relation)}")
        if len(real) < len(point):
            return self._complex(formula, point | real, digits)
        value = present(sharpen(lambda _: value_at(formula, real), digits), digits, "")
        return value._mpmath_(int(digits * 3.33) + 8)

    @cached_property
    def _lambdified(self) -> dict[Any, Any]:
        return {}

    def _complex(self, formula: sp.Expr, point: dict[sp.Symbol, Any], digits: int) -> Any:
        """The lambdified formula, as for inverting a transform, at rising precision until it settles."""
        real = {s: value for s, value in point.items() if isinstance(value, sp.Basic)}
        held = {part: sp.Dummy() for part in formula.atoms(Root, sp.Sum) if part.free_symbols <= real.keys()}
        key, rest = (formula, *point, *real), formula.xreplace(held)
        if rest.has(Root) or any(total.has(sp.oo) for total in rest.atoms(sp.Sum)):
            raise NoFormulaError("this formula cannot be evaluated at complex values")
        if key not in self._lambdified:
            self._lambdified[key] = (
                list(held),
                sp.lambdify([*point, *held.values()], rest, "mpmath", dummify=True),
            )
        (parts, function), last = self._lambdified[key], None
        for places in (digits * 2**k + 20 for k in range(8)):
            inputs = [
                present(sharpen(lambda _, x=x: value_at(x, real), places), places, "")  # type: ignore[misc]
                if isinstance(x, sp.Basic)
                else x
                for x in (*point.values(), *parts)
            ]
            with mpmath.workdps(places):
                value = function(*map(_for_mpmath, inputs))
                if last is not None and abs(value - last) <= abs(value) * mpmath.mpf(10) ** -digits:
                    return value
            last = value
        raise LimitError("the formula cancels too severely at this complex value")


def _for_mpmath(value: Any) -> Any:
    number = mpmath.mpmathify(value)
    return int(number) if getattr(value, "exact", None) and mpmath.isint(number) else number


def _real(symbol: sp.Symbol, value: Any) -> sp.Expr:
    if isinstance(value, mpmath.mpf) and mpmath.isfinite(value):
        value = fmpq(int(value.man) * int(mpmath.sign(value))) * fmpq(2) ** int(value.exp)
    number = read_value(value) if isinstance(value, str | numbers.Number | fmpq | sp.Basic) else None
    if (
        not isinstance(number, sp.Expr)
        or number.free_symbols
        or (symbol.is_integer and not number.is_Integer)
    ):
        raise InputError(f"{symbol} must be {'a whole' if symbol.is_integer else 'a'} number, not {value}")
    return number


def evaluator_class(backend: str, digits: int | None) -> type[Evaluator]:
    backends = {"numpy": NumpyEvaluator, "mpmath": MpmathEvaluator}
    if backend not in backends:
        raise unknown_name("backend", backend, backends)
    if digits is not None and working_bits(digits) and backend == "numpy":
        raise InputError("the numpy backend works in doubles; digits are for the mpmath backend")
    return backends[backend]
