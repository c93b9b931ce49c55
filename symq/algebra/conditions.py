"""Conditions on parameters, such as stability."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symq.expressions.write.printing import to_text


@dataclass(frozen=True)
class Condition:
    """The relation `left op right`. The sides are kept apart, so a failed one can show both values.

    `statement` is the condition in general terms, as in "lambda < c*mu". One that is `assumed` is no
    need of the model's: it is the order of two thresholds that a derivation took for want of knowing it.
    """

    left: sp.Expr
    op: str
    right: sp.Expr
    statement: str
    stability: bool = False
    assumed: bool = False

    @property
    def relation(self) -> sp.Basic:
        return sp.Rel(self.left, self.right, self.op, evaluate=False)


def limits_of(formula: sp.Basic) -> list[sp.Basic]:
    """The relations outside which a formula has no value, as it was derived for one order of its sizes."""
    cases = (whole.args for whole in sp.ordered(formula.atoms(sp.Piecewise)))
    relations = (r for found in cases if len(found) == 1 for r in sp.And.make_args(found[0].cond))
    return [r for r in relations if isinstance(r, sp.Rel) and all(x.is_integer for x in r.free_symbols)]


def of_order(assumed: Sequence[sp.Basic]) -> list[str]:
    """The warning that a result is only for this order of the thresholds, if there is one."""
    order = " and ".join(map(to_text, assumed))
    return [f"symq assumed {order}, and says nothing of other sizes; for those, give them values"] * bool(
        assumed
    )
