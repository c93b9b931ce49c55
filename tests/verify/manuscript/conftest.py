import pytest

import symq


@pytest.fixture
def audit(tmp_path):
    def audited(text, name="paper.tex", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return symq.audit(tmp_path / name, **options).to_json()

    return audited


@pytest.fixture
def said(audit):
    """The verdicts on a passage, in order."""
    return lambda text, model="M/M/1", **options: [
        claim["verdict"] for claim in audit(text, model=model, **options)["claims"]
    ]
