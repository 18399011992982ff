"""Mixtures of normals whose cost is linear in the dimension (chapter 8).

A component has a mean, a scale for each coordinate, and further scales along a few axes. The
usual axis is the mean itself, because failures crowd against the boundary of the failure
region, which near its most likely point is perpendicular to the line from the origin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vrmc.core.distributions import Distribution
from vrmc.core.normal_quantile import quick_normal_quantile
from vrmc.core.types import Array, IntArray
from vrmc.methods.cross_entropy.shape import Shape


def unit(vector: Array) -> Array:
    """Return the vector scaled to length 1, or zeros if it has no length."""
    largest = np.abs(vector).max()
    return vector / largest / np.linalg.norm(vector / largest) if largest > 0 else vector


def choose(shares: Array, u: Array) -> tuple[IntArray, Array]:
    """Turn each uniform into an index with these probabilities, and a fresh uniform."""
    edges = np.r_[0.0, np.cumsum(shares)[:-1]]
    which = np.searchsorted(edges, u, side="right") - 1
    return which, (u - edges[which]) / shares[which]


def first_axis_to(directions: Array, e: Array) -> Array:
    """Reflect each row of `e` so that its first coordinate lies along its direction, up to sign."""
    mirrors = directions.copy()
    mirrors[:, 0] += np.where(directions[:, 0] < 0, -1, 1)
    factors = 2 * np.einsum("ij,ij->i", e, mirrors) / np.einsum("ij,ij->i", mirrors, mirrors)
    return np.asarray(e - factors[:, None] * mirrors)


@dataclass(frozen=True)
class Component:
    """The law of mean + scale * shape(e), with e standard normal but for `depths` along `axes`."""

    mean: Array
    scale: Array
    axes: Array  # orthonormal rows
    depths: Array
    share: float = 1.0
    shape: Shape | None = None
    importance: Array | float = 0.0  # of each input, if a few of many stand out

    @classmethod
    def at(cls, mean: Array, scale: Array | None = None, *, share: float = 1.0) -> "Component":
        """Return a component with independent coordinates, by default of scale 1."""
        scale = np.ones(mean.size) if scale is None else scale
        return cls(mean, scale, np.empty((0, mean.size)), np.empty(0), share)


class NormalMixture(Distribution):
    """A mixture of components, with their shares normalised."""

    def __init__(self, components: Sequence[Component]) -> None:
        self.dim = components[0].mean.size
        self.means = np.array([c.mean for c in components])
        self.scales = np.array([c.scale for c in components])
        self.shares = np.array([c.share for c in components], dtype=float)
        self.shares /= self.shares.sum()
        self._shaped = [(k, c, c.shape) for k, c in enumerate(components) if c.shape]
        self._outward = np.array([unit(c.scale * c.mean) for c in components])
        # The axes of all the components in one matrix, so that one product serves them all.
        owners = np.repeat(np.arange(len(components)), [len(c.depths) for c in components])
        self._owned = (owners[:, None] == np.arange(len(components))).astype(float)
        self._depths = np.concatenate([c.depths for c in components])
        self._axes = np.concatenate([c.axes for c in components])
        self._directions = self._axes / self.scales[owners]
        self._offsets = (self._directions * self.means[owners]).sum(axis=1)

    @property
    def scratch(self) -> int:
        """How many numbers `log_ratios` holds for each point."""
        return max(self._owned.shape)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw n independent points."""
        return self._placed(
            choose(self.shares, rng.random(n))[0], rng.standard_normal((n, self.dim))
        )

    def from_uniform(self, u: Array) -> Array:
        """The first coordinate, on which a net is finest, picks the component and the depth."""
        which, rest = choose(self.shares, u[:, 0])
        e = quick_normal_quantile(np.column_stack([rest, u[:, 1:]]))
        return self._placed(which, first_axis_to(self._outward[which], e))

    def _placed(self, which: IntArray, e: Array) -> Array:
        """Turn standard normal points into points of the chosen components."""
        along = e @ self._axes.T * self._owned.T[which]
        e = e + (along * (self._depths - 1)) @ self._axes
        for k, _, shape in self._shaped:
            e[which == k] = shape(e[which == k])
        return self.means[which] + self.scales[which] * e

    def log_ratios(self, z: Array) -> Array:
        """Return log(share * component density / standard normal density), one column each."""
        precisions = self.scales**-2.0
        squares = (z * z) @ (precisions - 1).T - z @ (2 * self.means * precisions).T
        squares += (self.means**2 * precisions).sum(axis=1)
        along = z @ self._directions.T - self._offsets
        squares += (along**2 * (self._depths**-2.0 - 1)) @ self._owned
        for k, c, shape in self._shaped:
            e, log_jacobians = shape.inverse((z - c.mean) / c.scale)
            squares[:, k] = np.einsum("ij,ij->i", e - z, e + z) - 2 * log_jacobians
            squares[:, k] += (e @ c.axes.T) ** 2 @ (c.depths**-2.0 - 1)
        volumes = np.log(self.scales).sum(axis=1) + np.log(self._depths) @ self._owned
        return np.log(self.shares) - volumes - squares / 2

    def log_weights(self, z: Array) -> Array:
        """Return the log likelihood ratio of the standard normal to the mixture."""
        ratios = self.log_ratios(z)
        largest = ratios.max(axis=1)
        return -largest - np.log(np.exp(ratios - largest[:, None]).sum(axis=1))
