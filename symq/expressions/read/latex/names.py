"""The name of a symbol from its LaTeX: fonts, accents, scripts, expectations and arguments."""

import re

from symq.expressions.names import canonical
from symq.expressions.read.arithmetic import function_name
from symq.expressions.read.context import EITHER, FUNCTION, current, guess, takes_second
from symq.expressions.read.latex.braces import stays_in_name
from symq.expressions.read.latex.groups import INVISIBLE, VISIBLE, Cursor, Node
from symq.expressions.read.plain import EXPECTATIONS, normalise
from symq.expressions.read.syntax import Mistake
from symq.expressions.write.spelling import GREEK_LETTERS

FONTS: tuple[str, ...] = (
    r"\mathrm",
    r"\mathit",
    r"\mathsf",
    r"\mathtt",
    r"\operatorname",
    r"\mathbf",
    r"\textbf",
)
FONTS += (r"\mathbb", r"\Bbb", r"\mathds", r"\mathbbm", r"\mathcal", r"\boldsymbol", r"\bm")
SWITCHES = {
    r"\rm": r"\mathrm",
    r"\it": r"\mathit",
    r"\bf": r"\mathbf",
    r"\sf": r"\mathsf",
    r"\cal": r"\mathcal",
}
ACCENTS = (r"\bar", r"\overline", r"\hat", r"\tilde")
OPERATOR_MACROS = {r"\E": "E", r"\Pr": "Pr", r"\P": "Pr", r"\Prob": "Pr", r"\Var": "Var"}
RELATION_SIGNS = ("=", "!=", "<", ">", "<=", ">=", "≈")

# A bar on one of these letters is its mean. On others, as on ρ, it is as often the complement.
_RANDOM = re.compile(r"[SXBWTLQRVYxsbwn]q?(\d+|_\w+)?")
_LONGEST_PRODUCT = 3  # letters in a row; a longer run is a word, such as a measure's name
_KENDALL = re.compile(r"(M|G|GI|D|PH|E\w*)/(M|G|GI|D|PH|E\w*)/[\w/]+")
_FLAT = {
    r"\infty": "oo",
    "|": " given ",
    "and": "&",
    "or": "|",
    "not": "!",
    r"\quad": " ",
    r"\dots": "...",
    r"\to": "->",
}


def is_word(letters: str, cursor: Cursor, commands: bool) -> bool:
    """Whether a run of letters is one name that lacks its backslash, and not a product."""
    if letters in ("Wq", "Lq") or canonical(letters) in GREEK_LETTERS or len(letters) > _LONGEST_PRODUCT:
        return not (commands and letters in ("pi", "xi", "nu"))
    known = letters in EXPECTATIONS or (
        function_name(letters) and letters not in ("rf", "ff", "re", "im", "Ei")
    )
    return bool(known and cursor.peek().kind == "group") or letters in ("ln", "log", "exp")


def begins_name(node: Node) -> bool:
    return node.kind in ("letters", "greek", "word", "text") or node.is_sign(
        *FONTS, *ACCENTS, *OPERATOR_MACROS
    )


def flat(nodes: list[Node]) -> str:
    """Plain text for what stands inside a name, such as the `S^2` of `E[S^2]`."""
    cursor, text = Cursor(nodes), ""
    while cursor:
        node = cursor.peek()
        if begins_name(node):
            text += " " + read_name(cursor, inside=True)
            continue
        cursor.take()
        if node.is_sign(r"\frac"):
            text += "({})/({})".format(*(flat(cursor.argument(node)) for _ in range(2)))
        elif node.is_group(INVISIBLE) and not stays_in_name(text, node, cursor.peek()):
            cursor.put_back(*node.children)
        elif node.is_group(*VISIBLE, INVISIBLE):
            inner = flat(node.children)
            text += inner if node.text == INVISIBLE and re.fullmatch(r"\w*", inner) else f"({inner})"
        elif node.is_sign(r"\min", r"\max"):
            text += " " + node.text[1:]
        elif node.kind == "group" or (node.text[0] == "\\" and node.text not in _FLAT):
            raise Mistake(f"{node.text} cannot stand inside a name", node.place)
        else:
            text += _FLAT.get(node.text, node.text)
    return text.strip()


