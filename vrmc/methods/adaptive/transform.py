"""From the points of a net to the inputs of a problem, with any weights. See chapters 15 and 17.

Sobol' points are most even in their first coordinates. Standard normals stay standard normal
when they are rotated, so the directions that matter can be made the first axes at no cost in
bias. Uniform inputs cannot be rotated, but they can be put in order.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from vrmc.core.distributions import inside_unit_interval
from vrmc.core.types import Array, IntArray
from vrmc.methods.adaptive.mixture import Mixture

_DENSE_UP_TO = 128  # inputs; past this a square matrix costs more than a cheap f
_MOST_AXES = 32  # that are kept without a square matrix
_PATH_AXES = 16  # that cosines fill, without a square matrix
_PATH_ROUGHNESS = 0.15  # mean squared difference of a unit vector's neighbours; noise has 2


@dataclass(frozen=True)
class Ordering:
    """Input j takes coordinate ``rank[j]`` of the net."""

    rank: IntArray

    @property
    def extra(self) -> int:
        return 0

    def __call__(self, points: Array) -> Array:
        return points.T[self.rank].T


@dataclass(frozen=True)
class Rotation:
    """The first coordinates run along `axes`, which are orthonormal columns.

    If the axes do not span the space, a further coordinate for each input fills the rest. That
    avoids a square matrix in high dimension.
    """

    axes: Array

    @classmethod
    def starting_with(cls, leading: Array) -> Self:
        """A rotation whose first axes span the first columns of `leading`, in turn.

        If the first varies slowly from input to input, the inputs are probably the steps of a
        path. Cosines then follow, which are close to the principal components of a random walk.
        """
        dim, first = len(leading), leading[:, 0]
        is_dense = dim <= _DENSE_UP_TO
        if dim >= 8 and np.square(np.diff(first)).sum() < _PATH_ROUGHNESS * (first @ first):
            orders = np.arange(leading.shape[1], dim if is_dense else _PATH_AXES)
            leading = np.c_[leading, np.cos(np.pi * np.outer(np.arange(dim) + 0.5, orders) / dim)]
        if is_dense:
            axes = np.linalg.qr(leading, mode="complete")[0]
        else:
            axes = np.linalg.qr(leading[:, :_MOST_AXES])[0]
        return cls(axes * np.sign(axes[:, 0] @ first))

    @property
    def extra(self) -> int:
        """The coordinates that it takes beyond one for each input."""
        inputs, count = self.axes.shape
        return count if count < inputs else 0

    def __call__(self, points: Array) -> Array:
        if not self.extra:
            return (self.axes @ points.T).T
        leading, rest = points.T[: self.extra], points.T[self.extra :]
        return (rest + self.axes @ (leading - self.axes.T @ rest)).T


@dataclass(frozen=True)
class Transform:
    """A proposal, then a rotation or an ordering. Either may be absent.

    The `dim` inputs are standard normals if `is_normal`, and otherwise uniforms.
    """

    dim: int
    is_normal: bool
    frame: Ordering | Rotation | None = None
    proposal: Mixture | None = None

    @property
    def takes_normals(self) -> bool:
        return self.is_normal or self.proposal is not None or isinstance(self.frame, Rotation)

    @property
    def is_mixture(self) -> bool:
        return bool(self.proposal and self.proposal.selectors)

    @property
    def coordinates(self) -> int:
        """The dimension of the net."""
        selectors = self.proposal.selectors if self.proposal else 0
        return self.dim + selectors + (self.frame.extra if self.frame else 0)

    def __call__(self, x: Array) -> tuple[Array, Array | None]:
        """The inputs, and the ratios of `Mixture.draw` if there is a proposal."""
        ratios = None
        if self.proposal:
            x, ratios = self.proposal.draw(x)
        if self.frame:
            x = self.frame(x)
        return (self.from_normal(x) if self.takes_normals else x), ratios

    def from_normal(self, z: Array) -> Array:
        """Standard normals as inputs."""
        return z if self.is_normal else inside_unit_interval(special.ndtr(z))

    def to_normal(self, points: Array) -> Array:
        """Inputs as standard normals."""
        return points if self.is_normal else special.ndtri(points)
