"""What the textbook's cross-entropy method needs to be safe on a black box (chapter 8).

References
----------
Hesterberg (1995), "Weighted average importance sampling and defensive mixture distributions".
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from vrmc.core.types import Array
from vrmc.methods.cross_entropy.discrete_mixture import SteppedMixture
from vrmc.methods.cross_entropy.fitting import FEWEST_POINTS, MAX_COMPONENTS, Sample
from vrmc.methods.cross_entropy.mixture import Component, NormalMixture, unit
from vrmc.methods.rare.discrete import Steps

# Shares are raised to this power, which keeps a region alive if its mass was underestimated.
FLATTENING = 0.6
_WIDEST_SHARE = 0.1  # costs at most a tenth in variance, and bounds the weights
_SHIFTS = (0.0, 0.1, 0.2, 0.3)  # in standard deviations; about the depth of a rare event
_USUAL_ROUNDS = 4  # enough for a probability of 1e-9 behind a flat boundary
_ORDINARY_WEIGHT = 20.0  # in units of the probability; the mixture draws such points often enough
# Doubles the scale of each of three equal factors. Half or twice as much does nearly as well.
_WIDENING = 8.0


def defensive(
    components: Sequence[Component], steps: list[tuple[int, Steps]], fitted_share: float = 0.65
) -> NormalMixture:
    """The mixture to sample: each component as fitted, and wider copies that bound its weights."""
    return _mixture(_with_copies(components, fitted_share), steps)


def exploring(
    components: Sequence[Component], rounds: int, steps: list[tuple[int, Steps]]
) -> NormalMixture:
    """The mixture for a round below the threshold, after so many `rounds`."""
    if rounds < _USUAL_ROUNDS:  # A close fit has too thin a tail to raise the level far.
        return defensive(components, steps, fitted_share=0.15)
    # The level creeps. Either the region is thin, and the close fit hits it best, or many
    # conditions must hold at once, and copies one standard deviation further out move it on.
    copies = _with_copies(components, 0.6)
    shifted = [replace(c, mean=c.mean + unit(c.mean)) for c in copies[1::3]]
    return _mixture(copies + shifted, steps)


def with_importance(components: Sequence[Component]) -> list[Component]:
    """The first fit's components, marked with the few inputs that matter far more than the rest.

    Later fits follow the likeliest of these, say one sector of an economy. But the others can
    make up for it in any proportion, so the event has ridges that reach out along each of them.
    """
    squares = sum(c.share * unit(c.mean) ** 2 for c in components)
    importance = np.maximum(squares - np.mean(squares), 0.0)
    return [replace(c, importance=importance) for c in components]


def past_plateau(scores: Array, level: float, elite: int, threshold: float) -> float | None:
    """The level, raised above a tie if there is one. None if too few points show the way."""
    if level >= threshold or np.count_nonzero(scores >= level) <= 2 * elite:
        return level
    above = scores[scores > level]
    return min(float(above.min()), threshold) if len(above) >= FEWEST_POINTS else None


def widened(components: Sequence[Component]) -> list[Component]:
    """Components with twice the variance, to look beyond a plateau."""
    return [replace(c, scale=np.minimum(np.sqrt(2) * c.scale, 20.0)) for c in components]


def pulled_back(
    components: list[Component], hits: Sample, steps: list[tuple[int, Steps]]
) -> list[Component]:
    """The components moved towards the origin, by as much as lowers the variance on these hits.

    Where the event is only likely, with chance h, cross-entropy fits the density times h. The
    least variance needs the density times √h, which lies further back.
    """
    options = [
        [replace(c, mean=c.mean - shift * unit(c.mean)) for c in components] for shift in _SHIFTS
    ]
    moments = [
        logsumexp(hits.log_weights + defensive(option, steps).log_weights(hits.z))
        for option in options
    ]
    return options[int(np.argmin(moments))]


def with_regions(
    components: list[Component],
    log_probability: float,
    regions: Sequence[tuple[Array, float]],
    steps: list[tuple[int, Steps]],
    rng: np.random.Generator,
) -> list[Component]:
    """Add a component for each region that matters and that the mixture neglects.

    `log_probability` is what the components account for, and −∞ if nothing. Each region is a
    centre and a log-probability.
    """
    mixture, fresh = defensive(components, steps), []
    for point, log_mass in regions:
        around = np.zeros((1, point.size)) if steps else rng.standard_normal((15, point.size))
        around -= np.outer(around @ unit(point), unit(point))
        typical = np.median(mixture.log_weights(point + around))
        if typical >= log_probability + np.log(_ORDINARY_WEIGHT):
            fresh.append((point, log_mass))
    if not fresh:
        return components
    log_masses = np.array([log_mass for _, log_mass in fresh])
    total = logsumexp([*log_masses, log_probability])
    # These masses are rough, so each side keeps enough points for the next fit to correct them.
    old = max(np.exp(log_probability - total), 0.1)
    added = [
        Component.at(point, share=max(share, 1e-3))
        for (point, _), share in zip(fresh, np.exp(log_masses - total), strict=True)
        if share > 1e-5
    ]
    return [replace(c, share=old * c.share) for c in components] + added[:MAX_COMPONENTS]


def _with_copies(components: Sequence[Component], fitted_share: float) -> list[Component]:
    copies = []
    for c in components:
        share = c.share**FLATTENING
        # A normal fitted to the points past a boundary has too thin a tail behind them.
        floored = np.maximum(c.depths, 1.0)
        outward = np.abs(c.axes @ unit(c.scale * c.mean)) > 0.9
        depths = np.where(outward, floored, c.depths)
        # Any scale above 1 bounds the weights. Much more would miss the typical radius.
        widest = np.maximum(c.scale, 1) * (1 + c.mean.size**-0.5)
        across = np.sqrt(1 + _WIDENING * c.importance * (1 - unit(c.mean) ** 2))
        middle_share = 1 - fitted_share - _WIDEST_SHARE
        copies += [
            replace(c, share=share * fitted_share),
            replace(c, scale=across * c.scale, depths=depths, share=share * middle_share),
            replace(
                c, scale=across * widest, depths=floored, shape=None, share=share * _WIDEST_SHARE
            ),
        ]
    return copies


def _mixture(components: list[Component], steps: list[tuple[int, Steps]]) -> NormalMixture:
    return SteppedMixture(components, steps) if steps else NormalMixture(components)
