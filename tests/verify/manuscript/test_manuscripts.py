import json
import shutil
from pathlib import Path

import pytest

import symq
from symq.cli import run
from symq.errors import InputError, LimitError
from symq.expressions.write.printing import to_latex
from symq.progress import listening

SETUP = Path(__file__).parents[3] / "docs" / "examples" / "setup.tex"
MM1 = symq.model("M/M/1")


def verdicts(found):
    return [(claim["line"], claim["verdict"]) for claim in found["claims"]]


def test_each_planted_mistake_is_found_at_its_line_and_the_report_spares_the_source(tmp_path):
    paper = Path(shutil.copy(SETUP, tmp_path))
    result = symq.audit(paper)
    found = result.to_json()
    wrong = {c["line"]: (c["label"], c["hint"]) for c in found["claims"] if c["verdict"] != "proved"}
    assert [label for label, _ in wrong.values()] == ["eq:on", "eq:step", "eq:setup", "eq:time", "tab:cost"]
    assert list(wrong) == [17, 28, 37, 46, 57] and "should be mu" in wrong[17][1]
    lists = [{entry["line"] for entry in found[key]} for key in ("claims", "definitions", "unchecked")]
    assert sum(map(len, lists)) == len(set().union(*lists)) and not lists[2]
    assert f"{paper}:28: refuted" in str(result)
    symq.write(result, tmp_path, formats=["tex", "html"])
    assert paper.read_bytes() == SETUP.read_bytes()
    assert "Line 28 (eq:step)" in (tmp_path / "setup-audit.html").read_text(encoding="utf-8")


def test_unknown_names_are_ordered_by_the_equations_that_wait_for_them(audit):
    found = audit("$$L = A\\rho$$\n$$W = B$$\n$$L_q = B\\rho$$\n$$x = \\oint$$", model=MM1)
    assert [(u["line"], u["needs"]) for u in found["unchecked"]] == [
        (2, ["B"]),
        (3, ["B"]),
        (1, ["A"]),
        (4, []),
    ]


def test_a_later_definition_replaces_an_abbreviation_but_not_a_meaning(audit):
    text = "$$a = \\lambda$$\n$$a = \\rho$$\n$$N = \\sum_{n=0}^\\infty n p_n$$\n$$N = a$$"
    found = audit(text, model=MM1)
    assert verdicts(found) == [(4, "refuted")] and "replaces" in found["definitions"][1]["notes"][0]
    assert verdicts(audit("$$a = \\lambda/\\mu$$", model=MM1, where="a=rho")) == [(1, "proved")]


@pytest.mark.parametrize(
    "text",
    [
        r"$$W = \frac{\rho}{\mu-\lambda}$$",
        r"$$p_n = \rho \quad \text{if the server is busy}$$",
        r"\section{The M/M/2 queue} $$L = \rho$$",
        "Let $\\lambda=1$ and $\\mu=2$.\n\nA faster server.\n\nIt gives $$L = 0.25$$",
        r"With $\lambda=1$ and $\mu=2$, $$W = 60$$",
    ],
)
def test_a_guess_never_refutes(audit, text):
    assert [verdict for _, verdict in verdicts(audit(text, model=MM1))] == ["undecided"]


def test_a_case_in_the_same_sentence_narrows_a_claim_and_one_in_the_next_does_not(audit):
    assert audit(r"If $\mu=2\lambda$, $$L = 2\rho.$$", model=MM1)["claims"][0]["narrowed"] == [
        "mu = 2*lambda"
    ]
    assert verdicts(audit(r"$$L = \rho/(1+\rho).$$ For $\rho=0$ it vanishes.", model=MM1)) == [(1, "refuted")]


ROOM = r"""\begin{align}
  N\lambda p_0 &= \mu p_1 \\
  ((N-n)\lambda+\mu) p_n &= (N-n+1)\lambda p_{n-1} + \mu p_{n+1}, & 0 < n < N \\
  \mu p_N &= \lambda p_{N-1}
\end{align}
"""


