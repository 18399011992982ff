"""Rewrite an integral over a box as a mean, and the target that turns the mean back."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from vrmc.core.box import Box
from vrmc.core.delta_method import scaled
from vrmc.core.estimate import Estimate
from vrmc.core.findings import Finding, Kind
from vrmc.core.nets import ScrambledNets
from vrmc.core.own_noise import check_noise_is_fresh
from vrmc.core.problem import Problem, Values
from vrmc.core.runner import Runner
from vrmc.core.targets import Target
from vrmc.core.types import Array
from vrmc.core.user_function import UserFunction
from vrmc.methods.box.cutoff import share_cut_off
from vrmc.methods.box.law import BoxLaw, Limits, LineMixture
from vrmc.methods.box.search import Peak, find_peaks, scan_points

_SCAN_SHARE, _SEARCH_SHARE = 16, 3  # the scan takes a sixteenth of the budget, the search a third
_FEWEST_SCANNED = 32  # fewer would leave whole decades of distance untried
_HEAVY_SHARE = 0.25  # of the points have a Cauchy coordinate; a normal f loses about that many
_FAR = 30  # widths from a peak, beyond which a normal f has underflowed
_FAR_IN_LOG = 5  # the same on a half-line, where exp(kx) overflows after six, whatever k
_MOST_CUT_OFF = 0.01  # of the mass, even where cancellation makes the relative error larger
_NOT_DECAYED = Finding(
    Kind.UNSEEN,
    "`f` has not decayed where floats can follow it no further, far out or next to a "
    "finite limit. The integral may diverge, or converge only by cancellation, and the error bar "
    "leaves that part out. Give finite limits, or change variables so that `f` falls faster.",
)


def as_a_mean(problem: Problem, box: Box, runner: Runner) -> tuple[Problem, Target]:
    """`problem` is the user's, over ``box._bounded``, with the controls' integrals as means."""
    limits = Limits(np.minimum(box.low, box.high), np.maximum(box.low, box.high))
    sign, integrals = box._sign, problem.control_means
    if not (sign and limits.is_open.any()):
        log_volume = float(-problem.dist.log_density(box._bounded.low[None])[0])
        if problem.n_controls and sign:
            assert integrals is not None
            means = sign * integrals * np.exp(-log_volume)
            evaluate = partial(_recentred, problem, integrals - means)
            problem = replace(problem, evaluate=evaluate, control_means=means)
        return problem, partial(scaled, sign=sign, log_size=log_volume)

    if problem.n_controls:
        raise ValueError("`controls` cannot be used over a `Box` with an infinite limit.")
    f = problem.function
    peaks, cut_off = _search(f, problem, limits, runner)
    open_axes = np.flatnonzero(limits.is_open).tolist()
    centres, scales = np.array([p.centre for p in peaks]), np.array([p.scale for p in peaks])
    heavy = _HEAVY_SHARE / len(open_axes)
    lines = {
        j: LineMixture(centres[:, j], scales[:, j], heavy, limits.is_half[j]) for j in open_axes
    }
    law = BoxLaw(limits, lines)
    ratio = _OverDensity(_tolerant(f), f, law, tuple(peaks))
    over_law = Problem.of(ratio, law, is_log=f.is_log)
    return replace(over_law, costly=problem.costly), partial(_judged, sign, cut_off)


def _judged(sign: float, cut_off: float, means: Estimate) -> Estimate:
    integral = scaled(means, sign, 0.0)
    if cut_off <= min(np.min(means.relative_error) or np.inf, _MOST_CUT_OFF):
        return integral
    return integral.with_diagnostics(_NOT_DECAYED)


def _recentred(problem: Problem, shift: Array, x: Array) -> Values:
    values = problem.evaluate(x)
    return replace(values, controls=values.controls + shift)


def _search(
    f: UserFunction, problem: Problem, limits: Limits, runner: Runner
) -> tuple[list[Peak], float]:
    """The peaks of f, and the share of its mass that the sample cannot reach."""
    runner.require(_SEARCH_SHARE * 4 * _FEWEST_SCANNED, "a search between infinite limits")
    probe = replace(problem, evaluate=partial(_log_sizes, _tolerant(f)))
    dim, budget = len(limits.low), runner.planned // _SEARCH_SHARE

    def height(y: Array) -> Array:
        x = limits.points(y)
        logs = runner.evaluate_in([len(x)], probe, x)[0].outputs[:, 0]
        return np.where(logs < np.inf, logs + limits.log_slope(limits.opened(x)), -np.inf)

    size = min(max(runner.planned // _SCAN_SHARE, _FEWEST_SCANNED), 2**22 // dim)
    level = size.bit_length() - 1
    u = ScrambledNets.draw(dim + 1, level, 1, runner.rng).points(0, 1 << level)
    with np.errstate(all="ignore"):
        y = scan_points(limits, runner.rng.permutation(u))
        peaks, is_complete = find_peaks(height, limits, y, budget)
        if peaks and is_complete:
            # At a random point, f and its noise may both have underflowed.
            check_noise_is_fresh(probe, runner, limits.points(peaks[0].centre[None]))
            return peaks, share_cut_off(height, limits, peaks)
    runner.warn(
        Kind.UNSEEN,
        "The search between the infinite limits did not settle where f has its mass, so the "
        "integral may be far off, or may diverge. Give finite limits around the mass, raise "
        "`n`, or return the logarithm of an f that underflows, with `log=True`.",
    )
    return peaks or [Peak(np.zeros(dim), np.ones(dim), 0.0)], 0.0


def _tolerant(f: UserFunction) -> UserFunction:
    """The same f, allowed to overflow: far out, x² exp(−x) is infinity times 0."""
    return UserFunction(
        f.function if f.vectorized else partial(_nan_on_overflow, f.function),
        vectorized=f.vectorized,
        args=f.args,
        is_log=f.is_log,
        is_finite=False,
    )


def _nan_on_overflow(function: Any, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except OverflowError:
        return np.nan


def _log_sizes(f: UserFunction, x: Array) -> Values:
    with np.errstate(all="ignore"):
        values = f(x)
        return Values.of((values if f.is_log else np.log(np.abs(values))).max(axis=1))


@dataclass(frozen=True)
class _OverDensity:
    """f/p, or its logarithm. Far from every peak, an f that is NaN counts as 0."""

    f: UserFunction
    strict: UserFunction
    law: BoxLaw
    peaks: tuple[Peak, ...]

    def __call__(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            values, log_density = self.f(x), self.law.log_density(x)[:, None]
            y = self.law.limits.opened(x)
            gaps = [np.abs((y - peak.centre) / peak.scale).max(axis=1) for peak in self.peaks]
            # On a half-line f overflows within a few widths, since y is a logarithm.
            edge = np.max([p.centre + _FAR_IN_LOG * np.minimum(p.scale, 1) for p in self.peaks], 0)
            is_past = (y > np.minimum(edge, 6))[:, self.law.limits.is_half].any(axis=1)
            is_far = (np.min(gaps, axis=0) > _FAR) | is_past
            is_lost = (np.isnan(values) & is_far[:, None]) | np.isinf(log_density)
            is_lost |= self.law.limits.is_clipped(x)[:, None]
            values = np.where(is_lost, -np.inf if self.f.is_log else 0.0, values)
            self.strict.require_finite(values, (x,))
            log_density = np.where(is_lost, 0.0, log_density)
            if self.f.is_log:
                return values - log_density
            return np.sign(values) * np.exp(np.log(np.abs(values)) - log_density)
