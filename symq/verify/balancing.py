"""Proof by substitution: a distribution that balances every state and sums to 1 is the stationary one.

This needs no derivation, so it reaches chains that no solver has a formula for. The claim must give the
probability of every state, as in `P[n=j and i=k]`, or their generating function, as in `E[z^n*y^i]`. That
there is just one stationary distribution is known from the numeric solutions, which refuse a chain with
several closed classes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import sympy as sp

from symq.algebra.proof.identity import Proof, prove
from symq.chains.declaration import Declaration, Transition
from symq.chains.solvers.generating.closed import coefficient
from symq.chains.solvers.truncated.solver import UNKNOWN
from symq.errors import NoFormulaError
from symq.expressions.functions import Root
from symq.models.chain_family import ChainFamily
from symq.models.measures.grammar import Statistic, read_measure
from symq.verify.statement import Statement

MAX_PHASES = 24
Values = Mapping[sp.Symbol, sp.Expr]


def by_substitution(statement: Statement) -> Proof | None:
    oracle = statement.needed.get(statement.truth)
    if oracle is None or len(statement.needed) > 1 or statement.claim.has(statement.truth):
        return None
    family, tree = oracle.model.family, read_measure(oracle.measure)
    if not (isinstance(family, ChainFamily) and isinstance(tree, Statistic) and tree.long_run):
        return None
    chain, body = family.chain(), family.read_state(tree.body)
    if chain.draws or chain.timers or oracle.remarks.keys() - {UNKNOWN} or statement.operator != "==":
        return None
    letters = _letters(tree.kind, body)
    free = set(letters.values()) - chain.free_symbols
    if letters.keys() != set(chain.state) or len(free) != len(chain.state):
        return None
    domain = [relation for relation in statement.domain if not relation.has(*free)]
    try:
        chain, claim, domain = _without_roots(chain, statement.claim, domain)
        if tree.kind == "P":
            claim = claim.xreplace({letter: x for x, letter in letters.items()})
        else:
            claim = _coefficients(claim, letters, chain)
        if not _Balance(chain, claim, domain).holds():
            return None
    except NoFormulaError:
        return None
    oracle.remarks.pop(UNKNOWN, None)  # A stationary distribution shows that the chain is stable.
    if statement.claim.has(Root):
        oracle.remarks["the proof covers the values at which the claim's root exists"] = None
    return Proof(complete=False)


def _letters(kind: str, body: sp.Basic) -> dict[sp.Symbol, sp.Symbol]:
    """The letter that goes with each variable, as j does in n = j and z in z^n; none if there is more."""
    if kind == "P":
        pairs = [part.args if isinstance(part, sp.Eq) else () for part in sp.And.make_args(body)]
    else:
        pairs = [part.args[::-1] if part.is_Pow and kind == "E" else () for part in sp.Mul.make_args(body)]
    letters = {pair[0]: pair[1] for pair in pairs if pair and pair[1].is_Symbol}
    return letters if len(letters) == len(pairs) else {}


def _coefficients(function: sp.Expr, letters: Mapping[sp.Symbol, sp.Symbol], chain: Declaration) -> sp.Expr:
    """The probability of a state, by the series of a generating function. It has no terms off the states."""
    for v in chain.variables:
        z, k = letters[v.symbol], sp.Dummy(integer=True, nonnegative=True)
        constant, series = function.as_independent(z, as_Add=False)
        if isinstance(series, sp.Sum) and len(series.limits) == 1 and series.limits[0][1:] == (0, sp.oo):
            (j,) = series.variables
            term = sp.powsimp(sp.expand_power_base(series.function.xreplace({j: k})) / z**k)
        else:
            term = sp.Add(*(coefficient(part, z, k, ()) for part in sp.Add.make_args(series)))
        off = sp.Or(k < v.low, k > v.high)
        if term.has(z) or (
            off != sp.false and not prove(sp.Piecewise((term, off), (0, True)), "==", sp.S.Zero)
        ):
            raise NoFormulaError("the series has other terms")
        function = (constant * term).xreplace({k: v.symbol})
    return function


def _without_roots(
    chain: Declaration, claim: sp.Expr, domain: list[sp.Basic]
) -> tuple[Declaration, sp.Expr, list[sp.Basic]]:
    """A root becomes a parameter, and in return a rate that its equation gives is written in terms of it.

    What the domain says of that rate is dropped, so the proof is for more values than were claimed.
    """
    for root in sp.ordered(claim.atoms(Root)):
        equation, x, low, high = root.args
        r = sp.Dummy(positive=root.is_positive, real=True)
        equation = equation.xreplace({x: r})
        rates = sorted((s for s in equation.free_symbols & chain.parameters if not s.is_integer), key=str)
        slopes = ((s, equation.diff(s)) for s in rates if not sp.Tuple(low, high).has(s))
        if (
            found := next(((s, slope) for s, slope in slopes if slope.is_nonzero and not slope.has(s)), None)
        ) is None:
            raise NoFormulaError("the root's equation gives no rate")
        value = {found[0]: -equation.xreplace({found[0]: sp.S.Zero}) / found[1]}
        chain, claim = chain.subs(value), claim.xreplace({root: r}).xreplace(value)
        bounds = [bound for bound in (r > low, r < high) if bound != sp.true]
        domain = [*(relation for relation in domain if not relation.has(found[0])), *bounds]
    return chain, claim, domain


def _by_cases(t: Transition) -> Iterator[Transition]:
    """The move for each argument of a greatest or least value, such as that of n = max(n - b, 0)."""
    atoms = sp.Tuple(*(value for _, value in t.updates)).atoms(sp.Max, sp.Min)
    if (atom := next((a for a in sp.ordered(atoms) if len(a.args) == 2), None)) is None:
        yield t
        return
    low, high = atom.args if isinstance(atom, sp.Max) else atom.args[::-1]
    for value, when in ((atom.args[1], high >= low), (atom.args[0], high < low)):
        updates = tuple((x, new.xreplace({atom: value})) for x, new in t.updates)
        yield from _by_cases(replace(t, updates=updates, guard=t.guard & when))


class _Balance:
    """The variables with a few values make the *phases*, taken one by one. The others are *wide*."""

    def __init__(self, chain: Declaration, claim: sp.Expr, domain: list[sp.Basic]) -> None:
        moves = tuple(case for t in chain.transitions for case in _by_cases(t))
        self.chain, self.claim, self.domain = replace(chain, transitions=moves), claim, domain
        narrow = [v for v in chain.variables if v.low.is_Integer and v.high.is_Integer and v.high - v.low < 4]
        self.wide = [v for v in chain.variables if v not in narrow]
        ranges = [range(v.low, v.high + 1) for v in narrow]
        if math.prod(map(len, ranges)) > MAX_PHASES:
            raise NoFormulaError("too many phases")
        self.phases = [
            {v.symbol: sp.Integer(x) for v, x in zip(narrow, row, strict=True)} for row in product(*ranges)
        ]
        self.inside = sp.And(*((v.symbol >= v.low) & (v.symbol <= v.high) for v in self.wide))

    def holds(self) -> bool:
        states = [*self.domain, *sp.And.make_args(self.inside)]
        claims = [self.claim.xreplace(phase) for phase in self.phases]
        # With rates that grow, a solution of both signs need not be a multiple of the distribution.
        growing = any(t.rate.has(*self.chain.unbounded) for t in self.chain.transitions)
        if growing and not all(prove(claim, ">=", sp.S.Zero, states) for claim in claims):
            return False
        balanced = (prove(self._inflow(phase), "==", self._outflow(phase), states) for phase in self.phases)
        whole = all(proof and not proof.exceptions for proof in balanced)
        totals = self._totals(sp.Add(*claims), states)
        return whole and any(prove(total, "==", sp.S.One, self.domain) for total in totals)

    def _totals(self, term: sp.Expr, states: list[sp.Basic]) -> Iterator[sp.Expr]:
        """The sum over all states. Terms of one sign in two endless counts may be summed by diagonals too."""
        yield sp.Sum(term, *((v.symbol, v.low, v.high) for v in self.wide)) if self.wide else term
        if [(v.low, v.high) for v in self.wide] == [(0, sp.oo)] * 2 and prove(term, ">=", sp.S.Zero, states):
            n, m = (v.symbol for v in self.wide)
            yield sp.Sum(term.xreplace({m: m - n}), (n, 0, m), (m, 0, sp.oo))

    def _outflow(self, phase: Values) -> sp.Expr:
        rates = (sp.Piecewise((t.rate, t.guard), (0, True)) for t in self.chain.transitions)
        return (self.claim * sp.Add(*rates)).xreplace(phase)

    def _inflow(self, phase: Values) -> sp.Expr:
        return sp.Add(
            *(self._flow(t, source, phase) for t in self.chain.transitions for source in self.phases)
        )

    def _flow(self, t: Transition, source: Values, target: Values) -> sp.Expr:
        """The flow by one transition into a state, from the states of one phase."""
        new = {x: dict(t.updates).get(x, x).xreplace(source) for x in self.chain.state}
        lands = sp.And(
            t.guard.xreplace(source), self.inside, *(sp.Eq(new[x], value) for x, value in target.items())
        )
        flow = sp.Piecewise(((self.claim * t.rate).xreplace(source), lands), (0, True))
        steps = {v.symbol: new[v.symbol] - v.symbol for v in self.wide}
        shifts = {x: x - step for x, step in steps.items() if not step.has(*self.chain.state)}
        flow = flow.xreplace(shifts)
        for v in (v for v in self.wide if v.symbol not in shifts and flow != 0):
            if new[v.symbol].has(*self.chain.state):
                raise NoFormulaError("a move is neither a step nor a reset")
            earlier = sp.Dummy(integer=True)
            total = sp.Sum(flow.xreplace({v.symbol: earlier}), (earlier, v.low, v.high))
            flow = sp.Piecewise((total, sp.Eq(v.symbol, new[v.symbol])), (0, True))
        return flow
