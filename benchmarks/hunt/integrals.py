"""Random integrands for the default call of `integrate`."""

from collections.abc import Callable, Sequence
from math import comb, factorial
from typing import Any

import numpy as np
from scipy import special, stats

import vrmc
from benchmarks.hunt import problems
from benchmarks.hunt.problems import Problem, Region, Rng, count, directions, log_uniform
from vrmc.core.types import Array
from vrmc.problems import genz

_PEAK_SHARE = 0.99  # a peak's region is the ellipsoid that holds this much of its mass


def _integral(
    description: str,
    f: Callable[[Array], Array],
    dist: Any,
    exact: float,
    regions: Sequence[Region] | None = None,
) -> Problem:
    """Unless told otherwise, the one region is where f is not 0."""

    def run(watch: Callable[[Array], None], **options: Any) -> vrmc.Estimate:
        return vrmc.integrate(problems.watched(f, watch), dist, **options)

    support = [Region(lambda x: f(x) != 0, exact)]
    return Problem(description, run, exact, support if regions is None else regions)


def uniform_sum(rng: Rng) -> Problem:
    d = count(rng, 2, 12)
    gap = d / 2 * rng.uniform(1 - 1.6 / d**0.5 if d > 2 else 0.05, 1)
    terms = ((-1) ** k * comb(d, k) * (gap - k) ** d for k in range(int(gap) + 1))
    exact = sum(terms) / factorial(d)
    text = f"{d} uniforms sum to over {d - gap:.3g}"
    return _integral(text, lambda u: u.sum(axis=1) > d - gap, vrmc.Uniform(d), exact)


def half_spaces(rng: Rng) -> Problem:
    k = count(rng, 1, 5)
    d, chances = count(rng, k, 40), log_uniform(rng, 5e-4, 0.3, k)
    normals, levels = directions(rng, d, k), -special.ndtri(chances)
    exact, regions = problems.half_spaces(normals, chances)
    text = f"half-spaces of chance {chances}, d = {d}"
    return _integral(
        text, lambda z: (z @ normals >= levels).any(axis=1), vrmc.Normal(d), exact, regions
    )


def curved_boundary(rng: Rng) -> Problem:
    others = count(rng, 1, 5)
    d = count(rng, others + 1, 20)
    distance, curvature = rng.uniform(0, 2.5), rng.uniform(-0.6, 0.6) / others**0.5
    axes = directions(rng, d, others + 1)

    def f(z: Array) -> Array:
        y = z @ axes
        return y[:, 0] >= distance + curvature / 2 * (y[:, 1:] ** 2).sum(axis=1)

    text = f"a paraboloid at {distance:.3g}, curved by {curvature:.2g} in {others} of {d}"
    return _integral(text, f, vrmc.Normal(d), problems.beyond_parabola(distance, curvature, others))


def ball(rng: Rng) -> Problem:
    d, chance = count(rng, 1, 10), log_uniform(rng, 2e-3, 0.5)
    centre = rng.uniform(0.1, 2.5) * directions(rng, d, 1)[:, 0]
    square = special.chndtrix(chance, d, centre @ centre)
    exact = special.chndtr(square, d, centre @ centre)
    text = f"a ball of chance {chance:.3g}, d = {d}"
    return _integral(text, lambda z: ((z - centre) ** 2).sum(1) < square, vrmc.Normal(d), exact)


def kinks(rng: Rng) -> Problem:
    k = count(rng, 1, 4)
    d, deviations, levels = count(rng, k, 40), rng.uniform(0.1, 1, k), rng.uniform(-1, 2.8, k)
    axes, strikes = directions(rng, d, k) * deviations, np.exp(deviations * levels)
    parts = [problems.lognormal_call(0, *pair) for pair in zip(deviations, strikes, strict=True)]
    _, sides = problems.half_spaces(axes / deviations, special.ndtr(-levels))
    regions = [Region(side.contains, part) for side, part in zip(sides, parts, strict=True)]

    def f(z: Array) -> Array:
        return np.maximum(np.exp(z @ axes) - strikes, 0).sum(axis=1)

    text = f"calls with volatilities {deviations} struck {levels} deviations out, d = {d}"
    return _integral(text, f, vrmc.Normal(d), sum(parts), regions)