def _unfonted(nodes: list[Node]) -> list[Node]:
    """The nodes with each word in a font as a single node."""
    result, cursor = [], Cursor(nodes)
    while cursor:
        node = cursor.take()
        if node.is_sign(*FONTS):
            result += [
                Node("word", n.text, n.place) if n.kind == "letters" else n for n in cursor.argument(node)
            ]
        elif node.is_group(INVISIBLE):
            result += _unfonted(node.children)
        elif not node.is_sign(*SWITCHES):
            result.append(node)
    return result


def script(cursor: Cursor, sign: Node) -> list[Node]:
    """The argument of ^ or _. TeX would take one digit of `^10`, where its writer meant both."""
    node = cursor.peek()
    if node.kind == "number" and len(node.text) > 1 and not re.match(r"\d[eE]", node.text):
        refusal = f"ambiguous: write {sign.text}{{{node.text[:20]}}} to take every digit"
        digits = f"{sign.text}{node.text[:20]}"
        if takes_second(node.place, f"one digit of {digits} in the script", "every digit there", refusal):
            return [cursor.take()]
    if node.is_sign("*", "+", "'") or (sign.text == "^" and node.is_group("(")):
        return [cursor.take()]
    if node.is_sign(*FONTS, *ACCENTS, r"\sqrt", r"\frac", r"\min", r"\max"):
        cursor.take()
        count = 2 if node.text == r"\frac" else 0 if node.text in (r"\min", r"\max") else 1
        return [node, *(Node("group", INVISIBLE, node.place, cursor.argument(node)) for _ in range(count))]
    if node.kind == "letters" and (node.text in GREEK_LETTERS or (sign.text == "_" and len(node.text) > 2)):
        return [cursor.take()]
    return cursor.argument(sign)


def _subscript(nodes: list[Node]) -> str:
    """`_1_2` for the subscript 1,2, and `[n+1]` for one that is arithmetic."""
    if len(nodes) == 1 and nodes[0].is_group("(") and any(x.is_sign(",") for x in nodes[0].children):
        nodes = nodes[0].children
    plain = _unfonted(nodes)
    words = ("letters", "greek", "word", "text", "number")
    if all(node.kind in words or node.is_sign(",", r"\min", r"\max", r"\infty", r"\_") for node in plain):
        text = "".join(node.text for node in plain).replace(r"\infty", "inf").replace("\\", "")
        if re.fullmatch(r"[A-Za-z0-9]+([,_ \-][A-Za-z0-9]+)*", text):
            return "_" + re.sub(r"[, \-]", "_", text)
    if label := _label(nodes):
        return label
    index = normalise(flat(nodes))
    if index in ("+", "-", "*"):
        return {"+": "_plus", "-": "_minus", "*": "_star"}[index]
    if not re.fullmatch(r"-?\w+([-+*,]\w+)*", index):
        raise Mistake("this subscript is neither a name nor an index", nodes[0].place)
    return f"[{index}]"


def _label(nodes: list[Node]) -> str:
    """The suffix for a script that names a queue, as in W^{M/M/c}."""
    text = "".join(node.text for node in _unfonted(nodes))
    return "_" + text.replace("/", "") if _KENDALL.fullmatch(text) and text.isascii() else ""


def _superscript(nodes: list[Node]) -> str:
    """The suffix for a superscript that is part of the name, or nothing for a power."""
    if all(node.is_sign("*", "'") for node in nodes):
        return "".join("_star" if node.text == "*" else "_prime" for node in nodes)
    first = nodes[0]
    if len(nodes) == 1 and first.is_group("(") and len(first.children) == 1:
        order = first.children[0].text
        return f"_sup{order}" if re.fullmatch(r"[0-9]+|[a-z]", order) else ""
    plain = _unfonted(nodes)
    upright = first.kind == "text" or first.is_sign(r"\mathrm", r"\rm", r"\mathsf")
    if upright and len(plain) == 1 and re.fullmatch("[A-Za-z][A-Za-z0-9]*", plain[0].text):
        return "_" + plain[0].text
    return _label(nodes)


def _called(name: str, group: Node) -> str:
    """A name with the arguments that a bracket holds."""
    pair = "()" if group.text == "(" and not function_name(name) else "[]"
    return re.sub(r"^E\[(\w+)\]$", r"\1_bar", name) + pair[0] + normalise(flat(group.children)) + pair[1]


