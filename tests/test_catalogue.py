"""For every model and measure, the routes that exist agree at a seeded point."""

import random
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from flint import arb

import symq
from symq.algebra.derivation.checks import Check
from symq.algebra.derivation.steps import Steps
from symq.models.classic.queues import declarations
from symq.models.confirmation import FaultError
from symq.numerics.digits import as_ball, entries
from symq.numerics.evaluate.balls import value_at
from symq.numerics.results import Computed, Inexact
from symq.precision import precision

QUEUE = {"lambda": 0.6, "mu": 1, "t": 1.2, "s": 0.7}
SERVERS = QUEUE | {"lambda": 2, "c": 3}
# A float is moved by a seeded amount, and stays symbolic while the formula is derived.
SAMPLES = {
    "M/M/1": QUEUE,
    "M/M/c": SERVERS,
    "M/M/1/K": QUEUE | {"K": 4},
    "M/M/c/K": SERVERS | {"K": 5},
    "M/M/c/c": SERVERS,
    "M/M/inf": QUEUE,
    "M/M/c//N": QUEUE | {"c": 2, "N": 4},
    "M/M/c/K/N": QUEUE | {"c": 2, "K": 3, "N": 5},
    "M/M/c+M": SERVERS | {"theta": 0.5},
    "M/G/1": {"lambda": 0.6, "service": "erlang(2, mean=1)", "t": 1.2, "s": 0.7},
    "M/G/c/c": {"lambda": 2.0, "service": "uniform(0.5, 1.5)", "c": 3, "t": 1.2, "s": 0.7},
    "M/G/inf": {"lambda": 2.0, "service": "uniform(0.5, 1.5)", "t": 1.2, "s": 0.7},
    "G/M/1": {"arrival": "erlang(2, mean=1)", "mu": 1.6, "t": 1.2, "s": 0.7},
    "PH/PH/1": {
        "arrival": "erlang(2, mean=2)",
        "service": "hyperexp(p=[0.5, 0.5], rates=[1, 2])",
        "t": 1.2,
        "s": 0.7,
    },
    "G/G/1": {"arrival": "uniform(1, 3)", "service": "det(1)", "t": 1.2, "s": 0.7},
    "G/G/c": {"arrival": "uniform(0, 2)", "service": "det(1)", "c": 2, "t": 1.2, "s": 0.7},
    "limited-loss": {"lambda": 2.0, "mu": 1.0, "C": 0.9, "c": 3, "limit": "conditional"},
    "two-group-loss": {"lambda": 3.0, "mu1": 2.0, "mu2": 0.5, "c1": 1, "c2": 2},
    "overshoot": {
        "lambda": 0.5,
        "service": "erlang(2, mean=1)",
        "K": 1.0,
        "y": 0.5,
        "k": 2,
        "u": 0.6,
        "m": 1,
    },
    "fork-join": {"lambda": 0.5, "mu": [1, 2], "K": 2, "t": 1.2, "s": 0.7},
    "polling": {
        "lambda": [0.3, 0.2],
        "service": "exp(mean=1)",
        "switchover": "erlang(2, mean=0.5)",
        "J": 2.0,
        "J2": 4.0,
        "served": "exp(mean=2)",
        "skipped": "exp(mean=1)",
    },
    "distribution": {
        "X": "conditional(exp(rate=r), 0, C)",
        "r": 1.0,
        "C": 2.0,
        "x": 0.8,
        "k": 3,
        "u": 0.4,
        "s": 0.7,
    },
}
# Its measures are rival estimators on a random log, which need not agree; tests/inference tests them.
NO_ROUTES = {"server-inference"}
# The methods of a measure may all evaluate one formula, so only these count as a second route.
INDEPENDENT = {"witness", "simulation", "supplied"}
# These have no exact method; tests/models/papers/test_overshoot.py compares them with their definitions.
APPROXIMATE = {("overshoot", "weight"), ("overshoot", "distance")}
# tests/models/textbook/test_approximations.py compares these with the queues for which they are exact.
APPROXIMATE |= {(name, measure) for name in ("G/G/1", "G/G/c") for measure in ("L", "Lq", "W", "Wq")}


def sample(name):
    generator = random.Random(name)
    moved = {
        key: Fraction(str(value)) * Fraction(generator.randint(18, 22), 20)
        for key, value in SAMPLES[name].items()
        if isinstance(value, float)
    }
    return symq.model(name, **{k: v for k, v in SAMPLES[name].items() if k not in moved}), moved


def balls(result):
    numbers = entries(result if isinstance(result, Computed) else Computed(result))
    return [arb(as_ball(Inexact(x.value, 10 * x.error) if isinstance(x, Inexact) else x)) for x in numbers]


