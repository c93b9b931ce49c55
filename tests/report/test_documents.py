import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest
import sympy as sp

import symq
from symq import parallel
from symq.errors import InputError
from symq.report.formats import pdf
from symq.report.formats.blocks import (
    Code,
    Display,
    Document,
    Heading,
    Link,
    Mark,
    Math,
    Paragraph,
    Rendered,
    Table,
)
from symq.report.formats.documents import write_document
from symq.report.formats.html import as_html
from symq.report.formats.latex import as_latex
from symq.report.formats.markdown import as_markdown
from symq.report.sentences import typeset_note, typeset_sentence

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")

AWKWARD = r"\input{x} 5% <script>alert(1)</script> =1+1 $a_b$ [x](y) ^^5c #& 대기 행렬"
a, b = sp.symbols("lambda mu")


def awkward_document():
    line = [AWKWARD, " ", Code(AWKWARD), " ", Mark(AWKWARD), " ", Link(AWKWARD, "#top")]
    table = Table([[AWKWARD], ["*"]], [[[AWKWARD], ["[1]"]]], "pl")
    display = Display(sp.Symbol(AWKWARD[:24]), "=", a)
    return Document(AWKWARD, [Heading(1, AWKWARD, "top"), Paragraph(line), table, display], AWKWARD)


def text_of(content):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is absent")
    return subprocess.run(["pdftotext", "-", "-"], input=content, capture_output=True).stdout.decode()


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name == "src"]

    def handle_data(self, data):
        self.text += data


def test_awkward_text_stays_text_in_html():
    page = Page(as_html(awkward_document()).text)
    assert "script" not in page.tags and page.text.count(AWKWARD) == 10


def test_awkward_text_stays_text_in_markdown():
    markdown = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    page = Page(markdown.render(as_markdown(awkward_document(), "r").text))
    assert "script" not in page.tags and page.text.count(AWKWARD) == 9


@needs_tex
@pytest.mark.parametrize("engine", ["pdflatex", "xelatex"])
def test_awkward_text_compiles_and_is_printed(engine, monkeypatch):
    if not shutil.which(engine):
        pytest.skip(f"{engine} is absent")
    monkeypatch.setattr(pdf, "ENGINES", (engine,))
    content, log = pdf.typeset(as_latex(awkward_document(), "r"))
    text = text_of(content)
    assert r"\input{x} 5% <script>alert(1)</script> =1+1" in text
    assert "대기" in text or "daegi" in text
    assert "Overfull" not in log and "Missing character" not in log


@needs_tex
def test_tex_may_run_no_program():
    source = r"\documentclass{article}\begin{document}\typeout{shell=\the\pdfshellescape}x\end{document}"
    assert "shell=0" in pdf.typeset(Rendered(source, {}))[1]


@needs_tex
def test_a_fragment_of_wide_things_fits_the_line_of_a_plain_article():
    long = sp.expand((a + 2 * b + sp.Symbol("W")) ** 7)
    wide = [
        long,
        long / (long + 1),
        sp.Rational(3**400, 2**500),
        sp.Sum(long, (a, 0, 9)),
        [long, a, 1 / long],
    ]
    wide += [sp.Matrix(size, size, lambda i, j: a / (i + j + b)) for size in (3, 9)]
    wide += [sp.Matrix([long, a]), sp.Piecewise((long, long > 1), (0, True)), sp.exp(long) * sp.sqrt(long)]
    blocks = [Display(a, "=", value, a < b, numbered=True) for value in wide]
    blocks.append(Display(long, "<=", long + 1, long > 0))
    blocks.append(
        Table([[f"column {i}"] for i in range(14)], [[["0.123456789"]] * 13 + [["7" * 90]]] * 20, "r" * 14)
    )
    blocks.append(Paragraph(["9" * 200, " 대기 ", Code("x" * 200)]))
    fragment = as_latex(Document("", blocks), "r", fragment=True).text
    packages = re.search(r"\\usepackage\{.*\}", fragment)[0]
    source = rf"\documentclass{{article}}{packages}\begin{{document}}\input{{part}}\end{{document}}"
    assert "Overfull" not in pdf.typeset(Rendered(source, {"part.tex": fragment.encode()}))[1]


def test_a_pdf_without_tex_says_what_is_missing_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs pdflatex"):
        write_document(Document("t", []), tmp_path / "r.pdf")
    assert not list(tmp_path.iterdir())


def test_formulas_in_a_sentence_are_typeset_only_where_nothing_changes():
    line = typeset_sentence("for M/M/c, 1 + 1 at mu = 0.1 is off by lambda**2/(1 - rho)")
    assert line == [
        "for M/M/c, 1 + 1 at ",
        Math(r"\mu"),
        " = 0.1 is off by ",
        Math(r"\frac{\lambda^{2}}{1 - \rho}"),
        ".",
    ]