def _joined(head: str, suffix: str) -> str:
    """A suffix on a name; on `E[x]`, made from a bar, it belongs to the x."""
    if head.endswith("]") and suffix.startswith("_"):
        opening = head.index("[")
        if head[:opening] == "E":
            return f"E[{canonical(head[2:-1] + suffix)}]"
        return canonical(head[:opening] + suffix) + head[opening:]
    return canonical(re.sub(r"^([WL])_q(?=_)", r"\1q", head + suffix))


def _accented(accent: Node, cursor: Cursor) -> str:
    inside = normalise(
        flat(script(cursor, accent) if cursor.peek().kind == "sign" else cursor.argument(accent))
    )
    simple = re.fullmatch(r"[A-Za-z]\w*", inside)
    suffix = "bar" if accent.text == r"\overline" else accent.text[1:]
    if suffix == "bar" and (_RANDOM.fullmatch(inside) or re.fullmatch(r"\w+\^\w+", inside)):
        return f"E[{inside}]"
    if not simple:
        raise Mistake("an accent may stand only on a single symbol, or a bar on its power", accent.place)
    return f"{inside}_{suffix}"


def _head(cursor: Cursor, inside: bool) -> tuple[str, bool]:
    """A name before its scripts, and whether it is set as an operator, as the E of an expectation is."""
    node = cursor.take()
    if node.is_sign(*ACCENTS):
        return _accented(node, cursor), False
    if node.is_sign(*OPERATOR_MACROS):
        return OPERATOR_MACROS[node.text], True
    if node.is_sign(*FONTS):
        nodes = cursor.argument(node)
        text = "".join(part.text for part in _unfonted(nodes)).replace(r"\_", "_")
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", text):
            raise Mistake(f"{node.text} may hold only a name", node.place)
        return canonical(text), node.text not in (r"\mathit", r"\mathcal")
    if node.kind == "text":
        if inside:
            return {"and": "&", "or": "|", "not": "!"}.get(node.text, node.text.replace(" ", "_")), False
        if not re.fullmatch(r"(?!unless$|except$)[A-Za-z][A-Za-z0-9_]*", node.text):
            raise Mistake("this text is no part of a formula", node.place)
        return canonical(node.text), True
    if node.kind == "letters" and not (inside and (len(node.text) > 2 or is_word(node.text, cursor, True))):
        following = node.text[1:2]
        return cursor.first_character(node).text, node.text[0] == "E" and following.isupper()
    return canonical(node.text), False


def _expectation(head: str, operator: bool, cursor: Cursor) -> str | None:
    """`E[S^2]` from any of its spellings, or None where the E or P is an ordinary symbol."""
    name = EXPECTATIONS[head]
    squared_first = name == "E" and cursor.peek().is_sign("^") and cursor.peek(2).is_group("(", "[")
    if squared_first:
        caret, exponent, group = cursor.take(), cursor.take(), cursor.take()
        cursor.put_back(group, caret, exponent)
    group = cursor.peek()
    if group.is_group(*VISIBLE) or (operator and group.is_group(INVISIBLE)):
        event = any(node.is_sign(*RELATION_SIGNS) for node in group.children)
        if head == "P" and not (operator or event or group.text != "("):
            return None
        inside = normalise(flat(cursor.take().children))
        if not inside:
            raise Mistake("these brackets are empty", group.place)
        if name == "E" and not squared_first and any(node.is_sign("+", "-") for node in group.children):
            inside = _with_power(inside, cursor)
        return f"{name}[{inside}]"
    if operator and name != "P" and group.kind in ("letters", "greek"):
        variable = read_name(cursor, arguments=False)
        if cursor.peek().is_sign("^"):
            caret = cursor.take()
            variable += flat([caret, Node("group", INVISIBLE, caret.place, script(cursor, caret))])
        return f"{name}[{normalise(variable)}]"
    return None


def _with_power(inside: str, cursor: Cursor) -> str:
    """Probabilists write E(X - m)^2 for the mean of the square, and others for the square of the mean."""
    if not cursor.peek().is_sign("^"):
        return inside
    caret = cursor.take()
    exponent = Node("group", INVISIBLE, caret.place, script(cursor, caret))
    if flat(exponent.children) == "+":
        return f"max({inside},0)"
    refusal = "ambiguous: write E[(...)^2] or (E[...])^2"
    if takes_second(caret.place, "the power outside the mean", "the power inside the mean", refusal):
        return normalise(f"({inside}){flat([caret, exponent])}")
    cursor.put_back(caret, exponent)
    return inside


