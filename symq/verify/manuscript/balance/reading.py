"""Which of a manuscript's equations are its balance equations, and the model that they state.

Each state takes the first equation that balances it; a later one is a result, and is checked. Failing a
system of such rows, equations that balance the flow between neighbours give a birth-death chain.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sympy as sp

from symq.deadline import Clock
from symq.errors import SymqError
from symq.expressions.read.indexed import parts_of
from symq.models.model import Model
from symq.verify.inputs.notation import Glossary
from symq.verify.inputs.patterns import names_in
from symq.verify.manuscript.balance.mending import Mend, mends, rescaled
from symq.verify.manuscript.balance.rows import HEADS, Families, Row, families_in, flows, rows_of, sizes_in
from symq.verify.manuscript.balance.system import System, Unreadable
from symq.verify.manuscript.reading.equations import Equation

_SAMPLES = (3, 6, 9)


@dataclass(frozen=True)
class Balance:
    """The printed rows. Where they disagree, `mends` holds the single changes that would reconcile them.

    `rivals` have the form of rows too, but for states that had theirs. `implied` definitions were used
    in the rates, though the manuscript does not write them as such.
    """

    families: Families
    system: System
    mends: list[Mend] = field(default_factory=list)
    from_cuts: bool = False
    rivals: tuple[Equation, ...] = ()
    implied: Sequence[sp.Basic] = ()

    @property
    def equations(self) -> list[Equation]:
        return list(dict.fromkeys(row.equation for row in self.system.rows))

    @property
    def names(self) -> list[str]:
        """The state's variables: n for the last, and i, j and so on for those before it."""
        rates = {s.name for move in self.system.moves for s in sp.Tuple(move.rate, move.guard).free_symbols}
        spare = [letter for letter in "ijhgfe" if letter not in rates]
        return [*spare[: len(self.system.variables) - 1], "n"]

    def model(self, system: System) -> tuple[Model, list[sp.Basic]]:
        """The model, with the meaning of its probabilities and the sizes for which the rows were compared."""
        names, families = self.names, self.families
        letters = "uvwxy"[: families.count]
        where: list[sp.Basic] = []
        for phase, head in enumerate(families.heads):
            values = [*[str(phase)] * bool(families.heads[1:]), *letters]
            meaning = sp.Symbol(f"P[{'&'.join(f'{n}={x}' for n, x in zip(names, values, strict=True))}]")
            where += [sp.Eq(sp.Symbol("_".join([head, *letters])), meaning, evaluate=False)]
            if any("(" in s.name for e in self.equations for s in e.sides[0].value.free_symbols):
                where += [sp.Eq(sp.Symbol(f"{head}({','.join(letters)})"), meaning, evaluate=False)]
        if len(names) == 1 and families.heads[0] in ("p", "P", "pi"):
            where = []
        order = sorted(system.sample, key=system.sample.__getitem__)
        for least in (1, 2, 3) if order else ():
            small = replace(system, sample={**system.sample, order[0]: sp.Integer(least)})
            if self.from_cuts or not (small.overlaps or small.gaps):
                where += [sp.Ge(order[0], least, evaluate=False)] * (least > 1)
                break
        where += [sp.Lt(a, b, evaluate=False) for a, b in itertools.pairwise(order)]
        return Model(system.chain(names).family()), [*where, *self.implied]


def read_balance(equations: Sequence[Equation], where: Sequence[sp.Basic]) -> Balance:
    """Raises `Unreadable`, with the reason if some equations looked like balance equations."""
    displayed = [equation for equation in equations if not equation.inline]
    reasons = []
    for families in families_in(displayed):
        linear = [(equation, terms) for equation in displayed if (terms := flows(equation, families))]
        sizes = sizes_in(linear)
        rates = _Rates(equations, where, sizes)
        options = []
        for equation, terms in linear:
            with suppress(SymqError):
                options.append([*rows_of(equation, terms, sizes, rates)])
        for read in (_from_states, _from_cuts):
            try:
                return replace(
                    read(families, [rows for rows in options if rows], sizes), implied=rates.implied
                )
            except Unreadable as why:
                reasons.append(str(why))
            except (TypeError, ValueError):  # SymPy's ways of refusing an index that is no whole number
                reasons.append("their indices or ranges are not whole numbers")
        reasons += rates.faults
    raise Unreadable(next(filter(None, reasons), ""))


