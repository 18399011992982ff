"""The cross-entropy method (chapter 8).

1. Draw points from the current proposal, and weight each by its likelihood ratio.
2. Take as the level the score that the best few reach, or the threshold if that is lower.
3. Fit the proposal to the weighted points at or above the level.
4. Repeat until the level is the threshold, and then a few times more.

Nothing here enters the final estimate, so none of these choices can bias it.

References
----------
Rubinstein and Kroese (2004), *The Cross-Entropy Method*.
Kurtz and Song (2013), "Cross-entropy-based adaptive importance sampling using Gaussian mixture".
"""

from collections import deque
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import logsumexp

from vrmc.core.diagnostics import FEWEST_EFFECTIVE
from vrmc.methods.cross_entropy import guards
from vrmc.methods.cross_entropy.fitting import Sample, effective_size, refit
from vrmc.methods.cross_entropy.mixture import Component, NormalMixture
from vrmc.methods.rare.limit_state import Pilot

ELITE = 0.15  # a smaller share takes fewer rounds, and leaves fewer points to fit
_FEWEST_ELITE = 25  # points, so that their mean is known to a fifth of their scatter
_ROUNDS_POOLED = 5  # at the threshold; older ones came from proposals too poor to help
# One point's relative variance, below which more rounds cost more than they save.
_GOOD_ENOUGH = 6.0


@dataclass(frozen=True)
class Proposal:
    """The fitted components, and what the last round at the threshold made of them."""

    components: list[Component]
    levels: tuple[float, ...] = ()
    log_probability: float = -np.inf
    relative_variance: float = np.inf  # of one weighted point
    last: Sample | None = None

    @classmethod
    def standard(cls, dim: int) -> Self:
        """The law of z itself."""
        return cls([Component.at(np.zeros(dim))])

    def reaches(self, threshold: float) -> bool:
        """Whether it has been fitted to the event itself."""
        return bool(self.levels) and self.levels[-1] >= threshold


def raise_levels(pilot: Pilot, proposal: Proposal, reserve: float = 0) -> Proposal:
    """Run rounds until the level is the threshold, or the pilot is down to its `reserve`."""
    size = round_size(pilot)
    while not proposal.reaches(pilot.threshold) and pilot.remaining - size >= reserve:
        mixture = guards.exploring(proposal.components, len(proposal.levels), pilot.event.steps)
        proposal = update(pilot, proposal, draw(pilot, mixture, size))
    return proposal


def refine(pilot: Pilot, proposal: Proposal) -> Proposal:
    """Run rounds at the threshold, for as long as the weights grow more even."""
    size, steps = round_size(pilot), pilot.event.steps
    earlier, least, idle = deque[Sample](maxlen=_ROUNDS_POOLED), proposal.relative_variance, 0
    while pilot.remaining >= size:
        sample = draw(pilot, guards.defensive(proposal.components, steps), size)
        hits = sample.above(pilot.threshold)
        if not len(hits.z):
            proposal = update(pilot, proposal, sample)
            continue
        proposal = _fitted(pilot, proposal, sample, pilot.threshold, *earlier)
        earlier.append(hits)
        variance = proposal.relative_variance
        least, idle = min(least, variance), 0 if variance < 0.8 * least else idle + 1
        # With few effective points, one round cannot show that the variance has stopped falling.
        patience = 1 if size / (variance + 1) > FEWEST_EFFECTIVE else 3
        if len(earlier) > 1 and (variance < _GOOD_ENOUGH or idle >= patience):
            break
    if not earlier:
        return proposal
    components = guards.pulled_back(proposal.components, Sample.join(earlier), steps)
    return replace(proposal, components=components)


def draw(pilot: Pilot, mixture: NormalMixture, size: int) -> Sample:
    """Step 1."""
    z = mixture.sample(size, pilot.rng)
    return Sample(z, pilot.far_score(z), mixture.log_weights(z))


def update(pilot: Pilot, proposal: Proposal, sample: Sample) -> Proposal:
    """Steps 2 and 3."""
    elite = max(int(ELITE * len(sample.z)), _FEWEST_ELITE)
    quantile = min(float(np.sort(sample.scores)[-elite]), pilot.threshold)
    level = guards.past_plateau(sample.scores, quantile, elite, pilot.threshold)
    if level is None:
        return Proposal(guards.widened(proposal.components), (*proposal.levels, quantile))
    return _fitted(pilot, replace(proposal, levels=(*proposal.levels, level)), sample, level)


def round_size(pilot: Pilot) -> int:
    """The points in a round: enough to fit, yet few enough to leave room for many rounds."""
    usual = max(pilot.budget // 18, 125)
    return min(usual, max(2_000, 40 * pilot.dim), 2_000_000 // pilot.dim)  # the last for memory


def _fitted(
    pilot: Pilot, proposal: Proposal, sample: Sample, level: float, *earlier: Sample
) -> Proposal:
    pooled = Sample.join([sample, *earlier])
    components = refit(proposal.components, pooled, level, continuous=not pilot.event.steps)
    if level < pilot.threshold:
        return Proposal(components, proposal.levels)
    hits, size = sample.above(level), len(sample.z)
    levels = proposal.levels if proposal.reaches(level) else (*proposal.levels, level)
    log_probability = float(logsumexp(hits.log_weights) - np.log(size))
    effective = effective_size(np.exp(hits.log_weights - hits.log_weights.max()))
    return Proposal(components, levels, log_probability, size / effective - 1, hits)
