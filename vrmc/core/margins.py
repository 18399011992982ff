"""Margins for what a sample cannot show: a long tail, an event never met, and rounding.

See chapter 16.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vrmc.core.columns import rescale
from vrmc.core.error_budget import (
    LONG_TAIL,
    NO_MARGIN,
    ROUNDING_ERROR,
    UNSEEN_EVENT,
    UNSEEN_HITS,
    Margin,
)
from vrmc.core.estimate import Estimate
from vrmc.core.extremes import Extremes
from vrmc.core.moments import Moments
from vrmc.core.regression import ROUNDING
from vrmc.core.tails import INFINITE_VARIANCE
from vrmc.core.tally import Tally
from vrmc.core.types import Array


def with_tail_margin(
    estimate: Estimate, extremes: Extremes, moments: Moments, shape: ArrayLike | None = None
) -> Estimate:
    """Add the `tail_margin`. `shape` is needed if `extremes` are not those of the values of f."""
    shape = estimate.diagnostics["tail_index"] if shape is None else shape
    margin = tail_margin(shape, extremes, moments, estimate.standard_error)
    return estimate if margin is NO_MARGIN else estimate.with_margin(LONG_TAIL, *margin)


def tail_margin(shape: ArrayLike, extremes: Extremes, moments: Moments, error: Array) -> Margin:
    """The margin on the side of a Pareto tail, for an estimate with this standard error.

    Strata, hypercubes and controls remove the variance of the bulk, so what is left comes more
    than ever from the tail. A sample that fell short of the tail then understates both the mean
    and the error.

    `extremes` are those of equally weighted points, `shape` is their tail index, and `moments`
    are those of the observations.
    """
    shape = np.minimum(np.fmax(np.atleast_1d(shape), 0), INFINITE_VARIANCE)
    if not shape.any():
        return NO_MARGIN
    monitored = len(shape)
    high, low = extremes.sorted_ends()
    reach = np.array([low[:, -1] - low[:, 0], high[:, 0] - high[:, -1]])
    reach = rescale(
        reach * (reach == reach.max(axis=0)), extremes.exponent - moments.exponent[:monitored]
    )
    spread = np.sqrt(moments.remainder[:monitored]) / moments.count
    share = np.minimum(reach / extremes.count / np.where(spread > 0, spread, np.inf), 1.0)
    # Beyond its largest value, a Pareto tail of shape k goes on for k/(1 − k) as far on average.
    sizes = np.zeros((2, moments.n_outputs))
    sizes[:, :monitored] = UNSEEN_HITS * shape / (1 - shape) * share
    return Margin(*(sizes * error))


def margins_of_exactness(
    tally: Tally, value: Array, no_error: NDArray[np.bool_]
) -> dict[str, Margin]:
    """What is left of the interval when the observations hardly vary."""
    moments, k = tally.moments, len(value)
    constant = moments.squares()[:k] == 0
    magnitude = rescale(moments.magnitude[:k], moments.exponent[:k]).copy()
    # What a control leaves of f may be tiny, but it carries the rounding error of f itself.
    extremes = tally.points.values
    largest = rescale(extremes.ends.max(axis=(0, 2)), extremes.exponent)
    magnitude[: len(largest)] = np.maximum(magnitude[: len(largest)], largest)
    is_exact = tally.points.self_normalised | (constant & (magnitude == np.abs(value)))
    margins = {ROUNDING_ERROR: Margin.either_side(np.where(is_exact, 0.0, ROUNDING * magnitude))}
    if no_error.any():
        # An event never seen in n points may still have probability up to −log(0.025)/n.
        chance = min(UNSEEN_HITS / extremes.count, 1.0)
        never, always = magnitude == 0, constant & (value == 1) & (magnitude == 1)
        heights = np.where(no_error, step_heights(tally), 0.0)
        margins[UNSEEN_EVENT] = Margin(heights + always, heights + never).times(chance)
    return margins


def step_heights(tally: Tally) -> Array:
    """The range of each output that has a plateau at one end, and 0 for the others.

    Pairs or controls can cancel such a function at every point drawn, yet miss a sliver of it.
    """
    extremes = tally.points.values
    high, low = extremes.sorted_ends()
    heights = np.zeros(tally.moments.n_outputs)
    if high.shape[1] > 1:
        has_plateau = (high[:, 0] == high[:, 1]) | (low[:, 0] == low[:, 1])
        ranges = rescale(high[:, 0] - low[:, 0], extremes.exponent)
        heights[: len(high)] = np.where(has_plateau, ranges, 0.0)
    return heights
