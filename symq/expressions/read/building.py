"""From a syntax tree to a SymPy expression, refusing whatever could be read in two ways."""

import re
from typing import Any

import sympy as sp
from lark import Token, Tree
from sympy.logic.boolalg import Boolean

from symq.deadline import OutOfTime, within
from symq.errors import InputError, LimitError, SymqError
from symq.expressions.read import arithmetic
from symq.expressions.read.context import current
from symq.expressions.read.dots import DOTS, UNCLEAR, continued
from symq.expressions.read.forms import apply_function, condition, quantity
from symq.expressions.read.syntax import IMPLIED, MAX_NESTING, Mistake, kind, place_of, too_deep
from symq.expressions.read.terms import (
    Factor,
    Operator,
    product,
    refuse_cancelled_differential,
    refuse_unseen_braces,
)

Node = Tree | Token
SECONDS = 5.0
_SECONDS_PER_PART = 0.0005
_RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}


def items(group: Tree) -> list[Any]:
    """The formulas of a comma-separated list."""
    return [child for child in group.children if isinstance(child, Tree)]


class Builder:
    """Builds a tree from its leaves up, without recursion. `branch` is the sign that ± takes."""

    def __init__(self, branch: int | None = None) -> None:
        self.branch = branch
        self._values: dict[int, Any] = {}
        self._depths: dict[int, int] = {}
        self._dotted = False

    def build(self, tree: Tree) -> Any:
        nodes = list(tree.iter_subtrees())
        for node in nodes:
            self._measure(node)
        self._dotted = any(node.data == "constant" and node.children[0] == DOTS.name for node in nodes)
        # SymPy's questions about signs take exponential time in nests such as |1 - x|1 - x|...||.
        try:
            within(SECONDS + _SECONDS_PER_PART * len(nodes), lambda: self._evaluate(nodes))
        except OutOfTime:
            raise Mistake("the formula passes the limit on the time to read it", 0, LimitError) from None
        value = self._complete(tree)
        if self._dotted and isinstance(value, sp.Basic):
            if value.has(DOTS):
                raise Mistake(UNCLEAR, place_of(tree))
            value = value.xreplace({call: call.doit() for call in value.atoms(sp.factorial)})
        return value

    def _evaluate(self, nodes: list[Tree]) -> None:
        for node in nodes:
            try:
                self._values[id(node)] = self._defined(getattr(self, f"_{node.data}")(node, *node.children))
            except SymqError as error:
                raise Mistake(str(error), place_of(node), type(error)) from None
            except RecursionError:
                raise Mistake("this is nested too deeply for SymPy", place_of(node), LimitError) from None
            except (TypeError, ValueError, ArithmeticError, NotImplementedError) as error:
                raise Mistake(f"this has no value ({str(error).strip()[:80]})", place_of(node)) from None

    def _measure(self, node: Tree) -> None:
        """Brackets nest, and so do towers of powers and runs of signs or operators, which need none."""
        below = items(node)
        depth = max((self._depths[id(child)] for child in below), default=0)
        if node.data == "group":
            depth += node.children[0] != IMPLIED
        elif node.data in ("power", "signed", "negation"):
            depth += any(inner.data == "power" or inner.data == node.data for inner in below[-1:])
        elif node.data == "term":
            depth += sum(child.data == "operator" for child in below)
        if depth > MAX_NESTING:
            raise too_deep(place_of(node))
        self._depths[id(node)] = depth

    @staticmethod
    def _defined(value: Any) -> Any:
        if isinstance(value, sp.Expr) and any(x is sp.nan or x is sp.zoo for x in (value, *value.args)):
            raise InputError("this has no value")
        return value

    def _complete(self, node: Node) -> Any:
        value = self._values[id(node)]
        if isinstance(value, Operator):
            raise Mistake("this operator has nothing to act on", place_of(node))
        if isinstance(value, tuple) and not value:
            raise Mistake("these brackets are empty", place_of(node))
        return value

    def _quantity(self, node: Node) -> sp.Expr:
        try:
            return quantity(self._complete(node))
        except InputError as error:
            raise Mistake(str(error), place_of(node)) from None

    def _condition(self, node: Node) -> Boolean:
        try:
            return condition(self._complete(node))
        except InputError as error:
            raise Mistake(str(error), place_of(node)) from None

    def _number(self, node: Tree, digits: Token) -> sp.Expr:
        value, context = arithmetic.decimal(digits.value), current()
        mantissa, _, exponent = digits.value.lower().partition("e")
        if context is None or not ("." in mantissa.rstrip(".") or exponent.startswith("-")):
            return value
        unit = arithmetic.decimal(re.sub(r"\d", "0", mantissa.rstrip("."))[:-1] + f"1e{exponent or 0}")
        context.decimals[place_of(digits)] = unit
        return value + unit / 2 if context.nudged == place_of(digits) else value

    def _name(self, node: Tree, name: Token) -> sp.Expr:
        return sp.Symbol(name.value)

    def _constant(self, node: Tree, name: Token) -> sp.Basic:
        return {"e": sp.E, DOTS.name: DOTS, **arithmetic.CONSTANTS}[name.value]

    def _group(self, node: Tree, *children: Node) -> Any:
        values = tuple(map(self._complete, items(node)))
        return values[0] if len(children) == 3 else values

    def _arguments(self, group: Tree) -> tuple[Any, ...]:
        return tuple(map(self._complete, items(group)))

    def _call(self, node: Tree, name: Token, group: Tree) -> sp.Basic:
        self._complete(group)
        return apply_function(name.value, self._arguments(group))

    def _operator(self, node: Tree, name: Token, group: Tree) -> Operator:
        return Operator(name.value, self._arguments(group))

    def _factorial(self, node: Tree, operand: Tree, bang: Token) -> sp.Basic:
        refuse_unseen_braces(operand, "sum", "term", "signed")
        if self._dotted and bang == "!" and (number := self._quantity(operand)).is_Integer and number < 20:
            return sp.factorial(number, evaluate=False)  # or 2! would pass for 2 in a pattern
        return apply_function("factorial" if bang == "!" else "factorial2", (self._quantity(operand),))

    def _power(self, node: Tree, base: Tree, caret: Token, exponent: Tree) -> sp.Expr:
        refuse_unseen_braces(base, "sum", "term", "signed")
        if kind(base) == "name" and base.children[0] == "e":
            return arithmetic.exp(self._quantity(exponent))
        return arithmetic.power(self._quantity(base), self._quantity(exponent))

    def _sign(self, sign: Token) -> int:
        if sign in "+-":
            return 1 if sign == "+" else -1
        if self.branch is None:
            raise Mistake(f"{sign} gives two values, and one is needed here", place_of(sign))
        return self.branch if sign == "±" else -self.branch

    def _signed(self, node: Tree, sign: Token, operand: Tree) -> Any:
        if sign != "+":
            refuse_unseen_braces(operand, "sum")
        value = self._values[id(operand)]
        return value if isinstance(value, Operator) else self._sign(sign) * self._quantity(operand)

    def _sum(self, node: Tree, first: Tree, *rest: Any) -> sp.Expr:
        terms = [self._quantity(first)]
        for sign, term in zip(rest[::2], rest[1::2], strict=True):
            if sign != "+":
                refuse_unseen_braces(term, "sum")
            terms.append(self._quantity(term) if self._sign(sign) > 0 else -self._quantity(term))
        if DOTS in terms:
            terms = continued(sp.Sum, terms[: terms.index(DOTS)], terms[terms.index(DOTS) + 1 :])
        return arithmetic.add(terms)

    def _term(self, node: Tree, *children: Any) -> sp.Expr:
        factors = []
        for before, child in zip((None, *children), children, strict=False):
            if isinstance(child, Token):
                continue
            joint = before.value if isinstance(before, Token) else ""
            start, sign = child, 1
            while kind(child) == "signed":
                sign, child = sign * self._sign(child.children[0]), child.children[1]
            value = self._values[id(child)]
            value = value if isinstance(value, Operator) else self._quantity(child)
            factors.append(Factor(joint, sign, value, child, place_of(start)))
        refuse_cancelled_differential(node, factors, whole := product(factors))
        return whole

    def _relation(self, node: Tree, *children: Any) -> Boolean:
        sides = [self._quantity(side) for side in children[::2]]
        relations = []
        for left, sign, right in zip(sides, children[1::2], sides[1:], strict=False):
            if sign not in _RELATIONS:
                raise Mistake(f"{sign} may only follow the left-hand side", place_of(sign))
            relations.append(_RELATIONS[sign.value](left, right, evaluate=False))
        return relations[0] if len(relations) == 1 else sp.And(*relations)

    def _negation(self, node: Tree, sign: Token, operand: Tree) -> Boolean:
        return sp.Not(self._condition(operand))

    def _conjunction(self, node: Tree, *children: Node) -> Boolean:
        return sp.And(*map(self._condition, children[::2]))

    def _disjunction(self, node: Tree, *children: Node) -> Boolean:
        return sp.Or(*map(self._condition, children[::2]))
