"""A chain's states in finitely many cells, within each of which every move follows one formula.

The variables whose range is endless or symbolic are the *levels*, and the values of the others are the
*phase*. A *cell* is a phase with a *span* for each level: one value, or a range whose ends may be symbolic.
The cells that are kept cover all the states that the chain reaches, and perhaps more. So an equation summed
over them is true.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp

from symq.algebra.conditions import Condition
from symq.chains.declaration import Declaration, Transition
from symq.chains.domain import positive
from symq.chains.phases import split_by_draws
from symq.chains.solvers.birth_death.pieces import Order, split
from symq.errors import NoFormulaError
from symq.expressions.write.printing import to_text

MAX_PHASES = 16
MAX_CELLS = 64
Phase = tuple[sp.Expr, ...]


class Span(NamedTuple):
    """start <= n < stop."""

    start: sp.Expr
    stop: sp.Expr

    @property
    def single(self) -> bool:
        return bool(self.stop - self.start == 1)


class Cell(NamedTuple):
    phase: Phase
    spans: tuple[Span, ...]

    @property
    def single(self) -> bool:
        return all(span.single for span in self.spans)


@dataclass(frozen=True)
class Rule:
    """A move from a cell. Each new level is the old one or 0, plus a constant, plus draws.

    For the move of a `timer`, the rate is a chance. `targets` holds the cells in which it may land.
    With one level, a binomial draw may thin it first, so that each customer is `kept` with this chance.
    From a single state the new level may also be a draw that is cut off below, as max(X - 1, 0).
    """

    rate: sp.Expr
    levels: tuple[sp.Expr, ...]
    phase: Phase
    timer: int | None
    targets: tuple[Cell, ...] = ()
    kept: sp.Expr = sp.S.One


class Clocks(NamedTuple):
    set: frozenset[int]
    running: frozenset[int]


def levels_of(chain: Declaration) -> tuple[sp.Symbol, ...]:
    return tuple(v.symbol for v in chain.variables if not (v.high - v.low).is_Integer)


class Cells:
    """Raises `NoFormulaError` where the moves do not fall into such cells.

    The cells of a phase also end wherever one of its `cuts`, a comparison of a level, changes its truth.
    The `facts` are what is already taken of the order of the thresholds.
    """

    def __init__(
        self, chain: Declaration, cuts: Mapping[Phase, Sequence[sp.Basic]] = {}, facts: Sequence[sp.Expr] = ()
    ) -> None:
        self.chain, self.levels = chain, levels_of(chain)
        self.order = Order(facts or chain.size_facts, assuming=True)
        self._ranges = [Span(v.low, v.high + 1) for v in chain.variables if v.symbol in self.levels]
        self._lows, self._cuts = [span.start for span in self._ranges], cuts
        self._bounded = [v for v in chain.variables if v.symbol not in self.levels]
        self.names = tuple(v.symbol for v in self._bounded)
        if chain.unbounded not in ((), self.levels) or not all(v.low.is_Integer for v in self._bounded):
            raise NoFormulaError("the range of a bounded variable is symbolic")
        if not all(low.is_Integer and low >= 0 for low in self._lows):
            raise NoFormulaError("an unbounded variable must start from a whole number of at least 0")
        if sp.Mul(*(v.high - v.low + 1 for v in self._bounded)) > MAX_PHASES:
            raise NoFormulaError(f"the bounded variables have more than {MAX_PHASES} combinations of values")
        timed = ((i, replace(t.move, guard=t.running)) for i, t in enumerate(chain.timers))
        numbered = (*((None, t) for t in chain.transitions), *timed)
        self.moves = [(i, part) for i, t in numbered for part in split_by_draws(chain, t)]
        self.rules: dict[Cell, list[Rule]] = {}
        self.clocks: dict[Cell, Clocks] = {}
        self._partitions: dict[Phase, dict[Cell, sp.Tuple]] = {}
        first = {v.symbol: v.initial for v in chain.variables}
        start = [Span(first[n], first[n] + 1) for n in self.levels]
        waiting = self._meeting(tuple(first[name] for name in self.names), start)
        for cell in waiting:
            self.rules[cell] = self._rules(cell)
            waiting += {t: None for rule in self.rules[cell] for t in rule.targets if t not in waiting}
            if len(waiting) > MAX_CELLS:
                raise NoFormulaError(f"the moves follow more than {MAX_CELLS} different patterns")

    def fixed(self, cell: Cell) -> dict[sp.Symbol, sp.Expr]:
        """The variables that have one value throughout the cell."""
        singles = {n: span.start for n, span in zip(self.levels, cell.spans, strict=True) if span.single}
        return dict(zip(self.names, cell.phase, strict=True)) | singles

    def phase_at(self, state: Mapping[sp.Symbol, sp.Expr]) -> Phase:
        """The phase of a state that has numbers for its variables and for the sizes."""
        return tuple(state[name] for name in self.names)

    @property
    def assumed(self) -> list[sp.Basic]:
        """The order in which the thresholds were taken to lie."""
        return [condition.relation for condition in self.order.assumptions(self.chain.size_facts)]

    def conditions(self) -> list[Condition]:
        return [*self.positive_rates(), *self.order.assumptions(self.chain.size_facts)]

    def positive_rates(self) -> list[Condition]:
        rates = []
        for cell, rules in self.rules.items():
            first = {n: span.start for n, span in zip(self.levels, cell.spans, strict=True)}
            rates += [
                part for r in rules for part in (r.rate.xreplace(first), *map(r.rate.diff, self.levels))
            ]
            rates += [1 - rule.kept for rule in rules]
        found = [c for rate in dict.fromkeys(rates) if rate != 0 for c in positive(rate)]
        return [*dict.fromkeys(found)]

    def landing(self, cell: Cell, rule: Rule) -> list[Span]:
        """The spans within which the rule's new levels lie."""
        spans = []
        for n, span, level in zip(self.levels, cell.spans, rule.levels, strict=True):
            drawn = {x: law.support[0] for x, law in self.chain.draws if level.has(x)}
            first = span.start if rule.kept == 1 else sp.S.Zero
            low, high = (level.xreplace({n: end, **drawn}) for end in (first, span.stop - 1))
            spans.append(Span(low, sp.oo if drawn else high + 1))
        return spans

    def apart(self, one: Sequence[Span], other: Sequence[Span]) -> bool:
        knows = self.order.knows
        return any(knows(a.stop, b.start) or knows(b.stop, a.start) for a, b in zip(one, other, strict=True))

    def _meeting(self, phase: Phase, spans: Sequence[Span]) -> list[Cell]:
        ranges = zip(self._bounded, phase, strict=True)
        inside = all(value.is_Integer and v.low <= value <= v.high for v, value in ranges)
        for span, whole in zip(spans, self._ranges, strict=True):
            inside &= self.order.knows(whole.start, span.start) and self.order.knows(span.stop, whole.stop)
        if not inside:
            raise NoFormulaError(
                "a move may leave a variable's range, or sets a bounded variable by an unbounded one"
            )
        if phase not in self._partitions:
            self._partitions[phase] = dict(self._partition(phase))
        return [cell for cell in self._partitions[phase] if not self.apart(cell.spans, spans)]

    def _partition(self, phase: Phase) -> Iterator[tuple[Cell, sp.Tuple]]:
        """Each cell of a phase, with the formulas of the clocks' guards and of the moves there."""
        values, moves = dict(zip(self.names, phase, strict=True)), []
        for _, t in self.moves:
            new = (dict(t.updates).get(name, name) for name in (*self.levels, *self.names))
            off = t.guard.xreplace(values) == sp.false
            moves.append(sp.Tuple(sp.false) if off else sp.Tuple(t.guard, t.rate, *new).xreplace(values))
        clocks = sp.Tuple(*((t.move.guard, t.running) for t in self.chain.timers)).xreplace(values)
        rates = sp.Tuple(*(move[1:2] for move in moves))
        # A rate such as n*mu vanishes at the lowest level, where its move would leave the range.
        cuts = [n > low for n, low in zip(self.levels, self._lows, strict=True) if rates.has(n)]
        # So would a fall from a low level that the chain never has in this phase.
        least = {x: law.support[0] for x, law in self.chain.draws}
        for move in moves:
            falls = zip(self.levels, self._lows, (level.xreplace(least) for level in move[2:]), strict=False)
            cuts += [level >= low for n, low, level in falls if (level - n).is_Integer and level - n < 0]
            cuts += [x.xreplace(least) for x in move.atoms(sp.Max) if x.has(*least)]
            # A level that is set, as n = 1 when the server is idle, is often 0 before that.
            sets = zip(self.levels, self._lows, move[2:], strict=False) if len(self.levels) > 1 else ()
            cuts += [n > low for n, low, level in sets if not level.has(n)]
        parts: list[tuple[tuple[Span, ...], sp.Tuple]] = [
            ((), sp.Tuple(clocks, sp.Tuple(*moves), sp.Tuple(*cuts, *self._cuts.get(phase, ()))))
        ]
        for n, ends in zip(self.levels, self._ranges, strict=True):
            parts = [
                ((*spans, span), piece) for spans, whole in parts for span, piece in self._cut(whole, n, ends)
            ]
        return ((Cell(phase, spans), formulas) for spans, formulas in parts)

    def _cut(self, whole: sp.Tuple, n: sp.Symbol, ends: Span) -> Iterator[tuple[Span, sp.Tuple]]:
        """A switch that depends on another level or a draw is left for the other switches to settle."""
        others = {*self.levels, *dict(self.chain.draws)} - {n}
        for start, stop, piece in split(whole, n, *ends, self.order, moving=others):
            if not (length := stop - start).is_Integer:
                yield Span(start, stop), piece
            elif length > MAX_CELLS:
                raise NoFormulaError(f"the moves change at a value of {n} above {MAX_CELLS}")
            else:
                yield from (
                    (Span(start + k, start + k + 1), piece.xreplace({n: start + k})) for k in range(length)
                )

    def _rules(self, cell: Cell) -> list[Rule]:
        clocks, moves, _ = self._partitions[cell.phase][cell]
        if any(
            x not in (sp.true, sp.false) for x in (*(m[0] for m in moves), *(x for c in clocks for x in c))
        ):
            raise NoFormulaError("a guard does not settle as the unbounded variables grow")
        self.clocks[cell] = Clocks(*(frozenset(i for i, c in enumerate(clocks) if c[k]) for k in (0, 1)))
        rules, count = [], len(self.levels)
        starts = {n: span.start for n, span in zip(self.levels, cell.spans, strict=True)}
        for (timer, t), (guard, *rest) in zip(self.moves, moves, strict=True):
            if not guard or rest[0] == 0:
                continue
            levels = tuple(self.uncut(level, starts) for level in rest[1 : 1 + count])
            rule = self._thinned(cell, t, Rule(rest[0], levels, tuple(rest[1 + count :]), timer))
            self._require_plain(cell, t, rule)
            rules.append(replace(rule, targets=(*self._meeting(rule.phase, self.landing(cell, rule)),)))
        return rules

    def uncut(self, level: sp.Expr, starts: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """Without a cut-off as in max(n + X - 1, 0), if the least levels and draws do not meet it."""
        lowest = {**starts} | {x: law.support[0] for x, law in self.chain.draws}
        for atom in level.atoms(sp.Max):
            floor, *rest = sorted(atom.args, key=lambda part: not part.is_number)
            if len(rest) == 1 and floor.is_number and all(rest[0].diff(x) in (0, 1) for x in lowest):
                level = level.xreplace(
                    {atom: rest[0]} if self.order.knows(floor, rest[0].xreplace(lowest)) else {}
                )
        return level

    def _thinned(self, cell: Cell, t: Transition, rule: Rule) -> Rule:
        """With n, and the chance to be kept, in place of a draw X of binomial(n, p) or of n - X."""
        from symq.distributions import Binomial

        n, level, fixed = self.levels[0], rule.levels[0], self.fixed(cell)
        for x, law in self.chain.drawn_by(t) if len(self.levels) == 1 else ():
            if not isinstance(law, Binomial) or law.n != n or law.p.has(n):
                continue
            slope, chance = level.diff(x), law.p.xreplace(fixed)
            rest = level - (x if slope == 1 else n.xreplace(fixed) - x)
            if not rest.has(n, x):
                return replace(rule, levels=(n + rest,), kept=chance if slope == 1 else 1 - chance)
        return rule

    def _require_plain(self, cell: Cell, t: Transition, rule: Rule) -> None:
        draws = {x: law for x, law in self.chain.draws if sp.Tuple(*rule.levels).has(x)}
        for n, level in zip(self.levels, rule.levels, strict=True):
            cut_off = cell.single and len(self.levels) == 1 and cut_draw(level, draws) is not None
            slopes = () if cut_off else (level.diff(x) for x in (n, *draws))
            if level.has(*set(self.levels) - {n}) or any(slope not in (0, 1) for slope in slopes):
                raise NoFormulaError(f"{t.place}: {n} goes to {to_text(level)}, which is no plain jump")
        for x, law in draws.items():
            if law.free_symbols & set(self.chain.state) or not law.support[0].is_nonnegative:
                raise NoFormulaError(f"{t.place}: the draw {x} depends on the state, or may be negative")
        if any(rule.rate.diff(n).has(*self.levels) for n in self.levels):
            raise NoFormulaError(f"{t.place}: the rate {to_text(rule.rate)} is not linear in the state")


def cut_draw(level: sp.Expr, draws: Collection[sp.Symbol]) -> tuple[sp.Symbol, int] | None:
    """X and k, where the level is max(X - k, 0)."""
    if isinstance(level, sp.Max) and len(level.args) == 2 and 0 in level.args:
        fall, x = sp.Add(*level.args).as_coeff_Add()
        if x in draws and fall.is_Integer and -MAX_CELLS < fall < 0:
            return x, -int(fall)
    return None
