"""The bias left beyond the finest level, for multilevel and plain nesting alike (chapter 12).

It is the sum of the mean corrections m_l that were never simulated. Weak errors expand in powers
of the step h = 2^−l, such as √h from watching a barrier at the steps only and h from Euler's
scheme. The terms can have opposite signs, so m_l can pass through 0 while much bias is left.
Hence three things are read off the levels:

1. The *sizes* E|d_l| of the corrections, in which nothing cancels. They say whether
   convergence has begun, and how slow the slowest term can be.
2. A least-squares fit of m_l = a 2^(−αl) + b 2^(−l), for that slowest rate α. The bound on the bias
   is the sum of the fit over the finer levels, plus the error of that sum. Means that are lost in
   noise give a large error, and so a wide bound.
3. The part of m_l that rare large corrections, the *hits*, carry. It can stay on a plateau that no
   fit foresees, so the bound is at least its sum, with its error, at the rate that the data vouch
   for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import copysign

import numpy as np

from vrmc.core.estimate import Estimate
from vrmc.core.findings import Finding, Kind
from vrmc.core.tolerance import Tolerance
from vrmc.core.types import Array
from vrmc.methods.multilevel.statistics import CorrectionStatistics

# Nested means under a Lipschitz f, and Euler's scheme, converge at least this fast in the end, and
# a little slower at first.
_USUAL_RATE, _EARLY_RATE = 0.5, 0.35
# Slower than this, ten more levels would not divide the bias by four: it is "not shrinking".
_SLOWEST_RATE = 0.2
# No law is exact. It may miss the finest level by this share, and each coarser one by 1.5 times
# more. More would waste the precise coarse levels; less would trust them beyond their range.
_MODEL_ERROR, _MODEL_ERROR_GROWTH = 0.04, 1.5
_FEWEST_HITS = 5  # fewer show no trend
_MANY_HITS = 25  # a count that is known to a fifth
# Corrections this small beside the standard error sum to less than it, even at the slowest rate.
_NEGLIGIBLE = 0.1
# Hits this rare could double on six more levels, so a few of them get no benefit of the doubt.
_RARE = 1 / 64
_CLEAR = 12  # standard errors: noise in the means seldom adds as much to the bound
BY_HAND = "The sizes were set by hand: raise them, or leave them out."


@dataclass(frozen=True)
class RemainingBias:
    """What the corrections beyond the finest level may add up to."""

    bound: float
    likeliest: float  # the estimate less the truth
    rate: float  # α, if the mean corrections fall like 2^(−αl)
    size: float  # E|d| on the finest levels
    size_rate: float  # how fast that falls
    fit_error: float = np.inf  # that of the fitted sum
    has_sign: bool = False  # the sum has that of the finest correction, beyond doubt
    is_falling: bool = True  # the sizes clearly fall
    may_be_falling: bool = True  # there are hits enough to tell, and they do not deny it
    has_many_hits: bool = False  # so that more samples would hardly change the picture
    seems_to_rise: bool = False
    peak: float = 0.0  # what E|d| may grow to, if the rare hits that were seen become common
    missed_hit: float = 0.0  # what one would add to the finest mean, if too few were met there

    def is_settled(self, standard_error: float) -> bool:
        """Whether the bound is well founded, or does not matter beside this standard error."""
        # A run that could stop on levels that missed their hits would favour too small a bound.
        at_stake = min(self.missed_hit if self.is_falling else np.inf, max(self.size, self.peak))
        return at_stake <= _NEGLIGIBLE * standard_error

    def is_credible(self, standard_error: float) -> bool:
        """Whether the bound is well founded, or at least has the benefit of the doubt."""
        if self.size <= _NEGLIGIBLE * standard_error and not self.seems_to_rise:
            return True
        may_grow = self.size < _RARE * self.peak and not self.has_many_hits
        return self.is_settled(standard_error) or (self.may_be_falling and not may_grow)

    def forecast(self, more_levels: int, growth: Array) -> Array:
        """The bound to expect after more levels, with `growth` times the work behind it."""
        firm = min(abs(self.likeliest), self.bound)
        fall = 2 ** (-min(max(self.size_rate, _USUAL_RATE), 1) * more_levels)
        return fall * (firm + (self.bound - firm) / np.sqrt(growth))

    def centred(self) -> tuple[float, float, "RemainingBias"]:
        """What to add to the estimate, the standard error of that, and the bias that then remains.

        A bias of known sign lies between 0 and its bound, so the midpoint halves the bound. At the
        rate ½ that saves two levels, which are three quarters of the time steps.
        """
        if not self.has_sign:
            return 0.0, 0.0, self
        shift = -copysign(self.bound / 2, self.likeliest)
        rest = replace(self, bound=self.bound / 2, likeliest=self.likeliest + shift)
        return shift, self.fit_error / 2, rest


def remaining_bias(
    levels: Sequence[CorrectionStatistics], *, must_converge: bool = False
) -> RemainingBias:
    """Extrapolate the corrections of consecutive levels, given coarsest first.

    If theory says that they `must_converge`, only clear evidence counts against it.
    """
    if not levels:
        return RemainingBias(np.inf, np.nan, _USUAL_RATE, 0.0, _USUAL_RATE)
    last = levels[-1]
    if _have_vanished(levels):
        # Unless hits were seen to end, they may have yet to begin.
        size = 0.0 if any(level.hits for level in levels) else last.unseen_size
        vanished = RemainingBias(0.0, 0.0, 1.0, size, 1.0, missed_hit=np.inf)
        return replace(vanished, is_falling=False, may_be_falling=False)
    unit = max(level.root_mean_square for level in levels)
    table = [(c.mean, c.guarded_error, c.hit_mean, c.mean_size, c.root_mean_square) for c in levels]
    means, errors, hit_means, sizes, norms = np.transpose(table) / unit
    hits, small_hits = np.transpose([(level.hits, level.small_hits) for level in levels])

    # 1. No mean is larger than E|d|, which bounds the sum where the fit cannot.
    size_rate, size_error = _decay_rate(sizes, small_hits)
    slowest = max(min(size_rate, _USUAL_RATE), _SLOWEST_RATE)
    size = np.max((sizes[::-1] * 2 ** (-slowest * np.arange(len(sizes))))[:3])
    bound, finest, rate = _sum_after(size + errors[-1], slowest), means[-1], slowest
    total, error = 0.0, np.inf
    if len(levels) > 1:
        # 2. The fit's error rests on the hits of the finest levels, and is as sure as their count.
        (finest, before, total), error = _two_term_fit(means, errors, slowest)
        bound = min(bound, abs(total) + error * (1 + (1 + hits[-2:].min()) ** -0.5))
        rate = float(np.log2(np.clip(before / (finest or np.inf), 2**slowest, 2)))
        # 3. Hits of one sign fade only as fast as the mean squares do. A run that met too few of
        # them shows them fading too fast, so their error is added until it has met many.
        square_rate, square_error = _decay_rate(norms**2, hits)
        scarcity = _MANY_HITS / max(hits.sum(), _MANY_HITS)
        of_hits = abs(hit_means[-2:].mean()) + scarcity * np.hypot(*errors[-2:]) / 2
        bound = max(bound, _sum_after(of_hits, square_rate - square_error))
    if has_stalled := _have_stalled(means[-3:], errors[-3:]):
        bound = max(bound, _sum_after(abs(means[-1]), _SLOWEST_RATE))

    has_hits = small_hits.sum() > _FEWEST_HITS
    may_be_falling = has_hits and size_rate + size_error > _SLOWEST_RATE and not has_stalled
    has_halved = np.any((sizes > 2 * sizes[-2:].max()) & (small_hits > _FEWEST_HITS))
    falls = has_halved or size_rate > max(size_error, _SLOWEST_RATE)
    is_trusted = must_converge and size_rate + 2 * size_error > _SLOWEST_RATE
    return RemainingBias(
        bound=float(unit * bound),
        likeliest=float(-unit * _sum_after(finest, rate)),
        rate=rate,
        size=unit * size,
        size_rate=size_rate,
        fit_error=unit * error,
        # On fewer levels the term that wins in the end may not have shown itself.
        has_sign=len(levels) > 4 and total * np.sign(finest) > 3 * error,
        is_falling=bool(may_be_falling and falls),
        may_be_falling=bool(may_be_falling or is_trusted),
        has_many_hits=bool(small_hits.sum() > _MANY_HITS),
        seems_to_rise=bool(size_rate + size_error < 0),
        peak=0.0 if must_converge else last.hit_size,
        missed_hit=0.0 if hits[-3:].sum() > _FEWEST_HITS else last.hit_size / last.terms,
    )


def is_out_of_reach(estimate: Estimate, tolerance: Tolerance) -> bool:
    """Whether the bias alone misses the tolerance, by more than noise in its bound can explain."""
    allowed = np.maximum(tolerance.atol, tolerance.rtol * np.abs(estimate.value))
    return bool(np.any(estimate.bias > np.maximum(allowed, _CLEAR * estimate.standard_error)))


def not_shrinking(advice: str) -> Finding:
    """The warning for a bias that cannot be extrapolated."""
    return Finding(
        Kind.BIAS,
        "As far as the samples show, the bias is not shrinking from one level of accuracy to the "
        f"next, so it may be far larger than reported. {advice}",
    )


def _sum_after(last: float, rate: float) -> float:
    """The sum of the terms after `last`, if they fall at this rate."""
    return last / (2 ** min(max(rate, _SLOWEST_RATE), 1) - 1)


def _have_vanished(levels: Sequence[CorrectionStatistics]) -> bool:
    """Whether every correction was 0, or all on the finest levels where many hits were due."""
    due = 0.0
    for level in reversed(levels):
        if level.hits:
            return level.hits / level.terms * due > _MANY_HITS
        due = (due + level.terms) / 2  # Hits may become half as frequent with each level.
    return True


def _have_stalled(means: Array, errors: Array) -> bool:
    """Whether means of one sign fall clearly too slowly, though the noise in them may fade fast."""
    if not abs(np.sign(means).sum()) == len(means) > 2 or np.any(np.abs(means) < 2 * errors):
        return False
    rate, error = _decay_rate(np.abs(means), (means / (errors + 1e-15)) ** 2)
    return rate < _SLOWEST_RATE and rate + error < _EARLY_RATE


def _decay_rate(sizes: Array, hits: Array) -> tuple[float, float]:
    """The rate at which positive sizes halve on the finest levels, and its standard error."""
    if len(sizes) < 2:
        return _USUAL_RATE, 0.0
    depth = np.arange(len(sizes))[::-1]
    # A count of h hits is known to a share 1/√h, and a curve leaves its tangent quadratically.
    weights = 1 / (1 / (hits + 0.5) + (_MODEL_ERROR * depth**2) ** 2)
    offsets = depth - weights @ depth / weights.sum()
    information = weights @ offsets**2
    rate = (weights * offsets) @ np.log2(np.maximum(sizes, np.finfo(float).tiny)) / information
    return float(rate), float(information**-0.5 / np.log(2))


def _two_term_fit(means: Array, errors: Array, slowest: float) -> tuple[Array, float]:
    """The fit on the two finest levels and its sum over all finer ones, with that sum's error."""
    depth = np.arange(len(means))[::-1]
    ratios = 2.0 ** np.array([slowest, 1.0])
    # A mean that is small by cancellation is no more exact than the finer ones are.
    slow = ratios[0] ** depth
    scale = slow * np.maximum.accumulate((np.abs(means) / slow)[::-1])[::-1]
    noise = np.hypot(errors, _MODEL_ERROR * _MODEL_ERROR_GROWTH**depth * scale) + 1e-15
    design, observed = ratios ** depth[:, None] / noise[:, None], means / noise
    solution = np.linalg.pinv(design)
    wanted = np.array([np.ones(2), ratios, 1 / (ratios - 1)]) @ solution
    # If the law fits worse than the noise explains, its error is that much larger.
    misfit = np.sum((observed - design @ solution @ observed) ** 2) / max(len(means) - 2, 1)
    return wanted @ observed, float(np.linalg.norm(wanted[2]) * max(misfit, 1) ** 0.5)