def test_printed_balance_equations_give_the_chain_of_the_catalogue(audit):
    formula = symq.model("M/M/1//N").formula("p0")
    assert verdicts(audit(f"{ROOM}$$p_0 = {to_latex(formula)}$$")) == [(6, "proved")]


@pytest.mark.parametrize(
    ("printed", "misprint", "line"),
    [(r"(N-n+1)", "(N-n)", 3), (r"\mu p_{n+1}", r"\mu p_{n+2}", 3), (r"N\lambda p_0", r"\lambda p_0", 2)],
)
@pytest.mark.sampled
def test_a_rate_that_arrives_nowhere_is_refuted_at_its_row(audit, printed, misprint, line):
    assert verdicts(audit(ROOM.replace(printed, misprint))) == [(line, "refuted")]


def test_equations_that_leave_a_state_out_are_no_misprint(audit):
    found = audit(ROOM.replace(r"\mu p_N &= \lambda p_{N-1}", ""))
    assert not found["claims"] and "no equation balances" in found["notes"][0]


def test_markdown_has_macros_fences_prices_and_tables(audit):
    text = (
        "$\\newcommand{\\r}{\\rho}$ It costs $5, for $\\mu=2$.\n```\n$$L = 1$$\n```\n"
        "```math\np_0 = 1-\\r\n```\n\n"
        "| $\\lambda$ | 1 | 1.5 |\n|--|--|--|\n| $L$ | 1.00 | 3.00 |\n| $W$ | 1.00 | 2.10 |\n"
    )
    found = verdicts(audit(text, "notes.md", model=MM1))
    assert found == [(6, "proved"), (11, "proved"), (11, "proved"), (12, "proved"), (12, "refuted")]


def test_input_reads_nothing_outside_the_folder_unless_it_is_named(tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "outside.tex").write_text("\n$$p_0 = 1-\\rho$$")
    (tmp_path / "paper" / "link.tex").symlink_to(tmp_path / "outside.tex")
    paper = tmp_path / "paper" / "main.tex"
    paper.write_text(rf"\input{{../outside}} \input{{link}} \input {tmp_path / 'outside.tex'} ")
    found = symq.audit(paper, model=MM1).to_json()
    assert not found["claims"] and sum("outside the manuscript's" in note for note in found["notes"]) == 3
    paper.write_text(r"\input{../outside}")
    (claim,) = symq.audit(paper, model=MM1, macros=tmp_path / "outside.tex").to_json()["claims"]
    assert (Path(claim["file"]).name, claim["line"]) == ("outside.tex", 2)


def test_a_file_that_includes_itself_is_refused(audit):
    with pytest.raises(LimitError, match="includes itself"):
        audit(r"\input{paper}")


def test_an_interruption_keeps_the_verdicts_so_far(audit):
    def interrupt(task, done, total):
        if done == 1:
            raise KeyboardInterrupt

    with listening(interrupt):
        found = audit("$$p_0 = 1-\\rho$$\n$$L = 1$$", model=MM1)
    assert found["interrupted"] and verdicts(found) == [(1, "proved")]
    assert found["unchecked"][0]["reason"] == "the audit was interrupted"


def test_a_drafted_claims_file_has_parts_and_outlives_moved_lines(tmp_path, capsys):
    paper, claims = tmp_path / "paper.tex", tmp_path / "paper.toml"
    text = "\\section{M/M/1}\n$$p_0 = 1-\\rho$$\n\\section{M/M/$\\infty$}\n$$L = \\lambda/\\mu$$\n"
    paper.write_text(text)
    assert run(["audit", str(paper), "--new"]) == 0
    paper.write_text("\n\n" + text)
    capsys.readouterr()
    assert run(["audit", str(claims), "--json"]) == 0
    assert verdicts(json.loads(capsys.readouterr().out)) == [(4, "proved"), (6, "proved")]
    paper.write_text(text.replace("M/M/1", "One server"))
    with pytest.raises(InputError, match="no heading or label 'M/M/1'"):
        symq.audit(claims)


