"""The compiled loop of a station.

Service is in order of arrival, so a customer's whole stay is known when it arrives: it starts when the first
server is free, unless its patience ends sooner. Three heaps of times are all the state there is.
Moments that differ by less than the share `rounding` of the time so far are one, and a departure comes first.
"""

import math
from heapq import heappop, heappush, heapreplace

import numpy as np

from symq.jit import jit
from symq.simulation.batches import Totals
from symq.simulation.draws import Laws, draw

# The columns of a batch's totals.
TIME, IN_SYSTEM, EMPTY, REWARD, ARRIVED, ADMITTED, DELAYED, ABANDONED, OFFERED, WORK = range(10)
WAIT, SOJOURN, BUSY, PERIODS, WAIT_STATISTIC, SOJOURN_STATISTIC, BUSY_STATISTIC = range(10, 17)
COLUMNS = 17
STATISTICS = (None, "tail", "cdf", "transform", "moment", "answered")

_ARRIVAL, _SERVICE, _PATIENCE = range(3)
_TAIL, _CDF, _TRANSFORM, _ANSWERED = map(STATISTICS.index, ("tail", "cdf", "transform", "answered"))


@jit
def run_station(
    laws: Laws,
    servers: float,
    room: float,
    sources: int,
    kind: int,
    at: float,
    rewards: Totals,
    rounding: float,
    rng: np.random.Generator,
    batches: int,
    size: int,
) -> Totals:
    totals = np.zeros((batches, COLUMNS))
    # An infinite time at the bottom of each heap saves testing for an empty one.
    arrivals, departures, free = [math.inf], [math.inf], [math.inf]
    for _ in range(max(sources, 1)):
        heappush(arrivals, draw(rng, laws, _ARRIVAL))
    now = period_start = 0.0
    for batch in range(batches):
        row = totals[batch]
        while row[ARRIVED] < size:
            slack = rounding * now
            present, leaving = len(departures) - 1, departures[0] <= arrivals[0] + slack
            time = heappop(departures) if leaving else heappop(arrivals)
            _pass_time(row, time - now, present, rewards)
            now = time
            if leaving:
                if present == 1:
                    row[PERIODS] += 1
                    _observe(row, BUSY, BUSY_STATISTIC, now - period_start, kind, at, slack)
                if sources:
                    heappush(arrivals, now + draw(rng, laws, _ARRIVAL))
                continue
            service = draw(rng, laws, _SERVICE)
            row[ARRIVED] += 1
            row[OFFERED] += service
            if not sources or present >= room:
                heappush(arrivals, now + draw(rng, laws, _ARRIVAL))
            if present >= room:
                continue
            if present == 0:
                period_start = now
            while free[0] <= now + slack:
                heappop(free)
            wait = free[0] - now if len(free) > servers else 0.0
            patience = draw(rng, laws, _PATIENCE) if wait > 0 and len(laws.table) > _PATIENCE else math.inf
            row[ADMITTED] += 1
            row[DELAYED] += wait > 0
            if patience < wait - slack:
                row[ABANDONED] += 1
                wait, service = patience, 0.0
            else:
                row[WORK] += service
                row[WAIT_STATISTIC] += kind == _ANSWERED and wait <= at + slack
                if wait > 0:
                    heapreplace(free, now + wait + service)
                else:
                    heappush(free, now + wait + service)
            heappush(departures, now + wait + service)
            _observe(row, WAIT, WAIT_STATISTIC, wait, kind, at, slack)
            _observe(row, SOJOURN, SOJOURN_STATISTIC, wait + service, kind, at, slack)
    return totals


@jit(inline="always")
def _pass_time(row: Totals, span: float, present: int, rewards: Totals) -> None:
    row[TIME] += span
    row[IN_SYSTEM] += span * present
    if present == 0:
        row[EMPTY] += span
    if len(rewards):
        row[REWARD] += span * (rewards[present] if present < len(rewards) else math.nan)


@jit(inline="always")
def _observe(
    row: Totals, total: int, statistic: int, time: float, kind: int, at: float, slack: float
) -> None:
    row[total] += time
    if kind in (_TAIL, _CDF):
        row[statistic] += (time > at + slack) == (kind == _TAIL)
    elif kind and kind != _ANSWERED:
        row[statistic] += math.exp(-at * time) if kind == _TRANSFORM else time**at
