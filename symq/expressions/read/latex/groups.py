"""LaTeX source as nested groups, without the commands that only set its size, spacing or frame."""

import re
from dataclasses import dataclass, field

from symq.expressions.names import canonical
from symq.expressions.read.plain import GREEK, OPERATORS, SUBSCRIPTS, SUPERSCRIPTS, lowered
from symq.expressions.read.syntax import MAX_NESTING, Mistake, too_deep
from symq.expressions.write.spelling import GREEK_LETTERS

INVISIBLE = "{"
AT = "|_"  # the bar of a value at a point
TYPED_DOTS = r"\.(?:(?:\s|\\[, ])*\.){2}|(?:(?<=,)|(?<=,\s))\.\."
VISIBLE = ("(", "[", r"\{")

_PARTNERS = {"{": "}", "(": ")", "[": "]", r"\{": r"\}", r"\lvert": r"\rvert"}
_PARTNERS |= {r"\lfloor": r"\rfloor", r"\lceil": r"\rceil", r"\langle": r"\rangle"}
# Each entry is a sign, then its other spellings.
_SPELLINGS = r"""
    * \cdot \times \ast \star \centerdot ; / \div \slash ; ± \pm ; ∓ \mp ; < \lt ; > \gt
    ; <= \le \leq \leqslant \leqq ; >= \ge \geq \geqslant \geqq ; != \ne \neq
    ; = \equiv \triangleq \coloneqq ; ≈ \approx \simeq \cong \doteq \approxeq \fallingdotseq \thickapprox
    ; and \land \wedge ; or \lor \vee ; not \lnot \neg ; ' \prime ′ ; | \vert \mid ; \infty ∞
    ; \dots \ldots \cdots \dotsc \dotsb \dotsm \dotso \hdots … ⋯ ; \quad \qquad \hfill ; \\ \cr \newline
    ; \frac \dfrac \tfrac \cfrac \nicefrac \sfrac ; \binom \dbinom \tbinom
    ; \hat \widehat ; \tilde \widetilde ; \sum ∑ ; \prod ∏ ; \int ∫ ; \sqrt √ ; \in ∈
    ; \to \rightarrow \longrightarrow → ; \uparrow \nearrow ↑ ; \downarrow \searrow ↓ ; \partial ∂
    ; ( \lparen ; ) \rparen ; [ \lbrack ; ] \rbrack ; \{ \lbrace ; \} \rbrace
    ; \lfloor ⌊ ; \rfloor ⌋ ; \lceil ⌈ ; \rceil ⌉ ; \langle ⟨ ; \rangle ⟩
"""
_SAME = {spelling: entry.split()[0] for entry in _SPELLINGS.split(";") for spelling in entry.split()}
_SAME |= {sign: meaning for sign, (_, meaning) in OPERATORS.items() if not sign.isascii()}
_SAME |= {"∧": "and", "∨": "or", "¬": "not", ":=": "=", "**": "^"}

