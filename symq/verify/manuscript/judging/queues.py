"""Which queue a passage is about, by the names in Kendall's notation that its headings and words use."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from symq.catalogue import find_family
from symq.errors import SymqError
from symq.models.model import Model
from symq.verify.manuscript.reading.passages import Passage, in_words

_LAW = r"(?:M|G|GI|D|PH|[EH]_?\w?)"
_SPEAKS = re.compile(r"[MGIDHE]\W*(?:/|\||mid|vert)")
_KENDALL = re.compile(
    rf"(?<![\w/])({_LAW}(?:\^\S+?)?\s*/\s*{_LAW}(?:\s*/\s*(?:inf|∞|\d+|[A-Za-z]?)){{1,3}})", re.ASCII
)


def queues_in(text: str) -> set[str]:
    """The queues that a text names, by the catalogue's letters."""
    text = re.sub(r"\||\b(?:mid|vert)\b", "/", in_words(text))
    names = (re.sub(r"\s", "", name).replace("∞", "inf").rstrip("/") for name in _KENDALL.findall(text))
    return {_as_catalogued(name) for name in names}


def _as_catalogued(name: str) -> str:
    arrival, service, servers, *rest = (*name.split("/"), "")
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
            named = queues_in(passage.text)
            above[passage.level] = named.pop() if len(named) == 1 else None
        found[passage] = next(filter(None, reversed(above.values())), None)
    return found


def other_queues(passage: Passage, headed: str | None, model: Model | None, chosen: bool) -> Iterator[str]:
    """Doubts that the passage is about the model. `headed` is the queue that its heading names.

    The last sentence that names a queue counts. Where the user has `chosen` the passage, or its heading names
    the model, that sentence must be in the same paragraph, since it most likely only draws a comparison.
    """
    if _is_other(headed, model) and not chosen:
        yield f"its section is headed {headed}"
        return
    if passage.kind == "table":
        own = queues_in(" ".join([passage.text, *(" & ".join(row.cells) for row in passage.rows)]))
        yield from (f"the table names {queue}" for queue in sorted(own) if _is_other(queue, model))
        if own:
            return
    sentences = passage.prose.backwards(paragraph=chosen or headed is not None)
    named = next(filter(None, (queues_in(text) for text in sentences if _SPEAKS.search(text))), set())
    if named and all(_is_other(queue, model) for queue in named):
        yield f"the text last spoke of {min(named)}"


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
