"""A tilted law that can be sampled, by inverting its table (chapter 8)."""

import numpy as np
from scipy import special

from vrmc.core.distributions import NORMAL_REACH, SMALLEST_TAIL, Distribution, two_sided_quantile
from vrmc.core.normal_quantile import normal_quantile
from vrmc.core.types import Array
from vrmc.methods.tilting.continuous import Quadrature
from vrmc.methods.tilting.family import TiltFamily
from vrmc.methods.tilting.table import Table

_CELLS = 2**15  # of the table of quantiles, which then fits in the cache


class Tilted(Distribution):
    """`dim` independent coordinates with density exp(tilt y - Λ(tilt)) h(y).

    Attributes
    ----------
    tilt, mean, std : float
        The tilt, and the mean and standard deviation of one coordinate.
    """

    latent = "normal"

    def __init__(self, family: TiltFamily, tilt: float, table: Table, dim: int) -> None:
        self.dim, self.tilt, self.mean, self.std = dim, tilt, table.mean, table.std
        self._summand, self._log_total = family.summand, table.log_total
        if isinstance(family.rule, Quadrature):
            self._points, masses = family.rule.cells(tilt)
        else:
            self._points, masses = table.points, table.probabilities
        self._scores = normal_scores(masses)
        # A search for every value is slow, so keep the quantiles at evenly spaced scores,
        # and search only in the few cells where a straight line would not do.
        quantiles = self._quantiles(np.linspace(-NORMAL_REACH, NORMAL_REACH, 2 * _CELLS + 1))
        self._starts, self._rises = quantiles[:-1:2], np.diff(quantiles[::2])
        bend = np.abs(self._starts + self._rises / 2 - quantiles[1::2])
        self._is_rough = self._rises > 0 if self._summand.discrete else bend > 1e-6 * self.std

    def _quantiles(self, z: Array) -> Array:
        if self._summand.discrete:
            return self._points[np.searchsorted(self._scores[1:-1], z)]
        return np.interp(z, self._scores, self._points)

    def from_normal(self, z: Array) -> Array:
        position = np.clip((z + NORMAL_REACH) * (_CELLS / (2 * NORMAL_REACH)), 0, _CELLS - 1e-6)
        cell = position.astype(np.intp)
        y = self._starts[cell] + (position - cell) * self._rises[cell]
        rough = self._is_rough[cell]
        y[rough] = self._quantiles(z[rough])
        return y

    def from_uniform(self, u: Array) -> Array:
        return self.from_normal(normal_quantile(u))

    def to_uniform(self, x: Array) -> Array:
        if self._summand.discrete:
            return super().to_uniform(x)
        return special.ndtr(np.interp(x, self._points, self._scores))

    def log_density(self, x: Array) -> Array:
        law = self._summand
        return (law.log_density(x) + self.tilt * (x - law.centre) - self._log_total).sum(axis=1)

    def __repr__(self) -> str:
        return f"Tilted({self.dim}, tilt={self.tilt:.6g}, mean={self.mean:.6g}, std={self.std:.6g})"


def normal_scores(masses: Array) -> Array:
    """The normal quantile at each edge between masses, summing from the nearer end."""
    below = np.r_[0.0, np.cumsum(masses)]
    above = np.r_[np.cumsum(masses[::-1])[::-1], 0.0]
    return two_sided_quantile(*np.clip([below, above], SMALLEST_TAIL, 0.5))
