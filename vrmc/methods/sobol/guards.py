"""Where Student's interval on a handful of nets fails, and what their blocks say instead.

The nets may agree by luck. In one dimension a net counts the points below a jump to within one,
so its error takes just two values, and often all eight take the same. For a smooth function most
scramblings give a tiny error and a few a large one. But the halves and quarters of a net are
nets too, and there are many more of them, so the fall of their variance with size forecasts the
variance of the whole.

The nets may be skewed. If f is unbounded, a net's error comes mostly from its one point in the
outermost cell, and more points do not make that normal. Eight values cannot show their own
skewness, but the many blocks can. See chapters 14 and 16.

Arrays of deviations have the shape (pieces, blocks, outputs).
"""

import numpy as np

from vrmc.core.moments import sum_of_squares
from vrmc.core.types import Array
from vrmc.methods.sobol.sums import BLOCKS, coarsened
from vrmc.methods.sobol.weights import FASTEST_RATE, SLOWEST_RATE


def block_variances(deviations: Array) -> Array:
    """Row j is the variance among blocks that are 2**j times smaller than a piece."""
    rows, variances = _smallest_blocks(deviations), []
    while True:
        variances.append(sum_of_squares(rows) / (len(rows) - 1))
        if len(rows) == len(deviations):
            return np.array(variances[::-1])
        rows = (rows[::2] + rows[1::2]) / 2


def measured_rate(variances: Array) -> Array:
    """The rate at which the variance falls with size, from the blocks below a whole piece."""
    if len(variances) < 3:
        return np.full(variances.shape[1], float(SLOWEST_RATE))
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.log2(variances[-1] / variances[1]) / (len(variances) - 2)
    return np.maximum(np.fmin(rate, FASTEST_RATE), SLOWEST_RATE)  # NaN becomes the fastest


def forecast_variance(variances: Array, rate: Array | float) -> Array:
    """The largest variance that any size of block implies for a piece, if it falls at this rate."""
    levels = np.arange(len(variances))[:, None]
    return np.asarray((variances / 2.0 ** (rate * levels)).max(axis=0))


def block_skewness(deviations: Array) -> Array:
    """The skewness of the smallest blocks, less what chance would give a symmetric sample."""
    rows = _smallest_blocks(deviations)
    size = np.sqrt(sum_of_squares(rows) / len(rows))
    rows = rows / np.where(size > 0, size, 1.0)
    skewness = np.einsum("ij,ij,ij->j", rows, rows, rows) / len(rows)
    return np.asarray(np.sign(skewness) * np.sqrt(np.maximum(skewness**2 - 6 / len(rows), 0)))


def _smallest_blocks(deviations: Array) -> Array:
    """One row a block, in order."""
    return coarsened(deviations, min(deviations.shape[1], BLOCKS)).reshape(-1, deviations.shape[2])
