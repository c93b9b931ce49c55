"""Why the best value that a search over one unknown found is the best of all, where that can be shown."""

from __future__ import annotations

from contextlib import suppress
from itertools import count

import sympy as sp
from flint import fmpq

from symq.algebra.proof.identity import prove
from symq.algebra.symbols import exactly
from symq.errors import SymqError
from symq.models.family import Family
from symq.models.measures.grammar import Arithmetic, Node, Statistic, read_measure
from symq.models.measures.names import constants
from symq.models.optimise.descent import Least
from symq.models.optimise.objective import Objective
from symq.models.optimise.turning import Turn
from symq.models.solve.search import Search
from symq.numerics.digits import as_ball
from symq.numerics.special import midpoint


def why_best(objective: Objective, search: Search, least: Least) -> str | None:
    (x,), best = objective.unknowns, as_ball(least.value)
    others = (search.at(y) for y in search.seen if y != least.place)
    if not objective.surely or search.estimated or least.radius:
        return None
    if not all(value is None or value >= best for value in others):
        return None
    low, high = objective.range(x, {})
    if not x.is_integer or low is None:
        return f"algebra shows that no {x} in its range is better" if _no_better(objective, least) else None
    untried = next(n for n in count(int(low.ceil())) if fmpq(n) not in search.seen)
    if high is not None and untried > high:
        return f"every admissible {x} was tried, from {low.ceil()} on"
    if _no_better(objective, least, x >= untried):
        return f"algebra shows that no {x} above {untried - 1} is better than this, and the others were tried"
    inside = [y for y in (least.place - 1, least.place + 1) if y > low and (high is None or y < high)]
    covered = objective.curve.covers([*objective.plain_relations, x >= untried]) or not objective.assumed
    if covered and all(search.seen.get(y) is not None for y in inside):
        with suppress(SymqError):
            return f"the counts beside it are no better, and {Turn(objective).reason}"
    return None


def _no_better(objective: Objective, least: Least, *narrowing: sp.Basic) -> bool:
    """Whether the objective's outline, or else its formula, is proved to stay above the least value."""
    best, formula = as_ball(least.value), objective.curve.formula
    bound = exactly(best if isinstance(best, fmpq) else midpoint(best.upper()))
    forms = [_outline(objective.model.family, read_measure(objective.text))]
    domain = [*objective.plain_relations, *narrowing]
    if formula is not None and not formula.value.has(sp.Sum) and objective.curve.covers(domain):
        forms.append(formula.value.xreplace(formula.sizes))
    return any(prove(objective.sense * form, ">=", bound, domain) for form in forms)


def _outline(family: Family, tree: Node) -> sp.Expr:
    """The objective with a new symbol for each measure, of which only the sign is known, if that."""
    if isinstance(tree, Arithmetic):
        return tree.expression.xreplace({s: _outline(family, part) for s, part in tree.parts.items()})
    if tree.text in (known := constants(family)):
        return known[tree.text]
    if isinstance(tree, Statistic):
        variables = family.chain().variables if hasattr(family, "chain") else ()
        counts = [variable.symbol.name for variable in variables if variable.low.is_nonnegative]
        nonnegative = tree.kind in ("P", "T", "Var") or tree.body in counts
    else:
        nonnegative = family.nonnegative
    return sp.Dummy(nonnegative=True) if nonnegative else sp.Dummy(real=True)
