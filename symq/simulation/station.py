"""Simulating one station that serves in order of arrival: G/G/c/K, with finite sources and abandonment."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from symq.errors import LimitError
from symq.simulation import station_loop as loop
from symq.simulation.batches import ROUNDING, Simulator, Totals, ratio
from symq.simulation.draws import draw_table

if TYPE_CHECKING:
    from symq.distributions import Distribution

MAX_SOURCES = 10**7
MAX_TABLE = 2**23

_ESTIMATES: dict[str, Callable[[Totals], Any]] = {
    "p0": ratio(loop.EMPTY, loop.TIME),
    "L": ratio(loop.IN_SYSTEM, loop.TIME),
    "Lq": ratio(loop.WAIT, loop.TIME),
    "W": ratio(loop.SOJOURN, loop.ADMITTED),
    "Wq": ratio(loop.WAIT, loop.ADMITTED),
    "blocking": lambda totals: 1 - totals[loop.ADMITTED] / totals[loop.ARRIVED],
    "p_wait": ratio(loop.DELAYED, loop.ADMITTED),
    "p_abandon": ratio(loop.ABANDONED, loop.ADMITTED),
    "throughput": lambda totals: (totals[loop.ADMITTED] - totals[loop.ABANDONED]) / totals[loop.TIME],
    "load": ratio(loop.OFFERED, loop.TIME),
    "busy_period": ratio(loop.BUSY, loop.PERIODS),
    "reward": ratio(loop.REWARD, loop.TIME),
}
_OF_STATISTIC = {
    "Wq": ratio(loop.WAIT_STATISTIC, loop.ADMITTED),
    "W": ratio(loop.SOJOURN_STATISTIC, loop.ADMITTED),
    "busy_period": ratio(loop.BUSY_STATISTIC, loop.PERIODS),
}


def station_simulator(
    arrival: Distribution,
    service: Distribution,
    servers: Any,
    room: Any,
    measure: str,
    *,
    sources: int | None = None,
    patience: Distribution | None = None,
    statistic: tuple[str, float] | None = None,
    reward: Callable[[Totals], Totals] | None = None,
) -> Simulator:
    """`arrival` is the time between arrivals or, with `sources`, the time that each source stays away.

    `servers` and `room`, which counts those in service, may be infinite. `measure` is a usual name, such as
    "blocking". A `statistic` such as ("tail", t) replaces the mean of "Wq", "W" or "busy_period".
    The measure "reward" is the time average of `reward`, a function of an array of numbers in the system.
    """
    if sources and sources > MAX_SOURCES:
        raise LimitError(f"a simulation is limited to {MAX_SOURCES:,} sources")
    servers, room = float(servers), min(float(room), float(sources or math.inf))
    present = min(room, (sources or 1) * float(service.mean / arrival.mean))
    longest = min(room, MAX_TABLE, 2**17 + 4 * present)
    rewards = np.zeros(0) if reward is None else np.array(reward(np.arange(int(longest) + 1.0)), dtype=float)
    times = [arrival, service, *([patience] if patience else [])]
    kind, at = statistic or (None, 0)
    run = partial(
        loop.run_station,
        draw_table(times),
        servers,
        room,
        int(sources or 0),
        loop.STATISTICS.index(kind),
        float(at),
        rewards,
        ROUNDING * any(time.has_atoms for time in times),
    )
    if measure == "utilisation":
        estimate = partial(_utilisation, servers)
    else:
        estimate = (_OF_STATISTIC if statistic else _ESTIMATES)[measure]  # type: ignore[assignment]
    # The station starts empty, so a run must be long beside the number that it comes to hold.
    return Simulator(run, estimate, int(min(max(1e6, 300 * present), 3e7)))


def _utilisation(servers: float, totals: Totals) -> float:
    return totals[loop.WORK] / totals[loop.TIME] / servers
