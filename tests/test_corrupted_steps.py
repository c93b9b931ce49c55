"""A misprint in any equation of a checked step makes that step's check fail.

The tests take a derivation of each kind. Run as a script, this takes the whole catalogue and prints counts.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest
import sympy as sp

import symq
from symq.algebra.derivation.steps import Steps

M = symq.model
OFF = sp.Rational(1, 1000)


def declared(*moves, **variables):
    chain = symq.Chain("declared", **variables)
    for rate, when, updates in moves:
        chain.transition(rate, when=when, **updates)
    return M(chain)


RING = declared(("a", "n<2", {"n": "n+1"}), ("b", "n>0", {"n": "0"}), n=(0, 2))
LONG_RING = declared(("a", "n<20", {"n": "n+1"}), ("b", "n>0", {"n": "0"}), n=(0, 20))
LINE = declared(("a/(n+1)", "true", {"n": "n+1"}), ("b", "n>0", {"n": "n-1"}), n=(0, None))
ERLANG_SERVICE = M(str(Path(__file__).parents[1] / "docs/examples/me21.prism"))
ERLANG_ARRIVALS = M("PH/PH/1", arrival="erlang(2, rate=a)", service="exp(rate=b)")
DERIVATIONS = {
    "finite": lambda: RING.derive("E[n]"),
    "finite, unlisted": lambda: LONG_RING.derive("P[n=1]"),
    "passage": lambda: RING.derive("T[n=2]"),
    "transient": lambda: RING.derive("P[n=0 @ t]"),
    "transient, at one time": lambda: RING.derive("E[n @ 2]"),
    "birth-death": lambda: LINE.derive("E[n]"),
    "birth-death, in cases": lambda: M("M/M/1/K").derive("L"),
    "QBD": lambda: ERLANG_SERVICE.derive("E[n]"),
    "QBD, with an eigenvalue": lambda: ERLANG_ARRIVALS.derive("L"),
    "solve, in layers": lambda: M("M/M/1/K", K=1).derive("blocking", target="b", unknown="lambda"),
    "solve, a quadratic": lambda: M("M/M/1").derive("Lq", target="q", unknown="lambda"),
    "solve, a cubic": lambda: M("M/M/c/c", c=3).derive("blocking", target="b", unknown="lambda"),
    "tail": lambda: M("M/M/1").derive("P[W>2]"),
    "M/G/1": lambda: M("M/G/1", service="erlang(2, mean=1)").derive("P[n=1]"),
    "G/M/1": lambda: M("G/M/1", arrival="erlang(2, mean=1)").derive("E[n^2]"),
    "distribution": lambda: M("distribution", X="conditional(exp(rate=r), 0, C)").derive("cdf"),
    "fork-join": lambda: M("fork-join", mu=[1, 2], K=1).derive("throughput"),
}
SLOWER = {
    "arithmetic": lambda: M("M/M/1").derive("Var[W]"),
    "birth-death, in pieces": lambda: M("M/M/c").derive("Wq"),
    "overshoot": lambda: M("overshoot").derive("c"),
    "QBD, with a threshold": lambda: ERLANG_ARRIVALS.derive("P[n>=k]"),
    "polling": lambda: M("polling", g="g").derive("B2_from_J"),
    "solve, a root": lambda: M("M/M/c/c", c=5).derive("blocking", target="b", unknown="lambda"),
    "solve, through a limit": lambda: M("limited-loss", c=2).derive("blocking", target="b", unknown="C"),
    "polling, alike": lambda: M("polling", g="g").derive("W"),
}


def misprints(right):
    """Each entry or case alone made wrong, by a small share and by a small amount."""
    if isinstance(right, sp.MatrixBase):
        for i, entry in enumerate(right):
            for wrong in misprints(entry):
                yield sp.ImmutableMatrix(*right.shape, [*right[:i], wrong, *right[i + 1 :]])
    elif isinstance(right, sp.Piecewise):
        for i, (value, when) in enumerate(right.args):
            for wrong in misprints(value):
                yield sp.Piecewise(*right.args[:i], (wrong, when), *right.args[i + 1 :])
    else:
        yield from {right * (1 + OFF), right + OFF} - {right}


def corrupted(equation):
    yield from (replace(equation, right=wrong) for wrong in misprints(equation.right))
    if equation.relation != "=":
        yield replace(equation, relation={"<": ">", ">": "<"}[equation.relation])


def outcomes(derive, seen):
    """For each misprint in a step that is not yet `seen`: the reason, the line, and whether it was caught."""
    with patch.object(Steps, "checked", autospec=True, side_effect=Steps.checked) as checked:
        derive()
    steps, _, _, conditions, *domain = checked.call_args.args
    domain = [*(domain[0] if domain else ()), *conditions]
    for step, check in steps._steps:
        if step.basis in ("definition", "cited") or step in seen:
            continue
        seen.add(step)
        for i, equation in enumerate(step.equations):
            for wrong in corrupted(equation):
                try:
                    check.basis(step.reason, (*step.equations[:i], wrong, *step.equations[i + 1 :]), domain)
                except ArithmeticError as error:
                    yield step.reason, wrong, "the check of a step failed" in str(error)
                else:
                    yield step.reason, wrong, False


@pytest.mark.parametrize("name", DERIVATIONS)
@pytest.mark.sampled
def test_a_misprint_in_a_step_fails_its_check(name):
    found = list(outcomes(DERIVATIONS[name], set()))
    assert found
    assert not [(reason, wrong.text()) for reason, wrong, caught in found if not caught]


if __name__ == "__main__":
    from contextlib import suppress
    from functools import partial

    from test_catalogue import SAMPLES, sample

    derivations, counts, seen = DERIVATIONS | SLOWER, Counter(), set()
    for name in SAMPLES:
        model = sample(name)[0]
        exact = [m.name for m in model.family.measures() if m.methods and m.methods[0].exact]
        derivations |= {f"{name} {measure}": partial(model.derive, measure) for measure in exact}
    for name, derive in derivations.items():
        with suppress(symq.NoFormulaError):
            for reason, wrong, caught in outcomes(derive, seen):
                counts["caught" if caught else "missed"] += 1
                if not caught:
                    print(f"missed in {name}: {reason} {wrong.text()}", flush=True)
            counts["derivations"] += 1
    print(dict(counts), f"in {len(seen)} distinct steps")
