"""A check that the user's own strata make up the distribution. See chapter 5.

A wrong probability shifts the estimate and leaves its error bar alone, so nothing in the main
run could reveal it.
"""

import numpy as np

from vrmc.core.batches import rows_in_memory
from vrmc.core.distributions import Distribution
from vrmc.core.findings import Kind
from vrmc.core.runner import Runner
from vrmc.methods.declarations import CHECKED_POINTS, allowed_gap
from vrmc.methods.stratified.allocation import FEWEST_PER_STRATUM, whole_counts
from vrmc.methods.stratified.strata import Strata

# The quantiles at which the laws are compared. The outer ones are there for a rare stratum.
_LEVELS = np.array([0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99])


def check_declared_strata(strata: Strata, dist: Distribution, runner: Runner) -> None:
    """Compare the two laws coordinate by coordinate, on points that cost no evaluation of f."""
    probabilities = strata.probabilities
    size = min(runner.planned, CHECKED_POINTS, rows_in_memory(dist.width))
    if size < FEWEST_PER_STRATUM * len(probabilities):
        return
    (rng,) = runner.rng.spawn(1)
    counts = whole_counts(probabilities, size)
    weights = np.repeat(probabilities / counts, counts)
    mixed, direct = strata.sample(counts, rng), dist.sample(size, rng)
    cuts = np.quantile(direct, _LEVELS, axis=0)
    declared = np.array([weights @ (mixed <= cut) for cut in cuts])
    true = (direct <= cuts[:, None]).mean(axis=1)
    step, share = weights.max() + 1 / size, (declared + true) / 2
    error = np.sqrt(np.abs(share * (1 - share)) * step)
    excess = np.abs(declared - true) / allowed_gap(error, step, true.size)
    if excess.max() > 1:
        level, j = np.unravel_index(excess.argmax(), excess.shape)
        runner.warn(
            Kind.DECLARATION,
            f"The `strata` do not make up the distribution: they put {declared[level, j]:.0%} of "
            f"coordinate {j} at or below {cuts[level, j]:.3g}, where it puts "
            f"{true[level, j]:.0%}. The estimate is the mean under the strata's own mixture. "
            "Check each probability and sampler, or pass that mixture as `dist`.",
        )
