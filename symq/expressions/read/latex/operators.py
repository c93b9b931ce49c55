"""Sums, products, integrals and limits, with what stands below and above their signs."""

from symq.expressions.read.context import current, guess
from symq.expressions.read.latex import sets
from symq.expressions.read.latex.calculus import approach
from symq.expressions.read.latex.groups import Cursor, Node, split
from symq.expressions.read.latex.names import begins_name, flat, read_name, script
from symq.expressions.read.latex.pieces import Pieces, called, grouped, listed
from symq.expressions.read.syntax import Mistake, token

_BIG = {r"\sum": "Sum", r"\prod": "Product"}


def _limits(cursor: Cursor) -> tuple[list[Node], list[Node]]:
    limits: dict[str, list[Node]] = {}
    while cursor.peek().is_sign("^", "_") and cursor.peek().text not in limits:
        sign = cursor.take()
        limits[sign.text] = script(cursor, sign)
    return limits.get("_", []), limits.get("^", [])


def _sum_or_product(cursor: Cursor, node: Node) -> Pieces:
    below, above = _limits(cursor)
    if node.text == r"\sum" and not above and current() and (members := sets.under_a_sum(below)):
        return sets.sum_over(members, node.place)
    limits = _range(cursor, node, below, above)
    return [token("OPERATOR", _BIG[node.text], node.place), *listed(node.place, limits)]


def _range(cursor: Cursor, node: Node, below: list[Node], above: list[Node]) -> Pieces:
    """The index, and its first and last values."""
    place = node.place
    signs = [part.text for part in below if part.is_sign("=", "<", "<=", ">", ">=")]
    sides = [grouped(side, place) for side in split(below, *signs)] if signs else []
    last = split(above, "=")
    if len(last) == 2 and sides and flat(last[0]) == flat(sides[0].children):
        above = last[1]

    def stepped(side: Node, sign: str, step: str) -> Pieces:
        return [side, token("SIGN", step, place), token("NUMBER", "1", place)] if "=" not in sign else [side]

    if signs == ["="] and above:
        return listed(place, *sides, grouped(above, place))
    if signs in ([">"], [">="]):
        high = grouped(above, place) if above else token("CONSTANT", "oo", place)
        return listed(place, sides[0], stepped(sides[1], signs[0], "+"), high)
    if len(signs) == 2 and set(signs) <= {"<", "<="} and not above:
        return listed(place, sides[1], stepped(sides[0], signs[0], "+"), stepped(sides[2], signs[1], "-"))
    refusal = f"give both limits, as in {node.text}_{{k=0}}^{{c}}"
    if any(part.is_sign(r"\in", r"\substack") for part in below):
        raise Mistake(r"write this sum over a set as in \sum_{(i,j) \in A} p_{i,j}", place)
    if signs in (["<"], ["<="]) and node.text == r"\sum" and not above and len(sides[0].children) == 1:
        guess(place, f"the sum over {below[0].text} lacks a lower limit, and is taken from 0", refusal)
        return listed(place, sides[0], token("NUMBER", "0", place), stepped(sides[1], signs[0], "-"))
    index = sides[0].children if signs == ["="] else below or _subscript_ahead(cursor)
    if node.text != r"\sum" or len(index) != 1 or not begins_name(index[0]):
        raise Mistake(refusal, place)
    guess(place, f"the sum over {index[0].text} lacks a limit, and is taken over all values", refusal)
    low = sides[1] if signs else token("NUMBER", "0", place)
    high = grouped(above, place) if above else token("CONSTANT", "oo", place)
    return listed(place, grouped(index, place), low, high)


def _subscript_ahead(cursor: Cursor) -> list[Node]:
    """The letter in the next subscript that has one, over which a bare sum sign runs."""
    ahead = 0
    while (node := cursor.peek(ahead)).kind != "end" and not node.is_sign("=", "+", "-"):
        ahead += 1
        below = cursor.peek(ahead)
        letters = [part for part in below.children or [below] if part.kind == "letters"]
        if node.is_sign("_") and len(letters) == 1:
            return [Node("letters", letters[0].text[0], node.place)]
    return []


def _integral(cursor: Cursor, node: Node) -> Pieces:
    low, high = _limits(cursor)
    if not low or not high:
        raise Mistake("give both limits, as in \\int_{0}^{\\infty}", node.place)
    body: list[Node] = []
    inner = 0
    while cursor:
        part = cursor.take()
        if part.is_sign(r"\mathrm") and [child.text for child in cursor.peek().children] == ["d"]:
            part = Node("letters", "d", cursor.take().place)
        if part.kind == "letters":
            part = cursor.first_character(part)
        differential = part.kind in ("letters", "text") and part.text == "d" and begins_name(cursor.peek())
        if differential and not inner:
            variable = token("NAME", read_name(cursor, arguments=False), part.place)
            limits = listed(node.place, variable, grouped(low, node.place), grouped(high, node.place))
            return called(
                "Integral", node.place, grouped(body or [Node("number", "1", 0)], node.place), limits
            )
        inner += part.is_sign(r"\int") - differential
        body.append(part)
    raise Mistake("this integral has no differential, such as dt", node.place)


def _limit(cursor: Cursor, node: Node) -> Pieces:
    parts = (grouped(part, node.place) for part in approach(_limits(cursor)[0], node.place))
    return [token("OPERATOR", "Limit", node.place), *listed(node.place, *parts)]


BIG_OPERATORS = {**dict.fromkeys(_BIG, _sum_or_product), r"\int": _integral, r"\lim": _limit}