_FRAMES = "equation|align|aligned|alignat|split|gather|gathered|multline|eqnarray|displaymath|math|flalign"
_SILENT = (
    "displaystyle|textstyle|scriptstyle|limits|nolimits|nonumber|notag|thinspace|medspace|thickspace|enspace"
    "|negthinspace|negmedspace|mathstrut|strut|allowbreak|nobreak|boxed|ensuremath|mathop|mathord|middle"
    "|[bB]igg?[lrm]?|xspace|relax|protect|small|large|Large|normalsize|footnotesize"
)
_BRACED = r"\s*\{(?:[^{}]|\{[^{}]*\})*\}"
_PIECE = re.compile(
    rf"""(?P<at>(?:\\(?:right|[bB]igg?r?)\s*)?(?:\||\\r?vert(?![A-Za-z]))(?=\s*_\s*\{{[^=]{{1,40}}=))
    |(?P<bar>\\(?:left|right|[bB]igg?[lr])\s*(?:\||\\vert(?![A-Za-z])))
    |(?P<series>(?:\{{\s*\}}|\\[,;! ])\s*_\{{?\d\}}?\s*F_\{{?\d\}}?(?=\s*(?:\\left|\\[bB]igg?l?)?\())
    |(?P<silent>[\s~$\u200b\ufeff]+|%(?=[ \t]*\n)|\\[\s,;:!>()\[\]]|\\(?:left|right|[bB]igg?[lr]?)\s*\.
        |\\(?:left|right|{_SILENT})(?![A-Za-z])|\\(?:begin|end)\s*\{{(?:{_FRAMES})\*?\}}
        |\\(?:tag\*?|label|[hv]space\*?|[hv]?phantom|color){_BRACED}|\\eqno\s*\{{?\([\w.\-]+\)\}}?)
    |\\(?:text(?:rm|sf|it|normal|up)?|mbox|hbox)\s*\{{(?P<text>(?:[^{{}}\\$]|\\[ ,;]|\$[^$]*\$)*)\}}
    |(?P<environment>\\(?:begin|end)\s*\{{[A-Za-z*]+\}})
    |(?P<row>\\\\(?:\[\s*-?[\d.]+\s*(?:pt|mm|cm|em|ex)\s*\])?)
    |(?P<dots>{TYPED_DOTS})|(?P<number>[0-9]+(?:(?:\.|\{{\.\}})[0-9]+)?(?:[eE][-+]?[0-9]+)?|\.[0-9]+)
    |(?P<letters>[A-Za-z]+)|(?P<greek>[{GREEK}])
    |(?P<raised>[{SUPERSCRIPTS}]+)|(?P<lowered>[{SUBSCRIPTS}]+)
    |(?P<sign>\\not\s*=|\\[A-Za-z]+|\\.|[<>:]=|!!|\*\*(?!\}})|.)""",
    re.VERBOSE | re.DOTALL,
)


@dataclass
class Node:
    """A `number`, `letters`, `greek`, `text`, `sign` or `series`, or a `group` with its opening bracket."""

    kind: str
    text: str
    place: int
    children: list["Node"] = field(default_factory=list)

    def is_sign(self, *texts: str) -> bool:
        return self.kind == "sign" and self.text in texts

    def is_group(self, *brackets: str) -> bool:
        return self.kind == "group" and self.text in brackets


def _pieces(text: str, offset: int | None = None) -> list[Node]:
    nodes = []
    for match in _PIECE.finditer(text):
        kind, piece = match.lastgroup or "", match[0]
        place = match.start() if offset is None else offset
        if kind in ("at", "dots"):
            nodes.append(Node("sign", AT if kind == "at" else r"\dots", place))
        elif kind == "bar":
            opens = re.match(r"\\(left|[bB]igg?l)", piece)
            nodes.append(Node("sign", r"\lvert" if opens else r"\rvert", place))
        elif kind == "series":
            nodes.append(Node(kind, "hyp{}f{}".format(*re.findall(r"\d", piece)), place))
        elif kind == "text":
            for index, part in enumerate(match["text"].split("$")):
                words = _words(part)
                nodes += _pieces(part, place) if index % 2 else [Node("text", words, place)] * bool(words)
        elif kind in ("raised", "lowered"):
            nodes += _pieces(f"{'^' if kind == 'raised' else '_'}{{{lowered(piece)}}}", place)
        elif kind == "greek" or (piece[0] == "\\" and canonical(piece) in GREEK_LETTERS):
            nodes.append(Node("greek", canonical(piece), place))
        elif kind in ("number", "letters"):
            nodes.append(Node(kind, piece.replace("{.}", "."), place))
        elif kind != "silent":
            piece = "\\\\" if kind == "row" else re.sub(r"\s", "", piece).replace(r"\not=", "!=")
            nodes.append(Node("sign", _SAME.get(piece, piece), place))
    return nodes


