r"""The parts of \lim_{z \to 1^-} and of \frac{d^2 G}{dz^2}."""

from symq.expressions.read.latex.groups import INVISIBLE, Cursor, Node, split
from symq.expressions.read.latex.names import script
from symq.expressions.read.latex.pieces import Pieces, called, grouped, listed
from symq.expressions.read.syntax import Mistake, token

_ARROWS = {r"\to": "", r"\uparrow": "-", r"\downarrow": "+"}


def approach(below: list[Node], place: int) -> list[list[Node]]:
    """The variable, the point, and -1 or 1 if the limit is from one side."""
    arrows = [node.text for node in below if node.is_sign(*_ARROWS)]
    if len(arrows) != 1 or any(node.is_sign(",", "=") for node in below):
        raise Mistake(r"a limit takes one variable to one point, as in \lim_{z \to 1}", place)
    (variable, point), side = split(below, *_ARROWS), _ARROWS[arrows[0]]
    last = point[-1].children if point and point[-1].is_group(INVISIBLE) else point[-1:]
    if len(point) > 1 and len(last) == 1 and last[0].is_sign("+", "-"):
        side, point = last[0].text, point[: -1 - point[-2].is_sign("^")]
    return [variable, point, *[[Node("sign", side, place), Node("number", "1", place)]] * bool(side)]


def _after_d(nodes: list[Node]) -> Cursor | None:
    cursor = Cursor(nodes)
    first = cursor.take()
    if first.is_group(INVISIBLE) and first.children:
        return _after_d([*first.children, *nodes[1:]])
    if first.is_sign(r"\rm"):
        first = cursor.take()
    elif first.is_sign(r"\mathrm", r"\operatorname") and len(inner := cursor.argument(first)) == 1:
        first = inner[0]
    if first.kind == "letters":
        first = cursor.first_character(first)
    return cursor if first.text in ("d", r"\partial") and not cursor.peek().is_sign("_") else None


def _rest(cursor: Cursor) -> list[Node]:
    return [cursor.take() for _ in iter(cursor.__bool__, False)]


def _differentials(above: list[Node], below: list[Node]) -> list[list[Node]] | None:
    """What is differentiated, which is nothing in d/dz, the variable and the order. None for a quotient."""
    top, bottom = _after_d(above), _after_d(below)
    if top is None or not bottom or any(node.is_sign("+", "-") for node in (*above, *below)):
        return None
    one = [Node("number", "1", above[0].place)]
    order = script(top, top.take()) if top.peek().is_sign("^") else one
    variable, *powers = split(_rest(bottom), "^")
    power = powers[0][0].children or powers[0] if powers and powers[0] else one
    if [node.text for node in power] != [node.text for node in order] or not variable:
        raise Mistake(r"write a derivative as \frac{d^2}{dz^2}, in one variable", below[0].place)
    return [_rest(top), variable, order]


def quotient(above: Node, below: Node, place: int) -> Pieces:
    """A fraction, or the derivative that is written as one."""
    if found := _differentials(above.children, below.children):
        rest = [grouped(part, place) for part in found[1:]]
        if found[0]:
            return called("Derivative", place, grouped(found[0], place), *rest)
        return [token("OPERATOR", "Derivative", place), *listed(place, *rest)]
    return listed(place, [above, token("SLASH", "/", place), below])