@pytest.mark.parametrize(
    "note", [r"$\input{x}$", "$a_b_c$", r"$\frac{a}$", "$x^^5c$", r"$x_\max$", "$5 or $6", "$a}$"]
)
def test_mathematics_in_a_note_is_left_as_text_unless_it_is_harmless(note):
    assert "".join(typeset_note(note)) == note
    assert typeset_note(r"so $\frac{\rho_1^2}{\bar{x}} \le 1$")[1] == Math(r"\frac{\rho_1^2}{\bar{x}} \le 1")


CLAIMS = r"""
format = 1
title = "Queues"
model = "M/M/1"

[[claim]]
id = "wait"
measure = "Wq"
formula = '\frac{1}{\mu - \lambda}'

[[claim]]
id = "table"
parameters = {mu = 1}
table = '''
lambda, L
0.5, 1.00
0.75, 3.10
'''

[[derivation]]
measure = "L"

[[figure]]
measure = "L"
parameters = {mu = 1}
x = "lambda"
range = "0.25:1:0.25"
"""


@pytest.mark.thorough
def test_an_audit_writes_a_report_for_each_paper_and_an_index(tmp_path):
    (tmp_path / "a.toml").write_text(CLAIMS)
    (tmp_path / "index.toml").write_text(CLAIMS.split("[[derivation]]")[0].replace("Wq", "W"))
    out = tmp_path / "out"
    symq.write(symq.audit(tmp_path), out, formats=["md", "html", "tex"])
    assert {path.stem for path in out.glob("*.html")} == {"a", "index-2", "index"}

    report = (out / "a.md").read_text()
    assert report.index("| 1 | [wait](#claim-1) | **refuted** |") < report.index("## The paper's claims")
    assert r"W_q = \frac{1}{\mu - \lambda}" in report and r"\frac{\lambda}{\mu (\mu - \lambda)}" in report
    assert "**Counterexample:**" in report and "**Repair:**" in report
    assert "| 0.5 | 1.00 |" in report and r"| 0.75 | **3.10** \[3\] |" in report
    figures = re.findall(r"!\[.*?\]\((.*?)\)", report)
    assert len(figures) == 3 and all((out / name).exists() for name in figures)

    page = Page((out / "a.html").read_text())
    assert len(page.sources) == 3 and all(source.startswith("data:") for source in page.sources)
    assert "math" in page.tags and not page.tags & {"script", "link"}
    assert "4 of the papers' own claims: 1 proved and 3 refuted." in (out / "index.md").read_text()


def test_an_audit_opens_with_its_findings_and_keeps_the_auditors_claims_apart(tmp_path):
    (tmp_path / "a.toml").write_text(
        'format = 2\nsummary = "One <b>slip</b>."\n'
        '[[claim]]\nid = "variant"\norigin = "auditor"\nleft = "1"\nright = "3"\n'
        '[[claim]]\nid = "slip"\nlocation = "Lemma 2"\nleft = "1"\nright = "2"\n'
        '[[claim]]\nid = "sound"\nleft = "1"\nright = "1"\n'
    )
    audit = symq.audit(tmp_path)
    symq.write(audit, tmp_path / "out", formats=["md", "html", "tex"])
    reports = [(tmp_path / "out" / f"a.{kind}").read_text() for kind in ("md", "html", "tex")]
    order = ["claims: 1 proved and 1 refuted.", "concern: Lemma 2.", "added 1, counted apart: 1 refuted."]
    order += ["One ", "sound", "Claims that the auditor added", "variant"]
    for text in (str(audit), *reports):
        assert re.search(".*".join(map(re.escape, order)), " ".join(text.split()))
    assert "<b>slip" not in reports[1]


@needs_tex
def test_a_derivation_becomes_a_pdf_with_its_steps(tmp_path):
    derivation = symq.model("M/M/c").derive("Wq")
    symq.write(derivation, tmp_path / "wait.pdf")
    text = text_of((tmp_path / "wait.pdf").read_bytes())
    assert "Little" in text and f"{len(derivation.steps)}." in text


@pytest.mark.thorough
def test_figures_from_other_processes_keep_their_order_and_a_failed_one_stops_no_other(tmp_path, monkeypatch):
    figure = (
        '[[figure]]\ntitle = "{}"\nx = "lambda"\nrange = "{}"\nparameters = {{ mu = 1 }}\nmeasure = "L"\n'
    )
    figures = [figure.format(*pair) for pair in (("First", "0.1,0.2"), ("Bad", "2,3"), ("Last", "0.3,0.4"))]
    (claims := tmp_path / "a.toml").write_text("format = 2\nmodel = 'M/M/1'\n" + "".join(figures))
    audit = symq.audit(claims)
    monkeypatch.setattr(parallel, "_processes_pay", lambda *_: True)
    with pytest.raises(InputError, match="unstable"):
        symq.write(audit, tmp_path, formats=["md"])
    text = (tmp_path / "a.md").read_text(encoding="utf-8")
    assert text.index("First") < text.index("could not be drawn") < text.index("Last")
