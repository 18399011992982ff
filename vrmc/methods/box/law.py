"""A law on a box with infinite limits, whose coordinates are independent.

A half-line is first opened into a whole line by a logarithm. On that line the law is a mixture
with a normal and a Cauchy part at each peak: the first is efficient, and the second keeps the
weights bounded for any f that falls as fast as 1/x². On a half-line a logistic part replaces
the normal one, since an f that is not 0 at the end falls only as exp(y) towards it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from vrmc.core.distributions import Distribution, inside_unit_interval, two_sided_quantile
from vrmc.core.types import Array

FARTHEST_LOG = 230.0  # a half-line is followed from 10⁻¹⁰⁰ to 10¹⁰⁰, where x³ is still finite
_SCORES = np.linspace(-8.5, 8.5, 341)  # of a part's quantiles, which start Newton's method
_LOGISTIC_RATE = 4 / np.sqrt(2 * np.pi)  # which gives it the standard normal's height
_NEWTON_STEPS = 3  # each doubles the correct digits of the table's guess


@dataclass(frozen=True)
class Limits:
    """The ordered limits of a box, and the map x(y) that opens its half-lines."""

    low: Array
    high: Array

    @cached_property
    def is_open(self) -> Any:
        return np.isinf(self.high - self.low)

    @cached_property
    def is_half(self) -> Any:
        return np.isinf(self.low) != np.isinf(self.high)

    def points(self, y: Array) -> Array:
        end, side = self._ends
        gaps = np.exp(np.clip(y, self.nearest, FARTHEST_LOG))
        return np.where(self.is_half, end + side * gaps, y)

    @cached_property
    def nearest(self) -> Array:
        """The least y of each half-line. Nearer to the end than this, x would round onto it."""
        return np.asarray(np.maximum(np.log(np.spacing(np.abs(self._ends[0]))), -FARTHEST_LOG))

    def is_clipped(self, x: Array) -> Any:
        """Whether points lie where a half-line is cut off, and so stand for all that is beyond."""
        near, far = self.opened(self.points(np.array([[-np.inf], [np.inf]])))
        y = self.opened(x)
        return (self.is_half & ((y <= near) | (y >= far))).any(axis=1)

    def opened(self, x: Array) -> Array:
        end, side = self._ends
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_half, np.log(side * (x - end)), x)

    def log_slope(self, y: Array) -> Array:
        """The logarithm of the volume of x for a unit of y."""
        return np.asarray(y[:, self.is_half].sum(axis=1))

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        end = np.where(np.isinf(self.low), self.high, self.low)
        return np.where(self.is_half, end, 0.0), np.where(np.isinf(self.low), -1.0, 1.0)


@dataclass(frozen=True)
class LineMixture:
    """Equal shares at `centres`, each normal or logistic but for a `heavy` share of Cauchy."""

    centres: Array
    scales: Array
    heavy: float
    is_logistic: bool = False

    def density(self, y: Array) -> Array:
        t = self._standardised(y)
        if self.is_logistic:
            odds = np.exp(-_LOGISTIC_RATE * np.abs(t))
            light = _LOGISTIC_RATE * odds / (1 + odds) ** 2
        else:
            light = np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)
        cauchy = 1 / np.pi / (1 + t**2)
        return np.asarray((light + self.heavy * (cauchy - light)) @ (1 / self.scales)) / len(self)

    def quantile(self, u: Array) -> Array:
        side = np.where(u < 0.5, 1.0, -1.0)  # Each tail is measured from its own end.
        y = self._table(special.ndtri(u))
        for _ in range(_NEWTON_STEPS):
            y = y - side * (self._tail(y, side) - np.minimum(u, 1 - u)) / self.density(y)
        return np.asarray(y)

    def __len__(self) -> int:
        return len(self.centres)

    def _standardised(self, y: Array) -> Array:
        return (y[:, None] - self.centres) / self.scales

    def _tail(self, y: Array, side: Array) -> Array:
        t = side[:, None] * self._standardised(y)
        light = special.expit(_LOGISTIC_RATE * t) if self.is_logistic else special.ndtr(t)
        cauchy = np.arctan2(1, -t) / np.pi
        return np.asarray((light + self.heavy * (cauchy - light)).mean(axis=1))

    @cached_property
    def _table(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        offsets = np.r_[_SCORES, np.sinh(5 * _SCORES)]
        y = np.unique(self.centres + self.scales * offsets[:, None])
        below, above = self._tail(y, np.ones(len(y))), self._tail(y, -np.ones(len(y)))
        z = np.maximum.accumulate(two_sided_quantile(below, above))
        z, first = np.unique(z, return_index=True)
        return PchipInterpolator(z, y[first])


class BoxLaw(Distribution):
    """Uniform between finite limits, and a `LineMixture` for each of the other coordinates."""

    def __init__(self, limits: Limits, lines: dict[int, LineMixture]) -> None:
        self.dim, self.limits, self.lines = len(limits.low), limits, lines
        self._start = np.where(limits.is_open, 0.0, limits.low)
        self._sides = np.where(limits.is_open, 1.0, limits.high - limits.low)

    def from_uniform(self, u: Array) -> Array:
        y = self._start + self._sides * u
        for j, line in self.lines.items():
            y[:, j] = line.quantile(np.maximum(inside_unit_interval(u[:, j]), 2.0**-53))
        return self.limits.points(y)

    def log_density(self, x: Array) -> Array:
        y = self.limits.opened(x)
        with np.errstate(all="ignore"):
            logs = sum(np.log(line.density(y[:, j])) for j, line in self.lines.items())
            logs = logs - self.limits.log_slope(y) - np.log(self._sides).sum()
        inside = ((x >= self.limits.low) & (x <= self.limits.high)).all(axis=1)
        return np.where(inside & ~np.isnan(logs), logs, -np.inf)

    def __repr__(self) -> str:
        return "a law around the peaks of f"
