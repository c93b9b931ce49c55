"""The tokens of LaTeX as papers print it. Whatever is not understood is refused, never skipped."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from lark import Token

from symq.expressions.read.arithmetic import function_name
from symq.expressions.read.context import current
from symq.expressions.read.dots import DOTS
from symq.expressions.read.latex import braces, sets
from symq.expressions.read.latex.calculus import quotient
from symq.expressions.read.latex.clauses import cases, one_line, statement
from symq.expressions.read.latex.groups import AT, INVISIBLE, VISIBLE, Cursor, Node, latex_nodes, split
from symq.expressions.read.latex.names import FONTS, SWITCHES, begins_name, flat, is_word, read_name, script
from symq.expressions.read.latex.operators import BIG_OPERATORS
from symq.expressions.read.latex.pieces import Pieces, called, grouped, listed, only_if
from symq.expressions.read.plain import OPERATORS, normalise
from symq.expressions.read.syntax import IMPLIED, OPERAND_ENDS, Mistake, token
from symq.expressions.write.spelling import GREEK_LETTERS

_FENCES = {r"\lvert": "Abs", r"\lfloor": "floor", r"\lceil": "ceiling"}
_LOOKALIKES = {"Sigma": r"\sum", "Pi": r"\prod"}
_FUNCTION_NAMES = "exp ln log min max sin cos tan sinh cosh tanh arcsin arccos arctan erf erfc"
_FUNCTIONS = _FUNCTION_NAMES.split()
_KNOWN = [
    *GREEK_LETTERS,
    *_FUNCTIONS,
    "frac",
    "sqrt",
    "sum",
    "prod",
    "binom",
    "cdot",
    "left",
    "right",
    "infty",
]
_TABLES = re.compile(r"\\begin\{([dr]?cases\*?|array|matrix)\}")
_ADVICE = {
    "|": "this bar has no partner",
    "%": "% starts a comment in LaTeX: remove the comment, or write a percentage as a decimal",
    r"\%": "write a percentage as a decimal",
    "_": "a subscript may stand only on a symbol",
    "'": "a prime may stand only on a symbol",
    r"\in": "membership of a set is read only in a range, such as n \\in \\{0, \\dots, K\\}",
    r"\partial": r"write a derivative as \frac{\partial W}{\partial\mu}",
    r"\sim": "write \\approx for an approximation",
}


def _is_whole(nodes: Sequence[Node]) -> bool:
    return len(nodes) == 1 and nodes[0].text.isdigit()


class _Translator:
    """Turns the nodes of one group into tokens, and into the groups inside it."""

    def __init__(self, nodes: list[Node], commands: bool) -> None:
        self.cursor = Cursor(nodes)
        self.commands = commands
        self.pieces: Pieces = []
        self.after_operand = False

    def translate(self) -> Pieces:
        while self.cursor:
            if pieces := self._next():
                first, last = (
                    piece.type if isinstance(piece, Token) else "CLOSE" for piece in (pieces[0], pieces[-1])
                )
                self.after_operand = first != "OPERATOR" and last in OPERAND_ENDS
                self.pieces.extend(pieces)
        return self.pieces

    def _last_is(self, kind: str) -> bool:
        return bool(self.pieces) and isinstance(self.pieces[-1], Token) and self.pieces[-1].type == kind

    def _argument(self, command: Node) -> Node:
        nodes = self.cursor.argument(command)
        return grouped(nodes, nodes[0].place)

    def _next(self) -> Pieces:
        node = self.cursor.take()
        if node.kind == "letters" and node.text == "oo":
            node = Node("sign", r"\infty", node.place)
        if node.kind == "letters" and is_word(node.text, self.cursor, self.commands):
            node = Node("word", node.text, node.place)
        if node.kind == "number":
            return self._number(node)
        if node.kind == "group":
            return self._bracket(node)
        if node.text in ("and", "or", "not") and node.kind in ("text", "sign"):
            return [token(*OPERATORS[node.text], node.place)]
        if node.kind == "greek" and node.text in _LOOKALIKES and self._has_range():
            node = Node("sign", _LOOKALIKES[node.text], node.place)
        if node.kind == "series":
            return self._hypergeometric(node)
        if special := self._named_specially(node):
            return special
        if begins_name(node):
            self.cursor.put_back(node)
            name = read_name(self.cursor)
            if name != "e":
                return [token("NAME", name, node.place)]
            symbol = listed(node.place, token("NAME", name, node.place))
            return symbol if node.is_sign(r"\mathit") else [token("CONSTANT", name, node.place)]
        return self._sign(node)

    def _has_range(self) -> bool:
        """Whether a subscript such as k=1 follows, perhaps after the upper limit."""
        ahead = 2 * self.cursor.peek().is_sign("^")
        below = self.cursor.peek(ahead + 1).children
        return self.cursor.peek(ahead).is_sign("_") and any(part.is_sign("=", ">=") for part in below)

    def _number(self, node: Node) -> Pieces:
        if re.fullmatch(r"[2-9]e[-+]\d", node.text):
            raise Mistake(
                "ambiguous: write a power of ten as \\times 10^{...}, or space out the e", node.place
            )
        if node.text == "1" and self.cursor.peek().is_sign("_"):
            return self._indicator(node)
        if current() and self.cursor.peek().is_sign(r"\%") and "e" not in node.text:
            return [token("NUMBER", f"{node.text}e-2", self.cursor.take().place)]
        return [token("NUMBER", node.text, node.place)]

    def _indicator(self, node: Node) -> Pieces:
        event = (
            script(self.cursor, self.cursor.take())
            if self.cursor.peek().is_sign("_")
            else [self.cursor.take()]
        )
        if event[0].kind == "end":
            raise Mistake("this indicator needs a condition", node.place)
        return only_if([token("NUMBER", "1", node.place)], event, node.place)

    def _hypergeometric(self, node: Node) -> Pieces:
        """A call such as {}_2F_1(a, b; c; z)."""
        if not function_name(node.text):
            raise Mistake("this hypergeometric function has more parameters than are read", node.place)
        parts = [x for run in split(self.cursor.take().children, ";") for x in split(run, ",") if x]
        return called(node.text, node.place, *(grouped(part, node.place) for part in parts))

    def _named_specially(self, node: Node) -> Pieces:
        """A function, an indicator or the constant π, all of which begin as a name does."""
        cursor, name = self.cursor, node.text.lstrip("\\")
        if node.is_sign(r"\operatorname") and cursor.peek().is_sign("*"):
            cursor.take()
        if node.is_sign(*FONTS):
            inside = cursor.peek().children if cursor.peek().is_group(INVISIBLE) else [cursor.peek()]
            name = "".join(part.text for part in inside)
            if name == "1":
                cursor.take()
                return self._indicator(node)
            if name == "pi" and node.text == r"\mathrm":
                cursor.take()
                return [token("CONSTANT", "PI", node.place)]
            if (
                node.text not in (r"\mathrm", r"\operatorname")
                or not function_name(name)
                or name in GREEK_LETTERS
            ):
                return []
            cursor.take()
            return self._function(name, node)
        if node.kind == "greek" or name in GREEK_LETTERS:
            return self._greek_function(node)
        is_command = node.kind == "sign" and name in _FUNCTIONS
        return (
            self._function(name, node)
            if is_command or (node.kind in ("word", "text") and function_name(name))
            else []
        )

    def _greek_function(self, node: Node) -> Pieces:
        group = self.cursor.peek()
        count = len(split(group.children, ",")) if group.is_group("(") else 0
        functions = {
            ("Gamma", 1): "gamma",
            ("Gamma", 2): "uppergamma",
            ("gamma", 2): "lowergamma",
            ("Phi", 1): "Phi",
        }
        name = functions.get((node.text, count))
        return [token("CALL", name, node.place), self.cursor.take()] if name else []

    def _function(self, name: str, node: Node) -> Pieces:
        cursor, place = self.cursor, node.place
        scripts: dict[str, Node] = {}
        while cursor.peek().is_sign("^", "_") and cursor.peek().text not in scripts:
            sign = cursor.take()
            scripts[sign.text] = grouped(script(cursor, sign), sign.place)
        logarithm = function_name(name) == "log"
        if ("_" in scripts and not logarithm) or ("^" in scripts and not _is_whole(scripts["^"].children)):
            raise Mistake(f"{name} cannot take this script", place)
        base = [scripts["_"]] if "_" in scripts else []
        if not cursor.peek().is_group(*VISIBLE, INVISIBLE):
            if "^" in scripts or name in ("min", "max"):
                raise Mistake(f"put the argument of {name} in brackets", place)
            return [token("OPERATOR", name, place), *listed(place, *base)]
        group = cursor.take()
        if len(group.children) == 1 and group.children[0].is_group(*VISIBLE):
            group = group.children[0]
        if group.text == INVISIBLE and (braces.is_sum(group) or cursor.peek().is_sign("^", "!")):
            raise braces.unprinted(group.place)
        if logarithm and cursor.peek().is_sign("^", "!"):
            raise Mistake(
                "ambiguous: does this belong to the logarithm or to its argument?", cursor.peek().place
            )
        call = called(
            name, place, *(grouped(part, group.place) for part in split(group.children, ",")), *base
        )
        return listed(place, [*call, token("POWER", "^", place), scripts["^"]]) if "^" in scripts else call

    def _bracket(self, node: Node) -> Pieces:
        nodes, place = node.children, node.place
        if node.text in _FENCES:
            return called(_FENCES[node.text], place, grouped(nodes, place))
        if node.text == r"\langle":
            return [token("NAME", f"E[{normalise(flat(nodes))}]", place)]
        if node.text == r"\{" and current() and (members := sets.in_braces(node)):
            return sets.set_of(members, place)
        if _TABLES.fullmatch(node.text):
            otherwise = token("CONSTANT", "true", place)
            rows = [
                (grouped(v, place), otherwise if c is None else grouped(c, place)) for v, c in cases(node)
            ]
            return called("Piecewise", place, *(listed(place, *row) for row in rows))
        if node.text.startswith(r"\begin"):
            raise Mistake(f"{node.text} cannot be read as a formula", place)
        if node.text == INVISIBLE and nodes and nodes[0].is_sign(*SWITCHES):
            font = Node("sign", SWITCHES[nodes[0].text], place)
            self.cursor.put_back(font, Node("group", INVISIBLE, place, nodes[1:]))
            return []
        if node.text == INVISIBLE and (not nodes or _is_one_name(nodes)):
            self.cursor.put_back(*nodes)
            return []
        return self._braces(node) if node.text == INVISIBLE else self._suffixed(node)

    def _braces(self, node: Node) -> Pieces:
        """Braces that print nothing, read as the page shows what they hold."""
        following = self.cursor.peek()
        if (self._last_is("NUMBER") and braces.begins_with_numeral(node)) or (
            braces.ends_with_number(node) and braces.begins_with_numeral(following)
        ):
            raise braces.unprinted(node.place)
        if braces.is_fragment(node):
            self.cursor.put_back(*node.children)
            return []
        if self.after_operand and braces.begins_with_sign(node):
            return [token("SIGN", "+", node.place), node]
        return [node]

    def _suffixed(self, node: Node) -> Pieces:
        """A bracket, or what a superscript makes of it: a positive part, or a factorial power."""
        cursor = self.cursor
        if node.text not in VISIBLE or not cursor.peek().is_sign("^"):
            return [node]
        caret = cursor.take()
        exponent = script(cursor, caret)
        if len(exponent) == 1 and exponent[0].is_sign("+"):
            return called("Max", node.place, node, token("NUMBER", "0", node.place))
        if len(exponent) == 2 and exponent[0].is_sign(r"\overline", r"\underline"):
            name = "rf" if exponent[0].text == r"\overline" else "ff"
            return called(name, node.place, node, grouped(exponent[1:], caret.place))
        cursor.put_back(caret, Node("group", INVISIBLE, caret.place, exponent))
        return [node]

    def _sign(self, node: Node) -> Pieces:
        sign, place = node.text, node.place
        if sign == "^":
            return self._power(node)
        if sign in ("!", "!!"):
            return [token("BANG", sign, place)]
        if sign == r"\infty":
            return [token("CONSTANT", "oo", place)]
        if sign == r"\dots":
            return [token("CONSTANT", DOTS.name, place)]
        if sign == r"\frac":
            above, below = self._argument(node), self._argument(node)
            if self._last_is("NUMBER") and _is_whole(above.children) and _is_whole(below.children):
                raise Mistake("ambiguous: a mixed number or a product? Write + or \\cdot", place)
            return quotient(above, below, place)
        if sign == r"\binom":
            return called("binomial", place, self._argument(node), self._argument(node))
        if sign == r"\sqrt":
            return self._root(node)
        if sign == AT:
            return self._at_point(node)
        if sign in BIG_OPERATORS:
            return BIG_OPERATORS[sign](self.cursor, node)
        if sign in OPERATORS and sign not in "|&~":
            return [token(*OPERATORS[sign], place)]
        near = get_close_matches(sign[1:], _KNOWN, n=1, cutoff=0.7) if sign[1:].isalpha() else []
        unknown = f"unknown command {sign[:40]}" if sign[0] == "\\" else f"unknown character {sign!r}"
        raise Mistake(
            _ADVICE.get(sign, unknown + "".join(f" (did you mean \\{name}?)" for name in near)), place
        )

    def _at_point(self, bar: Node) -> Pieces:
        """The bar takes the term before it."""
        sides = split(script(self.cursor, self.cursor.take()), "=")
        start, depth = len(self.pieces), 0
        for piece in reversed(self.pieces):
            kind = piece.type if isinstance(piece, Token) else ""
            depth += (kind == "CLOSE") - (kind == "OPEN")
            if kind in ("SIGN", "RELATION", "COMMA") and not depth:
                break
            start -= 1
        if len(sides) != 2 or not self.pieces[start:] or self.cursor.peek().is_sign("^"):
            raise Mistake("write a value at a point as f(z)|_{z=1}", bar.place)
        self.pieces, term = self.pieces[:start], self.pieces[start:]
        return called("Subs", bar.place, term, *(grouped(side, bar.place) for side in sides))

    def _power(self, caret: Node) -> Pieces:
        exponent = grouped(script(self.cursor, caret), caret.place)
        if self.cursor.peek().is_sign("^", "!", "!!"):
            raise Mistake("ambiguous after a power: add brackets or braces", self.cursor.peek().place)
        return [token("POWER", "^", caret.place), exponent]

    def _root(self, node: Node) -> Pieces:
        following = self.cursor.peek()
        if following.is_group("["):
            degree = grouped(self.cursor.take().children, node.place)
            return called("root", node.place, self._argument(node), degree)
        if following.kind == "number" and len(following.text) > 1:
            raise Mistake("ambiguous: put the number under the root in braces", following.place)
        return called(
            "sqrt", node.place, self.cursor.take() if following.is_group("(") else self._argument(node)
        )


def _is_one_name(nodes: list[Node]) -> bool:
    """Whether braces hold a single symbol, so that a script after them belongs to it."""
    if len(nodes) > 5 or any(part.children for node in nodes for part in node.children):
        return False
    cursor = Cursor(nodes)
    return begins_name(nodes[0]) and bool(read_name(cursor, arguments=False)) and not cursor


def _opened(group: Node, commands: bool) -> Pieces:
    nodes, place = one_line(group.children), group.place
    for infix in (r"\over", r"\choose"):
        match split(nodes, infix):
            case [top, bottom]:
                above, below = grouped(top, place), grouped(bottom, place)
                whole = (
                    quotient(above, below, place)
                    if infix == r"\over"
                    else called("binomial", place, above, below)
                )
                return whole if whole[0] == "Derivative" else listed(place, whole)
    opening = "(" if group.text in VISIBLE else "braces" if group.text == INVISIBLE else IMPLIED
    return [
        token("OPEN", opening, place),
        *_Translator(nodes, commands).translate(),
        token("CLOSE", "", place),
    ]


def latex_tokens(text: str) -> Iterator[Token]:
    commands = "\\" in text
    nodes = statement(latex_nodes(text))
    if any(node.is_sign(r"\over", r"\choose") for node in nodes):
        if any(node.is_sign("=", ",") for node in nodes):
            raise Mistake("put braces round the fraction that \\over makes", nodes[0].place)
        nodes = [grouped(nodes, 0)]
    waiting = _Translator(nodes, commands).translate()[::-1]
    while waiting:
        piece = waiting.pop()
        if isinstance(piece, Node):
            waiting += reversed(_opened(piece, commands))
        else:
            yield piece
