"""The order and the signs that an author would choose: `1 - rho`, and no stray minus.

Only the look depends on the guesses made here. Every arrangement equals the expression.
"""

import math
import re
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symq.expressions.write.spelling import GREEK_LETTERS

BIG_OPERATORS = (sp.Sum, sp.Product, sp.Integral)

_SMALL = re.compile(r"(rho|lambda|sigma|pi|[apqz])(\d|_|$)|P\[")
_STATE = re.compile(r"(p|P|pi)(0|_[a-zK]$|_\{)")
_INDEX = re.compile(r"[cijklmnKMN]\d*")


@dataclass(frozen=True)
class Term:
    """A signed quotient of products. A sum among the factors is never distributed over."""

    negative: bool
    above: tuple[sp.Expr, ...]
    below: tuple[sp.Expr, ...]


def _typical(expression: sp.Expr) -> float:
    """A rough value in light traffic, or nan."""
    try:
        if expression.is_Symbol:
            return 0.03 if _SMALL.match(expression.name) else 7.0 if expression.name in "KN" else 3.0
        if expression.is_Rational:
            return expression.p / expression.q
        if expression.is_Add:
            return sum(map(_typical, expression.args))
        if expression.is_Mul:
            return math.prod(map(_typical, expression.args))
        if expression.is_Pow:
            return math.pow(_typical(expression.base), _typical(expression.exp))
        if isinstance(expression, sp.exp):
            return math.exp(_typical(expression.exp))
    except (ArithmeticError, ValueError):
        pass
    return math.nan


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _is_backwards(base: sp.Expr) -> bool:
    return base.is_Add and any(map(_is_negative, base.args)) and _typical(base) < 0


def _content(total: sp.Expr) -> sp.Rational:
    """The number that SymPy has multiplied into every term, as in 2 - 2*rho."""
    numbers = [term.as_coeff_Mul()[0] for term in total.args]
    if not all(number.is_Rational for number in numbers):
        return sp.S.One
    denominators = [number.q for number in numbers]
    denominator = math.lcm(*denominators) if min(denominators) > 1 else 1
    return sp.Rational(math.gcd(*(number.p for number in numbers)), denominator)


def _name_key(name: str) -> tuple[Any, ...]:
    """λ, the other Greek letters, Latin letters and then moments, with numbers in their order."""
    head = re.match("[A-Za-z]*", name)[0]  # type: ignore[index]
    rank = 3 if "[" in name else 0 if head == "lambda" else 1 if head in GREEK_LETTERS else 2
    return rank, [(len(part), part) if part.isdigit() else (0, part) for part in re.split(r"(\d+)", name)]


def _is_count(expression: sp.Expr) -> bool:
    """Whether this looks like an index, such as c or K + 1."""
    rests = [term.as_coeff_Mul()[1] for term in sp.Add.make_args(expression) if not term.is_Number]
    return all(rest.is_Symbol and _INDEX.fullmatch(rest.name) for rest in rests)


def is_state_probability(factor: sp.Expr) -> bool:
    """Authors put these last, as in λ p₀."""
    return isinstance(factor, sp.Indexed) or bool(factor.is_Symbol and _STATE.match(factor.name))


def _factor_key(factor: sp.Expr) -> tuple[Any, ...]:
    """Numbers, counts, symbols, factorials, brackets, powers, functions and last a sum sign."""
    base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
    name = _name_key(base.name) if base.is_Symbol else ()
    if is_state_probability(factor):
        return 8.5, name
    if base.is_Atom and not base.is_Symbol:
        return 0, factor.is_Pow
    if not exponent.is_Number:
        return 7, name
    if _is_count(base):
        return 1, base.is_Add, name
    if base.is_Symbol:
        return (2, name) if exponent.is_Integer else (7, name)
    if base.is_Add:
        return 4, len(base.args), sum(len(term.args) for term in base.args)
    ranks = {sp.factorial: 3, sp.binomial: 5, sp.Mul: 6} | dict.fromkeys(BIG_OPERATORS, 9)
    return (ranks.get(type(base), 8),)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    return base if exponent is sp.S.One else sp.Pow(base, exponent, evaluate=False)


def _factors(product: sp.Expr) -> list[sp.Expr]:
    return [inner for factor in product.args for inner in _factors(factor)] if product.is_Mul else [product]


