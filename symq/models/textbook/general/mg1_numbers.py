"""Values of M/G/1's distributions where they have no short closed form, and a second route."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp
from flint import arb, arb_mat

from symq.algebra.derivation.steps import Steps
from symq.chains.solvers.birth_death.pieces import Order, split
from symq.distributions import Deterministic, Distribution
from symq.distributions.continuous import GammaFamily
from symq.errors import LimitError, NoFormulaError
from symq.models.measures.arithmetic import apply
from symq.models.textbook.general.mg1_chain import Account, present
from symq.models.textbook.general.phph1 import ladder_law
from symq.models.textbook.laws import S
from symq.models.textbook.station import Law, n
from symq.numerics.evaluate.balls import value_at
from symq.numerics.results import Inexact, Number
from symq.numerics.series import taylor_coefficients
from symq.numerics.special import rational
from symq.precision import precision

if TYPE_CHECKING:
    from symq.models.textbook.general.mg1 import MG1

MAX_PHASES = 100
MAX_STATES = 3000
MAX_SERVICES = 2000  # Erlang's sum alternates, so its length costs precision too


def distribution_function(queue: MG1, law: Law) -> Number:
    """The tail or the cdf by the best route at hand."""
    service = queue.system()["service"]
    queue.need_values(law.at)
    if isinstance(service, Deterministic) and law.at <= MAX_SERVICES * service.mean:
        return value_at(queue.derive_law(law).result)
    if (form := _phases(service)) is None:
        return numeric_law(queue, law)
    if law.at == 0 and law.time == "Wq":
        tail = value_at(queue.arrival_rate * queue.mean_service)
    elif law.at == 0:
        tail = value_at(1 - (1 - queue.arrival_rate * queue.mean_service) * (1 - sum(form[0])))
    else:
        tail = _phase_type_tail(form[0], form[1], queue.arrival_rate, law)
    return tail if law.kind == "tail" else 1 - tail


def _phase_type_tail(alpha: sp.Matrix, moves: sp.Matrix, rate: sp.Expr, law: Law) -> arb:
    """The wait is a geometric number of residual services, so it is of phase type too.

    One's own service may be put first, which makes the time in the system the same chain from another start.
    """
    start, generator = (arb_mat(m.rows, m.cols, [arb(value_at(x)) for x in m]) for m in (alpha, moves))
    ones = arb_mat(moves.rows, 1, [1] * moves.rows)
    ladder = -arb(value_at(rate)) * start * generator.inv(nonstop=True)
    whole = generator - generator * ones * ladder
    first = ladder if law.time == "Wq" else start + (1 - (start * ones)[0, 0]) * ladder
    return (first * (whole * arb(value_at(law.at))).exp() * ones)[0, 0]


def count(queue: MG1, reward: sp.Expr) -> Number:
    """A reward is one formula from some state on. Its mean is that formula's, corrected in those before."""
    pieces = split(reward, n, sp.S.Zero, sp.oo, Order(assuming=True))
    queue.need_values(*(piece.start for piece in pieces))
    start, _, final = pieces[-1]
    if start > MAX_STATES:
        raise LimitError(f"M/G/1 gives the probabilities of the states below {MAX_STATES}")
    excess = [(value - final).xreplace({n: sp.S(k)}) for a, b, value in pieces[:-1] for k in range(a, b)]
    if any(x.has(sp.nan, sp.zoo) for x in excess):
        return queue.numeric_count(reward)
    try:
        formula = queue.derive_count(sp.Dummy(), final if start > 1 else reward).result
    except NoFormulaError:
        return queue.numeric_count(reward)
    queue.need_values(formula)
    if start <= 1:
        return value_at(formula)
    queue.system()
    steps, z = Steps(), sp.Dummy()
    transform = Account(queue, steps).transform("W").xreplace({S: queue.arrival_rate * (1 - z)})
    series = taylor_coefficients(transform, z, len(excess))
    return sum((value_at(x) * p for x, p in zip(excess, series, strict=True)), value_at(formula))


def witness(queue: MG1, law: Law) -> Number:
    """A moment or a transform by ladder heights. Only where they fail is Little's law used a second time."""
    times = queue.system()
    if (form := _phases(times["service"])) is not None:
        return ladder_law(times["arrival"].phase_type(), form, queue, law)
    if law.kind == "moment":
        return numeric_law(queue, law)
    if (z := 1 - law.at / queue.arrival_rate) < -1:
        raise LimitError("the embedded chain gives the transform only up to twice the arrival rate")
    return queue.numeric_count(z ** present(law.time))


def _phases(service: Distribution) -> tuple[sp.Matrix, sp.Matrix] | None:
    large = isinstance(service, GammaFamily) and service.shape > MAX_PHASES
    form = None if large else service.phase_type()
    return form if form is not None and form[1].rows <= MAX_PHASES else None


def numeric_law(queue: MG1, law: Law) -> Number:
    from symq.numerics.markov.embedded import renewal_tail

    service, mean = queue.system()["service"], sp.Dummy()
    if law.kind == "moment":
        # The factorial moments of the number present are those of the time, in units of 1/lambda.
        found = queue.numeric_count(sp.Mul(*(present(law.time) - i for i in range(law.at))))
        return apply(mean / queue.arrival_rate**law.at, {mean: found})
    x = sp.Dummy(nonnegative=True)
    excess = queue.arrival_rate * service.mean * (1 - service.equilibrium().cdf(x))
    cdf = service.cdf(x) if law.time == "W" else None
    with precision(200):
        tail = renewal_tail(
            lambda at: float(value_at(excess, {x: rational(at)})),
            queue.float_of(law.at),
            None if cdf is None else lambda at: float(value_at(cdf, {x: rational(at)})),
        )
    return tail if law.kind == "tail" else Inexact(1 - tail.value, tail.error + 2e-16)