def test_check_takes_macros_from_a_file(tmp_path):
    (tmp_path / "own.sty").write_text(r"\newcommand{\idle}[1]{1-#1}")
    assert MM1.check("p0", r"\idle{\rho}", macros=tmp_path / "own.sty").verdict == "proved"


def test_lines_are_audited_with_the_chain_and_the_definitions_before_them(audit):
    text = ROOM + "Put $r = \\lambda/\\mu$.\n\n\n$$p_1 = N r^2 p_0$$\n$$p_1 = 0$$"
    found = audit(text, lines="9-9")
    assert verdicts(found) == [(9, "refuted")] and not found["definitions"] + found["unchecked"]


MEAN = r"L = \frac{\rho}{1-\rho}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rf"\[ {MEAN}, \quad \rho=\mu/\lambda \]", ["refuted"]),
        (rf"\[ {MEAN}, \quad \rho=\lambda\mu \]", ["refuted"]),
        (rf"\[ {MEAN} \quad (\rho=\mu/\lambda) \]", ["refuted"]),
        (rf"\[ {MEAN} \] where $\rho=\lambda/(\lambda+\mu)$.", ["refuted"]),
        (rf"\[ {MEAN}. \] Here \[ \rho=\mu/\lambda \]", ["refuted"]),
        (rf"Let $\rho=\lambda/\mu$. \[ {MEAN} \] where $\rho=\mu/\lambda$.", ["refuted"]),
        (rf"\[ {MEAN} \] where $\rho=\lambda/\mu$.", ["proved"]),
        (rf"\[ {MEAN}. \] The load is $\rho=\mu/\lambda$.", ["undecided"]),
        (r"\[ L = \rho/p_0 \] where $p_0=1+\rho$.", ["proved", "refuted"]),
    ],
)
@pytest.mark.sampled
def test_a_definition_that_follows_a_formula_is_used_or_judged(audit, text, expected):
    assert [verdict for _, verdict in verdicts(audit(text, model=MM1))] == expected


def test_a_distant_definition_that_differs_from_the_shorthand_is_named(audit):
    (claim,) = audit(f"$${MEAN}.$$\n\nNow let $\\rho=\\lambda/(2\\mu)$.", "notes.md", model=MM1)["claims"]
    assert claim["verdict"] == "proved" and "at line 3" in claim["warnings"][0]


@pytest.mark.parametrize(
    "text",
    [
        r"\begin{multline} L = \rho \\ \frac{1}{1-\rho} \end{multline}",
        r"\begin{multline} L = \rho \\ \frac{1}{1-\rho} = \frac{\lambda}{\mu-\lambda} \end{multline}",
        r"\begin{align} L &= \rho \\ &\quad \frac{1}{1-\rho} \\ &= \frac{\lambda}{\mu-\lambda} \end{align}",
        r"\begin{align} L_q &= L \\ & (1-p_0) \end{align}",
        r"\begin{align} L &= \rho \\ & \textcolor{red}{+L_q} \end{align}",
        r"\[ L = \rho \] \[ + \frac{\rho^2}{1-\rho} \]",
        r"\[ L = \rho + \] \[ L_q = \frac{\rho}{1-\rho} \]",
        r"\[ L = \rho \] \[ \frac{1}{1-\rho} \]",
        rf"\[ {MEAN} \] \[ - 1 \]",
    ],
)
def test_a_part_of_a_broken_formula_gets_no_verdict(audit, text):
    found = audit(text, model=MM1)
    assert (
        not found["claims"] and "line 1" in found["unchecked"][-1]["reason"] + found["unchecked"][0]["reason"]
    )


def test_rows_that_are_whole_keep_their_verdicts(audit):
    text = r"\begin{align} L &= \rho \\ {}+ L_q \\ p_0 &= 1-\rho \end{align} \[ -L = -\lambda W \]"
    assert verdicts(audit(text, model=MM1)) == [(1, "proved")] * 3


