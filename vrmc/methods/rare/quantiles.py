"""A quick map from normal coordinates to a continuous SciPy law (chapter 8).

The search draws normal points, so every coordinate of every point needs a quantile, and
SciPy's often cost far more than the score. The map is smooth, so cubics through a table of it
serve instead. Each cubic is checked against SciPy, which is still asked wherever one fails.
"""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vrmc.core.distributions import Distribution
from vrmc.core.normal_quantile import normal_quantile
from vrmc.core.scipy_distributions import Marginals
from vrmc.core.types import Array

_CELLS, _REACH = 2_048, 8.0  # fine enough for the error below, as far out as most points go
_STEP = 2 * _REACH / _CELLS  # the width of a cell
_LARGEST_SHIFT = 1e-8  # the error allowed, as a shift of the normal coordinate
# Building a table takes about twice as many quantiles as it has cells.
_WORTH_A_TABLE = 10 * _CELLS


class Tabulated(Distribution):
    """The same law as `exact`, with quantiles from a table."""

    latent = "normal"

    def __init__(self, exact: Marginals) -> None:
        self.exact, self.dim = exact, exact.dim
        z = -_REACH + _STEP * np.arange(-2, 2 * _CELLS + 3) / 2
        # SciPy may complain of the far tails, which the run itself may never reach.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            x = exact.from_normal(z)
            nodes, middles = sliding_window_view(x[::2], 4), x[3:-3:2]
            # Measuring from the start of the cell keeps the digits of a law far from 0.
            cubics = np.linalg.inv(np.vander([-1.0, 0, 1, 2])) @ (nodes - nodes[:, 1:2]).T
            cubics[-1] = nodes[:, 1]
            slopes = (nodes[:, 2] - nodes[:, 1]) / _STEP
            fits = np.abs(np.polyval(cubics, 0.5) - middles) < _LARGEST_SHIFT * slopes
        fits[[0, -1]] = False  # These two also receive everything beyond the table.
        self._cubics = np.where(fits, cubics, np.nan)

    def from_normal(self, z: Array) -> Array:
        position = np.clip(z / _STEP + _CELLS / 2, 0, _CELLS - 0.5)
        cell = position.astype(np.intp)
        position -= cell
        x = self._cubics[0].take(cell)
        for coefficients in self._cubics[1:]:
            x *= position
            x += coefficients.take(cell)
        if (missing := np.isnan(x)).any():
            x[missing] = self.exact.from_normal(z[missing])
        return x

    def from_uniform(self, u: Array) -> Array:
        return self.from_normal(normal_quantile(u))


def with_table(block: Distribution, points: int) -> Distribution:
    """Return the block as `Tabulated` if that would pay over so many points, else unchanged."""
    if not isinstance(block, Marginals) or block.is_discrete or np.ndim(block.law.median()):
        return block
    return Tabulated(block) if points * block.dim >= _WORTH_A_TABLE else block
