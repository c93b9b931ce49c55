"""The parts of a manuscript, each about one model, and the audit of one part."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import sympy as sp

from symq.catalogue import find_family
from symq.errors import SymqError
from symq.models.model import Model
from symq.verify.inputs.pasted import Role, cause
from symq.verify.manuscript.judging.prose import CASE_HEADING
from symq.verify.manuscript.judging.setting import Setting
from symq.verify.manuscript.judging.tables import Table
from symq.verify.manuscript.names import Names
from symq.verify.manuscript.reading.equations import Equation
from symq.verify.manuscript.reading.passages import Passage
from symq.verify.manuscript.results import CLAIM, HEADING, UNCHECKED, Entry, in_one_list
from symq.verify.manuscript.stated import Stated, stated_model
from symq.verify.manuscript.walk import Walk

_LAW = r"(?:M|G|GI|D|PH|[EH]_?\w?)"
_KENDALL = re.compile(
    rf"(?<![\w/])({_LAW}(?:\^\S+?)?\s*/\s*{_LAW}(?:\s*/\s*(?:inf|∞|\d+|[A-Za-z]?)){{1,3}})", re.ASCII
)


def queue_named(heading: str) -> str | None:
    """The queue that a heading names in Kendall's notation, by the catalogue's letters."""
    found = {re.sub(r"\s", "", name).replace("∞", "inf").rstrip("/") for name in _KENDALL.findall(heading)}
    if len(found) != 1:
        return None
    arrival, service, servers, *rest = (*found.pop().split("/"), "")
    room, sources = (*rest, "", "")[:2]
    count = servers if servers.isdigit() or servers == "inf" else "c"
    if sources not in ("", "inf"):
        return f"{arrival}/{service}/{count}//N"
    room = "" if room in ("", "inf") else count if room == servers else room if room.isdigit() else "K"
    return "/".join(filter(None, [arrival, service, count, room]))


def queues_of(passages: Sequence[Passage]) -> dict[Passage, str | None]:
    """The queue that each passage's nearest heading of that kind names."""
    above: dict[int, str | None] = {}
    found = {}
    for passage in passages:
        if passage.kind == "heading":
            above = {level: name for level, name in above.items() if level < passage.level}
            above[passage.level] = queue_named(passage.text)
        found[passage] = next(filter(None, reversed(above.values())), None)
    return found


def _is_other(queue: str | None, model: Model | None) -> bool:
    if queue is None or model is None or "/" not in model.name:
        return False
    try:
        family = find_family(queue)
    except SymqError:
        return True
    given = model.values_text()
    return family.name != model.name or any(
        given.get(x, size) != size for x, size in family.sizes_in_name.items()
    )


@dataclass
class Part:
    """Passages with their model, or None where it is to be read from their balance equations.

    If the user has `chosen` the passages for the model, a heading that names another queue casts no doubt.
    An `excerpt` takes from the text before it the definitions, and the chain if it states none itself.
    """

    passages: list[Passage]
    model: Model | None
    where: list[sp.Basic]
    chosen: bool = False
    excerpt: bool = False


class PartAudit:
    """`equations` holds those of each passage of the manuscript, in order, up to the end of the part."""

    def __init__(self, part: Part, equations: dict[Passage, list[Equation]], role: Role) -> None:
        self.part, self.role, self.of = part, role, equations
        self.equations = [equation for passage in part.passages for equation in equations[passage]]
        before = list(equations)[: list(equations).index(part.passages[0])]
        self.earlier = [equation for passage in before for equation in equations[passage]]
        if part.model is None:
            self.stated = stated_model(self.equations, self.earlier, part.where)
        else:
            self.stated = Stated(Names(part.model, part.where))
        queues = queues_of(list(equations))
        same = (None, queues[part.passages[0]])
        self.before = [e for e in self.earlier if part.excerpt and queues[e.passage] in same]
        if self.stated.names.model is None and not self.stated.settled and self.before:
            self.stated = stated_model([*self.before, *self.equations], (), part.where)
            if set(self.stated.rivals) & set(self.before):
                self.stated.doubts.append("the text before these lines may state several models")
        self.notes = list(self.stated.notes)

    def entries(self) -> Iterator[tuple[Passage, list[Entry]]]:
        """Each passage with its entries, as soon as it is judged."""
        walk = Walk(self.stated.names, self.equations, self.earlier, Setting())
        walk.known.inherit(self.before)
        queues, skipped, heading = queues_of(list(self.of)), [], ""
        for passage in self.part.passages:
            heading = passage.text if passage.kind == "heading" else heading
            other = not self.part.chosen and _is_other(queues[passage], self.part.model)
            doubts = self.stated.doubts + [f"its section is headed {queues[passage]}"] * other
            doubts += ["its heading names a special case"] * bool(CASE_HEADING.search(heading))
            walk.usual = replace(walk.usual, model_doubts=doubts)
            try:
                found = self._judged(walk, passage)
            except Exception as error:  # one passage must not cost the verdicts on the others
                fault = not isinstance(error, SymqError)
                if fault and os.environ.get("SYMQ_DEBUG"):
                    raise
                reason = f"internal fault, please report it ({error!r})" if fault else cause(error)
                found = [replace(unread(passage, reason), fault=fault)]
            if passage.kind == "display" and not found:
                found = [unread(passage, "it is empty, too long or nested too deeply")]
            if passage.kind == "inline" and not found and any(map(_states_a_result, self.of[passage])):
                skipped.append(passage.place())
            yield passage, found
        for file, places in groupby(skipped, key=lambda place: place.file):
            lines = ", ".join(dict.fromkeys(str(place.line) for place in places))
            self.notes.append(f"equations inside sentences are not checked: in {file}, on line {lines}")

    def _judged(self, walk: Walk, passage: Passage) -> list[Entry]:
        if passage.kind == "heading":
            return [Entry(HEADING, passage.place(), passage.label, passage.text)]
        if passage.kind == "table":
            found = list(Table(passage, walk.known.names, walk.setting(passage), self.role).entries())
        else:
            found = [
                replace(entry, conditions=(*e.conditions,))
                for e in self.of[passage]
                for entry in self._of(walk, e)
            ]
        mended, settled = self.stated.mended, list(self.stated.settled.values())
        return in_one_list(
            [
                replace(e, notes=(*e.notes, mended))
                if mended and e.kind == CLAIM and not e.verdict and e not in settled
                else e
                for e in found
            ]
        )

    def _of(self, walk: Walk, equation: Equation) -> list[Entry]:
        """A later balance equation that fails may belong to a variant of the model, as may all after it."""
        stated = self.stated
        if equation in stated.settled:
            return [stated.settled[equation]]
        if equation not in stated.rivals:
            return walk.entries(equation)
        usual, doubt = walk.usual, f"line {equation.place.line} may begin the equations of another model"
        walk.usual = replace(usual, model_doubts=[*usual.model_doubts, doubt])
        found = walk.entries(equation)
        if all(entry.verdict for entry in found):
            walk.usual = usual
        else:
            stated.doubts.append(doubt)
            stated.rivals = ()
        return found


def _states_a_result(equation: Equation) -> bool:
    return any(side.relation == "=" and not side.is_number for side in equation.sides)


def unread(passage: Passage, reason: str) -> Entry:
    start = len(passage.text) - len(passage.text.lstrip())
    return Entry(
        UNCHECKED, passage.place(start), passage.label_at(0), " ".join(passage.text.split()), reason=reason
    )
