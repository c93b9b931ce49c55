"""The declared models of the catalogue: their numbers against simulation, and Kendall's notation."""

import pytest

import symq
from symq.models.classic.queues import declarations

GENERAL = {"lam": 0.4, "service": "uniform(0.5, 1.5)"}
CLASSES = {"lambda1": 0.2, "lambda2": 0.3, "mu1": 2, "mu2": 1}
SAMPLES = {
    "retrial": {"lam": 1.5, "mu": 1, "theta": 0.7, "c": 3},
    "general-retrial": GENERAL | {"theta": 0.7},
    "multiple-vacations": GENERAL | {"vacation": "det(2)"},
    "single-vacation": GENERAL | {"vacation": "gamma(1.5, mean=2)"},
    "working-vacations": {"lam": 0.6, "mu": 1, "nu": 0.3, "theta": 0.4},
    "N-policy": GENERAL | {"N": 3},
    "setup": GENERAL | {"theta": 0.5},
    "breakdowns": GENERAL | {"alpha": 0.3, "repair": "hyperexp(p=[0.5, 0.5], rates=[1, 3])"},
    "batch-arrivals": GENERAL | {"lam": 0.2, "batch": "geometric(0.5)"},
    "bulk-service": GENERAL | {"lam": 2, "a": 2, "b": 4},
    "catastrophes": GENERAL | {"lam": 1.2, "xi": 0.3},
    "feedback": GENERAL | {"p": 0.3},
    "preemptive-priority": CLASSES,
    "non-preemptive-priority": CLASSES,
    "Geo/Geo/1": {"lam": 0.3, "mu": 0.5},
    "Geo/G/1": {"lam": 0.2, "service": {1: 0.5, 4: 0.5}},
    "MAP/PH/1": {"D0": [[-2, 1], [1, -4]], "D1": [[1, 0], [0, 3]], "service": "det(1/4)"},
    "open-network": {
        "lam": [1, 0, 0.5],
        "mu": 3,
        "c": [1, 2, 0],
        "routing": [[0, 1, 0], [0.2, 0, 0.5], [0, 0, 0]],
    },
    "closed-network": {"N": 4, "mu": [3, 4], "routing": [[0.5, 0.5], [1, 0]]},
    "M/D/1/4": {"lam": 0.9, "mu": 1},
    "M/E2/2/5+M": {"lam": 2, "mu": 1, "theta": 0.5},
    "D/M/2": {"lam": 1.4, "mu": 1},
}


def test_every_declaration_has_a_sample():
    assert declarations().keys() <= SAMPLES.keys()


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.thorough
def test_the_numbers_agree_with_a_simulation_on_real_clocks(name):
    queue = symq.model(name, **SAMPLES[name])
    # Unlike weights, so that the errors of two measures cannot cancel.
    mixture = " + ".join(f"{i + 2}*{x}" for i, x in enumerate(queue.family.measure_names()[:5]))
    run = queue.simulate(mixture, seed=1, customers=60_000)
    assert abs(float(queue.evaluate(mixture)) - run.value) < 4 * run.standard_error < 0.12 * run.value


@pytest.mark.parametrize(
    ("name", "measure", "formula"),
    [
        ("M/D/1", "Wq", "lambda/(2*mu*(mu - lambda))"),
        ("M/E3/1", "Wq", "2*lambda/(3*mu*(mu - lambda))"),
        ("M/M/s/s", "blocking", "(lambda/mu)^s/s!/Sum((lambda/mu)^j/j!, (j, 0, s))"),
        ("M/G/inf", "p0", "exp(-lambda*E[S])"),
        ("M/M/2/2/4", "blocking", "3*lambda^2/(mu^2 + 3*lambda*mu + 3*lambda^2)"),
        ("M^X/M/1", "p0", "1 - lambda*E[X]/mu"),
        ("Geo/G/1", "Wq", "lambda*(E[S^2] - E[S])/(2*(1 - lambda*E[S]))"),
    ],
)
@pytest.mark.sampled
def test_kendall_s_notation_is_read(name, measure, formula):
    assert symq.model(name).check(measure, formula).verdict == "proved"


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("M/X/1", {}, "reads arrivals/service"),
        ("M/M/K/N", {}, "another meaning"),
        ("M/D/1", {"service": "exp(mean=1)"}, "the model's name says"),
        ("M/E3/1", {"service": "erlang(2, mean=1)"}, "the model's name says"),
        ("M/D/20", {}, "at most 8"),
        ("closed-network", {"mu": 1, "routing": [[0, 0.5], [1, 0]]}, "station 1"),
        ("MAP/PH/1", {"D0": [[-1]], "D1": [[2]]}, "row 1"),
    ],
)
def test_a_name_is_never_taken_for_another_queue(name, values, message):
    with pytest.raises(symq.InputError, match=message) as refusal:
        symq.model(name, **values)
    assert "Did you mean" not in str(refusal.value)


def test_two_clocks_at_once_are_simulated_and_that_is_said():
    value = symq.model("M/D/2").evaluate("Wq", lam=1, mu=1)
    assert value.method == "simulation" and not value.certified
    assert abs(float(value) - 0.17674) < 0.005  # Crommelin's series
