"""A claims file that points at a manuscript, drafted for the user to complete."""

from __future__ import annotations

import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import sympy as sp

from symq.catalogue import find_family
from symq.errors import SymqError
from symq.expressions.read.formulas import Formula
from symq.expressions.read.latex.macros import Place
from symq.models.model import Model
from symq.verify.inputs.claims_file import FORMAT
from symq.verify.inputs.where import read_conditions
from symq.verify.manuscript.audit import read_equations
from symq.verify.manuscript.definitions import Definitions
from symq.verify.manuscript.judging.links import SCREEN, Link
from symq.verify.manuscript.judging.setting import Setting
from symq.verify.manuscript.names import Names
from symq.verify.manuscript.parts import Part, PartAudit, queues_of
from symq.verify.manuscript.reading.equations import Side
from symq.verify.manuscript.reading.files import Paths, read_document
from symq.verify.manuscript.reading.passages import Document, Passage
from symq.verify.manuscript.results import MOST_NEEDS

_SECONDS = 4.0


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def draft(
    path: Path, target: Path, model: Model | None, name: str | None, where: Sequence[str], macros: Paths
) -> str:
    """`name` is the model's, as the claims file at `target` is to give it."""

    def relative(file: str | os.PathLike[str]) -> str:
        return _quoted(Path(os.path.relpath(file, target.parent)).as_posix())

    document = read_document(path, macros)
    lines = [
        "# Check the manuscript with: symq audit THIS_FILE -o report",
        "# A part runs from its heading or label to the next part, so lines may move.",
        "# With no model, a part's chain is read from its balance equations.",
        "# Complete and uncomment the names that you know, as in 'N = L' or 'G(z) = E[z^n]'.",
        "",
        f"format = {FORMAT}",
        f"title = {_quoted(document.title)}",
        f"manuscript = {relative(path)}",
        *[f"macros = [{', '.join(map(relative, macros))}]"] * bool(macros),
    ]
    for number, (queue, passages) in enumerate(_parts(document, model is None)):
        own = model if number == 0 or not queue else Model(find_family(queue))
        if number:
            lines += ["", "[[part]]", f"from = {_quoted(passages[0].label or passages[0].text)}"]
        source = queue if number else name
        lines.append(f"model = {_quoted(source)}" if source else '# model = "M/M/1"')
        if own is not None and not number and (values := own.values_text()):
            lines.append(
                f"parameters = {{ {', '.join(f'{_quoted(k)} = {_quoted(v)}' for k, v in values.items())} }}"
            )
        lines += ["where = [", *(f"    {_quoted(text)}," for text in where)]
        lines += [*_needs(document, Part(passages, own, read_conditions(where))), "]"]
    return "\n".join(lines) + "\n"


def _parts(document: Document, by_headings: bool) -> list[tuple[str | None, list[Passage]]]:
    """The opening, and a part wherever the headings turn to another queue."""
    parts: list[tuple[str | None, list[Passage]]] = [(None, [])]
    current = None
    for passage, queue in queues_of(document.passages).items():
        if by_headings and queue != current:
            current = queue
            try:
                parts.append((queue if queue and find_family(queue) else None, []))
            except SymqError:
                parts.append((None, []))
        parts[-1][1].append(passage)
    return parts


def _needs(document: Document, part: Part) -> Iterator[str]:
    """A commented line for each name that has no meaning, and for each whose formula is that of a measure."""
    if not part.passages:
        return
    equations, role = read_equations(document, part)
    audit = PartAudit(part, equations, role)
    known = Definitions(audit.stated.names)
    if (model := known.names.model) is None:
        return
    unknown: Counter[str] = Counter()
    for equation in (equation for equation in audit.equations if not equation.inline):
        unknown.update(list(known.survey(sp.Tuple(*(s.value for s in equation.sides if s.readings))).needs))
    for found in list(filter(None, map(known.offered, reversed(audit.equations)))):
        known.names = known.names.with_(found)
    measures = [measure.name for measure in model.family.measures() if not measure.arguments]
    for name, count in unknown.most_common(2 * MOST_NEEDS):
        meant = "" if known.survey(sp.Symbol(name)).needs else _measure_of(name, known.names, measures)
        if meant is not None:
            why = (
                "its formula in the manuscript agrees" if meant else f"in {count} equation{'s' * (count > 1)}"
            )
            yield f"    # '{name} = {meant}',  # {why}"


def _measure_of(name: str, names: Names, measures: Sequence[str]) -> str | None:
    """The measure that the manuscript's formula for a name gives. A mere ratio, as rho is, is left alone."""
    if (
        (found := names.named(name)) is not None
        and not found.value.has(sp.Add)
        and not names.meanings.survey(found.value).measures
    ):
        return None
    for measure in measures:
        a, b = (Side(x, "=", Place("", 0), None, (Formula((sp.Symbol(x),)),)) for x in (name, measure))
        with suppress(SymqError):
            if Link(names, a, b, Setting(seconds=_SECONDS)).attempt(effort=SCREEN):
                return measure
    return ""