def _scripts(name: str, cursor: Cursor) -> str:
    """Take the scripts that belong to the name. A power is left to be read next."""
    below, above = "", ""
    power: list[Node] = []
    while cursor.peek().is_sign("_", "^", "'"):
        sign = cursor.take()
        nodes = [sign] if sign.text == "'" else script(cursor, sign)
        if sign.text == "_" and not below:
            below = _subscript(nodes)
        elif sign.text != "_" and name != "e" and (suffix := _superscript(nodes)):
            above += suffix
        elif sign.text == "^" and not power:
            power = [sign, Node("group", INVISIBLE, sign.place, nodes)]
        else:
            raise Mistake("a second script needs brackets to say what it belongs to", sign.place)
    cursor.put_back(*power)
    if below.startswith("_") and (accent := re.search(r"_(bar|hat|tilde)$", name)):
        return _joined(name[: accent.start()], below + accent[0] + above)
    return _joined(_joined(name, below), above) if below + above else name


def _is_compound(node: Node) -> bool:
    nested = any(child.kind == "group" and not _is_leaf(child) for child in node.children)
    return nested or node.is_sign("^", "+", "-") or node.is_group(*VISIBLE)


def _is_leaf(group: Node) -> bool:
    return not any(child.children for child in group.children)


def _is_argument(group: Node) -> bool:
    """Whether a bracket after a name holds its arguments. No one brackets a lone factor."""
    if not group.is_group("(", "[") or not group.children:
        return False
    if any(node.is_sign(",", ";") for node in group.children) or _label(group.children):
        return True
    if group.text == "[" and any(
        node.is_sign(*RELATION_SIGNS) or node.kind == "text" and node.text[0] == '"'
        for node in group.children
    ):
        return True
    if len(group.children) > 8 or any(_is_compound(node) for node in group.children):
        return False
    try:
        return bool(re.fullmatch(r"[\w.]+", flat(group.children)))
    except Mistake:
        return False


def read_name(cursor: Cursor, inside: bool = False, arguments: bool = True) -> str:
    """The name that the cursor stands at. `inside` another name, a long run of letters is a word."""
    written = cursor.peek()
    head, operator = _head(cursor, inside)
    if head in ("&", "|", "!"):
        return head
    if head in EXPECTATIONS and (mean := _expectation(head, operator, cursor)):
        return mean
    digits = cursor.peek()
    attached = written.kind != "greek" and digits.text.isdigit() and digits.place == written.place + len(head)
    is_base = (
        len(head) == 1 and digits.text not in ("0", "1") and cursor.peek(1).is_sign("^", "!")
    )  # as in k2^k
    if attached and not is_base:
        head += cursor.take().text  # p0 and mu1, as plain text has them
    name = _scripts(head, cursor)
    group = cursor.peek()
    if not arguments or name == "e":
        return name
    if _is_power_of_call(name, cursor):
        caret, exponent, group = cursor.take(), cursor.take(), cursor.take()
        if flat(exponent.children) == "-1":
            guess(caret.place, f"the -1 on {name} is taken for a power, and not for its inverse function", "")
        cursor.put_back(caret, exponent)
        return _called(name, group)
    # The brackets of mu (lambda_2)^2 only keep the two scripts apart.
    powered = written.kind == "greek" and name.islower() and cursor.peek(1).is_sign("^")
    powered = powered and [node.kind for node in group.children[:2]] == ["greek", "sign"]
    called = (_is_argument(group) and not powered) or _is_call(name, group)
    return _called(name, cursor.take()) if called else name


def _is_power_of_call(name: str, cursor: Cursor) -> bool:
    """Whether G^2(0) is the square of G(0). In p^n (1 - p), the bracket is first taken for a factor."""
    context, group = current(), cursor.peek(2)
    if not (context and cursor.peek().is_sign("^") and group.is_group("(") and group.children):
        return False
    role = context.role(name)
    return bool(role) if _is_argument(group) else role == EITHER and _is_call(name, group)


def _is_call(name: str, group: Node) -> bool:
    """Whether the context makes a function of a name that has a formula in brackets after it."""
    context = current()
    role = context.role(name) if context and group.is_group("(") and group.children else ""
    if role == EITHER:
        return takes_second(group.place, f"{name} as a factor", f"{name} as a function", "")
    return role == FUNCTION
