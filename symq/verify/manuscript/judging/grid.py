"""The layout of a table: which of its rows are headings, and which numbers stand under them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy as sp

from symq.errors import SymqError
from symq.expressions.read.latex.macros import Place
from symq.verify.inputs.pasted import Role
from symq.verify.manuscript.reading.equations import read_conditions, read_side
from symq.verify.manuscript.reading.passages import Passage
from symq.verify.printed import Printed, read_printed

_MATHEMATICS = re.compile(r"\$([^$]+)\$|\\\((.+?)\\\)")
_EMPHASIS = re.compile(r"\\(?:textbf|mathbf|emph|textit|num|bm)\s*\{([^{}]*)\}|\\(?:bf|it)\b|\*\*")
Cells = list[tuple[str, Place]]


@dataclass(frozen=True)
class Column:
    """`values` are those that its heading gives, as in "L, c = 2"."""

    heading: str
    formula: sp.Expr | None = None
    values: tuple[sp.Basic, ...] = ()
    guesses: tuple[str, ...] = ()


@dataclass(frozen=True)
class Block:
    """Rows of numbers under one set of headings. A row across the table may give `values`, or `words`."""

    columns: list[Column]
    rows: list[Cells] = field(default_factory=list)
    values: tuple[sp.Basic, ...] = ()
    words: str = ""


def layouts(passage: Passage, role: Role) -> list[list[Block]]:
    """The table with its names across the top, and with them down its first column."""
    width = max((len(row.cells) for row in passage.rows), default=0)
    grid = [[(cell, row.place) for cell in (*row.cells, *[""] * width)[:width]] for row in passage.rows]
    named = [f for f in _formulas(passage.text) if "=" not in f]
    subject = _column(f"${named[0]}$", role, None).formula if len(named) == 1 else None
    return [_blocks(rows, role, subject) for rows in (grid, [*map(list, zip(*grid, strict=True))])]


def _blocks(grid: list[Cells], role: Role, subject: sp.Expr | None) -> list[Block]:
    top = next((i for i, row in enumerate(grid) if i and _is_numeric([cell for cell, _ in row])), len(grid))
    headings = [
        " ".join(dict.fromkeys(cell for cell, _ in column)) for column in zip(*grid[:top], strict=True)
    ]
    blocks = [Block([_column(heading, role, subject) for heading in headings])]
    for row in grid[top:]:
        last, texts = blocks[-1], list(dict.fromkeys(cell for cell, _ in row if re.search(r"[^\W_]", cell)))
        if not texts or any(number_in(cell) for cell in texts) or re.fullmatch(r"\W*.dots\W*", texts[0]):
            last.rows.append(row)
        elif texts[1:]:
            blocks.append(replace(last, columns=[_column(cell, role, subject) for cell, _ in row], rows=[]))
        else:
            values = tuple(values_in(texts[0], role))
            blocks.append(Block(last.columns, [], (*last.values, *values), "" if values else plain(texts[0])))
    return [block for block in blocks if block.rows] or blocks[:1]


def number_in(cell: str) -> Printed | None:
    cell = re.sub(r"^(0|\d+(?!,\d{3}$)),(?=\d+$)", r"\1.", cell)
    try:
        return read_printed(
            _EMPHASIS.sub(r"\1", cell).replace("{,}", ".").replace(r"\(", "").replace(r"\)", "")
        )
    except SymqError:
        return None


def _formulas(text: str) -> list[str]:
    return [a or b for a, b in _MATHEMATICS.findall(text)]


def values_in(text: str, role: Role) -> Iterator[sp.Basic]:
    for formula in _formulas(text):
        with suppress(SymqError):
            found = read_conditions(formula, role)
            yield from (c for c in found if isinstance(c, sp.Eq) and c.lhs.is_Symbol and c.rhs.is_number)


def _column(heading: str, role: Role, default: sp.Expr | None) -> Column:
    bare = _EMPHASIS.sub(r"\1", heading).strip()
    names = [text for text in _formulas(bare) or [bare] * (len(bare) < 8) if "=" not in text or "[" in text]
    values, formula, guesses = tuple(values_in(bare, role)), None, tuple[str, ...]()
    with suppress(SymqError):
        if len(names) == 1 and names[0]:
            reading = read_side(names[0], role)[0]
            formula, guesses = reading.expression, reading.guesses
    formula = default if formula is None and values else formula
    formula = formula if formula is not None and formula.free_symbols else None
    return Column(" ".join(heading.split()), formula, values, guesses)


def _is_numeric(row: Sequence[str]) -> bool:
    return 2 * sum(number_in(cell) is not None for cell in row) > len([cell for cell in row if cell]) - 1 > -1


def has_words(heading: str) -> bool:
    """Whether there is more to a heading than its formula."""
    return "$" in heading and bool(
        re.search(r"[^\W\d]{2}|%", _MATHEMATICS.sub("", _EMPHASIS.sub(r"\1", heading)))
    )


def plain(cell: str) -> str:
    return re.sub(r"[$]|\\[()]|\\(?=[A-Za-z%])", "", _EMPHASIS.sub(r"\1", cell)).strip()
