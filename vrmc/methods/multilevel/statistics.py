"""What the samples say of each level, with guards for what a small sample misses (chapter 12).

Fine corrections are often 0 or tiny, and a few *hits* carry their mean and their variance. A
sample that has missed the hits looks like a precise 0. So every level allows for a few more hits
than it saw, of the size that the level below leads it to expect.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import hypot, inf

import numpy as np

from vrmc.core.error_budget import UNSEEN_HITS
from vrmc.core.margins import step_heights
from vrmc.core.tally import Tally
from vrmc.core.types import Array
from vrmc.methods.multilevel.tallies import Corrections, standard_deviations

# With 2 hits more, the usual interval for a small count covers (Agresti and Coull).
_MISSED_HITS = 2
_ROUNDING = 1e-7  # Corrections this far below the expected hits are only rounding error.


@dataclass(frozen=True)
class CorrectionStatistics:
    """One output's corrections d on one level."""

    terms: int
    mean: float
    error: float  # the standard error of the mean, were the samples independent
    guarded_error: float  # the same, allowing for missed hits
    skewness: float  # that of the mean
    # As many values ±s, with the rest 0, have the same Σd² and Σd⁴ as the corrections do.
    hits: float
    hit_size: float
    hit_mean: float  # what they add to the mean, judging by Σd³
    # Half a hit is added to these two, which makes their logarithms finite and nearly unbiased.
    mean_size: float  # E|d|
    root_mean_square: float
    unseen_size: float = 0.0  # E|d| from missed hits as large as the values' own spread

    @property
    def small_hits(self) -> float:
        """Like `hits`, but from E|d| and E d², in which the smaller corrections count too."""
        return self.terms * (self.mean_size / self.root_mean_square) ** 2 if self.hits else 0.0

    def on_nets(self, error_ratio: float) -> "CorrectionStatistics":
        """The same, where nets multiply the standard error by this much."""
        errors = self.error * error_ratio, self.guarded_error * error_ratio
        return replace(self, error=errors[0], guarded_error=errors[1])


def correction_statistics(
    levels: Sequence[Corrections], values: Tally
) -> list[list[CorrectionStatistics]]:
    """Those of each output and level. A jump in the `values` says how large a hit may be."""
    columns = [(level.moments.means(), standard_deviations(level.moments)) for level in levels]
    heights, spreads = step_heights(values), standard_deviations(values.moments)
    outputs = []
    for j, (height, spread) in enumerate(zip(heights.tolist(), spreads.tolist(), strict=True)):
        guarded: list[CorrectionStatistics] = []
        for level, (means, deviations) in zip(levels, columns, strict=True):
            seen = _observed(level, j, float(means[j]), float(deviations[j]))
            guarded.append(_guarded(seen, guarded, height, spread))
        outputs.append(guarded)
    return outputs


def _observed(
    level: Corrections, output: int, mean: float, deviation: float
) -> CorrectionStatistics:
    n, unit = level.terms, float(level.unit[output])
    m1, m2, m3, m4 = (level.powers[:, output] / n).tolist()
    m, error = mean / unit, deviation / level.moments.count**0.5
    variance, third = m2 - m * m, m3 - m * (3 * m2 - 2 * m * m)
    return CorrectionStatistics(
        terms=n,
        mean=mean,
        error=error,
        guarded_error=error,
        skewness=third / variance**1.5 / n**0.5 if variance > 1e-6 * m2 else 0.0,
        hits=n * m2**2 / m4 if m2 else 0.0,
        hit_size=unit * (m4 / m2) ** 0.5 if m2 else 0.0,
        hit_mean=unit * m3 * m2 / m4 if m2 else 0.0,
        mean_size=unit * m1,
        root_mean_square=unit * m2**0.5,
    )


def _guarded(
    seen: CorrectionStatistics, below: list[CorrectionStatistics], height: float, spread: float
) -> CorrectionStatistics:
    n, size, rms = seen.terms, seen.mean_size, seen.root_mean_square
    hit_size, most_size, most_rms = seen.hit_size or height, inf, inf
    if below:
        hit_size = max(seen.hit_size, _expected_hit_size(below, n))
        # Not so many are taken to be missed that the corrections would exceed those below.
        most_size, most_rms = below[-1].mean_size, below[-1].root_mean_square
    allowed = most_rms * (1 - (rms / most_rms) ** 2) ** 0.5 if most_rms > rms else 0.0
    missed = min(hit_size * (_MISSED_HITS / n) ** 0.5, allowed)
    return replace(
        seen,
        guarded_error=hypot(seen.error, missed / n**0.5),
        hits=n * (rms / hit_size) ** 2 if rms > _ROUNDING * hit_size else 0.0,
        hit_size=hit_size,
        mean_size=max(size, min(size + hit_size / (2 * n), most_size)),
        root_mean_square=hypot(rms, min(hit_size / (2 * n) ** 0.5, allowed)),
        unseen_size=_MISSED_HITS * spread / n if hit_size else 0.0,
    )


def _expected_hit_size(below: list[CorrectionStatistics], n: int) -> float:
    """Hits shrink no faster than the step, and keep their trend if `n` samples could miss them."""
    last, before = below[-1].hit_size, below[-2:][0].hit_size
    if not before or below[-1].hits * n / below[-1].terms > UNSEEN_HITS:
        return last / 2
    return last * min(max(last / before, 0.5), 1)


def net_error_ratios(sums: Array, deviations: Array, counts: Array) -> Array:
    """The standard error from the `sums` of nets, over that of as many independent samples.

    The nets lie along the first axis of `sums`, and the other arguments broadcast with the rest.
    """
    nets = len(sums)
    is_known = (deviations > 0) & (counts % nets == 0) & (counts > nets)
    scale = np.where(is_known, deviations, np.inf) * (counts / nets) ** 0.5
    ratios = np.where(is_known, ((sums - sums[0]) / scale).std(axis=0, ddof=1), 1.0)
    # Nets can all agree on a jump and still be out by one point, which is worth this much.
    return np.maximum(ratios, counts**-0.5)