def _words(text: str) -> str:
    return " ".join(re.sub(r"\\.|~", " ", text).split())


def _closer(opening: str) -> str:
    return (
        opening.replace(r"\begin", r"\end") if opening.startswith(r"\begin") else _PARTNERS.get(opening, "|")
    )


def _ends_operand(group: Node) -> bool:
    return bool(group.children) and (
        group.children[-1].kind != "sign" or group.children[-1].is_sign("!", "'")
    )


def _dissolve_bars(stack: list[Node]) -> None:
    """A bar that is never closed was no absolute value: it is the bar of a condition."""
    while stack[-1].text == "|":
        bar = stack.pop()
        stack[-1].children[-1:] = [Node("sign", "|", bar.place), *bar.children]


def latex_nodes(text: str) -> list[Node]:
    stack = [Node("group", "", 0)]
    for node in _pieces(text):
        top, sign = stack[-1], node.text if node.kind == "sign" else ""
        if sign == "|" and top.text == "|" and _ends_operand(top):
            stack.pop().text = r"\lvert"
        elif sign in _PARTNERS or sign == "|" or sign.startswith(r"\begin{"):
            if re.match(r"\\begin\{(array|matrix)", sign) and top.text == r"\{" and not top.children:
                stack.pop()  # a lone brace before a table is how cases are set by hand
                stack[-1].children.pop()
            group = Node("group", sign, node.place)
            stack[-1].children.append(group)
            stack.append(group)
            if len(stack) > MAX_NESTING + 1:
                raise too_deep(node.place)
        elif sign in _PARTNERS.values() or sign.startswith(r"\end{"):
            _dissolve_bars(stack)
            closed = stack.pop()
            opening = closed.text
            if not opening:
                raise Mistake(f"unbalanced brackets: {sign} closes nothing", node.place)
            if _closer(opening) != sign:
                raise Mistake(f"unbalanced brackets: {opening} is closed by {sign}", node.place)
            if opening == INVISIBLE and [child.kind for child in closed.children] == ["text"]:
                stack[-1].children[-1] = closed.children[0]
        else:
            top.children.append(node)
    _dissolve_bars(stack)
    if len(stack) > 1:
        raise Mistake(f"unbalanced brackets: {stack[-1].text} is never closed", stack[-1].place)
    return stack[0].children


def split(nodes: list[Node], *signs: str) -> list[list[Node]]:
    parts: list[list[Node]] = [[]]
    for node in nodes:
        if node.is_sign(*signs):
            parts.append([])
        else:
            parts[-1].append(node)
    return parts


class Cursor:
    """The nodes of one group that are still to be read."""

    def __init__(self, nodes: list[Node]) -> None:
        self._rest = nodes[::-1]
        self._end = Node("end", "", nodes[-1].place if nodes else 0)

    def __bool__(self) -> bool:
        return bool(self._rest)

    def peek(self, ahead: int = 0) -> Node:
        return self._rest[-1 - ahead] if ahead < len(self._rest) else self._end

    def take(self) -> Node:
        return self._rest.pop() if self._rest else self._end

    def put_back(self, *nodes: Node) -> None:
        self._rest += reversed(nodes)

    def first_character(self, node: Node) -> Node:
        """The first character of a run that has just been taken. The others are read next."""
        if len(node.text) > 1:
            self.put_back(*(Node(n.kind, n.text, node.place + 1 + n.place) for n in _pieces(node.text[1:])))
        return Node(node.kind, node.text[0], node.place)

    def argument(self, command: Node) -> list[Node]:
        """What TeX would take as the next argument: a group in braces, or else a single character."""
        node = self.take()
        if node.is_group(INVISIBLE) and node.children:
            return node.children
        if node.kind in ("number", "letters") and node.text[0] != ".":
            return [self.first_character(node)]
        if node.kind in ("greek", "text") or node.is_sign(r"\infty"):
            return [node]
        raise Mistake(f"{command.text} needs an argument in braces", max(node.place, command.place))
