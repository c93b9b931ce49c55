"""Whether a manuscript means by L, K or p_n what the model does. Only `--where` may change that meaning.

Where the text gives another, as in "let W = L_q/lambda", an equation with the name may be right in one sense
and wrong in the other, so it gets no verdict. Most words are not understood, so a refutation also says which
meanings it rests on, unless the equations above it have borne them out.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from symq.expressions.read.indexed import parts_of
from symq.expressions.write.printing import to_text
from symq.verify.inputs.patterns import PROBABILITIES
from symq.verify.manuscript.definitions import Definitions
from symq.verify.manuscript.judging.links import Link
from symq.verify.manuscript.judging.setting import Setting
from symq.verify.manuscript.names import Names
from symq.verify.manuscript.reading.equations import Equation
from symq.verify.verdict import Verdict

_DEFINING = re.compile(r"\b(?:let|define|denote|write|put|set|by)\W*$", re.IGNORECASE)
_IS = r"\W*(?:now )?(?:be|is|are|denotes?|stands? for|represents?|for|as)\b"
_WAITING = (
    rf"{_IS}(?!.*\b(?:system|sojourn|response|total|including|plus|and in|or in|or being|queueing)\b)"
    r".*\b(?:in (?:the )?(?:queue|line|buffer|waiting room)|(?:number|customers) waiting"
    r"|before (?:\w+ ){0,3}serv|excluding|not count)"
)
_STAYING = rf"{_IS}(?!.*\b(?:wait\w*|queue|line|not|excluding)\b).*\b(?:in the system|sojourn|including)\b"
_UNSERVED = re.compile(r"\b(?:excluding|not counting|before) (?:\w+ ){0,3}service\b[^$]*$")
_MEAN = rf"{_IS}(?!.*\b(?:rate|per)\b) the (?:mean|average|expected)"
_BESIDES = r" waiting (?:place|space|position)|.*\b(?:in addition to|excluding|not counting)\b"
# A name, the words before and after it that belie the model's meaning, and what the author then means.
_OTHER_SENSES = (
    ("W", "", _WAITING, "Wq"),
    ("L", "", _WAITING, "Lq"),
    ("Wq", "", _STAYING, "W"),
    ("Lq", "", _STAYING, "L"),
    ("K", "", _BESIDES, "K-c"),
    ("K", "", _BESIDES, "K-1"),
    ("mu", "", rf"{_MEAN} (?:service|holding) (?:time|duration)", "1/mu"),
    ("mu", r"\b(?:with mean|mean service time)", "", "1/mu"),
    ("mu", r"\b(?:total|combined|overall) (?:service )?rate", "", "c*mu"),
    ("mu", r"\barriv\w+ (?:at |with )?rate", "", "lambda"),
    ("lambda", "", rf"{_MEAN} (?:inter-?arrival|time between)", "1/lambda"),
    ("lambda", r"\bserv\w+ (?:at |with )?rate", "", "mu"),
)


class Glosses:
    """A name is *confirmed* once an equation with it has held, since that would hardly happen by chance."""

    def __init__(self, base: Names) -> None:
        self.base = base
        self._clashes: dict[str, str] = {}
        self._confirmed: set[str] = set()
        self._taken: dict[str, None] = {}
        self._settled: dict[str, int] = {}  # the line on which a measure was given its right closed form
        self._chosen = {_family(symbol.name) for condition in base.where for symbol in condition.free_symbols}

    def begin_section(self) -> None:
        self._confirmed.clear()
        self._settled.clear()

    def hear(self, equation: Equation, known: Definitions) -> None:
        """Take in a formula that stands inside a sentence."""
        name, line = equation.sides[0].name, equation.place.line
        if known.forget(equation):
            self._clashes[name] = f"line {line} gives {name} a new meaning"
        if not name or self.base.model is None or self.base.meanings.survey(equation.sides[0].value).defined:
            return
        if meant := self._by_formula(equation, known.names) or self._in_words(equation):
            clash = f"line {line} may give {name} another meaning than the model's"
            self._clashes[_family(name)] = f"{clash}; if it does, say so with --where '{name}={meant}'"

    def _by_formula(self, equation: Equation, names: Names) -> str | None:
        left, *others = equation.sides
        if not others or others[0].relation != "=" or not others[0].readings or others[0].is_number:
            return None
        own = self.base.meanings.survey(left.value)
        if own.needs or not own.measures or not _DEFINING.search(equation.passage.prose.lead):
            return None
        if _family(left.name) != left.name and re.fullmatch(r"P\[[^=]*[<>].*", others[0].name):
            return others[0].name
        link = Link(names, left, others[0], Setting(equation.conditions))
        return to_text(others[0].value) if link.fails() else None

    def _in_words(self, equation: Equation) -> str | None:
        prose, knows = equation.passage.prose, self.base.meanings.knows
        lead, trail = (
            re.sub(r"\s+", " ", text) for text in (prose.lead[-80:], prose.trail.partition(";")[0])
        )
        for name, before, after, meant in _OTHER_SENSES:
            said = (
                name == equation.sides[0].name and re.search(rf"{before} ?$", lead) and re.match(after, trail)
            )
            if said and all(map(knows, [name, *re.findall("[A-Za-z]+", meant)])):
                return meant
        return None

    def weighed(self, verdict: Verdict, link: Link) -> Verdict:
        """The verdict on a link, with what is known of the names that it takes from the model."""
        used = [*link.survey.measures, *sorted(link.survey.parameters)]
        own = (name for name in link.survey.measures if _family(name) not in self._chosen)
        self._taken |= self._readings(own, link)
        clashes = (self._clashes.get(_family(name)) or _other_rate(name, link) for name in used)
        clash = next(filter(None, clashes), None) or self._introduced_otherwise(link)
        if clash and verdict.verdict != "undecided":
            detail = f"it {'holds' if verdict else 'fails'} as read, but {clash}"
            return Verdict("undecided", verdict.basis, verdict.read_as, detail=detail, in_latex=True)
        if verdict.verdict == "refuted" and link.survey.measures:
            return replace(verdict, warnings=(*verdict.warnings, *self._granted(link, used)))
        if verdict and link.survey.measures:
            self._confirmed |= {*map(_family, used)}
            if link.before.name and not (
                link.after.is_number or link.meanings.survey(link.after.value).measures
            ):
                self._settled.setdefault(link.before.name, link.after.place.line)
        return verdict

    def _introduced_otherwise(self, link: Link) -> str | None:
        name, words = link.before.name, _UNSERVED.search(link.setting.prose.opening)
        if words and name in ("W", "L") and name in link.survey.measures and name not in self._chosen:
            return f"its sentence leaves service out, which --where {name}={name}q would say"
        return None

    @property
    def summary(self) -> list[str]:
        """A note on the meanings of the model's measures on which the verdicts rest."""
        readings = ", ".join(self._taken)
        return [f"the manuscript's names are read as the model has them: {readings}"] * bool(readings)

    def _granted(self, link: Link, used: Sequence[str]) -> Iterator[str]:
        """What a refutation takes for granted."""
        name, model = link.before.name, self.base.model
        if name in self._settled and link.setting.prose.lead.strip() and not link.after.is_number:
            yield f"{name} was right at line {self._settled[name]}; see whether the model has changed since"
        new = [name for name in used if _family(name) not in self._confirmed | self._chosen]
        readings = ", ".join(self._readings(new, link))
        if readings and model is not None:
            yield f"it is read for {model.name} with {readings}, which no equation above it confirms"

    def _readings(self, names: Iterable[str], link: Link) -> dict[str, None]:
        return dict.fromkeys(filter(None, (self._reading(name, link) for name in names)))

    def _reading(self, name: str, link: Link) -> str | None:
        model = self.base.model
        if model is None or "[" in name:
            return None
        if measure := link.meanings.measure_named(name):
            return f"{name} as {model.measure(measure).meaning}"
        if link.meanings.varying.kind(name) == "probability":
            return f"{_family(name)}n as the long-run probability of the state n"
        return next((f"{name} as {p.meaning}" for p in model.family.parameters if p.name == name), None)


def _other_rate(name: str, link: Link) -> str | None:
    """Where no lambda_n or lambda_0 stands beside them, lambda_1 and lambda_2 are more likely two streams."""
    found = re.fullmatch(r"(lambda|mu)[1-9]", name)
    if not found or link.meanings.varying.kind(name) != "rate":
        return None
    if any(re.match(rf"{found[1]}(?:0|[_\[(][i-n])", other) for other in link.setting.spelled):
        return None
    return f"{name} is taken for a rate in state {name[-1]}; if not, define it with --where"


def _family(name: str) -> str:
    """What pi_n and pi_0 share."""
    parts = parts_of(name)
    return f"{parts.head}_" if parts and parts.head in PROBABILITIES and parts.subscript else name
