r"""Sets such as \{(u, v) \in S \mid v < N\}, and sums over them."""

from typing import NamedTuple

from symq.expressions.read.latex.clauses import all_conditions
from symq.expressions.read.latex.groups import INVISIBLE, Node, split
from symq.expressions.read.latex.pieces import Pieces, called, grouped, listed, only_if
from symq.expressions.read.syntax import token

_WHOLE_NUMBERS = (r"\mathbb", r"\Bbb")


class Members(NamedTuple):
    """The `letters` run through the set that has this `name`, if any, and meet the `conditions`."""

    letters: list[list[Node]]
    name: list[Node]
    conditions: list[Node]


def _members(head: list[Node], clauses: list[list[Node]]) -> Members | None:
    point, *sets = split(head, r"\in")
    name = sets[0] if sets else []
    letters = split(point[0].children if len(point) == 1 and point[0].is_group("(") else point, ",")
    if sets[1:] or not all(len(x) == 1 and x[0].kind in ("letters", "greek") for x in letters):
        return None
    if name and name[0].is_group(r"\{", "[") and not letters[1:]:
        name, clauses = [], [head, *clauses]
    elif name and name[0].is_sign(*_WHOLE_NUMBERS):
        # Whether the natural numbers start at 0 is known only if that is printed.
        if not {"Z", "0"} & {part.text for node in name for part in (node, *node.children)}:
            return None
        name = []
    return Members(letters, name, all_conditions(clauses))


def in_braces(braces: Node) -> Members | None:
    head, *rest = split(braces.children, "|", ":")
    if not rest and any(node.is_sign(",") for node in head) and any(node.is_sign(r"\dots") for node in head):
        return _members(
            [Node("greek", "omega", braces.place), Node("sign", r"\in", braces.place), braces], []
        )
    return _members(head, rest) if len(rest) == 1 else None


def under_a_sum(below: list[Node]) -> Members | None:
    stacked = len(below) == 2 and below[0].is_sign(r"\substack") and below[1].is_group(INVISIBLE)
    head, *rest = split(below[1].children if stacked else below, "\\\\", ":", "|")
    return _members(head, rest) if rest or any(node.is_sign(r"\in") for node in head) else None


def _membership(members: Members, place: int) -> Pieces:
    """1 for the members, and 0 for all others."""
    inside: Pieces = [token("NUMBER", "1", place)]
    if members.name:
        inside = called("Member", place, *(grouped(part, place) for part in (members.name, *members.letters)))
    return only_if(inside, members.conditions, place) if members.conditions else inside


def sum_over(members: Members, place: int) -> Pieces:
    """A sum over all whole numbers for each letter, of the members alone."""
    endless = token("CONSTANT", "oo", place)
    pieces: Pieces = []
    for letter in members.letters:
        limits = listed(place, grouped(letter, place), [token("SIGN", "-", place), endless], endless)
        pieces += [token("OPERATOR", "Sum", place), *listed(place, limits)]
    return [*pieces, *listed(place, _membership(members, place))]


def set_of(members: Members, place: int) -> Pieces:
    letters = listed(place, *(grouped(letter, place) for letter in members.letters))
    return called("SetOf", place, letters, _membership(members, place))
