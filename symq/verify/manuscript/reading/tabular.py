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
    for row in re.compile(r"([\s\S]*?)(?:\\\\(?:\[[^\]]*\])?|\\tabularnewline|\Z)").finditer(body, start):
        if row[1].strip():
            place = passage.place(row.start() + len(row[1]) - len(row[1].lstrip()))
            rows.append(
                Row(tuple(cell for text in re.split(r"(?<!\\)&", row[1]) for cell in _spanned(text)), place)
            )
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


def _spanned(cell: str) -> list[str]:
    """A cell once for each column that it spans."""
    cell = re.sub(rf"\\multirow(?:{BRACED}|\*){{2}}\{{(.*)\}}", r"\1", cell.strip())
    wide = re.fullmatch(rf"\\multicolumn\s*\{{(\d\d?)\}}\s*{BRACED}\s*\{{(.*)\}}", cell, re.DOTALL)
    return [wide[2].strip()] * int(wide[1]) if wide else [cell]
