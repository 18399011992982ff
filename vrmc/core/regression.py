"""From moments to a controlled mean and its standard error.

The control variate estimator is the intercept of the regression of the outputs on centred
controls. A singular value decomposition finds the rank, so duplicate, constant and collinear
controls change nothing. See chapters 2 and 3.
"""

from dataclasses import dataclass

import numpy as np

from vrmc.core.columns import rescale
from vrmc.core.moments import Moments, correlation_of, sum_of_squares
from vrmc.core.types import Array, IntArray

# Variation below this share of a column's magnitude is rounding error.
ROUNDING = 8 * float(np.finfo(float).eps)
RANK_TOLERANCE = 1e-10  # controls closer to collinear than this differ by accumulated rounding
NO_WEIGHT = "Every importance weight is 0: the proposal never reaches `dist`."


@dataclass(frozen=True)
class Fit:
    """A controlled mean for each output. `value` and `error` are in units of 2**exponent."""

    value: Array
    error: Array
    exponent: IntArray
    degrees_of_freedom: float
    coefficients: Array  # (c, k), as plain floats
    rank: int  # independent controls whose coefficient was fitted
    unexplained: Array  # the share of each output's sum of squares that the controls leave
    correlation: Array | None  # of the outputs' errors


def fit(
    moments: Moments,
    *,
    coefficients: Array | None = None,
    self_normalised: bool = False,
    lost_dof: float = 0.0,
) -> Fit:
    """Subtract the controls from the mean, with given coefficients or by least squares.

    Parameters
    ----------
    coefficients : (c, k) or (c, 1) array, optional
        Coefficients chosen without looking at this sample.
    self_normalised : bool
        The last control column holds importance weights, and the mean is divided by theirs.
        The error comes from the delta method.
    lost_dof : float
        Degrees of freedom that the design has used up, as stratification does.
    """
    k, n = moments.n_outputs, moments.count
    controls = slice(k, len(moments.mean) - self_normalised)
    y, x, x_mean = moments.factor[:, :k], moments.factor[:, controls], moments.mean[controls]
    exponent = moments.exponent[:k]
    units = exponent[None, :] - moments.exponent[controls, None]
    divisor = 1.0
    if self_normalised:
        divisor = moments.mean[-1]
        if divisor <= 0:
            raise ValueError(NO_WEIGHT)
        y = y - moments.factor[:, -1:] * (moments.mean[:k] / divisor)
        exponent = exponent - moments.exponent[-1]

    if coefficients is None:
        inverse = _pseudo_inverse(x, n**0.5 * 100 * ROUNDING * moments.magnitude[controls])
        slopes = inverse @ y
        rank = round(float(np.trace(inverse @ x)))
        leverage = float(np.sum((x_mean @ inverse) ** 2))
    else:
        slopes = rescale(np.broadcast_to(coefficients, units.shape), -units)
        slopes = np.where(moments.magnitude[controls, None] > 0, slopes, 0.0)
        rank, leverage = 0, 0.0

    dof = n - 1 - lost_dof - rank
    if dof <= 0:
        raise ValueError(
            f"{n} observations leave nothing for an error bar after fitting {x.shape[1]} "
            "controls. Raise `n`, or use fewer `controls`."
        )
    misfit, products = y - x @ slopes, moments.products
    left = moments.remainder + sum_of_squares(misfit)
    total = moments.remainder + sum_of_squares(y)
    std = np.sqrt(left / ((n - 1) * dof / (dof + rank)))
    std[std <= ROUNDING * moments.magnitude[:k] / 2] = 0.0
    return Fit(
        value=(moments.mean[:k] - x_mean @ slopes) / divisor,
        error=std * (1 / n + leverage) ** 0.5 / divisor,
        exponent=exponent,
        degrees_of_freedom=dof,
        coefficients=rescale(slopes, units),
        rank=rank,
        unexplained=np.divide(left, total, out=np.ones(k), where=total > 0),
        correlation=None if products is None else correlation_of(products + misfit.T @ misfit),
    )


def without_rounding(controls: Array, sizes: Array) -> Array:
    """Zero each centred control that is only the rounding error of numbers of these sizes.

    A constant such as sin² + cos² leaves such error, whose mean is not 0. It must not be fitted.
    """
    noise = np.broadcast_to(ROUNDING * np.abs(sizes), controls.shape)
    if not (np.abs(controls[:1]) <= noise[:1]).any():  # The first row usually settles it.
        return controls
    return np.where((np.abs(controls) <= noise).all(axis=0), 0.0, controls)


def _pseudo_inverse(x: Array, noise: Array) -> Array:
    """The pseudo-inverse of x, with every column scaled alike and columns of noise ignored."""
    if x.size == 0:
        return x.T
    norms = np.sqrt(sum_of_squares(x))
    scales = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > noise)
    return scales[:, None] * np.linalg.pinv(x * scales, rtol=RANK_TOLERANCE)
