"""The operations that a formula may use, each refusing what would be too large to compute.

SymPy works out constants as it builds an expression, so sizes are judged before it is called.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp
from flint import fmpz

from symq.errors import InputError, LimitError
from symq.expressions.functions import Root

MAX_DIGITS = 100_000
MAX_EXPONENT = 1_000_000
MAX_FACTORIAL = 20_000
# SymPy factors the number under a root, and writes out some functions of an integer term by term.
MAX_RADICAND_DIGITS = 1_000
MAX_TERMS = 1_000

DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
CONSTANTS = {"oo": sp.oo, "inf": sp.oo, "infinity": sp.oo, "PI": sp.pi}
CONSTANTS |= {"true": sp.true, "True": sp.true, "false": sp.false, "False": sp.false}

_DIGITS_PER_BIT = 0.30103


def decimal(text: str) -> sp.Rational:
    """The exact value of an unsigned decimal. FLINT converts it, as Python stops at 4300 digits."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    exponent = re.sub(r"^([-+]?)0+(?=.)", r"\1", exponent or "0")
    if len(exponent) > 8 or abs(int(exponent)) > MAX_DIGITS:
        raise _too_many_digits()
    shift = int(exponent) - len(fraction)
    digits = int(fmpz(whole + fraction))
    return sp.Integer(digits * 10**shift) if shift >= 0 else sp.Rational(digits, 10**-shift)


def _too_many_digits() -> LimitError:
    return LimitError(f"this number would pass the limit of {MAX_DIGITS:,} digits")


def _digits(expression: sp.Expr) -> float:
    """About how many digits the rational factors have, roots of rationals included."""
    total = 0.0
    for factor in sp.Mul.make_args(expression):
        base, exponent = (factor.base, factor.exp) if factor.is_Pow else (factor, sp.S.One)
        if base.is_Rational:
            bits = max(abs(base.p), base.q).bit_length() - 0.5 if abs(base.p) * base.q > 1 else 0
            total += bits * _DIGITS_PER_BIT * (float(abs(exponent)) if exponent.is_Rational else 1)
    return total


def _size(expression: sp.Expr) -> float:
    """The modulus of the constant term, where that is cheap to know, else 0."""
    total = 0.0
    for term in sp.Add.make_args(expression):
        if term.is_Rational:
            total += abs(term.p) / term.q if abs(term.p) < term.q << 1000 else float("inf")
        elif term.is_number and not term.has(sp.oo, -sp.oo, sp.Sum, sp.Product, sp.Integral, Root):
            value = abs(term.evalf(3, maxn=30))
            total += float(value) if value.is_Float else 0
    return total


def _within(limit: int, what: str, *arguments: sp.Expr) -> None:
    if any(_size(argument) > limit for argument in arguments):
        raise LimitError(f"{what} is past the limit of {limit:,}")


def add(terms: Sequence[sp.Expr]) -> sp.Expr:
    coefficients = (part.as_coeff_Mul()[0] for term in terms for part in sp.Add.make_args(term))
    denominators = {number.q for number in coefficients if number.is_Rational}
    if sum(q.bit_length() for q in denominators) * _DIGITS_PER_BIT > 2 * MAX_DIGITS:
        raise _too_many_digits()
    return sp.Add(*terms)


def multiply(factors: Sequence[sp.Expr]) -> sp.Expr:
    if sum(map(_digits, factors)) > 2 * MAX_DIGITS:
        raise _too_many_digits()
    roots = [f.base for x in factors for f in sp.Mul.make_args(x) if f.is_Pow and f.exp.is_Rational]
    if sum(_digits(base) for base in roots if base.is_Rational) > MAX_RADICAND_DIGITS:
        raise _long_radicand()
    return sp.Mul(*factors)