class _Rates:
    """A printed rate with the manuscript's abbreviations written out. Every other name is a parameter."""

    def __init__(
        self, equations: Sequence[Equation], where: Sequence[sp.Basic], sizes: set[sp.Symbol]
    ) -> None:
        stated = [(c.lhs, c.rhs) for c in where if isinstance(c, sp.Eq) and c.lhs.is_Symbol]
        pairs = (
            e.sides[:2]
            for e in equations
            if e.sides[1:] and not (e.inline and e.sides[1].name and "_" not in e.sides[0].name)
        )
        stated += [(a.value, b.value) for a, b in pairs if a.name and b.readings and b.relation == "="]
        implied = list(_implied(equations))
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        for name, value in (*stated, *implied):
            names = [name.name, *(symbol.name for symbol in value.free_symbols)]
            chances = any(
                (p := parts_of(x)) is None or (p.head in HEADS and (p.subscript or p.arguments))
                for x in names
            )
            used = {x for other in self.definitions.values() for x in names_in(other)}
            if (
                value.free_symbols
                and not chances
                and name.name not in {*used, *names[1:], *"ijkmn"}
                and name not in sizes
            ):
                self.definitions.setdefault(name, value)
        self.implied = [
            sp.Eq(x, value, evaluate=False) for x, value in implied if self.definitions.get(x) == value
        ]
        self.faults: list[str] = []

    def __call__(self, rate: sp.Expr, letters: Sequence[sp.Symbol]) -> sp.Expr:
        stated = [sp.Eq(name, value, evaluate=False) for name, value in self.definitions.items()]
        names = {
            s for value in (rate, *self.definitions.values()) for s in value.free_symbols
        } - self.definitions.keys()
        plain = {
            s.name: s
            for s in names
            if (p := parts_of(s.name)) and not p.arguments and not p.letters & {*map(str, letters)}
        }
        notation = Glossary(None, stated, Clock(10), own=plain)
        scope = {letter.name: letter for letter in letters}
        if strangers := notation.strangers(rate, scope):
            self.faults.append(f"no formula is given for the rate {strangers[0]}")
        return notation.opened(rate, scope)


