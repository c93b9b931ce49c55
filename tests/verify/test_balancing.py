"""Proof by substitution, for distributions that no solver derives."""

from dataclasses import replace

import pytest
import sympy as sp

import symq
from symq.expressions.functions import Root
from symq.verify import balancing

STOCK = (
    symq.Chain(n=(0, None), i=(0, "r + Q"))
    .transition("lambda", n="n + 1", when="i > 0")
    .transition("mu", n="n - 1", i="i - 1", when="n > 0 and i > 0")
    .transition("nu", i="i + Q", when="i <= r")
)
# Schwarz, Sauer, Daduna, Kulik and Szekli, "M/M/1 queueing systems with inventory"
LEVELS = "Piecewise((lambda/nu, k = 0), (g^(k - 1), k <= r), (g^r, k <= Q), (g^r - g^(k - Q - 1), true))"


@pytest.mark.thorough
def test_an_inventory_s_distribution_is_proved_for_all_sizes_and_its_near_misses_are_not(monkeypatch):
    seen, usual = [], balancing.by_substitution
    monkeypatch.setattr(balancing, "by_substitution", lambda x: seen.append(x) or usual(x))
    claim = f"(1 - lambda/mu)*(lambda/mu)^j*{LEVELS}/(Q*g^r + lambda/nu)"
    verdict = symq.model(STOCK).check("P[n=j and i=k]", claim, where=["g = 1 + nu/lambda", "r < Q"])
    assert verdict.verdict == "proved" and "every balance equation" in verdict.detail
    # No point that a search tries would show these.
    (statement,) = seen
    j = next(symbol for symbol in statement.claim.free_symbols if symbol.name == "j")
    for factor in (1 + sp.Rational(1, 10**80), sp.Piecewise((2, sp.Eq(j, 1000)), (1, True))):
        assert usual(replace(statement, claim=statement.claim * factor)) is None


BULK = symq.model(
    symq.Chain(n=(0, None)).transition("lambda", n="n + 1").transition("mu", n="max(n - b, 0)", when="n > 0")
)
RATIO = ["r = Root(mu*x*(1 - x^b)/(1 - x) - lambda, x, 0, 1)", "lambda < b*mu"]


@pytest.mark.thorough
def test_a_generating_function_with_a_root_is_proved_for_every_batch_size(monkeypatch):
    seen, usual = [], balancing.by_substitution
    monkeypatch.setattr(balancing, "by_substitution", lambda x: seen.append(x) or usual(x))
    assert BULK.check("E[z^n]", "(1 - r)/(1 - r*z)", where=RATIO).verdict == "proved"
    (statement,) = seen
    z = next(symbol for symbol in statement.claim.free_symbols if symbol.name == "z")
    (root,), tiny = statement.claim.atoms(Root), sp.Rational(1, 10**80)
    other = Root(root.args[0] + tiny, *root.args[1:])
    for claim in (statement.claim + tiny * (z**5 - z**4), statement.claim.xreplace({root: other})):
        assert usual(replace(statement, claim=claim)) is None
