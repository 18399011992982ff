"""The standard normal quantile: exactly, and three times as fast for random points.

Nets give uniforms, and turning them into normals costs more than many a function does. The quick
way joins tabulated values by straight lines. The leading bits of the odds u/(1 − u) pick the cell,
so the cells shrink towards both tails, where the quantile is steep.
"""

from functools import cache

import numpy as np
from scipy import special

from vrmc.core.types import Array

_HALF_ULP = 2.0**-53  # the gap between 1 and the double below it
_SHIFT = 52 - 10  # 2**10 cells in each octave, so that the busy ones fit in a processor's cache
# Odds beyond these go to SciPy, as one value in 500,000 does.
_FIRST_CELL, _LAST_CELL = np.array([2.0**-20, 2.0**20]).view(np.int64) >> _SHIFT
_CHUNK = 2**14  # values, for the cache again


def inside_unit_interval(u: Array) -> Array:
    """Move exact zeros and ones just inside (0, 1), where every quantile is finite."""
    return np.clip(u, _HALF_ULP**2, 1 - _HALF_ULP)


def normal_quantile(u: Array) -> Array:
    """Φ⁻¹(u), which is finite even at 0 and 1."""
    return np.asarray(special.ndtri(inside_unit_interval(u)))


def quick_normal_quantile(u: Array) -> Array:
    """The same to within 1e-7, laid out in memory as `u` is.

    The error averages to 0 over each cell, so it leaves the mean of a smooth function unbiased.
    A probability moves by 1e-8 at most, and a small one by under 1e-6 of itself.
    """
    if u.flags.f_contiguous and not u.flags.c_contiguous:
        return quick_normal_quantile(u.T).T
    flat, z = u.ravel(), np.empty(u.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        for start in range(0, u.size, _CHUNK):
            _fill(z[start : start + _CHUNK], flat[start : start + _CHUNK])
    return z.reshape(u.shape)


def _fill(z: Array, u: Array) -> None:
    odds = 1 - u
    np.divide(u, odds, out=odds)
    cells = odds.view(np.int64) >> _SHIFT
    cells -= _FIRST_CELL
    slopes, intercepts = _lines().take(cells, axis=0, mode="clip").T
    np.multiply(slopes, odds, out=z)
    z += intercepts
    if np.isnan(z.min()):
        far = np.isnan(z)
        z[far] = normal_quantile(u[far])


@cache
def _lines() -> Array:
    """For each cell, a slope and an intercept in the odds. The first and the last are NaN."""
    edges = (np.arange(_FIRST_CELL, _LAST_CELL + 1) << _SHIFT).view(float)
    # Interpolating at Gauss's nodes leaves an error whose mean over the cell is 0.
    nodes = edges[:-1] + np.diff(edges) * (special.roots_legendre(2)[0][:, None] + 1) / 2
    values = np.sign(1 - nodes) * special.ndtri(np.minimum(nodes, 1) / (1 + nodes))
    slopes = (values[1] - values[0]) / (nodes[1] - nodes[0])
    lines = np.column_stack([slopes, values[0] - slopes * nodes[0]])
    lines[[0, -1]] = np.nan
    return lines
