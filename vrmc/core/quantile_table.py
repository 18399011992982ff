"""Fast quantiles for a SciPy law that has no formula for them.

SciPy then solves for each quantile afresh, in milliseconds. Here the density is tabulated once and
integrated from both ends, so that each tail keeps its relative accuracy. SciPy's own fast
inversions cut the tails near 10⁻¹⁰, which a rare event goes far beyond.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from vrmc.core.distributions import two_sided_quantile
from vrmc.core.types import Array

# The density is fitted on panels, each by a Chebyshev series through these nodes.
_NODES = chebyshev.chebpts1(16)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
# Stretched coordinates, dense in the bulk: where to look for underflow, and the first panels.
_SCAN = np.r_[np.arange(0, 8, 0.25), np.arange(8, 61, 2)]
_EDGES = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 10, 18, 34])
_MOST_PANELS = 48  # a stable law's density takes a millisecond, so this is about a second
_WANTED_ERROR, _WORST_ERROR = 1e-14, 1e-9  # in probability; past the second, SciPy takes over
_WORST_FOR_STABLE_LAWS = 1e-4  # SciPy's own values for them are no better
_CELLS = 512  # in a panel, at which cubic interpolation is accurate to about 10⁻¹³


@dataclass(frozen=True)
class _Stretch:
    """A map from the whole line onto a law's support, which puts its quartiles near ±0.9."""

    low: float
    high: float
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, law: Any) -> Self:
        low, high = map(float, law.support())
        x = law.ppf([0.25, 0.5, 0.75])
        y = x if np.isinf([low, high]).all() else np.zeros(3)
        if np.isfinite(low):
            y = y + np.log(x - low)
        if np.isfinite(high):
            y = y - np.log(high - x)
        return cls(low, high, y[1], (y[2] - y[0]) / 2)

    def __call__(self, t: Array) -> tuple[Array, Array]:
        """The points, and the logarithm of the map's derivative there."""
        y, log_slope = self.centre + self.scale * np.sinh(t), np.log(self.scale * np.cosh(t))
        if np.isinf([self.low, self.high]).all():
            return y, log_slope
        if np.isinf(self.high):
            return self.low + np.exp(y), log_slope + y
        if np.isinf(self.low):
            return self.high - np.exp(-y), log_slope - y
        width = self.high - self.low
        log_slope += np.log(width) + special.log_expit(y) + special.log_expit(-y)
        return self.low + width * special.expit(y), log_slope


@dataclass(frozen=True)
class QuantileTable:
    """The quantile at Φ(z), as a spline in z."""

    stretch: _Stretch
    spline: Any

    @classmethod
    def if_needed(cls, law: Any) -> Self | None:
        """The table of one continuous law, or None if SciPy is quick or the table would be poor."""
        inverse = getattr(type(getattr(law, "dist", law)), "_ppf", None)
        if getattr(inverse, "__qualname__", "") != "rv_generic._ppf":
            return None
        if any(np.ndim(p) for p in (*getattr(law, "args", ()), *getattr(law, "kwds", {}).values())):
            return None
        stretch = _Stretch.of(law)

        def log_density(t: Array) -> Array:
            x, log_slope = stretch(t)
            return np.log(law.pdf(x)) + log_slope

        with np.errstate(all="ignore"):
            is_stable = getattr(getattr(law, "dist", law), "name", "") == "levy_stable"
            worst = _WORST_FOR_STABLE_LAWS if is_stable else _WORST_ERROR
            spline = _inverse(*_panels(log_density), worst)
        return None if spline is None else cls(stretch, spline)

    def from_normal(self, z: Array) -> Array:
        return self.stretch(self.spline(np.clip(z, self.spline.x[0], self.spline.x[-1])))[0]


def _panels(log_density: Callable[[Array], Array]) -> tuple[Array, Array, float]:
    """Edges, Chebyshev coefficients of the log density between them, and the error left."""
    sides = []
    for sign in (-1, 1):
        reach = _SCAN[max(np.logical_and.accumulate(log_density(sign * _SCAN) > -700).sum() - 1, 1)]
        sides.append(sign * np.r_[_EDGES[reach > _EDGES], reach])
    edges = np.unique(np.concatenate(sides))
    fits: dict[tuple[float, float], Array] = {}
    while True:
        spans = list(pairwise(edges))
        for a, b in set(spans) - fits.keys():
            fits[a, b] = _FIT @ log_density((a + b) / 2 + (b - a) / 2 * _NODES)
        series = np.array([fits[span] for span in spans])
        mass = np.diff(edges) * np.exp(chebyshev.chebval(_NODES, series.T).max(axis=1))
        # However small a tail is, it should be right to a few digits.
        errors = np.abs(series[:, -2:]).sum(axis=1) * np.maximum(mass, _WANTED_ERROR * 1e4)
        if not errors.max() > _WANTED_ERROR or len(spans) >= _MOST_PANELS:
            return edges, series, float(errors.sum())
        edges = np.insert(edges, errors.argmax() + 1, np.mean(spans[errors.argmax()]))


def _inverse(edges: Array, series: Array, error: float, worst: float) -> Any:
    from scipy.interpolate import CubicHermiteSpline

    cuts = np.linspace(-1, 1, _CELLS + 1)[:-1]
    nodes, weights = legendre.leggauss(3)
    half = np.diff(edges)[:, None] / 2
    inside = np.exp(chebyshev.chebval(cuts[:, None] + (nodes + 1) / _CELLS, series.T))
    cells = (inside @ weights * half / _CELLS).ravel()
    total = cells.sum()
    if not error + abs(total - 1) < worst:
        return None
    t = (edges[:-1, None] + half * (cuts + 1)).ravel()[1:]
    density = np.exp(chebyshev.chebval(cuts, series.T)).ravel()[1:] / total
    below, above = np.cumsum(cells)[:-1] / total, np.cumsum(cells[::-1])[-2::-1] / total
    z = two_sided_quantile(below, above)
    slopes = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / density
    # The cells of a very narrow panel may hold less than the rounding error of a probability.
    rises = np.diff(np.maximum.accumulate(z), prepend=-np.inf) > _WANTED_ERROR
    return CubicHermiteSpline(z[rises], t[rises], slopes[rises])
