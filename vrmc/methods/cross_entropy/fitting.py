"""The cross-entropy update: a mixture fitted to the weighted best points (chapter 8).

A mean estimated from m effective points in d dimensions is off by about sqrt(d / m), which
multiplies the second moment of the weights by exp(d / m). Noisier weights then give a
smaller m in the next round, and the plain method collapses. Three things prevent that here.
The largest weights are clipped. Each vector of parameters is shrunk towards a simple pattern
by James and Stein's rule. And one pattern on offer is the slope of the score, which all the
points help to estimate, not only the best.

References
----------
James and Stein (1961), "Estimation with quadratic loss".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from vrmc.core.types import Array
from vrmc.methods.cross_entropy.mixture import Component, NormalMixture, unit
from vrmc.methods.cross_entropy.shape import Shape

MAX_COMPONENTS = 200  # each costs a pass over every point
FEWEST_POINTS = 12.0  # effective points needed to move a component
_SMALLEST_SCALE = 1e-5  # the density of a narrower normal is lost to rounding
_MARGIN = 1.2  # too wide costs a little, too narrow a great deal


@dataclass(frozen=True)
class Sample:
    """Points in normal coordinates, their scores and their log likelihood ratios."""

    z: Array
    scores: Array
    log_weights: Array

    def above(self, level: float) -> "Sample":
        """Return the points that score at least the level."""
        kept = self.scores >= level
        return Sample(self.z[kept], self.scores[kept], self.log_weights[kept])

    @staticmethod
    def join(parts: Sequence["Sample"]) -> "Sample":
        """Pool samples. Each point keeps the weight from the mixture that drew it."""
        columns = zip(*((part.z, part.scores, part.log_weights) for part in parts), strict=True)
        return Sample(*map(np.concatenate, columns))


def effective_size(weights: Array) -> float:
    """Return how many equally weighted points would be as informative."""
    largest = weights.max(initial=0.0)
    if largest == 0:
        return 0.0
    return float((weights / largest).sum() ** 2 / ((weights / largest) ** 2).sum())


def refit(
    components: list[Component], sample: Sample, level: float, *, continuous: bool
) -> list[Component]:
    """Fit the components to the points that score at least the level.

    Only if the inputs are `continuous` may a component have principal axes or a shape.
    """
    elite, importance = sample.scores >= level, components[0].importance
    z, log_weights = sample.z[elite], sample.log_weights[elite]
    weights = np.exp(log_weights - log_weights.max())
    for _ in range(3):
        divided = [
            part
            for component, membership in zip(components, _memberships(components, z), strict=True)
            for part in _split(component, z, _clipped(weights, membership))
        ]
        if not len(components) < len(divided) <= MAX_COMPONENTS:
            break
        components = divided
    owners = _memberships(components, sample.z)
    masses = owners[:, elite] @ weights / weights.sum()
    fitted = []
    for component, membership, mass in zip(components, owners, masses, strict=True):
        own_weights = _clipped(weights, membership[elite])
        if effective_size(own_weights) >= FEWEST_POINTS:
            slope = _slope(sample.z[membership > 0.5], sample.scores[membership > 0.5])
            own = z[own_weights > 0], own_weights[own_weights > 0] / own_weights.sum()
            component = _fit(*own, slope)
            if continuous:
                component = _shaped(_turned(component, *own), *own)
        else:
            mass = max(mass, 0.2 * component.share)  # too little evidence to write it off
        fitted.append(replace(component, share=mass, importance=importance))
    return _merge(fitted)


def _memberships(components: list[Component], z: Array) -> Array:
    """Return the probability that each point belongs to each component, a row for each."""
    if len(components) == 1:
        return np.ones((1, len(z)))
    # With common scales a wide component cannot swallow its neighbours.
    rounded = [Component.at(c.mean, share=c.share) for c in components]
    return special.softmax(NormalMixture(rounded).log_ratios(z), axis=1).T


def _clipped(weights: Array, membership: Array) -> Array:
    """Return one component's weights, with the largest few cut down to a common value."""
    own = np.where(membership > 0.02, weights * membership, 0.0)
    count = int(np.count_nonzero(own))
    if count == 0:
        return own
    rank = min(count, max(int(np.sqrt(count)), int(FEWEST_POINTS)))
    return np.minimum(own, np.partition(own, -rank)[-rank])