@pytest.mark.parametrize(("stated", "narrowed"), [(r", t\ge0", ["t > 0"]), ("", ["t > 0"]), (", t>0", [])])
def test_a_verdict_says_that_it_leaves_out_an_end_of_the_range(audit, stated, narrowed):
    (claim,) = audit(rf"\[ P(W_q \ge t) = \rho e^{{-(\mu-\lambda)t}} {stated} \]", model=MM1)["claims"]
    assert (claim["verdict"], claim["narrowed"]) == ("proved", narrowed)


def test_a_label_that_is_a_state_variable_makes_no_pattern(audit):
    text, where = r"\[ (\lambda + n\theta) p_{0n} = \mu p_{1n} \]", ["p_b=P[b=1]", "p_{i,k}=P[b=i & n=k]"]
    retrial = symq.model("retrial")
    assert verdicts(audit(text, model=retrial, where=where)) == [(1, "proved")]
    assert verdicts(audit(text, model=retrial, where=["p_b=P[b=1]", "p_k=P[n=k]"])) == []
    with pytest.raises(InputError, match="another letter"):
        audit(text, model=retrial, where=["p_{0n}=P[b=0 & n=n]"])
    with pytest.raises(InputError, match="another letter"):
        retrial.formula("P[n=n]")


@pytest.mark.thorough
def test_a_definition_may_be_split_round_its_equals_sign(audit):
    text = r"\[ L = \frac{r}{1-r} \] where $r$ = $\frac{%s}{%s}$ and $a$ = 5."
    assert verdicts(audit(text % (r"\lambda", r"\mu"), model=MM1)) == [(1, "proved")]
    assert verdicts(audit(text % (r"\mu", r"\lambda"), model=MM1)) == [(1, "refuted")]


def test_the_summary_names_a_result_that_was_taken_as_a_definition(tmp_path):
    (tmp_path / "paper.tex").write_text(r"\[ T = \frac{1}{\mu + \lambda} \]")
    assert "and so not checked: T." in str(symq.audit(tmp_path / "paper.tex", model=MM1))


@pytest.mark.parametrize(
    ("name", "text", "verdict"),
    [
        ("paper.tex", r"If $n$ is even, \[ p_n = (1-\rho)(-\rho)^n \]", "undecided"),
        ("paper.tex", r"Unless $\rho = 1/2$, \[ p_0 = \rho \]", "undecided"),
        ("paper.tex", r"As $\rho \to 0$, \[ L = \rho \]", "undecided"),
        ("paper.md", r"For even $n$, $$ p_n = (1-\rho)(-\rho)^n $$", "undecided"),
        ("paper.tex", r"For even loads, nothing. For this queue, \[ p_n = (1-\rho)(-\rho)^n \]", "refuted"),
    ],
)
def test_a_condition_in_words_keeps_an_equation_from_being_refuted(audit, name, text, verdict):
    assert verdicts(audit(text, name, model=MM1)) == [(1, verdict)]


@pytest.mark.parametrize(
    "text",
    [
        r"Suppose now that $\lambda=\mu$. All states are alike. Hence \[ L=K/2 \]",
        r"\subsection{The case $\rho=1$} We have \[ L=K/2 \]",
        r"\[ L\stackrel{\rho=1}{=}K/2 \]",
        r"For $K=1$ and $K=2$, \[ p_0 = 1/(1+\rho) \]",
        r"For all $\rho$, and not only for $\rho=1$, \[ L=K/2 \]",
    ],
)
@pytest.mark.sampled
def test_a_case_that_may_or_may_not_be_meant_decides_nothing(audit, text):
    assert verdicts(audit(text, model="M/M/1/K"))[-1] == (1, "undecided")


@pytest.mark.parametrize(("first", "verdict"), [(0, "refuted"), (1, "proved")])
def test_a_range_after_the_display_is_the_equations_own(audit, first, verdict):
    text = rf"\[ (\lambda+\mu)p_n = \lambda p_{{n-1}} + \mu p_{{n+1}} \] for $n \ge {first}$."
    assert verdicts(audit(text, model=MM1)) == [(1, verdict)]