def _long_radicand() -> LimitError:
    return LimitError(f"a number under a root may have at most {MAX_RADICAND_DIGITS:,} digits")


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return exp(exponent)
    if base.is_zero and base.is_Number and exponent.is_negative:
        raise InputError("division by zero")
    _within(MAX_EXPONENT, "this exponent", exponent)
    digits = _digits(base)
    if digits * _size(exponent) > 1.2 * MAX_DIGITS:
        raise _too_many_digits()
    if exponent.is_Rational and exponent.q > 1 and digits > MAX_RADICAND_DIGITS:
        raise _long_radicand()
    number, rest = base.as_coeff_Mul()
    if exponent.is_Rational and exponent.q > MAX_TERMS and abs(number) not in (0, 1, sp.oo):
        # For 12**0.99999999, SymPy would raise each prime to a power as large as the numerator.
        primes = sp.factorrat(abs(number), limit=2**15).items()
        return sp.Mul(*(sp.Pow(p, k * exponent) for p, k in primes), sp.Pow(sp.sign(number) * rest, exponent))
    result = sp.Pow(base, exponent)
    for factor in sp.Mul.make_args(result):
        _within(MAX_EXPONENT, "this exponent", factor.as_base_exp()[1])
    return result


def exp(exponent: sp.Expr) -> sp.Expr:
    _within(MAX_EXPONENT, "this exponent", exponent)
    for term in sp.Add.make_args(exponent):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):  # SymPy will turn this term into a power
            power(rest.args[0], coefficient)
    return sp.exp(exponent)


def _bounded(function: Callable[..., sp.Expr], limit: int, *positions: int) -> Callable[..., sp.Expr]:
    def call(*arguments: sp.Expr) -> sp.Expr:
        _within(limit, f"this argument of {function.__name__}", *(arguments[i] for i in positions))
        return function(*arguments)

    return call


