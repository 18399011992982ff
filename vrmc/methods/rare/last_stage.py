"""The samplers that carry out a plan on fresh random numbers (chapters 8 and 19)."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vrmc.core.batches import Batch
from vrmc.core.distributions import Uniform
from vrmc.core.error_budget import UNSEEN_EVENT, UNSEEN_HITS, Margin
from vrmc.core.estimate import Estimate
from vrmc.core.problem import Values
from vrmc.core.runner import Runner
from vrmc.core.summary import summarise
from vrmc.core.tally import Tally
from vrmc.core.types import Array
from vrmc.core.units import UnitSampler
from vrmc.methods.cross_entropy.mixture import NormalMixture
from vrmc.methods.plain import PlainSampler
from vrmc.methods.rare.limit_state import LimitState
from vrmc.methods.rare.line_sampling import CHECKS_BEFORE, LineSampling
from vrmc.methods.rare.selection import CROSS_ENTROPY, LINES, SUBSET, Plan
from vrmc.methods.rare.subset_simulation import CHAIN_LENGTH, SubsetSimulation
from vrmc.methods.sobol.method import SobolSampler
from vrmc.methods.weighted_hits import judged

_NETS = 2  # the fewest, and so the largest and most accurate
# Families are far from normal, but the margins for skewness cover down to about this many.
_FEWEST_FAMILIES = 12
_FEWEST_LINES = 15  # effective ones; each is a smooth function's value, not a hit or a miss
_POPULATION_VALUES = 2**22  # 32 MB, of which a level holds about three copies
# Several populations can go to several workers. Small ones would lose accuracy.
_POPULATIONS, _LARGE_POPULATION = 4, 2_000


def last_stage(plan: Plan, event: LimitState, runner: Runner) -> tuple[UnitSampler, str]:
    """The sampler for a plan, and the name of its method."""
    method = plan.method
    if isinstance(method, LineSampling):
        return _LineSampler(method, runner), LINES
    if isinstance(method, SubsetSimulation):
        return _SubsetSampler(method), SUBSET
    if isinstance(method, NormalMixture):
        weighted = partial(_weighted_hits, event, method, plan.log_probability)
        problem = event.problem(weighted, method, width=method.scratch)
        return _MixtureSampler(problem, runner, _NETS), CROSS_ENTROPY
    direct = event.problem(partial(_hits, event), event.law)
    if event.law.latent is None:
        return PlainSampler(direct), "plain"
    return SobolSampler(direct, runner, _NETS), "sobol"


class _MixtureSampler(SobolSampler):
    def summarise(self, tally: Any) -> Estimate:
        return judged(super().summarise(tally))


class _LineSampler(SobolSampler):
    def __init__(self, lines: LineSampling, runner: Runner) -> None:
        problem = lines.event.problem(lines, Uniform(lines.dim), lines.steps + 1, len(lines.shares))
        super().__init__(problem, runner, _NETS)
        self._overlap = lines.overlap

    def summarise(self, tally: Any) -> Estimate:
        estimate, lines = super().summarise(tally), tally.points.values.count
        # Lines of nearly equal value fit any tail index, and come to no harm by it.
        is_uneven = estimate.diagnostics["effective_sample_size"] < lines / 4
        estimate = judged(estimate, fewest=_FEWEST_LINES, tails=is_uneven)
        # A second crossing may lie on a share of the lines too small for any check to have met.
        unseen = UNSEEN_HITS / (CHECKS_BEFORE * lines) * abs(estimate.value)
        # That takes the place of the margin for a constant f, which knows nothing of the weights.
        margins = {**estimate.margins, UNSEEN_EVENT: Margin.either_side(unseen)}
        # Lines through flat regions agree exactly until one meets an overlap, which they may not.
        unmet = self._overlap * np.exp(-self._overlap * lines)
        return replace(
            estimate,
            margins=margins,
            standard_error=np.hypot(estimate.standard_error, unmet * estimate.value),
            relative_error=np.hypot(estimate.relative_error, unmet),
        )


class _SubsetSampler(UnitSampler):
    """A unit is one first point with its descendants, and a batch is one population."""

    least_batch = 2 * CHAIN_LENGTH

    def __init__(self, splitting: SubsetSimulation) -> None:
        self.splitting = splitting

    @property
    def cost(self) -> int:
        return len(self.splitting.levels) + 1

    def first_units(self) -> int:
        return _LARGE_POPULATION

    def batch_sizes(self, start: int, stop: int) -> Iterable[int]:
        units, largest = stop - start, _POPULATION_VALUES // max(self.splitting.event.law.width, 64)
        count = max(-(-units // largest), min(units // _LARGE_POPULATION, _POPULATIONS))
        return ((units + index) // count for index in range(count))

    def draw(self, batch: Batch) -> Tally:
        return Tally.of_independent(self.splitting(batch.size, batch.rng), batch.total)

    def summarise(self, tally: Tally) -> Estimate:
        return judged(summarise(tally), fewest=_FEWEST_FAMILIES, tails=False)


def _weighted_hits(
    event: LimitState, mixture: NormalMixture, log_probability: float, z: Array
) -> Values:
    hits = event.hits(z, lambda rows: mixture.log_weights(z[rows]) - log_probability)
    log_weights = np.full(len(z), -np.inf)
    log_weights[hits] = mixture.log_weights(z[hits])
    return Values.of(hits.astype(float), log_weights=log_weights)


def _hits(event: LimitState, x: Array) -> Values:
    return Values.of((event.function(x) >= event.threshold).astype(float))
