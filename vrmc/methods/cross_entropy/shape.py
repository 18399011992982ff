"""A shape other than the normal, which many coordinates of a component share (chapter 8).

Given that many loans default, each borrower's own normal is not merely shifted: it has extra mass
just past the point of default. A small misfit of each input adds up to very uneven weights. One
coordinate shows too little of it to learn from, but those that play the same part can be pooled
into one histogram.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from vrmc.core.types import Array, IntArray

_EDGES = np.linspace(-3, 3, 25)  # of the histogram; further out, too few values fall to shape it


@dataclass(frozen=True)
class Shape:
    """A rising, piecewise linear map that takes `normals` to the edges of the histogram."""

    normals: Array
    signs: Array  # for each coordinate: 1, or −1 for the mirror image, or 0 to leave it normal

    @classmethod
    def of(cls, residuals: Array, weights: Array, size: float, signs: Array) -> Self:
        """The map that gives a normal the pooled histogram of `size` effective rows."""
        pooled = (residuals * signs)[:, signs != 0]
        normal = np.diff(special.ndtr(_EDGES), prepend=0, append=1)
        masses = np.bincount(_cell(pooled).ravel(), weights.repeat(pooled.shape[1]), len(normal))
        counts = size * masses + 100 * normal  # A prior of normal values leaves no cell empty.
        return cls(special.ndtri(np.cumsum(counts)[:-1] / counts.sum()), signs)

    def __call__(self, e: Array) -> Array:
        return e + self.signs * np.interp(e * self.signs, self.normals, _EDGES - self.normals)

    def inverse(self, residuals: Array) -> tuple[Array, Array]:
        """The normals behind these rows, and the log of each row's Jacobian."""
        moves, signed = self.normals - _EDGES, residuals * self.signs
        slopes = np.r_[0.0, np.diff(moves) / np.diff(_EDGES), 0.0]
        intercepts = np.r_[moves[0], moves] - slopes * np.r_[_EDGES[0], _EDGES]
        cell = _cell(signed)
        e = residuals + self.signs * (intercepts[cell] + slopes[cell] * signed)
        return e, np.log1p(slopes)[cell] @ np.abs(self.signs)


def _cell(values: Array) -> IntArray:
    position = (values - _EDGES[0]) / (_EDGES[1] - _EDGES[0]) + 1
    return np.clip(position, 0, len(_EDGES)).astype(np.intp)
