"""What neighbouring strata reveal about a jump of f.

When f is flat but for a step, all the variance sits in the one stratum that the step crosses, and
rests on the few points that fell on its smaller side. There may be none. The means of the strata
on either side still show the height of the step, and so how far one point can move the estimate.
See chapter 5.

Arrays here have the shape of the grid, with one more axis for the outputs.
"""

from collections.abc import Iterator

import numpy as np

from vrmc.core.types import Array


def hidden_jump(means: Array, stds: Array, weights: Array) -> Array:
    """How far one point could move the estimate by crossing a jump that none has crossed.

    Such a jump shows as a gap between neighbouring means that their scatter and their trend do
    not explain. `weights` are those of one point of each stratum.
    """
    largest = np.zeros(means.shape[-1])
    for mean, std, weight in _along_each_axis(means, stds, weights):
        gaps = np.abs(mean[1:] - mean[:-1])
        padded = np.concatenate([0 * gaps[:1], gaps, 0 * gaps[:1]])
        explained = 3 * (std[1:] + std[:-1]) + 2 * np.maximum(padded[2:], padded[:-2])
        effects = (gaps - explained) * np.maximum(weight[1:], weight[:-1])
        largest = np.maximum(largest, effects.reshape(-1, len(largest)).max(axis=0))
    return largest


def straddled_jump(means: Array, variances: Array, weights: Array) -> Array:
    """How far one point moves the estimate by crossing the stratum that adds the most variance.

    The height is read from the strata on both sides, so it is 0 for a stratum with an open end.
    """
    heights = np.zeros(means.shape)
    for mean, height in _along_each_axis(means, heights):
        height[1:-1] = np.maximum(height[1:-1], np.abs(mean[2:] - mean[:-2]))
    outputs = means.shape[-1]
    noisiest = variances.reshape(-1, outputs).argmax(axis=0)
    return (heights * weights).reshape(-1, outputs)[noisiest, np.arange(outputs)]


def spilled_jump(stds: Array, weights: Array) -> Array:
    """How much further one point moves the estimate if a stratum's variation spills next door.

    An optimal allocation starves the strata that looked flat, so their points weigh the most just
    where hits are too rare to have been seen.
    """
    largest = np.zeros(stds.shape[-1])
    for std, weight in _along_each_axis(stds, weights):
        for here, beside in ((np.s_[1:], np.s_[:-1]), (np.s_[:-1], np.s_[1:])):
            effects = (std[here] == 0) * std[beside] * (weight[here] - weight[beside])
            largest = np.maximum(largest, effects.reshape(-1, len(largest)).max(axis=0))
    return largest


def _along_each_axis(*grids: Array) -> Iterator[list[Array]]:
    """Views of the grids with each sliced coordinate first in turn."""
    for axis, slices in enumerate(grids[0].shape[:-1]):
        if slices > 1:
            yield [np.moveaxis(grid, axis, 0) for grid in grids]