def _slope(z: Array, scores: Array) -> Array:
    """Regress the normal scores of the ranks on z, so that any monotone score will do."""
    n, d = z.shape
    if n < 10:
        return np.zeros(d)
    _, inverse, counts = np.unique(scores, return_inverse=True, return_counts=True)
    response = special.ndtri((np.cumsum(counts) - counts / 2) / n)[inverse]
    z = z - z.mean(axis=0)
    if n < 2 * d or d > 500:
        return z.T @ response
    gram = z.T @ z
    gram[np.diag_indices(d)] *= 1 + 1e-9
    return linalg.cho_solve(linalg.cho_factor(gram), z.T @ response)


def shrink(estimate: Array, noise: Array, patterns: list[Array]) -> Array:
    """Shrink estimates with the given error variances towards a mix of a few patterns.

    Coordinates that stand far out of the noise are kept as they are. The others are
    replaced by their regression on the patterns, plus the James-Stein share of what is left.
    """
    d = estimate.size
    if d <= len(patterns) + 3:
        return estimate
    error = np.sqrt(np.maximum(noise, 1e-300))
    design = np.column_stack([unit(pattern) for pattern in patterns])
    ordinary = np.ones(d, dtype=bool)
    residual = estimate - np.median(estimate)
    for _ in range(2):
        size = np.abs(residual) / error
        ordinary = size <= (1 + np.sqrt(2 * np.log(d))) * max(1.0, 1.48 * float(np.median(size)))
        coefficients, _, rank, _ = np.linalg.lstsq(design[ordinary], estimate[ordinary], 1e-6)
        residual = estimate - design @ coefficients
    chi_square = np.sum((residual / error)[ordinary] ** 2)
    # Asking for more than noise usually gives makes pure noise vanish, not merely shrink.
    freedom = max(ordinary.sum() - rank, 0)
    kept = max(0.0, 1 - (freedom + 2 * np.sqrt(freedom)) / max(chi_square, 1e-300))
    return np.where(ordinary, estimate - (1 - kept) * residual, estimate)


def _fit(z: Array, weights: Array, slope: Array) -> Component:
    """Return the normal component that matches the weighted points."""
    size, d = effective_size(weights), z.shape[1]
    average = weights @ z
    mean = shrink(average, weights @ (z - average) ** 2 / size, [np.ones(d), slope])
    residuals = z - mean
    direction = unit(mean)
    scale = np.ones(d)
    if d > 1:
        across = residuals - np.outer(residuals @ direction, direction)
        # Make up for what the projection took. A coordinate along the mean is left near 1.
        variances = (weights @ across**2 + 1e-3 * direction**2) / (1 - 0.999 * direction**2)
        log_variances = np.log(np.maximum(variances, _SMALLEST_SCALE**2)) + 1 / size
        noise = np.full(d, 2.5 / size)
        scale = np.exp(shrink(log_variances, noise, [np.ones(d), mean]) / 2)
    if not mean.any():
        return Component.at(mean, scale)
    axis = unit(scale * mean)[None]
    depth = _MARGIN * np.sqrt(weights @ ((residuals / scale) @ axis.T) ** 2)
    return Component(mean, scale, axis, np.maximum(depth, _SMALLEST_SCALE))


