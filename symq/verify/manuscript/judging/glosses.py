"""Whether a manuscript means by L, K or p_n what the model does. Only `--where` may change that meaning.

Where the text gives another, as in "let W = L_q/lambda", an equation with the name may be right in one sense
and wrong in the other, so it gets no verdict. Most words are not understood, so a refutation also says which
meanings it rests on, unless the equations above it have borne them out.
"""

from __future__ import annotations

import re
from dataclasses import replace

from symq.expressions.read.indexed import parts_of
from symq.expressions.write.printing import to_text
from symq.verify.inputs.patterns import PROBABILITIES
from symq.verify.manuscript.judging.links import Link
from symq.verify.manuscript.judging.setting import Setting
from symq.verify.manuscript.names import Names
from symq.verify.manuscript.reading.equations import Equation
from symq.verify.verdict import Verdict

_DEFINING = re.compile(r"\b(?:let|define|denote|write|put|set|by)\W*$", re.IGNORECASE)
_EXPLAINING = re.compile(r"\W*(?:now )?(?:be|is|are|denotes?|stands? for|represents?|for|as)\b([^$.;]*)")
_BESIDES = re.compile(r"^ waiting (?:place|space|position)|\b(?:in addition to|excluding|not counting)\b")
_WAITING = r"\b(?:in (?:the )?(?:queue|line|buffer|waiting room)"
_WAITING += r"|(?:number|customers) waiting|before (?:\w+ ){0,3}serv|excluding|not count)"
_WHOLE = r"\b(?:system|sojourn|response|total|including|plus|and in|or in|or being|queueing)\b"
# A name, the words that belie the model's meaning, those that excuse them, and what the author then means.
_OTHER_SENSES = (
    ("W", _WAITING, _WHOLE, "Wq"),
    ("L", _WAITING, _WHOLE, "Lq"),
    (
        "mu",
        r"^ the (?:mean|average|expected) (?:service|holding) (?:time|duration)",
        r"\b(?:rate|per)\b",
        "1/mu",
    ),
    (
        "lambda",
        r"^ the (?:mean|average|expected) (?:inter-?arrival|time between)",
        r"\b(?:rate|per)\b",
        "1/lambda",
    ),
)
# A name, the words before it that belie the model's meaning, and what the author then means.
_OTHER_LEADS = (
    ("mu", r"\b(?:with mean|mean service time)\s*$", "1/mu"),
    ("mu", r"\barriv\w+ (?:at |with )?rate\s*$", "lambda"),
    ("lambda", r"\bserv\w+ (?:at |with )?rate\s*$", "mu"),
)


class Glosses:
    """`clashes` holds, for each such name, where the manuscript says so and how the user can agree.

    A name is `confirmed` once an equation with it has held, since that would hardly happen by chance.
    """

    def __init__(self, base: Names) -> None:
        self.base = base
        self.clashes: dict[str, str] = {}
        self.confirmed: set[str] = set()
        self._settled: dict[str, int] = {}  # the line on which a measure was given its right closed form
        self._chosen = {_family(symbol.name) for condition in base.where for symbol in condition.free_symbols}

    def begin_section(self) -> None:
        self.confirmed.clear()
        self._settled.clear()

    def hear(self, equation: Equation, names: Names) -> None:
        """Take in a formula that stands inside a sentence."""
        name, line = equation.sides[0].name, equation.place.line
        if not name or self.base.model is None or self.base.meanings.survey(equation.sides[0].value).defined:
            return
        if meant := self._by_formula(equation, names) or self._in_words(equation):
            advice = f"if it does, say so with --where '{name}={meant}'"
            self.clashes[_family(name)] = (
                f"line {line} may give {name} another meaning than the model's; {advice}"
            )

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
        prose = equation.passage.prose
        if equation.sides[0].name == "K" and self.base.meanings.knows("K") and _BESIDES.search(prose.trail):
            return "K-c" if self.base.meanings.knows("c") else "K-1"
        for name, lead, meant in _OTHER_LEADS:
            if (
                name == equation.sides[0].name
                and re.search(lead, prose.lead)
                and self.base.meanings.knows(name)
            ):
                return meant
        said = _EXPLAINING.match(prose.closing)
        if said is None or equation.sides[1:]:
            return None
        for name, belying, excusing, meant in _OTHER_SENSES:
            if (
                name == equation.sides[0].name
                and re.search(belying, said[1])
                and not re.search(excusing, said[1])
            ):
                return meant if self.base.meanings.knows(meant.removeprefix("1/")) else None
        return None

    def weighed(self, verdict: Verdict, link: Link) -> Verdict:
        """The verdict on a link, with what is known of the names that it takes from the model."""
        used = [*link.survey.measures, *sorted(link.survey.parameters)]
        if verdict.verdict == "undecided":
            return verdict
        clashes = (self.clashes.get(_family(name)) or _other_rate(name, link) for name in used)
        if clash := next(filter(None, clashes), None):
            detail = f"it {'holds' if verdict else 'fails'} as read, but {clash}"
            return Verdict(
                "undecided", verdict.basis, verdict.read_as, detail=detail, in_latex=verdict.in_latex
            )
        if not link.survey.measures:
            return verdict
        if verdict:
            self.confirmed |= {*map(_family, used)}
            closed = not (link.after.is_number or link.meanings.survey(link.after.value).measures)
            if (name := link.before.name) and closed:
                self._settled.setdefault(name, link.after.place.line)
            return verdict
        if link.before.name in self._settled and link.setting.prose.lead.strip() and not link.after.is_number:
            again = f"{link.before.name} was right at line {self._settled[link.before.name]}"
            verdict = replace(
                verdict, warnings=(*verdict.warnings, f"{again}; see whether the model has changed since")
            )
        new = [name for name in used if _family(name) not in self.confirmed | self._chosen]
        readings = dict.fromkeys(filter(None, (self._reading(name, link) for name in new)))
        if not readings or (model := self.base.model) is None:
            return verdict
        warning = (
            f"it is read for {model.name} with {', '.join(readings)}, which no equation above it confirms"
        )
        return replace(verdict, warnings=(*verdict.warnings, warning))

    def _reading(self, name: str, link: Link) -> str | None:
        model = self.base.model
        if model is None or "[" in name:
            return None
        if link.meanings.varying.kind(name) == "probability":
            return f"{_family(name)}n as the long-run probability of the state n"
        if measure := link.meanings.measure_named(name):
            return f"{name} as {model.measure(measure).meaning}"
        return next((f"{name} as {p.meaning}" for p in model.family.parameters if p.name == name), None)


def _other_rate(name: str, link: Link) -> str | None:
    """Where no lambda_n or lambda_0 stands beside them, lambda_1 and lambda_2 are more likely two streams."""
    found = re.fullmatch(r"(lambda|mu)[1-9]", name)
    if found and link.meanings.varying.kind(name) == "rate":
        of_states = any(re.match(rf"{found[1]}(?:0|[_\[(][i-n])", other) for other in link.setting.spelled)
        return (
            None
            if of_states
            else f"{name} is taken for a rate in state {name[-1]}; if not, define it with --where"
        )
    return None


def _family(name: str) -> str:
    """What pi_n and pi_0 share."""
    parts = parts_of(name)
    return f"{parts.head}_" if parts and parts.head in PROBABILITIES and parts.subscript else name
