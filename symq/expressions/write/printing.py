"""Formulas as plain text and as LaTeX. What is printed reads back to an equal expression."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sympy as sp
from flint import fmpz
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symq.errors import LimitError
from symq.expressions.write.arranging import Term, arrange_sum, arrange_term, name_dummies
from symq.expressions.write.typesetting import Typesetter
from symq.precision import in_turn

MAX_PRIMES = 3


class _Writer(StrPrinter):
    def __init__(self, gamma: str) -> None:
        super().__init__()
        self._gamma = gamma

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(fmpz(number.p))  # Python refuses to print more than 4300 digits

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{fmpz(number.p)}/{fmpz(number.q)}"

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return "(e)" if symbol.name == "e" else symbol.name

    def _print_Pi(self, constant: sp.Expr) -> str:
        return "PI"

    def _print_Exp1(self, constant: sp.Expr) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, constant: sp.Expr) -> str:
        return "sqrt(-1)"

    def _print_gamma(self, call: sp.Expr) -> str:
        return f"{self._gamma}({self._print(call.args[0])})"

    def _print_RisingFactorial(self, call: sp.Expr) -> str:
        return f"rf({self.stringify(call.args, ', ')})"

    def _print_FallingFactorial(self, call: sp.Expr) -> str:
        return f"ff({self.stringify(call.args, ', ')})"

    def _print_Limit(self, limit: sp.Limit) -> str:
        plain = limit.args[2].is_infinite or str(limit.args[3]) == "+-"
        return f"Limit({self.stringify(limit.args[:3], ', ')})" if plain else super()._print_Limit(limit)

    def _print_Relational(self, relation: sp.Rel) -> str:
        sign = "=" if relation.rel_op == "==" else relation.rel_op
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_Add(self, total: sp.Expr, order: Any = None) -> str:
        if not total.is_commutative:
            return super()._print_Add(total)
        text = "".join([(" - " if t.negative else " + ") + self._term(t) for t in arrange_sum(total)])
        return text[3:] if text[1] == "+" else "-" + text[3:]

    def _print_Mul(self, product: sp.Expr) -> str:
        if not product.is_commutative:
            return super()._print_Mul(product) if product.is_Mul else super()._print_Pow(product)
        term = arrange_term(product)
        return "-" * term.negative + self._term(term)

    _print_Pow = _print_Mul

    def _term(self, term: Term) -> str:
        above = "*".join([self._factor(factor) for factor in term.above]) or "1"
        below = "*".join([self._factor(factor) for factor in term.below])
        return above if not below else f"{above}/{below}" if len(term.below) == 1 else f"{above}/({below})"

    def _factor(self, factor: sp.Expr) -> str:
        if not factor.is_Pow:
            return self.parenthesize(factor, PRECEDENCE["Mul"])
        if factor.exp is sp.S.Half:
            return f"sqrt({self._print(factor.base)})"
        return "**".join([self.parenthesize(part, PRECEDENCE["Pow"]) for part in factor.args])


def _prepared(value: Any) -> Any:
    """With names for the dummies, and with primes for the derivatives of a transform at a point."""

    def primed(node: sp.Subs) -> sp.Expr:
        inner = node.expr
        if not isinstance(inner, sp.Derivative) or not isinstance(inner.expr, AppliedUndef):
            return node
        plain = inner.expr.args == node.variables and inner.derivative_count <= MAX_PRIMES
        return (
            sp.Function(inner.expr.name + "_prime" * inner.derivative_count)(*node.point) if plain else node
        )

    if isinstance(value, sp.Basic) and value.has(sp.Subs):
        value = value.xreplace({node: primed(node) for node in value.atoms(sp.Subs)})
    return name_dummies(value)


@contextmanager
def _printing() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitError("the formula is nested too deeply to print") from None


@in_turn
def to_text(value: Any) -> str:
    """Plain text for an expression, a condition, a matrix or a list of them, with `**` for powers."""
    if isinstance(value, sp.MatrixBase):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(to_text, value))}]"
    if isinstance(value, int) and not isinstance(value, bool):
        value = sp.Integer(value)
    if not isinstance(value, sp.Basic):
        return str(value)
    with _printing():
        clash = any(symbol.name == "gamma" for symbol in value.atoms(sp.Symbol))
        return _Writer("Gamma" if clash else "gamma").doprint(_prepared(value))


@in_turn
def to_latex(value: Any) -> str:
    """The same as LaTeX for math mode, on one line. It needs `amsmath` and `amssymb`."""
    with _printing():
        return Typesetter().doprint(_prepared(value))
