"""Formulas that may go on past a line break, or in the next display.

A part of a formula must get no verdict, whether it would be refuted or proved. So the sides on both edges of
such a break are marked as cut, and are not read.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from symq.expressions.read.latex.layout import BRACED
from symq.expressions.read.latex.statements import Chain
from symq.verify.manuscript.reading.passages import Passage

_OPERATOR = r"(?:[+*/·×]|\\(?:cdot|times|pm|mp)(?![A-Za-z]))"
_UNPRINTED = r"(?:[\s{]|\\[,;:! ])*"
_GOES_ON = re.compile(_UNPRINTED + _OPERATOR)
_MINUS = re.compile(_UNPRINTED + "[-−]")
_DANGLES = re.compile(rf"(?<![_^])(?:[-−]|{_OPERATOR})$")
_NAME = re.compile(rf"(?:\\?[A-Za-z]+)(?:_(?:{BRACED}|\\?\w+))?(?:\([^()]*\)|\[[^\[\]]*\])?")
_NO_PROSE = re.compile(
    rf"(?:\s|\\(?:vspace\*?|label){BRACED}|\\(?:noindent|newpage|(?:page|line|allow)break|\w+skip)\b)*"
)
_RAISED = re.compile(r"(?:\\textsuperscript\{|<sup>)\s*[-−]")
_PUNCTUATED = re.compile(rf"(?<!\\right)(?<!\\)[.,;。](?:\s|\\label{BRACED}|\\nonumber|\\end\{{\w+\*?\}})*$")


def mark_cut_sides(chains: Mapping[Passage, Sequence[Chain]]) -> None:
    """`chains` holds those of each passage, in the manuscript's order."""
    for passage, own in chains.items():
        for above, below in pairwise(own):
            if _operator_joins(above, below) or (
                below.break_before and _continues_row(passage, above, below)
            ):
                _cut(passage, above, passage, below)
    for first, second in pairwise(chains):
        if chains[first] and chains[second] and _goes_on(first, chains[first][-1], second, chains[second][0]):
            _cut(first, chains[first][-1], second, chains[second][0])
    for passage in (passage for passage, own in chains.items() if own and _RAISED.match(passage.prose.trail)):
        chains[passage][-1].sides[-1].cut = "it may go on in the superscript that follows it"


def _goes_on(first: Passage, above: Chain, second: Passage, below: Chain) -> bool:
    adjacent = _NO_PROSE.fullmatch(second.prose.lead)
    if not first.kind == second.kind == "display":
        return bool(adjacent) and _operator_joins(above, below)
    between = re.fullmatch(rf"\s*(?:[-−]|{_OPERATOR})\s*", second.prose.lead)
    unfinished = adjacent and not _PUNCTUATED.search(first.text[-200:])
    return bool(between or _operator_joins(above, below) or (unfinished and _is_piece(above, below)))


def _operator_joins(above: Chain, below: Chain) -> bool:
    """An equation of its own may begin with a minus, but with no other operator."""
    start = below.sides[0].text
    subtracted = _MINUS.match(start) and not below.sides[1:]
    return bool(subtracted or _GOES_ON.match(start) or _DANGLES.search(above.sides[-1].text))


def _is_piece(above: Chain, below: Chain) -> bool:
    """Whether what follows states nothing by itself, and no condition has closed the formula before it."""
    return not (below.sides[1:] or above.sides[-1].conditions)


def _continues_row(passage: Passage, above: Chain, below: Chain) -> bool:
    if _is_piece(above, below):
        return True
    if above.sides[-1].conditions or not above.sides[1:] or not below.sides[1:]:
        return False
    if passage.environment.startswith("multline"):  # it is made for one equation
        return not _NAME.fullmatch(below.sides[0].text)
    # A long left side also has a row to itself, but is not indented.
    return below.sides[0].row != below.sides[1].row and not below.break_before.endswith("\\\\")


def _cut(first: Passage, above: Chain, second: Passage, below: Chain) -> None:
    end, start = above.sides[-1], below.sides[0]
    end.cut = f"it may go on at line {second.place(start.row).line}; join the parts with an operator"
    end.cut += " in one display" * (first is not second)
    start.cut = f"it may continue the formula at line {first.place(end.row).line}"