def _falling(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    """`binomial`, `rf` or `ff`, each of which multiplies k factors of the size of x."""

    def call(x: sp.Expr, k: sp.Expr) -> sp.Expr:
        whole = x.is_Integer and k.is_Integer
        _within(MAX_FACTORIAL if whole else MAX_TERMS, f"this argument of {function.__name__}", k)
        if _digits(x) * _size(k) > MAX_DIGITS:
            raise _too_many_digits()
        if not k.is_Integer:
            _within(MAX_FACTORIAL, f"this argument of {function.__name__}", x)
        return function(x, k, evaluate=x.is_Rational or not (x.is_number or _size(k) > 20))

    return call


def _extreme(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    # SymPy compares every pair of arguments.
    return lambda *xs: function(*xs, evaluate=len(xs) <= 8 or all(x.is_Rational for x in xs))


def _rounding(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    return lambda x: function(x, evaluate=x.is_Rational or _size(x) < 1e30)


def _hypergeometric(above: int, below: int) -> tuple[Callable[..., sp.Expr], int, int]:
    """The function pFq, as the series that defines it."""

    def series(*arguments: sp.Expr) -> sp.Expr:
        names = {symbol.name for symbol in sp.Tuple(*arguments).free_symbols}
        k = sp.Symbol(next(x for x in ("h" * size for size in itertools.count(1)) if x not in names))
        rising = [sp.rf(x, k) for x in arguments[:-1]]
        term = sp.Mul(*rising[:above]) / sp.Mul(*rising[above:]) * arguments[-1] ** k / sp.factorial(k)
        return sp.Sum(term, (k, 0, sp.oo))

    return series, above + below + 1, above + below + 1


# A name's function, and the least and the most arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "exp": (exp, 1, 1),
    "log": (sp.log, 1, 2),
    "log2": (lambda x: sp.log(x, 2), 1, 1),
    "log10": (lambda x: sp.log(x, 10), 1, 1),
    "sqrt": (lambda x: power(x, sp.S.Half), 1, 1),
    "cbrt": (lambda x: power(x, sp.Rational(1, 3)), 1, 1),
    "root": (lambda x, n: power(x, power(n, sp.S.NegativeOne)), 2, 2),
    "pow": (power, 2, 2),
    "Abs": (sp.Abs, 1, 1),
    "sign": (sp.sign, 1, 1),
    "floor": (_rounding(sp.floor), 1, 1),
    "ceiling": (_rounding(sp.ceiling), 1, 1),
    "Mod": (sp.Mod, 2, 2),
    "Min": (_extreme(sp.Min), 1, MAX_TERMS),
    "Max": (_extreme(sp.Max), 1, MAX_TERMS),
    "factorial": (_bounded(sp.factorial, MAX_FACTORIAL, 0), 1, 1),
    "factorial2": (_bounded(sp.factorial2, MAX_FACTORIAL, 0), 1, 1),
    "binomial": (_falling(sp.binomial), 2, 2),
    **{f"hyp{p}f{q}": _hypergeometric(p, q) for p, q in ((0, 1), (1, 1), (2, 1), (1, 2), (2, 2), (3, 2))},
    "rf": (_falling(sp.rf), 2, 2),
    "ff": (_falling(sp.ff), 2, 2),
    "gamma": (_bounded(sp.gamma, MAX_FACTORIAL, 0), 1, 1),
    "loggamma": (_bounded(sp.loggamma, MAX_FACTORIAL, 0), 1, 1),
    "lowergamma": (lambda s, x: sp.lowergamma(s, x, evaluate=_size(s) <= 20 and _size(x) < 1e6), 2, 2),
    "uppergamma": (lambda s, x: sp.uppergamma(s, x, evaluate=_size(s) <= 20 and _size(x) < 1e6), 2, 2),
    "harmonic": (_bounded(sp.harmonic, MAX_TERMS, 0), 1, 1),
    "digamma": (_bounded(sp.digamma, MAX_TERMS, 0), 1, 1),
    "polygamma": (lambda n, x: sp.polygamma(n, x, evaluate=False), 2, 2),
    "Phi": (lambda x: (1 + sp.erf(x / sp.sqrt(2))) / 2, 1, 1),
    "LambertW": (sp.LambertW, 1, 2),
    "KroneckerDelta": (sp.KroneckerDelta, 2, 2),
    "Heaviside": (sp.Heaviside, 1, 2),
    "besseli": (lambda n, x: sp.besseli(n, x, evaluate=False), 2, 2),
    "expint": (lambda n, x: sp.expint(n, x, evaluate=False), 2, 2),
}
FUNCTIONS |= {
    name: (_bounded(getattr(sp, name), MAX_EXPONENT, 0), 1, 1)
    for name in ("erf", "erfc", "Ei", "sin", "cos", "tan", "sinh", "cosh", "tanh")
}
FUNCTIONS |= {name: (getattr(sp, name), 1, 1) for name in ("asin", "acos", "atan", "erfinv", "re", "im")}

# These take conditions or bound variables, so the builder of expressions makes them itself.
FORMS: tuple[str, ...] = ("Sum", "Product", "Integral", "Piecewise", "Root", "Eq", "Ne", "And", "Or", "Not")
FORMS += ("Limit", "Derivative", "Subs", "SetOf", "Member")

SYNONYMS = {"ln": "log", "abs": "Abs", "min": "Min", "max": "Max", "ceil": "ceiling", "mod": "Mod"}
SYNONYMS |= {"Gamma": "gamma", "binom": "binomial", "comb": "binomial", "choose": "binomial"}
SYNONYMS |= {"sum": "Sum", "product": "Product", "prod": "Product", "sgn": "sign", "fact": "factorial"}
SYNONYMS |= {"RisingFactorial": "rf", "FallingFactorial": "ff", "arctan": "atan"}
SYNONYMS |= {"arcsin": "asin", "arccos": "acos", "lambertw": "LambertW"}


def function_name(name: str) -> str | None:
    """The function that `name` calls, in SymPy's spelling."""
    name = SYNONYMS.get(name, name)
    return name if name in FUNCTIONS or name in FORMS else None
