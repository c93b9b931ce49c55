"""Calls of functions, and of the forms that take conditions or bind a variable."""

import re
from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symq.errors import InputError, LimitError, unknown_name
from symq.expressions.functions import Member, SetOf, TypedRoot
from symq.expressions.read.arithmetic import FORMS, FUNCTIONS, add, function_name, multiply
from symq.expressions.read.context import current
from symq.expressions.read.indexed import letters_of
from symq.expressions.read.plain import normalise

_MAX_NAMED = 100
_MAX_ORDER = 6
_MAX_WRITTEN_OUT = 10_000


def quantity(value: Any) -> sp.Expr:
    if isinstance(value, tuple):
        raise InputError("a number is needed here, not a list")
    if not isinstance(value, sp.Expr):
        raise InputError("a number is needed here, not a condition")
    return value


def condition(value: Any) -> Boolean:
    if not isinstance(value, Boolean):
        raise InputError("a condition, such as n > 0, is needed here")
    return value


def apply_function(written: str, arguments: Sequence[Any]) -> sp.Basic:
    name = function_name(written)
    if name is None:
        raise unknown_name("function", written, [*FUNCTIONS, *FORMS])
    if name in FUNCTIONS:
        function, least, most = FUNCTIONS[name]
        _count(written, arguments, least, most)
        return function(*map(quantity, arguments))
    if name in ("Sum", "Product", "Integral"):
        return _accumulation(name, arguments)
    if name == "Piecewise":
        return _piecewise(arguments)
    if name in ("Limit", "Derivative", "Subs"):
        return _calculus(name, arguments)
    if name in ("SetOf", "Member"):
        return _of_sets(name, arguments)
    if name == "Root":
        _count(name, arguments, 4, 4)
        function, variable, low, high = map(quantity, arguments)
        return TypedRoot(function, _variable(variable), low, high)
    if name in ("Eq", "Ne"):
        _count(name, arguments, 2, 2)
        return getattr(sp, name)(*map(quantity, arguments), evaluate=False)
    if name == "Not":
        _count(name, arguments, 1, 1)
    return getattr(sp, name)(*map(condition, arguments))


def _count(name: str, arguments: Sequence[Any], least: int, most: int) -> None:
    if not least <= len(arguments) <= most:
        wanted = str(least) if least == most else f"{least} to {most}"
        raise InputError(f"{name} takes {wanted} argument{'s' * (most > 1)}, not {len(arguments)}")


def _variable(value: Any) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise InputError("the variable that runs must be a single symbol")
    return value


def _calculus(name: str, arguments: Sequence[Any]) -> sp.Expr:
    """They are left as written, since a name such as L hides what it depends on."""
    if current() is None:
        raise InputError("a limit or a derivative is read only in a claim or a definition")
    if name == "Derivative" and len(arguments) == 2:
        arguments = [
            arguments[0],
            *(arguments[1] if isinstance(arguments[1], tuple) else (arguments[1], sp.S.One)),
        ]
    _count(name, arguments, 3, 3 + (name == "Limit"))
    body, x, last, *side = map(quantity, arguments)
    if name == "Derivative":
        if not (last.is_Integer and 0 < last <= _MAX_ORDER):
            raise InputError(f"the order of a derivative must be a number from 1 to {_MAX_ORDER}")
        found = sp.Derivative(body, (_variable(x), last))
        if len(found.variable_count) > 1:
            raise InputError("a mixed derivative is not read: name the inner one with --where")
        return found
    if last.has(_variable(x)) or side not in ([], [1], [-1]):
        raise InputError(
            f"write {name}(formula, x, point), with 1 or -1 after it for a limit from above or below"
        )
    return (
        sp.Subs(body, x, last)
        if name == "Subs"
        else sp.Limit(body, x, last, "+-"[side == [-1]] if side else "+-")
    )