def _peaks(
    text: str, centres: Array, roots: Array, masses: Array, means: Array, floor: float, dist: Any
) -> Problem:
    """floor + Σ mass · exp(−|(x − centre) root|²/2) / mean, where `mean` is that of the bump."""
    reach = special.chdtri(dist.dim, 1 - _PEAK_SHARE)

    def square(x: Array, k: int) -> Array:
        y = (x - centres[k]) @ roots[k]
        return np.einsum("ij,ij->i", y, y)

    def region(k: int) -> Region:
        return Region(lambda x: square(x, k) < reach, masses[k])

    def f(x: Array) -> Array:
        return floor + masses / means @ np.exp([-square(x, k) / 2 for k in range(len(masses))])

    return _integral(text, f, dist, floor + masses.sum(), list(map(region, range(len(masses)))))


def peaks(rng: Rng) -> Problem:
    k, d = count(rng, 1, 3), count(rng, 1, 10)
    centres = rng.uniform(0.1, 0.9, (k, d))
    widths = log_uniform(rng, 0.015 * d**0.7, 0.25, k)[:, None] * rng.uniform(0.7, 1.4, (k, d))
    inside = special.ndtr((1 - centres) / widths) - special.ndtr(-centres / widths)
    means = (inside * widths * np.sqrt(2 * np.pi)).prod(axis=1)
    roots, masses = np.eye(d) / widths[:, None], log_uniform(rng, 0.1, 1, k)
    text = f"peaks of width {widths.mean(axis=1)} and mass {masses} on the cube, d = {d}"
    return _peaks(text, centres, roots, masses, means, rng.choice([0, 0, 1]), vrmc.Uniform(d))


def evidence(rng: Rng) -> Problem:
    k, d = count(rng, 1, 2), count(rng, 1, 10)
    centres, widths = rng.standard_normal((k, d)), log_uniform(rng, 0.05 * d**0.7, 1.5, k * d)
    widths, axes = widths.reshape(k, d), np.array([directions(rng, d, d) for _ in range(k)])
    offsets, total = np.einsum("ki,kij->kj", centres, axes), 1 + widths**2
    means = (widths / np.sqrt(total) * np.exp(-(offsets**2) / total / 2)).prod(axis=1)
    masses = log_uniform(rng, 0.1, 1, k) * log_uniform(rng, 1e-30, 1)
    text = f"a likelihood with {k} modes of least width {widths.min(axis=1)}, d = {d}"
    return _peaks(text, centres, axes / widths[:, None], masses, means, 0, vrmc.Normal(d))


def mixed_scales(rng: Rng) -> Problem:
    d = count(rng, 2, 12)
    (law, standardise), axes = problems.mixed_units(rng, d), directions(rng, d, 2)
    frequency, weight = rng.uniform(0.3, 2), log_uniform(rng, 1e-4, 1e4)

    def f(x: Array) -> Array:
        a, b = (standardise(x) @ axes).T
        return weight * np.abs(a) + np.cos(frequency * b) * (1 + a)

    exact = weight * np.sqrt(2 / np.pi) + np.exp(-(frequency**2) / 2)
    return _integral(f"a kink of weight {weight:.3g} in mixed units, d = {d}", f, law, exact, [])


def small_jump(rng: Rng) -> Problem:
    d = count(rng, 1, 10)
    sides, slopes = min(d, count(rng, 1, 3)), rng.uniform(-1.5, 1.5, d)
    volume, height = log_uniform(rng, 1e-3, 0.5), log_uniform(rng, 1e-3, 10) * rng.choice([-1, 1])
    side = volume ** (1 / sides)
    low = (1 - side) * rng.choice([0, 1, rng.random()], sides)

    def box(u: Array) -> Array:
        return ((u[:, :sides] >= low) & (u[:, :sides] <= low + side)).all(axis=1)

    def f(u: Array) -> Array:
        return np.exp(u @ slopes) + height * box(u)

    text = f"a smooth f plus {height:.3g} on a box of volume {volume:.3g} in {sides} of {d}"
    exact = special.exprel(slopes).prod() + height * volume
    return _integral(text, f, vrmc.Uniform(d), exact, [Region(box, height * volume)])


def one_dimension(rng: Rng) -> Problem:
    place, power = rng.choice([0, rng.random()]), rng.uniform(-0.3, 1.5)
    step, height = rng.random(), rng.choice([0, 1])

    def f(u: Array) -> Array:
        return (np.abs(u[:, 0] - place) + 1e-300) ** power + height * (u[:, 0] > step)

    exact = (place ** (power + 1) + (1 - place) ** (power + 1)) / (power + 1) + height * (1 - step)
    text = f"|u − {place:.4g}|^{power:.3g} + {height} (u > {step:.4g})"
    sides = [
        Region(lambda u: u[:, 0] > step, height * (1 - step)),
        Region(lambda u: u[:, 0] <= step, -height * step),
    ]
    return _integral(text, f, vrmc.Uniform(1), exact, sides)


