"""Three ways to cut a distribution into strata, each able to sample within them. See chapter 5."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from vrmc.core.arguments import as_finite_array
from vrmc.core.distributions import INPUT_ROUNDING, Distribution, Normal, inside_unit_interval
from vrmc.core.scipy_distributions import as_distribution
from vrmc.core.types import Array, IntArray


class Strata(ABC):
    """Regions of known probability. Where they form a grid, `shape` says which are neighbours."""

    probabilities: Array
    shape: tuple[int, ...] = ()

    @abstractmethod
    def sample(self, counts: IntArray, rng: np.random.Generator) -> Array:
        """Draw `counts[j]` independent points from stratum j, one stratum after another."""


class Grid(Strata):
    """Equally likely cells in some of the independent random numbers behind a point."""

    def __init__(
        self, dist: Distribution, coordinates: Sequence[int], shape: Sequence[int]
    ) -> None:
        self.dist, self.coordinates, self.shape = dist, list(coordinates), tuple(shape)
        self.probabilities = np.full(math.prod(shape), 1 / math.prod(shape))

    def sample(self, counts: IntArray, rng: np.random.Generator) -> Array:
        is_normal = self.dist.latent == "normal"
        draw = rng.standard_normal if is_normal else rng.random
        latent = np.empty((self.dist.dim, counts.sum()))
        free = np.delete(np.arange(self.dist.dim), self.coordinates)
        latent[free] = draw((len(free), counts.sum()))
        cells = np.unravel_index(np.arange(len(counts)), self.shape)
        for coordinate, cell, slices in zip(self.coordinates, cells, self.shape, strict=True):
            u = _uniform_within(np.repeat(cell, counts), slices, rng)
            latent[coordinate] = special.ndtri(u) if is_normal else u
        return (self.dist.from_normal if is_normal else self.dist.from_uniform)(latent.T)


class Slabs(Strata):
    """Equally likely slices of v·Z, for the standard normals Z behind a point and a unit v."""

    def __init__(self, dist: Distribution, direction: Array, slices: int) -> None:
        self.dist, self.direction, self.shape = dist, unit_vector(direction), (slices,)
        self.probabilities = np.full(slices, 1 / slices)

    def sample(self, counts: IntArray, rng: np.random.Generator) -> Array:
        cell = np.repeat(np.arange(len(counts)), counts)
        along = special.ndtri(_uniform_within(cell, len(counts), rng))
        z = rng.standard_normal((self.dist.dim, len(cell)))
        # The part of Z across v is independent of the part along it, which can be swapped out.
        z += np.outer(self.direction, along - self.direction @ z)
        return self.dist.from_normal(z.T)


class GivenStrata(Strata):
    """The user's own (probability, sampler) pairs."""

    def __init__(self, pairs: Sequence[Any]) -> None:
        for index, pair in enumerate(pairs):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise TypeError(
                    f"`strata[{index}]` must be a (probability, sampler) pair, not {pair!r}."
                )
        self.probabilities = as_probabilities([p for p, _ in pairs], "the probabilities in strata")
        self.samplers = [_as_sampler(pair[1], f"strata[{k}][1]") for k, pair in enumerate(pairs)]
        self.width = 0  # columns of a point, which `dist` supplies

    def sample(self, counts: IntArray, rng: np.random.Generator) -> Array:
        parts = []
        for index, (sampler, count) in enumerate(zip(self.samplers, counts.tolist(), strict=True)):
            name = f"the sample of strata[{index}]"
            points = as_finite_array(sampler(count, rng), name)
            if points.shape == (count,) and self.width == 1:
                points = points[:, None]
            if points.shape != (count, self.width):
                raise ValueError(
                    f"`{name}` has shape {points.shape}, but {count} points of `dist` have shape "
                    f"{(count, self.width)}. A sampler is called as sampler(n, rng)."
                )
            parts.append(points.copy())  # The sampler may reuse its buffer.
        return np.concatenate(parts)


def as_probabilities(value: Any, name: str) -> Array:
    """Return positive numbers that sum to 1."""
    probabilities = as_finite_array(value, name)
    if probabilities.ndim != 1 or not probabilities.size:
        raise ValueError(f"`{name}` must be one number a stratum, not shape {probabilities.shape}.")
    if probabilities.min() <= 0:
        raise ValueError(
            f"`{name}` must be positive, but one is {probabilities.min():g}. "
            "Leave out any stratum that cannot occur."
        )
    if abs(probabilities.sum() - 1) > INPUT_ROUNDING:
        raise ValueError(
            f"`{name}` must sum to 1, not {probabilities.sum():.10g}: "
            "the strata must cover every outcome once."
        )
    return probabilities / probabilities.sum()


def unit_vector(vector: Array) -> Array:
    """Scale a direction to length 1."""
    if not vector.any():
        raise ValueError("`direction` must be a non-zero vector along which `dist` varies.")
    scaled = vector / np.abs(vector).max()
    return scaled / np.linalg.norm(scaled)


def latent_direction(dist: Distribution, direction: Array) -> Array:
    """For a normal X = μ + AZ, slices of v·X are slices of (Aᵀv)·Z."""
    if len(direction) != dist.dim:
        raise ValueError(
            f"`direction` has length {len(direction)}, but `dist` has dimension {dist.dim}."
        )
    if not isinstance(dist, Normal):
        return direction
    return direction * dist.std if dist._root is None else direction @ dist._root


def _uniform_within(cell: IntArray, slices: int, rng: np.random.Generator) -> Array:
    return inside_unit_interval((cell + rng.random(len(cell))) / slices)


def _as_sampler(sampler: Any, name: str) -> Any:
    if callable(sampler) and not hasattr(sampler, "rvs"):
        return sampler
    return as_distribution(sampler, name).sample
