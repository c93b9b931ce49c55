"""No verdict rests on a derived formula that a second route has not seen."""

import pytest
import sympy as sp

import symq
from symq.algebra.derivation.steps import Steps
from symq.chains.solvers.birth_death.solver import BirthDeath
from symq.models.confirmation import FaultError
from symq.models.following.offered import Offered


def break_results(monkeypatch, change):
    monkeypatch.setattr(Steps, "result", property(lambda steps: change(steps.expand(steps.brief_result))))


def test_one_stage_too_many_in_a_wait_is_a_fault_before_any_verdict(monkeypatch, cli):
    right = symq.model("M/M/1/3").formula("Wq_tail")
    outlasts = Offered._outlasts
    monkeypatch.setattr(Offered, "_outlasts", lambda self, time, speed, m: outlasts(self, time, speed, m + 1))
    queue = symq.model("M/M/1/3")
    for verb in (
        lambda: queue.derive("Wq_tail"),
        lambda: queue.check("Wq_tail", right),
        lambda: queue.check("Wq_tail", queue.formula("Wq_tail")),
        lambda: queue.solve("Wq_tail", "0.1", unknown="t", lam=1, mu=1),
    ):
        with pytest.raises(FaultError, match="symq is at fault"):
            verb()
    monkeypatch.delenv("SYMQ_DEBUG", raising=False)
    outcome = cli("check", "M/M/1/3", "Wq_tail", "1")
    assert outcome.status == 2 and "symq is at fault" in outcome.err and not outcome.out


@pytest.mark.parametrize(
    ("name", "values", "measure"),
    [
        ("M/M/c", {}, "Wq"),
        ("M/M/c+M", {}, "W_tail"),
        ("M/M/1", {}, "T[n=1 -> n=0]"),
        ("M/M/1/1", {}, "P[n=0 @ t]"),
        ("M/M/1", {"lambda": 1, "mu": 3}, "L - Lq"),
        ("M/G/1", {}, "E[Wq^2]"),
        ("M/G/1", {}, "W_transform"),
        ("G/M/1", {}, "W"),
        ("limited-loss", {}, "blocking"),
        ("fork-join", {"m": 2, "K": 1}, "L"),
        ("distribution", {"X": "uniform(a, b)"}, "variance"),
    ],
)
@pytest.mark.sampled
def test_a_formula_is_confirmed_and_one_off_by_a_thousandth_is_not(monkeypatch, name, values, measure):
    assert symq.model(name, **values).confirm(measure)
    break_results(monkeypatch, lambda formula: formula * sp.Rational(1001, 1000))
    with pytest.raises(FaultError):
        symq.model(name, **values).confirm(measure)


def test_a_fault_in_a_special_case_alone_is_found(monkeypatch):
    def change(formula):
        (value, case), *others = formula.args
        assert isinstance(case, sp.Eq)
        return sp.Piecewise((2 * value, case), *others)

    break_results(monkeypatch, change)
    with pytest.raises(FaultError):
        symq.model("M/M/1/K").confirm("p0")


def test_a_printed_number_is_judged_only_against_a_confirmed_one(monkeypatch, tmp_path):
    claims = tmp_path / "claims.toml"
    claims.write_text(
        'format = 1\nmodel = "M/M/1"\n[[claim]]\nid = "a"\nmeasure = "L"\n'
        'parameters = { lambda = 1, mu = 2 }\nvalue = "1.0"\n'
    )
    (finding,) = symq.audit(claims).claims
    assert finding.verdict.verdict == "proved" and finding.verdict.confirmed
    right = BirthDeath.means
    monkeypatch.setattr(BirthDeath, "means", lambda *given, **more: [2 * x for x in right(*given, **more)])
    audit = symq.audit(claims)
    assert audit.exit_status == 2 and "symq is at fault" in audit.errors[0]


def test_a_verdict_says_what_confirmed_it_or_that_nothing_did():
    verdict = symq.model("M/M/1").check("L", "rho/(1 - rho)")
    assert verdict.to_json()["confirmed"] == ["L agrees with a numeric solution of the chain at 3 points"]
    verdict = symq.model("M/G/1").check("blocking", "0")
    assert not verdict.confirmed and "no second route" in verdict.warnings[0]
