"""The design point of a region: its point nearest the origin, and so its likeliest (chapter 8).

Replace the boundary by its tangent plane, move towards the plane's point nearest the origin,
and repeat. That is the iteration of Hasofer, Lind, Rackwitz and Fiessler. Here earlier planes
are kept for as long as they hold, which lets it settle in a corner too. If the design point is
at distance β, the reliability index, the region's probability is about Φ(−β).

References
----------
Hasofer and Lind (1974), "Exact and invariant second-moment code format".
Rackwitz and Fiessler (1978), "Structural reliability under combined random load sequences".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize, special
from scipy.linalg import norm

from vrmc.core.types import Array
from vrmc.methods.cross_entropy.mixture import unit
from vrmc.methods.rare.gradients import STEP, Gradients
from vrmc.methods.rare.limit_state import Pilot

# A design point that is off by this much adds about as much to one line's relative error.
_TOLERANCE = 0.05
_MOST_PLANES = 16  # a search that has not settled by then keeps its best point
_FURTHEST_BACK = 4.0  # after a unit step aside, for a ray that meets the boundary at 15° or more
_MOST_FACES = 200  # are kept of a corner, for memory; no point passes so many by chance
_SAME_DIRECTION = 0.9  # the cosine above which two planes are one curved face, not a corner


@dataclass(frozen=True, eq=False)
class Region:
    """A design point, and the faces ``normals @ z ≥ offsets`` that meet there."""

    point: Array
    normals: Array
    log_probability: float  # to first order
    slope: float  # of the score away from the origin, or 0 where it has none

    @classmethod
    def at(cls, point: Array, normals: Array, multipliers: Array, slope: float = 0.0) -> Self:
        """The region whose design point is ``multipliers @ normals``."""
        # Laplace's approximation, which is exact for one face or for perpendicular ones.
        log_probability = np.sum(special.log_ndtr(-multipliers) + multipliers**2 / 2)
        faces = normals[np.argsort(-multipliers, kind="stable")[:_MOST_FACES]]
        return cls(point, faces, float(log_probability - point @ point / 2), slope)

    @classmethod
    def beyond(cls, point: Array, slope: float = 0.0) -> Self:
        """The half-space that has this design point."""
        return cls.at(point, unit(point)[None], np.array([norm(point)]), slope)

    @property
    def index(self) -> float:
        """The reliability index β."""
        return float(norm(self.point))

    @property
    def centre(self) -> Array:
        """Roughly the mean of the region: a little way past each face."""
        distances = self.normals @ self.point
        means = np.sqrt(2 / np.pi) / special.erfcx(distances / np.sqrt(2))
        return np.asarray(self.point + (means - distances) @ self.normals)

    @property
    def offsets(self) -> Array:
        """The distance of each face, less the margin in which the density grows e-fold."""
        distances = self.normals @ self.point
        return distances - np.minimum(1 / self.index, np.abs(distances) / 4)


Known = Callable[[Array], Region | None]


class Descent:
    """Searches from failing points for their design points, leaving the pilot its `reserve`."""

    def __init__(self, pilot: Pilot) -> None:
        self.pilot, self.reserve = pilot, 0.0
        self.at_origin = float(pilot.far_score(np.zeros((1, pilot.dim)))[0] - pilot.threshold)
        self._gradient = Gradients(self.excess, pilot.dim, pilot.budget, pilot.rng)

    def excess(self, z: Array) -> Array:
        """The score less the threshold, in units that make it −1 at the origin."""
        excess = self.pilot.far_score(z, self.reserve) - self.pilot.threshold
        with np.errstate(over="ignore"):
            return np.clip(excess / -self.at_origin, -1e100, 1e100)

    def __call__(self, start: Array, known: Known) -> Region:
        """Return the region that `start` leads to. The search ends in any that is `known`."""
        discrete, region = self.pilot.event.discrete, None
        if discrete < self.pilot.dim and (crossing := self._crossing(start, norm(start))):
            point, value = crossing
            if self.excess(point[None] + STEP * unit(point))[0] == value:
                region, settled = self._follow_boundary(point, known)
            else:
                region, settled = self._follow_slope(point, value, known)
            if settled and not discrete:
                return region
        # Slopes outside the event can lead to another region's corner. Shrinking stays inside.
        corner = self._shrink_coordinates(start)
        found = [corner] if region is None else [corner, region]
        new = [candidate for candidate in found if not known(candidate.point)]
        return max(new or found, key=lambda candidate: candidate.log_probability)

    def uphill(self) -> Array:
        """The failing points, if any, among a few along the steepest way up from the origin."""
        slope = unit(self._gradient(np.zeros(self.pilot.dim), -1.0))
        points = np.outer([2, 4, 8, 16, 32], slope)
        return points[self.excess(points) >= 0]

    def along_axes(self, limit: float) -> list[Region]:
        """The half-spaces in which one input alone brings the event about, within the limit."""
        regions = []
        for sign in (1.0, -1.0):
            ends = sign * limit * np.eye(self.pilot.dim)
            crossings = (self._crossing(end, limit) for end in ends[self.excess(ends) >= 0])
            regions += [Region.beyond(crossing[0]) for crossing in crossings if crossing]
        return regions

    def _follow_slope(self, point: Array, value: float, known: Known) -> tuple[Region, bool]:
        """The region reached from a point of the boundary, and whether that settles the matter."""
        normals, offsets = np.empty((0, point.size)), np.empty(0)
        where, damping, slope, tangent = point, 0.5, 0.0, unit(point)
        stayed_inside = True
        for _ in range(_MOST_PLANES):
            gradient = self._gradient(where, value)
            if not (size := norm(gradient)):
                break
            if where is point:
                tangent, slope = gradient / size, float(gradient @ unit(point)) * -self.at_origin
            normals = np.vstack([normals, gradient / size])
            offsets = np.append(offsets, (gradient @ where - value) / size)
            multipliers = _nearest(normals, offsets)
            target, radius = multipliers @ normals, norm(point)
            if norm(target - point) < _TOLERANCE:
                faces = multipliers > 0
                if (normals[faces] @ unit(target)).min() > _SAME_DIRECTION:
                    return Region.beyond(target, max(slope, 0)), stayed_inside
                return Region.at(target, normals[faces], multipliers[faces], slope), False
            if not 0 < norm(target) < radius + STEP:
                # The planes exclude a point known to fail, so the region is not convex. Go by
                # the tangent alone, and only part of the way.
                normals, offsets = tangent[None], tangent[None] @ point
                target, damping = point + damping * (offsets @ normals - point), damping / 2
                if norm(target - point) < _TOLERANCE:
                    break
            if crossing := self._crossing(target, radius + STEP):
                where, value = crossing
                if region := known(point := where):
                    return region, stayed_inside
                hold = normals @ point >= offsets - STEP
                normals, offsets = normals[hold], offsets[hold]
            else:
                where, value, stayed_inside = target, self.excess(target[None])[0], False
        return Region.beyond(point, max(slope, 0)), False

    def _follow_boundary(self, point: Array, known: Known) -> tuple[Region, bool]:
        """The same for a score that is flat, where only the boundary itself shows its tangent."""
        while True:
            # Step aside along each coordinate, and bisect for the way back to the boundary.
            aside, outward = point + np.eye(point.size), unit(point)
            back, step = np.zeros(point.size), _FURTHEST_BACK
            while (step := step / 2) > _TOLERANCE / 2:
                back += np.where(self.excess(aside - np.outer(back, outward)) >= 0, step, -step)
            target = (unit(back) @ point) * unit(back)
            crossing = self._crossing(target, norm(point)) if target.any() else None
            if crossing is None:
                return Region.beyond(point), False
            gain, point = norm(point) - norm(crossing[0]), crossing[0]
            if region := known(point):
                return region, True
            if norm(point - target) < 4 * _TOLERANCE:  # The tangent foretold it: a flat face.
                return Region.beyond(point), True
            if gain < 4 * _TOLERANCE:
                return Region.beyond(point), False

    def _crossing(self, guess: Array, limit: float) -> tuple[Array, float] | None:
        """A point just inside the event on the ray through `guess`, and its excess."""
        direction, seen = unit(guess), {0.0: -1.0}

        def along(radius: float) -> float:
            if radius not in seen:
                seen[radius] = self.excess(radius * direction[None])[0]
            # The logarithm tames a score that explodes, and a tie must not pass for the root.
            value = seen[radius]
            return 1 + np.log(value) if value > 1 else value or 1e-300

        first = min(norm(guess) + STEP / 4, limit)
        low, high = (0.0, first) if along(first) > 0 else (first, limit)
        if along(high) < 0:
            return None
        optimize.brentq(along, low, high, xtol=STEP, disp=False)
        radius = min(radius for radius, value in seen.items() if value >= 0)
        return radius * direction, seen[radius]

    def _shrink_coordinates(self, point: Array) -> Region:
        """Move each coordinate towards 0 for as long as the point still fails.

        This serves a score with no slope, such as a count of broken parts or True or False.
        """
        point = self._toward_origin(point)
        for factor in (0.0, 0.5, 0.8, 0.95):  # coarse to fine
            while True:
                shrunk = self._toward_origin(factor * point)
                live = np.flatnonzero(shrunk != point)
                live = live[np.argsort(np.abs(point[live]), kind="stable")]
                singly = live[:, None] == np.arange(point.size)
                if not live.size:
                    break
                spare = singly[self.excess(np.where(singly, shrunk, point)) >= 0]
                if not len(spare):
                    break
                together = np.where(np.logical_or.accumulate(spare), shrunk, point)
                failing = np.flatnonzero(self.excess(together) >= 0)
                if not failing.size:  # only if the score is random
                    break
                point = together[failing[-1]]
        live = np.flatnonzero(point)
        normals = (live[:, None] == np.arange(point.size)) * np.sign(point)
        return Region.at(point, normals, np.abs(point[live]))

    def _toward_origin(self, z: Array) -> Array:
        z = np.where(np.abs(z) < _TOLERANCE, 0.0, z) if not self.pilot.event.steps else z.copy()
        for first, block in self.pilot.event.steps:
            columns = slice(first, first + block.dim)
            z[..., columns] = block.toward_origin(z[..., columns])
        return z


def _nearest(normals: Array, offsets: Array) -> Array:
    """The Lagrange multipliers of the shortest z with ``normals @ z ≥ offsets``; 0 if none."""
    if len(offsets) == 1:
        return np.maximum(offsets, 0.0)
    # Least distance programming, as in Lawson and Hanson, Solving Least Squares Problems.
    matrix = np.vstack([normals.T, offsets])
    weights, _ = optimize.nnls(matrix, np.r_[np.zeros(normals.shape[1]), 1.0], maxiter=1000)
    gap = 1 - offsets @ weights
    return weights / gap if gap > 1e-9 else np.zeros(len(offsets))