def _turned(component: Component, z: Array, weights: Array) -> Component:
    """Return the component, or one on the points' principal axes if that fits clearly better.

    A wedge or a slab is narrow in directions that are neither coordinates nor the mean.
    """
    size, d = effective_size(weights), z.shape[1]
    if d == 1 or size < 4 * d:
        return component
    average = weights @ z
    variances, axes = np.linalg.eigh((z - average).T * weights @ (z - average))
    spreads, noise = np.sqrt(np.maximum(variances, _SMALLEST_SCALE**2)), np.sqrt(d / size)
    # Noise alone scatters the spreads over 1 ± noise, by the Marchenko-Pastur law.
    clear = (spreads < 0.8 * (1 - noise)) | (spreads > 1.25 * (1 + noise))
    axes, depths = axes.T[clear], spreads[clear] * _MARGIN / np.sqrt(1 - noise**2)
    mean = component.mean + (average - component.mean) @ axes.T @ axes
    turned = Component(mean, np.ones(d), axes, depths)
    return turned if _gain(component, turned, z, weights) > 0.3 + axes.size / size else component


def _shaped(component: Component, z: Array, weights: Array) -> Component:
    """Return the component, or one whose coordinates share a shape if that fits clearly better."""
    size, residuals = effective_size(weights), (z - component.mean) / component.scale
    # Inputs that the event hardly shifts play no part in it, and would blur the histogram.
    shifts = np.abs(component.mean)
    shape = Shape.of(
        residuals, weights, size, np.sign(component.mean) * (shifts > shifts.mean() / 2)
    )
    depths = _MARGIN * np.sqrt(weights @ (shape.inverse(residuals)[0] @ component.axes.T) ** 2)
    shaped = replace(component, shape=shape, depths=np.maximum(depths, _SMALLEST_SCALE))
    return shaped if _gain(component, shaped, z, weights) > len(shape.normals) / size else component


def _gain(old: Component, new: Component, z: Array, weights: Array) -> float:
    """The rise in mean log-likelihood. Each fitted parameter flatters it by about 1/size."""
    before, after = weights @ NormalMixture([old, new]).log_ratios(z)
    return float(after - before)


def _split(component: Component, z: Array, weights: Array) -> list[Component]:
    """Cut a component in two if its points are too spread out, in some direction, for one."""
    z, weights = z[weights > 0], weights[weights > 0]
    side = _sides(z, weights)
    if side is None and np.any(important := component.importance > 0):
        side = _sides(z[:, important], weights)  # The noise of the others can hide clusters.
    if side is None:
        return [component]
    return [
        replace(
            Component.at(np.average(z[half], axis=0, weights=weights[half])),
            share=component.share * weights[half].sum() / weights.sum(),
            importance=component.importance,
        )
        for half in (side, ~side)
    ]


def _sides(z: Array, weights: Array) -> NDArray[np.bool_] | None:
    """The side of the principal axis that each point is on, or None if they form one cluster."""
    size, d = effective_size(weights), z.shape[1]
    # In few dimensions a dozen points can show two clusters, as well as move one.
    if size < min(4 * FEWEST_POINTS, FEWEST_POINTS + 2 * (d - 2)):
        return None
    weights = weights / weights.sum()
    average = weights @ z
    spread = np.sqrt(weights)[:, None] * (z - average)
    direction = spread[np.argmax(np.einsum("ij,ij->i", spread, spread))]
    for _ in range(20):  # power iteration for the principal axis
        direction = unit(spread.T @ (spread @ direction))
    typical = max(1.0, float(np.median((spread**2).sum(axis=0)))) if d > 4 else 1.0
    # Noise alone lifts the top eigenvalue to the edge of the Marchenko-Pastur law.
    if np.sum((spread @ direction) ** 2) < 1.6 * typical * (1 + np.sqrt(d / size)) ** 2:
        return None
    return np.asarray((z - average) @ direction > 0)


def _merge(components: list[Component]) -> list[Component]:
    """Drop components with no mass, and fold each into any larger one that sits on it."""
    total = sum(c.share for c in components)
    kept: list[Component] = []
    for component in sorted(components, key=lambda c: -c.share):
        share = component.share / total
        distances = [np.linalg.norm(component.mean - other.mean) for other in kept]
        if distances and min(distances) < 1.0:
            nearest = int(np.argmin(distances))
            kept[nearest] = replace(kept[nearest], share=kept[nearest].share + share)
        elif share > 1e-5:
            kept.append(replace(component, share=share))
    return kept
