"""Line sampling: integrate a jump out along a learned direction. See chapters 14 and 15.

The inputs are standard normals. On each of many parallel lines, bisection closes in on a place
where f jumps. That cuts the line into three strata: before, within and after a short bracket.
Each gets one random point, weighted by its exact probability.

This is stratified sampling, so it is unbiased wherever the bracket ends up and however often the
line crosses. If it crosses once, only the bracket has any variance, and the mean along the line
is a smooth function for the nets.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from vrmc.core.distributions import Normal
from vrmc.core.normal_quantile import normal_quantile
from vrmc.core.problem import Problem, Values
from vrmc.core.types import Array
from vrmc.methods.adaptive.transform import Rotation, Transform
from vrmc.methods.pilot import Pilot
from vrmc.methods.preintegration import sum_over_lines

REACH = 5.5  # A crossing further out than this is left in an outer stratum.
STRATA = 3  # before, within and after the bracket


@dataclass(frozen=True)
class Bisection:
    """Finds where f rises through `level` along `direction`.

    Each step halves the probability under a Cauchy law of this `centre` and `scale`. So the
    bracket is short where crossings are expected, and a stray one is still found.
    """

    direction: Array
    level: float
    centre: float
    scale: float
    steps: int

    def points(self, bases: Array, positions: Array) -> Array:
        """The points at `positions`, of shape (lines,) or (several, lines), one a row."""
        moves = np.multiply.outer(self.direction, np.atleast_2d(positions))
        moves += bases.T[:, None]
        return moves.reshape(len(moves), -1).T

    def brackets(self, evaluate: Callable[[Array], Values], bases: Array) -> tuple[Array, Array]:
        """The ends of a bracket on the line through each of `bases`."""
        low = np.zeros(len(bases))
        for step in range(1, self.steps + 1):
            values = evaluate(self.points(bases, self._quantile(low + 2.0**-step)))
            low += (values.outputs[:, 0] <= self.level) * 2.0**-step
        return self._quantile(low), self._quantile(low + 2.0**-self.steps)

    def strata(self, bases: Array, low: Array, high: Array, u: Array) -> tuple[Array, Array]:
        """The point at quantile `u` of each stratum, and the probabilities of the strata."""
        before, after = special.ndtr(low), special.ndtr(-high)
        within = np.maximum(1 - before - after, 0.0)
        levels = np.array([before * u, before + within * u, after * u])
        positions = normal_quantile(levels)
        positions[2] *= -1
        return self.points(bases, positions), np.array([before, within, after])

    def _quantile(self, q: Array) -> Array:
        return np.clip(self.centre + self.scale * np.tan(np.pi * (q - 0.5)), -REACH, REACH)


@dataclass(frozen=True)
class Lines:
    """A bisection, and the rotation that places its lines. Its first axis is their direction."""

    bisection: Bisection
    rotation: Rotation
    stray_mass: float  # a bound on the probability that f is not as one crossing would have it

    def problem(self, pilot: Pilot) -> Problem:
        """The means along the lines, as a problem with the same answer."""
        problem, space = pilot.problem, Transform(pilot.dim, pilot.is_normal)
        cost = problem.cost * (self.bisection.steps + STRATA)
        on_normals = problem.pulled_back(Normal(space.dim), space.from_normal)
        return replace(
            on_normals,
            evaluate=_LineMeans(on_normals.evaluate, self),
            dist=Normal(space.dim + self.rotation.extra),
            cost=cost,
        )


@dataclass(frozen=True)
class _LineMeans:
    evaluate: Callable[[Array], Values]
    lines: Lines

    def __call__(self, x: Array) -> Values:
        """The last coordinate places the point in each stratum; the others place the line."""
        bisection = self.lines.bisection
        bases = self.lines.rotation(np.concatenate([np.zeros((1, len(x))), x.T[:-1]]).T)
        low, high = bisection.brackets(self.evaluate, bases)
        points, masses = bisection.strata(bases, low, high, special.ndtr(x[:, -1]))
        values = sum_over_lines(self.evaluate(points), masses)
        return replace(values, n_evals=values.n_evals // STRATA * (bisection.steps + STRATA))