def polling_relations(point):
    """The relations at the sample of polling, by renewal arguments on truncated chains."""
    rates, walk, n = np.array(SAMPLES["polling"]["lambda"]), 1, np.arange(1, 200)
    # Each mean is quadratic in the number at the start, so any weights with its two moments will do.
    x = n[:3]
    start = np.linalg.solve([x**0, x, x * (x - 1)], [1, float(point["J"]), float(point["J2"])])
    found, served = {}, []
    for rate in rates:
        generator = rate * np.eye(len(n), k=1) + np.eye(len(n), k=-1) - (1 + rate) * np.eye(len(n))
        sojourns = np.linalg.inv(-generator)
        length = sojourns.sum(axis=1)
        served.append(start @ length[:3])  # a service has the mean 1
        waited = start @ ((sojourns @ (n - 1))[:3] + [sum(range(k)) / rate for k in x])
        # The arrivals in an exponential absence are geometric, and a visit that finds none is skipped.
        first, later = ((rate * mean / (1 + rate * mean)) ** n / (1 + rate * mean) for mean in (2, 1))
        present = first + (1 - first.sum()) * later / later.sum()
        row = {
            "B_from_J": served[-1],
            "B2_from_J": start @ (2 * sojourns @ length)[:3],
            "Wq_from_J": waited / served[-1],
            "J_from_absence": present @ n,
            "J2_from_absence": present @ (n * (n - 1)),
        }
        for name, value in row.items():
            found.setdefault(name, []).append(value)
    # Each queue's visits serve as many as arrive during all the switchovers and visits.
    found["p_serve_from_J"] = np.linalg.solve(np.diag(served) - np.outer(rates, served), rates * walk)
    return {name: [arb(value, 1e-11 * value) for value in values] for name, values in found.items()}


def routes(name, measure):
    """Each route's values, as balls that should all hold the truth."""
    general, point = sample(name)
    queue = general.given(**point)
    declared, found = queue.measure(measure), {}
    for method in queue.methods(measure):
        computed = None
        if method.exact or method.name == "auto":
            with suppress(*[symq.NoFormulaError] * (method.name == "generating")):  # it may find none
                computed = queue.number(measure, 10, method.name)
        if computed is not None and not computed.details.get("approximate"):
            found[method.name] = balls(computed)
    if declared.methods and declared.methods[0].exact:
        with suppress(symq.NoFormulaError):
            formula = general.derive(measure).formula
            parts = formula if isinstance(formula, list) else [formula]
            at = {symbol: point[symbol.name] for symbol in sp.Tuple(*parts).free_symbols}
            found["formula"] = [arb(value_at(part, at)) for part in parts]
    if declared.methods and (witness := declared.methods[0].witness):
        with suppress(symq.SymqError), precision(256):
            seen = balls(witness.compute())
            if all(ball.rad() <= 1e-4 * abs(ball.mid()) + 1e-12 for ball in seen):
                found["witness"] = seen
    if name == "polling" and measure in (supplied := polling_relations(point)):
        found["supplied"] = supplied[measure]
    if declared.simulator:
        estimate = queue.simulate(measure, seed=1, customers=60_000)
        pairs = zip(np.atleast_1d(estimate.value), np.atleast_1d(estimate.standard_error), strict=True)
        found["simulation"] = [arb(value, 5 * error + 1e-12) for value, error in pairs]
    return found


def disagreements(found):
    return [
        (one, other)
        for one in found
        for other in found
        if one < other and not all(a.overlaps(b) for a, b in zip(found[one], found[other], strict=True))
    ]


def test_every_model_has_a_sample():
    declared = {*declarations(), "MAP/PH/1", "open-network", "closed-network"}  # see models/classic
    assert SAMPLES.keys() | NO_ROUTES | declared == symq.list_models().keys()


def case(name, measure):
    """The laws of times are slow, and most models share their code with these four."""
    quick = name in ("M/M/1", "M/M/c/K", "M/G/1", "G/M/1")
    slow = not quick and measure.endswith(("_tail", "_cdf", "_transform"))
    return pytest.param(name, measure, marks=[pytest.mark.thorough] * slow)


@pytest.mark.parametrize(
    ("name", "measure"), [case(name, m.name) for name in SAMPLES for m in sample(name)[0].family.measures()]
)
@pytest.mark.sampled
def test_the_routes_agree(name, measure):
    found = routes(name, measure)
    if any(method.exact for method in sample(name)[0].measure(measure).methods):
        assert found.keys() & INDEPENDENT, found
        assert found.keys() - INDEPENDENT, found
    elif sample(name)[0].measure(measure).methods:
        assert (name, measure) in APPROXIMATE
    assert all(ball.is_finite() for route in found.values() for ball in route)
    assert not disagreements(found), found


@pytest.mark.parametrize(("name", "measure"), [("M/M/c", "Wq"), ("M/G/1", "L"), ("limited-loss", "blocking")])
def test_a_formula_broken_by_one_part_in_a_million_is_caught(monkeypatch, name, measure):
    broken = property(lambda steps: steps.expand(steps.brief_result) * sp.Rational(1_000_001, 1_000_000))
    monkeypatch.setattr(Steps, "result", broken)
    monkeypatch.setattr(Check, "basis", lambda *arguments: "symbolic")  # a step's check may catch it first
    with pytest.raises(FaultError):
        routes(name, measure)
    monkeypatch.setattr(symq.Model, "confirm", lambda *arguments: None)
    assert ("formula", "numeric") in disagreements(routes(name, measure))
