"""The rows of a LaTeX table, with the caption and the label that belong to it."""

from __future__ import annotations

import re
from dataclasses import replace

from symq.expressions.read.latex.layout import BRACED, closing
from symq.verify.manuscript.reading.passages import Passage, Row

_RULES = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|end(?:first)?head|addlinespace|centering)(?:\[[^\]]*\])?"
    rf"|\\(?:c(?:line|midrule)(?:\(\w*\))?|rowcolor|caption|label){BRACED}"
)
_CAPTION = re.compile(r"\\(?:sub)?caption(?:of\{table\})?\*?\s*(?:\[[^\]]*\])?\s*(?=\{)|\\subfloat\s*(?=\[)")
_TABULAR = re.compile(r"\\begin\s*\{(?:tabular[x*y]?|longtable)\}")
_PART = re.compile(r"\\begin\{(subtable|subfigure|minipage)\}[\s\S]*?\\end\{\1\}")


def as_table(passage: Passage, match: re.Match[str]) -> Passage:
    """The rows, with the caption and the label of the float round them."""
    text = passage.source.text
    first, last = text.rfind(r"\begin{table", 0, match.start()), text.find(r"\end{table", match.end())
    floats = first >= 0 and last >= 0 and r"\end{table" not in text[first : match.start()]
    around = text[first:last] if floats else match[0]
    label = re.search(r"\\label\s*\{([^{}]*)\}", around)
    columns = re.match(
        rf"(?:\s*(?:\[\w\]|{BRACED})){{1,{1 + (match['table'][-1] in 'x*y')}}}(?:(?<=\]){BRACED})?",
        passage.text,
    )
    body = _RULES.sub(lambda rule: " " * len(rule[0]), passage.text)
    rows, start = [], columns.end() if columns else 0
    joints = _joints(passage.text[:start])
    for row in re.compile(r"([\s\S]*?)(?:\\\\(?:\[[^\]]*\])?|\\tabularnewline|\Z)").finditer(body, start):
        if row[1].strip():
            place = passage.place(row.start() + len(row[1]) - len(row[1].lstrip()))
            cells = [cell for text in re.split(r"(?<!\\)&", row[1]) for cell in _spanned(text)]
            rows.append(Row(_joined(cells, joints), place))
    words = _caption(around, match.start() - first if floats else 0)
    return replace(passage, kind="table", text=words, label=label and label[1], rows=tuple(rows))


def _caption(around: str, place: int) -> str:
    """That of the table at `place` in a float, with the one that all its tables share."""
    captions = {x.start(): around[x.end() : closing(around, x.end())] for x in _CAPTION.finditer(around)}
    tables = [table.start() for table in _TABULAR.finditer(around)]
    if others := [range(*part.span()) for part in _PART.finditer(around) if place not in range(*part.span())]:
        captions = {at: words for at, words in captions.items() if not any(at in part for part in others)}
    elif len(captions) == len(tables) and place in tables:
        return list(captions.values())[tables.index(place)]
    return " ".join(captions.values())


def _joints(columns: str) -> dict[int, str]:
    """What is printed before each column that only continues a number, as the point of r@{.}l is."""
    columns = re.sub(rf"\*\{{(\d\d?)\}}({BRACED})", lambda many: many[2][1:-1] * int(many[1]), columns)
    joints, count = {}, 0
    for part in re.finditer(
        rf"@(?P<joint>{BRACED})|[<>!]{BRACED}|\[\w\]|\\\w+|(?P<column>[A-Za-z])(?:{BRACED})?", columns
    ):
        count += bool(part["column"])
        if part["joint"] and (sign := re.search(r"(?<!\\)[.,](?!\d)|\\pm", part["joint"])):
            joints[count] = sign[0].replace(r"\pm", r" $\pm$ ")
    return joints


def _joined(cells: list[str], joints: dict[int, str]) -> tuple[str, ...]:
    """A heading that spans both parts stands once."""
    whole = cells[:1]
    for column, cell in enumerate(cells[1:], start=1):
        if column not in joints:
            whole.append(cell)
        elif cell and (cell != cells[column - 1] or cell.isdigit()):
            whole[-1] += joints[column] + cell
    return tuple(whole)


def _spanned(cell: str) -> list[str]:
    """A cell once for each column that it spans."""
    cell = re.sub(rf"\\multirow(?:{BRACED}|\*){{2}}\{{(.*)\}}", r"\1", cell.strip())
    wide = re.fullmatch(rf"\\multicolumn\s*\{{(\d\d?)\}}\s*{BRACED}\s*\{{(.*)\}}", cell, re.DOTALL)
    return [wide[2].strip()] * int(wide[1]) if wide else [cell]
