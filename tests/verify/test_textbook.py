import runpy
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

textbook = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("mutants.py"))))


@pytest.mark.parametrize("claim", textbook.CLAIMS, ids=lambda claim: claim["id"])
@pytest.mark.sampled
def test_a_textbook_formula_is_proved_for_symbolic_sizes(claim):
    verdict = textbook.check(claim)
    assert (verdict.verdict, verdict.basis) == ("proved", "symbolic"), verdict


@pytest.mark.thorough
def test_no_misprint_passes_and_most_are_repaired():
    outcomes = Counter(textbook.outcome(*mutant) for mutant in textbook.mutants(20))
    assert outcomes["missed"] == 0
    assert outcomes["repaired"] >= 0.8 * (outcomes.total() - outcomes["harmless"])


def test_the_judge_of_mutants_tells_a_change_from_none():
    claim = next(claim for claim in textbook.CLAIMS if claim["id"] == "mm1-L")
    assert textbook.changes_value(claim, "rho/(1 + rho)")
    assert not textbook.changes_value(claim, "1/(1 - rho) - 1")