def arrange_term(product: sp.Expr, in_sum: bool = False) -> Term:
    """The factors above and below the line, with differences turned so as to be positive."""
    factors = _factors(product)
    factors = [
        x for f in factors for x in ((sp.S.NegativeOne, sp.oo) if f is sp.S.NegativeInfinity else (f,))
    ]
    number = sp.Mul(*(factor for factor in factors if factor.is_Rational))
    powers = [list(f.args) if f.is_Pow else [f, sp.S.One] for f in factors if not f.is_Rational]
    odd = []
    for pair in powers:
        base, exponent = pair
        if base.is_Add and abs(exponent) is sp.S.One and (content := _content(base)) != 1:
            number *= content**exponent
            pair[0] = base = base / content
        if exponent.is_Integer and _is_backwards(base):
            if exponent.is_odd:
                odd.append(pair)
            else:
                pair[0] = -base
    if not in_sum and (len(odd) + number.is_negative) % 2:
        odd = odd[1:] if number.is_positive else odd
    for pair in odd:
        pair[0], number = -pair[0], -number

    above = [sp.Integer(abs(number.p))] if abs(number.p) != 1 else []
    below = [sp.Integer(number.q)] if number.q != 1 else []
    for base, exponent in powers:
        if all(map(_is_negative, sp.Add.make_args(exponent))):
            below.append(_power(base, -exponent))
        else:
            above.append(_power(base, exponent))
    return Term(number.p < 0, tuple(sorted(above, key=_factor_key)), tuple(sorted(below, key=_factor_key)))


def _degrees(term: sp.Expr) -> dict[str, float]:
    """The exponent of each symbol, where a symbolic exponent counts as a large one."""
    degrees = {}
    for factor in sp.Mul.make_args(term):
        base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
        if base.is_Symbol:
            constant, rest = exponent.as_coeff_Add()
            degrees[base.name] = abs(float(constant)) + (0 if rest is sp.S.Zero else 1000)
    return degrees


def arrange_sum(total: sp.Expr) -> list[Term]:
    """The terms in order: a series that starts with a number ascends, and a polynomial descends."""
    terms = sp.Add.make_args(total)
    degrees = {term: _degrees(term) for term in terms}
    names = sorted({name for found in degrees.values() for name in found}, key=_name_key)
    ranks = {name: rank for rank, name in enumerate(names)}
    ascending = not _is_count(total) and any(term.is_Number and term.is_positive for term in terms)

    def key(term: sp.Expr) -> tuple[Any, ...]:
        lexical = [*sorted((ranks[name], -degree) for name, degree in degrees[term].items()), (len(ranks), 0)]
        if ascending:
            return not term.is_Number, not degrees[term], sum(degrees[term].values()), lexical
        simple = all((f.base if f.is_Pow else f).is_Atom for f in sp.Mul.make_args(term))
        place = lexical if simple else []
        return term.is_Number, not isinstance(term, BIG_OPERATORS), not simple, place

    arranged = [arrange_term(term, in_sum=True) for term in sorted(terms, key=key)]
    if arranged[0].negative and len(arranged) <= 4:
        return sorted(arranged, key=lambda term: term.negative)
    first = next((index for index, term in enumerate(arranged) if not term.negative), 0)
    return [arranged.pop(first), *arranged]


def name_dummies(value: Any) -> Any:
    """Give each Dummy a name of its own, so that the printed formula keeps them apart."""
    if not isinstance(value, sp.Basic) or not (dummies := value.atoms(sp.Dummy)):
        return value
    taken = {symbol.name for symbol in value.atoms(sp.Symbol) - dummies}
    names = {}
    for dummy in sorted(dummies, key=lambda symbol: symbol.dummy_index):
        stem = "k" if dummy.name.startswith("Dummy") else dummy.name.strip("_")
        choices = (stem, *"jiml", *(f"{stem}{number}" for number in range(1, len(taken) + 2)))
        name = next(choice for choice in choices if choice not in taken)
        taken.add(name)
        names[dummy] = sp.Symbol(name, **dummy.assumptions0)
    return _renamed(value, names)


def _renamed(node: Any, names: dict[sp.Dummy, sp.Symbol]) -> Any:
    """A sum is put together by hand, since its constructor rewrites any cases in it, even if told not to."""
    sums = {}
    for total in node.atoms(sp.Sum, sp.Product):
        if total.has(sp.Piecewise) and total.has(*names):
            sums[total] = sp.Expr.__new__(type(total), *(_renamed(part, names) for part in total.args))
            sums[total].is_commutative = total.is_commutative
    with sp.evaluate(False):
        return node.xreplace(names | sums)
