"""Held-out simulations of a stockroom and of a production line."""

from functools import cache

import numpy as np
from scipy import special, stats

import vrmc
from benchmarks.race.held_out.answers import known
from vrmc.core.types import Array
from vrmc.problems.field.records import FieldIntegral

_WEEKS, _DEMAND, _REORDER_AT, _ORDER_UP_TO = 26, 10.0, 12.0, 45.0
_ORDER_COST, _BACKLOG_COST = 60.0, 9.0  # in units of the cost of holding one item for a week
_JOB_MEANS = np.array([[4.0, 6, 3], [2, 5, 4], [5, 7, 2], [3, 4, 6], [6, 5, 3], [4, 3, 2]])


def inventory_cost(u: Array) -> Array:
    """The mean weekly cost of an (s, S) policy over half a year, with exponential demand."""
    stock, cost = np.full(len(u), _ORDER_UP_TO), np.zeros(len(u))
    for demand in -_DEMAND * np.log1p(-u.T):
        stock = stock - demand
        orders = stock < _REORDER_AT
        cost += np.maximum(stock, -_BACKLOG_COST * stock) + _ORDER_COST * orders
        stock = np.where(orders, _ORDER_UP_TO, stock)
    return cost / _WEEKS


def flow_shop(u: Array) -> Array:
    """The makespan of six jobs that pass three machines in order, with exponential times."""
    times = -_JOB_MEANS * np.log1p(-u).reshape(len(u), *_JOB_MEANS.shape)
    free = np.zeros((_JOB_MEANS.shape[1] + 1, len(u)))  # row 0 releases every job at time 0
    for job, machine in np.ndindex(_JOB_MEANS.shape):
        free[machine + 1] = np.maximum(free[machine], free[machine + 1]) + times[:, job, machine]
    return free[-1]


def _inventory_cost() -> float:
    """Orders are renewals. The demand that passes S - s does so by an exponential amount."""
    gap, ages = (_ORDER_UP_TO - _REORDER_AT) / _DEMAND, np.arange(1, _WEEKS + 1)
    ends = stats.poisson.pmf(ages - 1, gap)
    backlog = _DEMAND * np.exp(-_REORDER_AT / _DEMAND)
    last_week = _ORDER_COST + _REORDER_AT - _DEMAND + (1 + _BACKLOG_COST) * backlog
    held = _ORDER_UP_TO * special.gammainc(ages, gap) - _DEMAND * ages * special.gammainc(
        ages + 1, gap
    )
    starts = np.ones(1)  # the chance that a cycle starts in each week, latest first
    for week in range(1, _WEEKS):
        starts = np.r_[starts @ ends[:week], starts]
    return starts @ np.cumsum(held + ends * last_week) / _WEEKS


@cache
def _time_left(done: tuple[int, ...]) -> float:
    """The mean time to empty the flow shop, given how many jobs each machine has finished."""
    arrived = (len(_JOB_MEANS), *done)
    rates = {m: 1 / _JOB_MEANS[jobs, m] for m, jobs in enumerate(done) if jobs < arrived[m]}
    if not rates:
        return 0.0
    later = sum(
        rate * _time_left((*done[:m], done[m] + 1, *done[m + 1 :])) for m, rate in rates.items()
    )
    return (1 + later) / sum(rates.values())


def problems() -> list[FieldIntegral]:
    cube, error = vrmc.Uniform, 1e-12
    return [
        known(inventory_cost, cube(_WEEKS), _inventory_cost(), error, "a renewal recursion"),
        known(flow_shop, cube(_JOB_MEANS.size), _time_left((0, 0, 0)), error, "a Markov chain"),
    ]