def discrete(rng: Rng) -> Problem:
    d, power = count(rng, 1, 12), rng.integers(2)
    if rng.random() < 0.5:
        rates = log_uniform(rng, 0.05, 20, d)
        laws, total = [stats.poisson(rate) for rate in rates], stats.poisson(rates.sum())
    else:
        trials, chance = count(rng, 1, 10), rng.uniform(0.02, 0.6)
        laws, total = [stats.binom(trials, chance)] * d, stats.binom(trials * d, chance)
    level, values = max(total.isf(log_uniform(rng, 2e-3, 0.5)), 1), np.arange(1000.0)

    def payoff(s: Array) -> Array:
        return (s >= level) * (s - level + 1) ** power

    text = f"a sum of {d} {total.dist.name} counts, past {level:g}, to the power {power}"
    return _integral(text, lambda x: payoff(x.sum(1)), laws, total.pmf(values) @ payoff(values))


def skewed(rng: Rng) -> Problem:
    d, chance = count(rng, 1, 12), log_uniform(rng, 3e-3, 0.5)
    if rng.random() < 0.5:
        level = special.gammainccinv(d, chance)
        exact = d * special.gammaincc(d + 1, level) - level * chance
        text, laws = f"the excess of {d} exponentials over {level:.3g}", [stats.expon()] * d
        return _integral(text, lambda x: np.maximum(x.sum(axis=1) - level, 0), laws, exact)
    deviation, shapes = rng.uniform(0.3, 1.3), rng.uniform(2, 6, d - 1) * d**0.5
    laws = [stats.lognorm(deviation), *map(stats.weibull_min, shapes)]
    exact = np.exp(deviation**2 / 2) * special.gamma(1 + 1 / shapes).prod()
    text = f"a lognormal with σ = {deviation:.3g} times {d - 1} Weibulls"
    return _integral(text, lambda x: x.prod(axis=1), laws, exact, [])


def order_statistics(rng: Rng) -> Problem:
    """Half of them are symmetric only outside a slab, which the pilot may not meet."""
    d, power = count(rng, 2, 20), rng.uniform(-0.3, 3)
    ranks = np.arange(1, d + 1)
    weights = rng.standard_normal(d) * (rng.random(d) < rng.uniform(0, 0.5))
    weights[rng.integers(d)] = 1.0
    moments = special.poch(ranks, power) / special.poch(d + 1, power)
    chance, height = log_uniform(rng, 1e-3, 0.1), rng.choice([0, 1]) * log_uniform(rng, 0.01, 3)

    def f(u: Array) -> Array:
        return np.sort(u, axis=1) ** power @ weights + height * (u[:, 0] < chance)

    text = f"{d} order statistics to the power {power:.3g}, plus {height:.3g} (u < {chance:.3g})"
    slab = [Region(lambda u: u[:, 0] < chance, height * chance)]
    return _integral(text, f, vrmc.Uniform(d), weights @ moments + height * chance, slab)


def steep_ends(rng: Rng) -> Problem:
    d = count(rng, 2, 10)
    powers = rng.uniform(-0.4, 0.5, d) * (rng.random(d) < 0.5)
    deviation, level, axis = rng.uniform(0.1, 1), rng.uniform(-1, 2.5), directions(rng, d, 1)[:, 0]
    strike, weight = np.exp(deviation * level), rng.choice([0, 1]) * log_uniform(rng, 1e-3, 10)

    def f(u: Array) -> Array:
        call = np.maximum(np.exp(deviation * special.ndtri(u) @ axis) - strike, 0)
        return call + weight * ((1 - u) ** powers).prod(axis=1)

    exact = problems.lognormal_call(0, deviation, strike) + weight / (1 + powers).prod()
    text = f"a call on the cube, {level:.3g} deviations out, plus {weight:.3g} Π(1 − u)^{powers}"
    return _integral(text, f, vrmc.Uniform(d), exact, [])


def genz_family(rng: Rng) -> Problem:
    integral = genz.integral(str(rng.choice(list(genz.FAMILIES))), count(rng, 2, 10), rng=rng)
    return _integral(integral.name, integral.f, integral.dist, integral.exact)


FAMILIES = [uniform_sum, half_spaces, curved_boundary, ball, kinks, peaks, evidence, mixed_scales,
            small_jump, one_dimension, discrete, skewed, order_statistics, steep_ends,
            genz_family]  # fmt: skip