def _implied(equations: Sequence[Equation]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """From chances that are said to add up to 1, as in p + q = 1, the last in terms of the others."""
    for left, right in (e.sides for e in equations if len(e.sides) == 2 and all(s.readings for s in e.sides)):
        if right.relation == "=" and right.value == 1 and left.value.is_Add:
            *others, last = sp.ordered(left.value.args)
            yield from [(last, 1 - sp.Add(*others))] * all(x.is_Symbol for x in left.value.args)


def _samples(sizes: set[sp.Symbol], options: list[list[Row]]) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Numbers for the sizes in each order. Capitals, as for the room, are tried as the larger first."""
    used = {s for rows in options for row in rows for s in sp.Tuple(*row.state, row.where).free_symbols}
    ordered = sorted(sizes & used, key=lambda size: (size.name.isupper(), size.name))
    if len(ordered) > len(_SAMPLES):
        ordered = sorted(ordered, key=lambda size: size.name not in "cKNsmCS")[: len(_SAMPLES)]
    for order in itertools.permutations(ordered):
        yield dict(zip(order, map(sp.Integer, _SAMPLES), strict=False))


def _from_states(families: Families, options: list[list[Row]], sizes: set[sp.Symbol]) -> Balance:
    if not any(len(rows[0].inflows) > 1 or len(rows[0].state) > 1 for rows in options):
        raise Unreadable("")
    systems = [_chosen(options, sample) for sample in _samples(sizes, options)]
    system = min(systems, key=lambda s: (bool(s.missing), -len(s.rows), len(s.gaps)))
    used = {s for row in system.rows for s in sp.Tuple(*row.state, row.where).free_symbols}
    system = replace(system, sample={size: x for size, x in system.sample.items() if size in used})
    system = (rescaled(system) if system.gaps else None) or system
    found = mends(system, families) if system.gaps else []
    if system.missing and not any(mend.moves_an_index for mend in found):
        raise Unreadable(
            f"no equation balances the state {families.name(tuple(map(sp.Integer, system.missing[0])))}"
        )
    if len(system.rows) < 2 or (
        system.gaps and not found and not any(row.inflows[1:] for row in system.rows)
    ):
        raise Unreadable("")
    taken = {row.equation for row in system.rows}
    rivals = (rows[0].equation for rows in options if rows[0].inflows[1:] and rows[0].equation not in taken)
    return Balance(families, system, found, rivals=tuple(rivals))


def _chosen(options: list[list[Row]], sample: dict[sp.Symbol, sp.Expr]) -> System:
    """Rows with several inflows choose their states first, since one of two terms may balance either."""
    rows: list[Row] = []
    for choices in sorted(options, key=lambda rows: len(rows[0].inflows) == 1):
        for row in choices:
            row = _ranged(row, options) if row.guessed else row
            if not (system := System((*rows, row), sample)).overlaps and row in system.owners.values():
                rows.append(row)
                break
    if not rows:
        raise Unreadable("")
    order = [choices[0].equation for choices in options]
    return System(tuple(sorted(rows, key=lambda row: order.index(row.equation))), sample)


def _ranged(row: Row, options: list[list[Row]]) -> Row:
    """With no range printed, a row holds between the first and last states, which have their own."""
    bounds = []
    for number, index in enumerate(row.state):
        for letter in index.free_symbols & {*row.letters} - row.where.free_symbols:
            others = [
                r
                for rows in options
                for r in rows
                if not r.letters and r.state[:number] == row.state[:number]
            ]
            own = {r.state[number] for r in others if len(r.inflows) > 1} | {sp.S.Zero} & {
                r.state[number] for r in others
            }
            bounds.append(index >= next(x for x in itertools.count() if x not in own))
            tops = (r.state[number] for r in others if r.state[number].is_Symbol and len(r.inflows) == 1)
            bounds += [index <= top - 1 for top in tops if letter != top]
    return replace(row, where=sp.And(row.where, *bounds))


def _from_cuts(families: Families, options: list[list[Row]], sizes: set[sp.Symbol]) -> Balance:
    """Each cut gives the move up across it and the move down."""
    sample = next(_samples(sizes, options))
    pairs = (
        sorted(rows, key=lambda row: sp.default_sort_key(row.state[0] - row.inflows[0].source[0]))
        for rows in options
        if len(rows) == 2
    )
    cuts = [(low, high) for low, high in pairs if len(low.state) == 1 and high.state[0] - low.state[0] == 1]
    kept: list[tuple[Row, Row]] = []
    for low, high in cuts:
        start = len(System(tuple(row for row, _ in kept), sample).owners) if kept else 0
        where = sp.And(low.where, low.state[0] >= (start if low.guessed else 0)) if low.letters else sp.true
        low, high = replace(low, where=where), replace(high, where=where)
        if not System((*(row for row, _ in kept), low), sample).overlaps:
            kept.append((low, high))
    lower = System(tuple(row for row, _ in kept), sample) if kept else None
    if (
        lower is None
        or not any(row.letters for row in lower.rows)
        or len(lower.owners) != max(lower.owners)[0] + 1
    ):
        raise Unreadable("")
    rows = tuple(row for pair in kept for row in pair)
    return Balance(
        families,
        System(rows, {s: x for s, x in sample.items() if any(r.where.has(s) for r in rows)}),
        from_cuts=True,
    )
