"""Nested samples that measure their own bias, at no cost in g (chapter 11).

The K inner samples at a point are cut into halves, quarters and eighths. Pooling two groups gives
the correction that multilevel nesting would draw, so the bias is extrapolated in the same way.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import hypot
from typing import Self

import numpy as np
from scipy import linalg

from vrmc.core.batches import Batch
from vrmc.core.estimate import Estimate
from vrmc.core.tally import Tally
from vrmc.methods.multilevel.bias import RemainingBias, remaining_bias
from vrmc.methods.multilevel.statistics import correction_statistics
from vrmc.methods.multilevel.tallies import Corrections, tally_values
from vrmc.methods.multilevel.telescope import summarise_values
from vrmc.methods.nesting.inner_means import InnerMeans, kept_positive
from vrmc.methods.nesting.model import NestedModel
from vrmc.methods.nesting.outer_controls import OuterPoints

HALVINGS = 3  # each one more would double the evaluations of f


@dataclass(frozen=True)
class HalvingTally:
    size: int  # K
    values: Tally
    corrections: tuple[Corrections, ...]  # one for each doubling up to K, coarsest first
    # The root sum of squares of half the gap between f on the two halves of an inner sample.
    inner_noise: float

    @property
    def count(self) -> int:
        return self.values.moments.count

    @property
    def n_evals(self) -> int:
        return self.values.n_evals

    def merge(self, other: Self) -> Self:
        corrections = map(Corrections.merge, self.corrections, other.corrections)
        noise = hypot(self.inner_noise, other.inner_noise)
        return type(self)(self.size, self.values.merge(other.values), tuple(corrections), noise)

    @cached_property
    def estimate(self) -> Estimate:
        """The estimate, with no allowance for bias."""
        return summarise_values(self.values)

    @cached_property
    def bias(self) -> RemainingBias:
        return remaining_bias(correction_statistics(self.corrections, self.values)[0])

    @property
    def inner_share(self) -> float:
        """Roughly how much of the variance comes from the inner samples."""
        error = self.estimate.standard_error
        return min(self.inner_noise / self.count / error, 1.0) ** 2 if error else 0.0

    @property
    def is_settled(self) -> bool:
        return self.bias.is_settled(self.estimate.standard_error)


@dataclass(frozen=True)
class HalvingSource:
    model: NestedModel
    points: OuterPoints
    means: InnerMeans

    @property
    def cost(self) -> int:
        return self.means.cost

    def batch_sizes(self, start: int, stop: int) -> Iterator[int]:
        width = max(2**HALVINGS * self.means.width, self.points.n_terms)
        return self.model.batch_sizes(stop - start, max(1, self.means.size >> HALVINGS), width)

    def draw(self, batch: Batch) -> HalvingTally:
        x, control = self.points.sample(batch.size, batch.rng)
        size = self.means.size
        groups = 2 ** min(HALVINGS, size.bit_length() - 1)
        sizes = np.diff(np.arange(groups + 1) * size // groups)
        means = [*self.means.of_groups(x, sizes.tolist(), batch.rng)]
        values, corrections, gap = self.model.apply_f(kept_positive(*means)), [], np.zeros(1)
        while len(sizes) > 1:
            gap = values[1] - values[0]
            share = (sizes[1::2] / (sizes[::2] + sizes[1::2]))[:, None, None]
            coarse = values[::2] + share * (values[1::2] - values[::2])
            means = [self.model.g.pooled(each[::2], each[1::2], share) for each in means]
            values, sizes = self.model.apply_f(kept_positive(*means)), sizes[::2] + sizes[1::2]
            corrections.append(Corrections.of(values, coarse))
        tally = tally_values(values[0], control, batch, self.cost)
        return HalvingTally(size, tally, tuple(corrections), linalg.norm(gap.ravel()) / 2)
