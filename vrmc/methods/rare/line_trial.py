"""A few trial lines, which set up line sampling and show how well it would do (chapter 19)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from vrmc.core.types import Array
from vrmc.methods.cross_entropy.guards import FLATTENING
from vrmc.methods.rare.design_points import Region
from vrmc.methods.rare.limit_state import Pilot
from vrmc.methods.rare.line_sampling import LineSampling, check_points, corrected

SMALLEST_TRIAL = 60  # evaluations: a dozen lines
_MOST_STEPS = 9  # enough for bisection to place a crossing within 0.01
_FAR_SHORT = np.log(0.05)  # more than a rough probability is ever out by chance
# The scales to draw the projections at. Below 1/√2 a flat direction has infinite variance.
_SCALES = np.exp(np.arange(-10, 21) / 40)


def try_lines(
    pilot: Pilot, regions: Sequence[Region], log_estimate: float
) -> tuple[LineSampling, float]:
    """Return line sampling for these regions, and its relative variance for one evaluation.

    That is infinite if the lines fall far short of `log_estimate`, the rough probability.
    """
    points = np.array([region.point for region in regions])
    indices, slopes, log_masses = np.array(
        [(region.index, region.slope, region.log_probability) for region in regions]
    ).T
    prior, log_total = special.softmax(FLATTENING * log_masses), special.logsumexp(log_masses)
    method = LineSampling(
        pilot.event, points / indices[:, None], indices, slopes, prior, log_masses
    )
    size = min(_size(pilot, len(regions)), pilot.remaining // 5)
    u = pilot.rng.random((size, method.dim))
    u[:, 0] = (np.arange(size) + u[:, 0]) / size  # so that each region gets its share
    lines, history = method.lines(u[:, :-1]), []
    # An error δ in a line's probability upsets one check in 1/δ. Let few runs see any.
    accuracy = 0.01 / pilot.budget
    for crossings in method.crossings(lines, pilot.far_score):
        history.append(lines.log_weights + special.log_ndtr(-crossings))
        if settled := len(history) > 1 and _relative_change(*history[-2:]) < accuracy:
            break
        if len(history) == _MOST_STEPS or pilot.remaining < 2 * size:
            break
    # Two steps at the least, since the trial may have met only the flat part of a boundary.
    steps = max(len(history) - settled, 2)
    t, log_ratios = check_points(crossings, u[:, -1])
    hits = pilot.far_score(lines.at(t)) >= pilot.threshold
    signs, logs = corrected(lines, crossings, t, log_ratios, hits)
    values = np.exp(logs - logs.max())

    scale, moment = _best_scale(values, lines.projections)
    mean = np.mean(signs * values)
    # A variance that rests on a few lines is no guide, and is probably much larger.
    effective = values.sum() ** 2 / (values @ values)
    least = _FAR_SHORT + (log_estimate if np.isfinite(log_estimate) else log_total)
    trusted = mean > 0 and np.log(mean) + logs.max() > least and effective > np.sqrt(size) / 2
    variance = max(moment / mean**2 - 1, 0.0) * (steps + 1) if trusted else np.inf
    for k in np.unique(lines.region):
        own = history[-1][lines.region == k]
        log_masses[k] = special.logsumexp(own, b=prior[k] / len(own))
    method = replace(
        method, shares=_on_a_grid(prior), log_masses=log_masses, scale=scale, steps=steps
    )
    return method, float(variance)


def _size(pilot: Pilot, regions: int) -> int:
    return min(max(24, 4 * regions, pilot.budget // 128), 1024)


def _relative_change(old: Array, new: Array) -> float:
    return float(np.abs(np.exp(old - new.max()) - np.exp(new - new.max())).mean())


def _best_scale(values: Array, projections: Array) -> tuple[float, float]:
    """The scale of the projections with the least second moment, and that moment."""
    across, radii = projections.shape[1] - 1, (projections * projections).sum(axis=1)
    log_ratios = across * np.log(_SCALES) + np.outer(radii, _SCALES**-2 - 1) / 2
    # Dividing by what equal values would give keeps the luck of the radii out of the choice.
    luck = np.exp(log_ratios).mean(axis=0) / (_SCALES**2 / np.sqrt(2 * _SCALES**2 - 1)) ** across
    moments = values**2 @ np.exp(log_ratios) / len(values) / luck
    # Any scale but 1 brings weights that nets integrate less well, so it must gain a twentieth.
    best = int(np.argmin(moments * np.where(_SCALES == 1, 0.95, 1)))
    return float(_SCALES[best]), float(moments[best])


def _on_a_grid(shares: Array) -> Array:
    """Multiples of a power of ½, so that a net gives each region exactly its share."""
    cells = 1 << max(4, (4 * len(shares) - 1).bit_length())
    edges = np.round(np.cumsum(shares) / shares.sum() * (cells - len(shares)))
    return np.asarray((np.diff(edges, prepend=0) + 1) / cells)
