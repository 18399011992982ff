"""SciPy's `gaussian_kde`, as a datum chosen at random plus normal noise. See chapter 15."""

from typing import Any

import numpy as np
from scipy import special

from vrmc.core.distributions import NORMAL_REACH, Distribution, Normal, two_sided_quantile
from vrmc.core.empirical import principal_order
from vrmc.core.normal_quantile import normal_quantile
from vrmc.core.types import Array

_NODES_PER_BANDWIDTH = 16  # of the table of quantiles, whose error falls as the fourth power
_FAR = 35  # bandwidths, where a kernel underflows


class KernelDensity(Distribution):
    """The first random number picks a datum, and the others add the kernel's noise."""

    latent = "normal"

    def __init__(self, kde: Any) -> None:
        self.kde, self.kernel = kde, Normal(cov=kde.covariance)
        self.dim = self.kernel.dim + 1
        order = principal_order(kde.dataset.T)
        order = order[kde.weights[order] > 0]
        self.centres, self.weights = kde.dataset.T[order].astype(np.float64), kde.weights[order]
        below, above = np.cumsum(self.weights)[:-1], np.cumsum(self.weights[::-1])[-2::-1]
        self._edges = two_sided_quantile(below, above)

    @property
    def width(self) -> int:
        return self.kernel.dim

    def from_uniform(self, u: Array) -> Array:
        return self.from_normal(normal_quantile(u))

    def from_normal(self, z: Array) -> Array:
        centres = self.centres[np.searchsorted(self._edges, z[:, 0])]
        return centres + self.kernel.from_normal(z[:, 1:])

    def log_density(self, x: Array) -> Array:
        return self.kde.logpdf(x.T)

    def __repr__(self) -> str:
        return f"gaussian_kde in dimension {self.width}"


class KernelQuantiles(Distribution):
    """A kernel density in one dimension, as the increasing map that a copula needs."""

    dim = 1
    latent = "normal"

    def __init__(self, density: KernelDensity) -> None:
        from scipy.interpolate import CubicHermiteSpline

        self.density = density
        bandwidth, origin = density.kernel.std[0], density.centres[0, 0]
        centres = (density.centres[:, 0] - origin) / bandwidth
        cells = np.unique(np.floor(centres))
        near = np.unique(cells[:, None] + np.arange(-NORMAL_REACH, NORMAL_REACH + 1))
        tails = np.r_[
            np.arange(-_FAR, -NORMAL_REACH), cells[-1] + np.arange(NORMAL_REACH + 1, _FAR)
        ]
        steps = np.arange(_NODES_PER_BANDWIDTH) / _NODES_PER_BANDWIDTH
        nodes = np.sort(np.r_[(near[:, None] + steps).ravel(), tails])
        below, above, height = np.transpose([_at(t - centres) @ density.weights for t in nodes])
        z = two_sided_quantile(below, above)
        # Across a gap in the data, the distribution function is flat to within rounding.
        rising = np.isfinite(z) & (z > np.r_[-np.inf, np.maximum.accumulate(z)[:-1]])
        z, nodes, height = z[rising], nodes[rising], height[rising]
        # Slopes of at most three times the secants keep each cubic increasing.
        secants = np.r_[np.inf, np.diff(nodes) / np.diff(z), np.inf]
        with np.errstate(divide="ignore", over="ignore"):
            slopes = np.exp(-(z**2) / 2) / height
        slopes = np.minimum(slopes, 3 * np.minimum(secants[:-1], secants[1:]))
        self._spline = CubicHermiteSpline(z, origin + bandwidth * nodes, bandwidth * slopes)

    def from_uniform(self, u: Array) -> Array:
        return self.from_normal(normal_quantile(u))

    def from_normal(self, z: Array) -> Array:
        return self._spline(np.clip(z, self._spline.x[0], self._spline.x[-1]))

    def __repr__(self) -> str:
        return repr(self.density)


def _at(t: Array) -> Array:
    """A standard kernel's mass below and above t, and √(2π) times its density."""
    return np.array([special.ndtr(t), special.ndtr(-t), np.exp(-(t**2) / 2)])
