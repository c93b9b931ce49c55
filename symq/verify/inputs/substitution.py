"""Putting values into a user's formula, within the limits on size that held when it was read."""

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from symq.expressions.functions import CALCULUS
from symq.expressions.read.arithmetic import FUNCTIONS, add, multiply, power
from symq.verify.integrals import integrated

Values = Mapping[sp.Symbol, sp.Expr]


def size(expression: sp.Basic) -> int:
    return sum(1 for _ in sp.preorder_traversal(expression))


def substituted(node: Any, values: Values, varied: Callable[[Any, Values], Any] | None = None) -> Any:
    """Each sum's index becomes a whole-numbered dummy, so that no value can be caught by it.

    A symbol that has no value, a limit or a derivative is given to `varied`, with the values in force there.
    """
    if not node.args:
        return (
            varied(node, values)
            if varied and node.is_Symbol and node not in values
            else values.get(node, node)
        )
    if varied and isinstance(node, CALCULUS):
        return varied(node, values)
    if isinstance(node, sp.Sum | sp.Product):
        *inner, (index, *ends) = node.limits
        dummy = sp.Dummy(index.name, integer=True)
        body = node.func(node.function, *inner) if inner else node.function
        limits = (dummy, *(substituted(end, values, varied) for end in ends))
        return node.func(substituted(body, {**values, index: dummy}, varied), limits)
    if isinstance(node, sp.Piecewise):
        cases = []
        for value, condition in node.args:
            if (condition := substituted(condition, values, varied)) != sp.false:
                cases.append((substituted(value, values, varied), condition))
            if condition == sp.true:
                break
        return sp.Piecewise(*cases) if cases else sp.nan
    if isinstance(node, sp.Integral) and len(node.limits[-1]) == 3:
        *inner, (variable, *ends) = node.limits
        dummy = sp.Dummy(variable.name, real=True)
        body = substituted(
            node.func(node.function, *inner) if inner else node.function, {**values, variable: dummy}, varied
        )
        integral = sp.Integral(body, (dummy, *(substituted(end, values, varied) for end in ends)))
        return integrated(integral) if isinstance(integral, sp.Integral) and size(body) < 200 else integral
    if bound := getattr(node, "bound_symbols", None):
        values = {**values, **{symbol: symbol for symbol in bound}}
    return _rebuilt(node, [substituted(part, values, varied) for part in node.args])


def _rebuilt(node: Any, parts: list[Any]) -> Any:
    if isinstance(node, sp.Rel):
        return node.func(*parts, evaluate=all(part.is_Rational for part in parts))
    if isinstance(node, sp.Expr) and any(part in (sp.nan, sp.zoo) for part in parts):
        # SymPy would make 0 of 1/(1/0).
        return sp.nan
    if node.is_Add or node.is_Mul:
        return (add if node.is_Add else multiply)(parts)
    if node.is_Pow:
        return sp.nan if parts[0] == 0 and parts[1].is_negative else power(*parts)
    name = _NAMES.get(type(node), type(node).__name__)
    return FUNCTIONS[name][0](*parts) if name in FUNCTIONS else node.func(*parts)


_NAMES = {sp.RisingFactorial: "rf", sp.FallingFactorial: "ff"}
