"""Solving `function(x) = target` when nothing else is symbolic: a bracketed root, or the smallest count.

The *gap* is the function less the target. A *bracket* is two values tried between which the gap changes its
sign. For a real unknown, values are tried on a *grid* that spreads from 1 toward both ends of the range, and
closes in on each *edge* beyond which the model admits no value. A search that finds nothing shows nothing,
so it says only how far it went.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import count, takewhile
from statistics import median

from flint import arb, ctx, fmpq

from symq.deadline import OutOfTime, within
from symq.errors import NoSolutionError, UndefinedError
from symq.numerics.digits import as_ball, as_estimate, decimal
from symq.numerics.results import Computed, Inexact, Number
from symq.numerics.roots import refine
from symq.numerics.special import Real, midpoint, sign

MAX_COUNT = 10**12
ALL_TRIED = 64  # an answer this near the first count is confirmed by trying every smaller one
_TURNS = 11  # doublings within which a measure that leaves the target is watched for its return
_POWERS = (*range(1, 9), 10, 12, 16, 20, 26, 32, 40, 50, 64, 100)  # the grid holds 2 to these powers
_EDGE_STEPS = 64  # halvings toward an edge
_CLIMB_STEPS = 60  # steps toward a turning point
_TOUCH = 10**12  # a turning point touches the target if the gap is this many times smaller
_PROPORTION = 10**15
_JUMP = 1000  # at a root the gap is this many times smaller than its change across the bracket
# A value far out is given up once it takes this many times as long as a usual one, and over a second.
_SLOW, _USUAL = 50, 5


@dataclass
class Search:
    """`function` gives None at a value that the model does not admit, such as an unstable one."""

    function: Callable[[fmpq], Number | None]
    target: Real
    measure: str
    unknown: str
    seen: dict[fmpq, Number | None] = field(default_factory=dict)
    touched: fmpq | None = None  # a turning point at which the measure all but equals the target
    slow: set[fmpq] = field(default_factory=set)  # values that were given up
    _seconds: list[float] = field(default_factory=list)

    def probe(self, x: fmpq | int) -> Real | None:
        """Like `at`, for a value far out that the search can do without. None lies beyond a slow one."""
        x, known = fmpq(x), [y for y, value in self.seen.items() if value is not None]
        if len(self._seconds) < _USUAL or not known or min(known) <= x <= max(known):
            return self.at(x)
        if x not in self.seen and not any(x < y < min(known) or max(known) < y < x for y in self.slow):
            try:
                return within(max(1.0, _SLOW * median(self._seconds)), partial(self.at, x))
            except OutOfTime:
                self.slow.add(x)
        return None if x not in self.seen else self.at(x)

    def at(self, x: fmpq | int) -> Real | None:
        x = fmpq(x)
        if x not in self.seen:
            start = time.monotonic()
            self.seen[x] = self.function(x)
            self._seconds += [time.monotonic() - start] * (self.seen[x] is not None)
        value = self.seen[x]
        return None if value is None else as_ball(value)

    def gap(self, x: fmpq | int) -> Real:
        value = self.at(x)
        if value is None:
            raise NoSolutionError(f"{self.measure} has no value at {self.unknown} = {decimal(fmpq(x))}")
        return value - self.target

    @property
    def estimated(self) -> bool:
        return any(isinstance(value, Inexact) for value in self.seen.values())

    def climb(self, whole: bool = False) -> None:
        """Close in on each turn toward the target, whose tip may pass it between the points tried."""
        points = sorted(self.seen)
        for a, b, c in zip(points, points[1:], points[2:], strict=False):
            if any(self.at(x) is None for x in (a, b, c)) or not (side := sign(self.gap(b))):
                continue
            if any(self._rise(b, x) != side for x in (a, c)):
                continue
            for _ in range(_CLIMB_STEPS):
                x = (a + b) / 2 if b - a > c - b else (b + c) / 2
                x = fmpq(x.floor()) if whole else x
                if x in (a, b) or self.at(x) is None or sign(self.gap(x)) != side:
                    break
                if self._rise(x, b) == side:
                    a, b, c = (a, x, b) if x < b else (b, x, c)
                else:
                    a, c = (x, c) if x < b else (a, x)
            if not whole and abs(self.gap(b)) * _TOUCH < abs(self.target):
                self.touched = b

    def _rise(self, a: fmpq, b: fmpq) -> int | None:
        return sign(as_ball(self.seen[b]) - as_ball(self.seen[a]))  # type: ignore[arg-type]

    @property
    def reach(self) -> str:
        """How far the search went."""
        known = [x for x, value in self.seen.items() if value is not None]
        span = (
            f"{len(known)} values of {self.unknown} from {decimal(min(known), 3)} to {decimal(max(known), 3)}"
        )
        return span + (", beyond which they take too long" if self.slow else "")

    def unreachable(self, limit: str = "") -> NoSolutionError:
        values = [arb(value).mid() for x in self.seen if (value := self.at(x)) is not None]
        if not values:
            return NoSolutionError(f"the model admits none of the values of {self.unknown} that were tried")
        goal = f"{self.measure} = {decimal(self.target, 15)}"
        if self.touched is not None:
            place = f"{self.unknown} = {decimal(self.touched)}"
            return NoSolutionError(f"{goal} is at most touched, near {place}; no change of sign shows a root")
        least, most = (_limit(end, abs(values[0])) for end in (min(values), max(values)))
        if least < self.target < min(values) or max(values) < self.target < most:
            advice = "a symbol as the target may give a closed form"
            return NoSolutionError(f"{goal} is beyond the search: it tried {self.reach}; {advice}")
        return NoSolutionError(
            f"no {self.unknown} was found that gives {goal}: the search tried {self.reach}, and "
            f"{self.measure} seems to stay between {_shown(least)} and {_shown(most)}{limit}"
        )


def _limit(end: arb, usual: arb) -> arb:
    """A value out of all proportion to a usual one is taken to run on to 0 or to infinity."""
    if abs(end) * _PROPORTION < min(1, usual):
        return arb(0)
    return end * arb("inf") if abs(end) > _PROPORTION * max(1, usual) else end


def _shown(limit: arb) -> str:
    return decimal(midpoint(limit)) if limit.is_finite() else "-infinity" if limit < 0 else "infinity"


def real_root(
    search: Search, low: fmpq | None, high: fmpq | None, ends: list[fmpq], thorough: bool
) -> Computed:
    """The least root that a change of sign shows. A `thorough` search goes on, to warn of others."""
    brackets: list[tuple[fmpq, fmpq]] = []
    for x in _grid(search, low, high, ends):
        search.probe(x)
        if not thorough and (brackets := _brackets(search)):
            break
    if thorough or not brackets:
        search.climb()
    if not (brackets := _brackets(search)):
        raise search.unreachable()
    left, right = brackets[0]
    level = list(
        takewhile(lambda x: search.at(x) == search.target, sorted(x for x in search.seen if x >= left))
    )
    if len(level) > 1 and search.at((4 * level[0] + 3 * level[1]) / 7) == search.target:
        raise NoSolutionError(
            f"no single {search.unknown} is the answer: {search.measure} equals the target at every value "
            f"tried from {decimal(level[0])} to {decimal(level[-1])}"
        )
    root = left if left == right else refine(search.gap, left, right)
    # A sign also changes across a pole or a jump, where the gap does not shrink.
    if left != right and abs(search.gap(midpoint(root))) > abs(search.gap(left) - search.gap(right)) / _JUMP:
        raise NoSolutionError(f"{search.measure} jumps past the target at {search.unknown} = {decimal(root)}")
    others = [
        f"at {decimal(a)}" if a == b else f"between {decimal(a)} and {decimal(b)}" for a, b in brackets[1:4]
    ]
    warnings = [f"this is the least root found; another lies {place}" for place in others]
    if any(x < left for x in search.slow):
        warnings.append(f"a smaller root may have been missed: the search tried {search.reach}")
    return Computed(as_estimate(root) if search.estimated else root, tuple(warnings))


def _grid(search: Search, low: fmpq | None, high: fmpq | None, ends: list[fmpq]) -> Iterator[fmpq]:
    """From the middle outward, and toward each edge of the values that the model admits."""
    yield from ends
    edges = 0
    for u in (fmpq(2) ** (s * power) for power in (0, *_POWERS) for s in (1, -1)):
        if low is None:
            yield from (u, fmpq(0), -u) if high is None else (high - u,)
        else:
            yield low + u if high is None else (low + high * u) / (1 + u)
        # Values at an edge, such as a load of 1, are the dearest, so it is approached slowly at first.
        halvings = 1 if fmpq(1, 64) <= u <= 64 else _EDGE_STEPS
        points = sorted(search.seen)
        for a, b in zip(points, points[1:], strict=False):
            allowed = min(edges + halvings, 3 * _EDGE_STEPS)
            while (search.at(a) is None) != (search.at(b) is None) and edges < allowed:
                # The grid itself closes in on an edge at 0.
                if a * b == 0 or abs(b - a) < abs(b) / 2**_EDGE_STEPS:
                    break
                middle, edges = (a + b) / 2, edges + 1
                yield middle
                a, b = (middle, b) if (search.at(middle) is None) == (search.at(a) is None) else (a, middle)


def _brackets(search: Search) -> list[tuple[fmpq, fmpq]]:
    found, last = [], None
    for x in sorted(search.seen):
        side = None if search.at(x) is None else sign(search.gap(x))
        if side == 0:
            found.append((x, x))
        elif side and last and last[1] == -side:
            found.append((last[0], x))
        if side is not None or search.at(x) is None:
            last = (x, side)
    return found


def smallest_count(search: Search, low: int, high: int | None) -> Computed:
    """The smallest count at which the measure has come to the target, from the side where it starts."""
    top = MAX_COUNT if high is None else high
    first = _first(lambda n: search.at(n) is not None, low, top)
    if first is None:
        raise search.unreachable()
    # A measure may be flat to all the digits in use for a long way, as a probability next to 1 is.
    probes = takewhile(lambda n: n <= top and not search.slow, (first + 2**k for k in count()))
    slopes = (sign(search.gap(n) - search.gap(first)) for n in probes if search.probe(n) is not None)
    slope = next(filter(None, slopes), None)
    limit = f"; a count is limited to 10^{len(str(MAX_COUNT)) - 1}" if high is None else ""
    if slope is None and sign(search.gap(first)) != 0:
        raise search.unreachable()
    if slope is not None and sign(search.gap(first)) == slope:
        # The first count is past the target already, unless the measure turns and comes to it later.
        later = takewhile(lambda n: n <= top and not search.slow, (first + 2**k for k in range(_TURNS)))
        slope *= (
            -1 if any(search.probe(n) is not None and sign(search.gap(n)) == -slope for n in later) else 1
        )

    def settled(n: int) -> bool:
        if search.at(n) is None:
            return True
        if (side := sign(search.gap(n))) is None:
            raise _tie(search, n)
        return side in (0, slope)

    answer = _first(settled, first, top)
    if answer is None or search.at(answer) is None:
        search.climb(whole=True)
        met = (int(n.p) for n in sorted(search.seen) if search.at(n) is not None and settled(int(n.p)))
        answer = _first(settled, first, next(met, top))
    if answer is None or search.at(answer) is None:
        raise search.unreachable(limit if search.seen.get(fmpq(top)) is not None else "")
    values = [search.at(n) for n in sorted(search.seen) if n <= answer and search.at(n) is not None]
    steady = all(sign(b - a) != -(slope or 0) for a, b in zip(values, values[1:], strict=False))  # type: ignore[operator]
    details = {"meets": f"{search.measure} {'>=' if slope == 1 else '<='} {decimal(search.target, 15)}"}
    all_tried = answer - first <= ALL_TRIED or not steady
    if all_tried:
        answer = next(n for n in range(first, answer + 1) if settled(n))
    else:
        details["smallest"] = f"{answer - 1} fails, and {search.measure} is monotone over the counts tried"
    details["reached"] = decimal(search.at(answer))
    # A bisection cannot see a dip between the counts that it tried.
    certain = all_tried and not search.estimated
    return Computed(fmpq(answer) if certain else Inexact(arb(answer), 0.0), details=details)


def _tie(search: Search, n: int) -> Exception:
    place = f"{search.measure} at {search.unknown} = {n}"
    return UndefinedError(
        f"{place} cannot be told from the target at {ctx.prec} bits; it may only tend to it, "
        "or more digits may tell"
    )


def _first(test: Callable[[int], bool], low: int, high: int) -> int | None:
    """The first integer that passes a test which, once passed, stays passed: doubling, then halving."""
    failed, step = low - 1, 1
    while not test(passed := min(failed + step, high)):
        if passed == high:
            return None
        failed, step = passed, 2 * step
    while passed - failed > 1:
        middle = (failed + passed) // 2
        failed, passed = (failed, middle) if test(middle) else (middle, passed)
    return passed
