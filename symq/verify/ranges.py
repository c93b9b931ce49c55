"""Where a claim's range reaches further than the model's formula does, so that a verdict covers less."""

from __future__ import annotations

import sympy as sp

from symq.algebra.proof.identity import prove
from symq.expressions.write.printing import to_text
from symq.verify.inputs.notation import Notation

_TURNED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def left_out(notation: Notation) -> list[str]:
    """The model's bounds on one symbol that leave out an end of the claim's range, as t > 0 does of t >= 0.

    With no range stated, a time or another argument that may be zero is claimed from zero on. A range
    such as n >= 1 is cut where the states end.
    """
    stated = [notation.resolve(condition) for condition in notation.narrowing]
    parameters = notation.model.family.parameters if notation.model else ()
    arguments = {parameter.name for parameter in parameters if parameter.argument}
    found = []
    for bound in filter(_is_bound, notation.domain()):
        (x,) = bound.free_symbols
        own = [condition for condition in stated if condition.free_symbols == {x}]
        ends = {side for condition in filter(_is_bound, own) for side in condition.args if side != x}
        if x.name in arguments and x.is_nonnegative and not x.is_positive and not x.is_integer:
            ends.add(sp.S.Zero)
        claimed = [end for end in ends if all(c.xreplace({x: end}) == sp.true for c in own)]
        if any(bound.xreplace({x: end}) == sp.false for end in claimed):
            found.append(
                to_text(
                    bound if bound.lhs == x else sp.Rel(x, bound.lhs, _TURNED[bound.rel_op], evaluate=False)
                )
            )
    ranged = sp.Tuple(*(c for c in stated if not isinstance(c, sp.Eq))).free_symbols
    tops = (b for b in notation.existing() if isinstance(b, sp.Le) and b.lhs.as_coeff_Add()[1] in ranged)
    for bound in sorted(tops, key=lambda bound: bound.lhs.as_coeff_Add()[0])[-1:]:
        found += [] if prove(bound.lhs, "<=", bound.rhs, notation.domain()) else [to_text(bound)]
    return list(dict.fromkeys(found))


def _is_bound(condition: sp.Basic) -> bool:
    """Whether it sets a lone symbol against a number."""
    if not isinstance(condition, sp.Rel) or condition.rel_op not in _TURNED:
        return False
    return any(a.is_Symbol and b.is_Rational for a, b in (condition.args, condition.args[::-1]))
