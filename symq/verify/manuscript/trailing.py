"""What a manuscript says of a name after the formula that uses it, as in "where rho = ...".

An equation that is *attached* to a formula, in its display or by such a word, gives the name its meaning
there. One that comes later may belong to another model, so it is only set against the model's shorthand.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import sympy as sp

from symq.errors import SymqError
from symq.verify.manuscript.definitions import Definitions
from symq.verify.manuscript.names import Definition, Names
from symq.verify.manuscript.reading.equations import Equation

_ATTACHING = re.compile(r"[\s,;.(]*(?:\\noindent\s*)?(?:[Ww]here|[Hh]ere|with|in which)\b")
_OTHER_CASE = re.compile(r"\b(if|when(ever)?|while|whereas|but|instead|otherwise|case)\b|\.\s", re.IGNORECASE)


def attached_to(equation: Equation, later: Sequence[Equation]) -> Iterator[Equation]:
    """The rest of its display, and the equations of a clause that begins with "where" straight after it."""
    passage = equation.passage
    for other in later:
        if other.passage is not passage:
            lead = other.passage.prose.lead
            opening = _ATTACHING.match(lead) if passage is equation.passage else None
            goes_on = passage is not equation.passage and other.passage.sentence == passage.sentence
            if not (opening or goes_on) or _OTHER_CASE.search(lead, opening.end() if opening else 0):
                return
            passage = other.passage
        if not (other.conditions or other.chain.premises or other.doubts or other.unread):
            yield other


def as_meant(
    known: Definitions, equation: Equation, later: Sequence[Equation]
) -> tuple[Names, list[sp.Basic]]:
    """The names as the equation means them, and those of its conditions that define nothing."""
    place, paragraph = equation.sides[-1].place, equation.passage.paragraph
    defining = [c for c in equation.conditions if _restates(known, c)]
    offers = [Definition(c.lhs.name, c.rhs, place, paragraph) for c in defining]
    for other in attached_to(equation, later):
        # A further row that defines a name anew does so for the rows below it.
        further = other.passage is equation.passage and other.place != place
        if (offer := known.offered(other)) and not (further and offer.key in known.names.definitions):
            offers.append(known.guarded(other.sides[1], offer))
    names = known.names
    for offer in {offer.key: offer for offer in reversed(offers)}.values():
        old = known.names.definitions.get(offer.key)
        if offer.name != equation.sides[0].name and not (known.rank(offer) or (old and known.rank(old))):
            names = names.with_(offer)
    return names, [c for c in equation.conditions if c not in defining]


def speaks_of_a_name(known: Definitions, condition: sp.Basic) -> bool:
    """Whether a condition sets an abbreviation, such as rho, equal to a formula."""
    if not (isinstance(condition, sp.Eq) and condition.lhs.is_Symbol and condition.rhs.free_symbols):
        return False
    return known.is_given(condition.lhs.name) and not known.names.meanings.is_parameter(condition.lhs.name)


def _restates(known: Definitions, condition: sp.Basic) -> bool:
    """Beside a formula, rho = lambda mu says what rho is, while a = c picks a case."""
    if not speaks_of_a_name(known, condition) or condition.rhs.is_Symbol or condition.rhs.has(condition.lhs):
        return False
    shared = known.survey(condition.lhs).parameters & known.survey(condition.rhs).parameters
    return known.is_definable(condition.lhs.name) and bool(shared)


def rivals_of_shorthand(names: Names, used: sp.Basic, offers: Sequence[Definition]) -> Iterator[Definition]:
    """The later definitions that differ from the model's shorthand on which a formula rests."""
    meanings = names.meanings
    parameters = meanings.survey(used).parameters
    for offer in offers:
        if offer.name in parameters and meanings.is_shorthand(offer.name) and not names.named(offer.name):
            basis = meanings.survey(offer.value)
            if not (basis.measures or (not basis.needs and _is_the_models(names, offer))):
                yield offer


def _is_the_models(names: Names, offer: Definition) -> bool:
    try:
        return sp.cancel(names.meanings.resolve(offer.value) - names.meanings.plain(offer.name)) == 0
    except (SymqError, sp.PolynomialError):
        return False
