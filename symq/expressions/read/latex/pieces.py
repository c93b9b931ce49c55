"""Runs of tokens for the grammar, as the readers of LaTeX's commands make them."""

from collections.abc import Sequence

from lark import Token

from symq.expressions.read.latex.groups import Node
from symq.expressions.read.syntax import IMPLIED, Mistake, token

# A group stands for its tokens until its turn comes, so that deep nesting needs no recursion.
Pieces = list[Token | Node]


def grouped(nodes: Sequence[Node], place: int) -> Node:
    """Nodes that belong together though no bracket is printed, as those of a numerator do."""
    if not nodes:
        raise Mistake("a formula is missing here", place)
    return Node("group", IMPLIED, place, list(nodes))


def listed(place: int, *entries: Pieces | Token | Node) -> Pieces:
    pieces: Pieces = []
    for entry in entries:
        pieces += [token("COMMA", ",", place), *(entry if isinstance(entry, list) else [entry])]
    return [token("OPEN", IMPLIED, place), *pieces[1:], token("CLOSE", "", place)]


def called(name: str, place: int, *arguments: Pieces | Token | Node) -> Pieces:
    return [token("CALL", name, place), *listed(place, *arguments)]


def only_if(value: Pieces, condition: list[Node], place: int) -> Pieces:
    otherwise = listed(place, token("NUMBER", "0", place), token("CONSTANT", "true", place))
    return called("Piecewise", place, listed(place, value, grouped(condition, place)), otherwise)