def _of_sets(name: str, arguments: Sequence[Any]) -> sp.Expr:
    if current() is None:
        raise InputError("a set is read only in a claim or a definition")
    _count(name, arguments, 2, 2 if name == "SetOf" else _MAX_NAMED)
    if name == "Member":
        return Member(*map(quantity, arguments))
    letters = arguments[0] if isinstance(arguments[0], tuple) else arguments[:1]
    return SetOf(sp.Tuple(*map(_variable, letters)), quantity(arguments[1]))


def _piecewise(pieces: Sequence[Any]) -> sp.Expr:
    if not all(isinstance(piece, tuple) and len(piece) == 2 for piece in pieces):
        raise InputError("write Piecewise((value, condition), ..., (value, True))")
    if any(where is sp.true for _, where in pieces[:-1]):
        raise InputError("no case may follow the one that holds otherwise")
    return sp.Piecewise(*((quantity(value), condition(where)) for value, where in pieces))


def _accumulation(name: str, arguments: Sequence[Any]) -> sp.Expr:
    body, *ranges = arguments
    if len(ranges) == 3 and not any(isinstance(item, tuple) for item in ranges):
        ranges = [tuple(ranges)]
    if not ranges or not all(isinstance(item, tuple) and len(item) == 3 for item in ranges):
        raise InputError(f"write {name}(term, (k, first, last))")
    result = quantity(body)
    for index, low, high in ranges:
        limits = (_variable(index), quantity(low), quantity(high))
        if name != "Integral" and not all(limit.is_integer for limit in limits[1:] if limit.is_Rational):
            raise InputError("the limits must be whole numbers")
        indexed = sorted((s for s in result.free_symbols if mentions(s, index)), key=str)
        # In a context, whoever gives the names their meaning lets them vary.
        whole = current() is not None or not indexed
        result = getattr(sp, name)(result, limits) if whole else _written_out(name, result, limits, indexed)
    return result


def _index_pattern(index: sp.Symbol) -> re.Pattern[str]:
    """Where an index stands in a name: in its brackets, as in `W[i]`, or its subscripts, as in `p_ij`."""
    name = re.escape(index.name)
    return re.compile(
        rf"(?:(?<=_)|(?<=_sup)){name}(?=[ijk]?(?![A-Za-z]))|(?<=_[ijk]){name}\b|(?<=\W){name}\b"
    )


def mentions(symbol: sp.Symbol, index: sp.Symbol) -> bool:
    inside = current() is not None and index.name in letters_of(symbol.name)
    return inside or bool(_index_pattern(index).search(symbol.name))


def _written_out(name: str, body: sp.Expr, limits: tuple[Any, ...], indexed: list[sp.Symbol]) -> sp.Expr:
    """A sum or product whose index runs through names, as in λ₁ + λ₂."""
    index, low, high = limits
    if name == "Integral" or not (
        low.is_Integer and high.is_Integer and low >= 0 and high - low < _MAX_NAMED
    ):
        raise InputError(
            f"{indexed[0]} is a single symbol, which cannot vary with {index}: "
            "write it as a formula" + ", or give the limits as small numbers" * (name != "Integral")
        )
    if (high - low + 1) * sum(1 for _ in sp.preorder_traversal(body)) > _MAX_WRITTEN_OUT:
        raise LimitError("this is too large to write out term by term")
    pattern, terms = _index_pattern(index), []
    for value in range(low, high + 1):
        names = {symbol: sp.Symbol(normalise(pattern.sub(str(value), symbol.name))) for symbol in indexed}
        terms.append(_substituted(body, names | {index: sp.Integer(value)}))
    return add(terms) if name == "Sum" else multiply(terms)


def _substituted(expression: sp.Basic, values: dict[sp.Symbol, sp.Expr]) -> Any:
    """Like `xreplace`, but within the limits on size, and leaving bound variables alone."""
    if not expression.args:
        return values.get(expression, expression)
    bound = getattr(expression, "bound_symbols", ())
    values = {symbol: value for symbol, value in values.items() if symbol not in bound}
    arguments = [_substituted(argument, values) for argument in expression.args]
    name = "pow" if expression.is_Pow else function_name(type(expression).__name__)
    return FUNCTIONS[name][0](*arguments) if name in FUNCTIONS else expression.func(*arguments)
