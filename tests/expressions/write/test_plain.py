import re
from contextlib import suppress

import pytest
import sympy as sp

import symq
from symq.algebra.derivation.steps import Derivation
from symq.expressions.write.plain import prose_text
from symq.expressions.write.printing import to_text

# What these need before they have any formula. The models that are given by numbers alone have none.
VALUES = {
    "M/M/c/K": {"c": 2},
    "M/M/c/K/N": {"c": 1, "K": 2, "N": 3},
    "G/M/1": {"arrival": "erlang(2, mean=1)"},
    "PH/PH/1": {"arrival": "erlang(2, rate=a)", "service": "exp(rate=b)"},
    "MAP/PH/1": {"D0": [[-1]], "D1": [[1]], "service": "erlang(2, rate=6)"},
    "open-network": {"lambda": [1, 0], "mu": [3, 4], "routing": [[0, 1], [0, 0]]},
    "closed-network": {"N": 2, "mu": [3, 4], "routing": [[0, 1], [1, 0]]},
    "two-group-loss": {"c1": 1, "c2": 1},
    "overshoot": {"service": "erlang(2, mean=1)"},
    "fork-join": {"mu": [1, 2], "K": 1},
    "distribution": {"X": "capped(exp(rate=r), C)"},
    "bulk-service": {"a": 1, "b": 1, "service": "exp(rate=mu)"},
}
RAW = re.compile(r"[$\\{}]")


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"\frac{\lambda (1 - e^{-\mu C})}{\mu} = \rho", "lambda*(1 - exp(-mu*C))/mu = rho"),
        (r"\frac{a + 1}{2 b} c \le \frac{1}{\frac{a}{b}}", "(a + 1)/(2*b)*c <= 1/(a/b)"),
        (r"\frac{-a}{b^{2}} - x^{n - 1}", "-a/b**2 - x**(n - 1)"),
        (r"L_q = \sum_{n=1}^{\infty} (n - 1) p_{n}", "Lq = sum[n=1..oo] (n - 1)*p[n]"),
        (r"p_{\mathrm{wait}} + p_{n_{1},n_{2}} \mu_{1}", "p_wait + p[n1,n2]*mu1"),
        (r"\mathit{on} = 0 \text{ and } n \ne 1", "on = 0 and n != 1"),
        (r"B^*(s) + G^{(j)}(0+) + h A_+ \mathbf{1}", "B^*(s) + G^(j)(0+) + h*A_+*1"),
        (r"\sqrt[3]{x + 1} \left(\sqrt{x}\right) \binom{j}{d}", "(x + 1)**(1/3)*(sqrt(x))*binomial(j, d)"),
        (
            r"\begin{cases} 1 & \text{if } n > 0 \\ 0 & \text{otherwise} \end{cases}",
            "[1, if n > 0; 0, otherwise]",
        ),
        (r"\text{a\_b\textless{}c}", "a_b<c"),
    ],
)
def test_mathematics_in_a_sentence_is_spelt_as_plain_text(latex, text):
    assert prose_text(f"So ${latex}$ holds.") == f"So {text} holds."


@pytest.mark.parametrize("name", sorted(symq.list_models().keys() - {"server-inference"}))
@pytest.mark.parametrize("enough", [1, pytest.param(None, marks=pytest.mark.thorough)])
@pytest.mark.sampled
def test_no_model_prints_latex_in_its_steps(name, enough):
    """The steps' checks are left out, since they take most of the time and write nothing."""
    queue, printed = symq.model(name, **VALUES.get(name, {})), []
    for measure in queue.family.measure_names():
        with suppress(symq.SymqError):
            steps = queue.steps(measure)
            printed.append(str(Derivation(name, tuple(step for step, _ in steps._steps), steps.result)))
        if len(printed) == enough:
            break
    assert printed
    assert not [line for text in printed for line in text.split("\n") if RAW.search(line)]


@pytest.mark.parametrize(
    "command",
    [
        "solve limited-loss blocking=pi --for C c=2",
        "derive M/M/1/2 T[n=2]",
        "derive M/M/1/1 P[n=0@t]",
        "derive M/M/1 Var[W]",
        "optimise M/M/1 a*mu+h*L --for mu",
    ],
)
@pytest.mark.sampled
def test_no_command_prints_latex_in_its_steps(cli, command):
    outcome = cli(*command.split())
    assert outcome.status == 0, outcome.err
    assert not RAW.search(outcome.out + outcome.err)


def test_a_sum_of_cases_over_a_dummy_is_printed():
    k, a = sp.Dummy("k", integer=True), sp.Symbol("a")
    total = sp.Sum(sp.Piecewise((1, sp.Eq(k, 0)), (a**k, True)), (k, 0, sp.oo))
    assert to_text(total) == "Sum(Piecewise((1, k = 0), (a**k, True)), (k, 0, oo))"
