"""The pilot sample from which terms are chosen and coefficients fitted (chapter 9)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import pinvh

from vrmc.core.bases.basis import Basis
from vrmc.core.batches import rows_in_memory
from vrmc.core.extremes import MONITORED_OUTPUTS
from vrmc.core.types import Array

OBSERVATIONS_PER_TERM = 8  # The fit's own error then adds about an eighth to the variance.


@dataclass(frozen=True)
class PilotSample:
    """Pilot points and values, with each output stored as ``scale * (offset + centred)``.

    Every column of ``centred`` has mean 0 and variance 1 (or is all zero), so the fit is the same
    for 1e9 + f and 1e-200 f as for f. With ``mirrored`` points an observation is the average of an
    antithetic pair, and so is each basis function.
    """

    points: Array
    mirrored: Array | None
    centred: Array
    offset: Array
    scale: Array

    @classmethod
    def of(cls, points: Array, values: Array, mirrored: Array | None = None) -> "PilotSample":
        """Standardise ``values`` of shape (m, outputs)."""
        shifted = values - values[0]
        shift = shifted.mean(axis=0)
        centred = shifted - shift
        largest = np.abs(centred).max(axis=0)
        varies = largest > 0
        centred /= np.where(varies, largest, 1.0)
        std = np.where(varies, centred.std(axis=0), 1.0)
        scale = np.where(varies, largest * std, 1.0)
        # A constant output needs no controls, whatever its value.
        offset = np.where(varies, (values[0] + shift) / scale, 0.0)
        return cls(points, mirrored, centred / std, offset, scale)

    def __len__(self) -> int:
        return len(self.points)

    def for_selection(self) -> "PilotSample":
        """The same points with a few of the outputs that vary, which choose terms for all."""
        varying = np.flatnonzero(self.centred.any(axis=0))
        keep = varying[:: max(1, -(-len(varying) // MONITORED_OUTPUTS))]
        return replace(
            self, centred=self.centred[:, keep], offset=self.offset[keep], scale=self.scale[keep]
        )

    def without_controls(self, basis: Basis, count: int) -> "PilotSample":
        """Take the last ``count`` columns as the user's controls, and subtract their part.

        Their coefficients are fitted jointly with ``basis``. Otherwise the basis would take over
        the easy part of a good control and leave it useless.
        """
        if count == 0:
            return self
        _, covariance, cross = self.moments(basis)
        explained = inverse_root(covariance).T @ cross
        products = self.centred[:, -count:].T @ self.centred / len(self)
        products -= explained[:, -count:].T @ explained
        if count + len(explained) > len(self) / 2:
            products[:] = 0.0  # too many to fit on this pilot
        slopes = pinvh(products[:, -count:], atol=1e-9) @ products[:, :-count]
        left = self.centred[:, :-count] - self.centred[:, -count:] @ slopes
        left[:, np.abs(left).max(axis=0) < 1e-10] = 0.0  # The controls explain everything.
        values = (left + self.offset[:-count]) * self.scale[:-count]
        return self.of(self.points, values, self.mirrored)

    def knows_gram(self, basis: Basis) -> bool:
        """Whether ``basis.gram`` is the exact covariance of the columns that `blocks` yields."""
        unchanged = self.mirrored is None or basis._is_even
        return unchanged and (basis.orthonormal or basis.gram is not None)

    def blocks(self, basis: Basis) -> Iterator[tuple[Array, Array]]:
        """Basis values and centred outputs, a few rows at a time so that memory stays flat."""
        rows = rows_in_memory(max(len(basis), self.centred.shape[1], 1))
        for start in range(0, len(self), rows):
            block = slice(start, start + rows)
            design = basis(self.points[block])
            if self.mirrored is not None and not basis._is_even:
                design = _pair_average(design, basis(self.mirrored[block]))
            yield design, self.centred[block]

    def moments(self, basis: Basis) -> tuple[Array, Array, Array]:
        """The functions' sample means, covariance matrix, and covariances with the outputs."""
        size = len(basis)
        mean, second = np.zeros(size), np.zeros((size, size))
        cross = np.zeros((size, self.centred.shape[1]))
        for design, centred in self.blocks(basis):
            mean += design.sum(axis=0)
            second += design.T @ design
            cross += design.T @ centred
        mean /= len(self)
        covariance = second / len(self) - np.outer(mean, mean)
        # A wavelet that no pilot point touches is constant here, up to round-off.
        constant = np.diag(covariance) <= 1e-12 * mean**2
        covariance[constant] = covariance[:, constant] = cross[constant] = 0.0
        return mean, covariance, cross / len(self)


def inverse_root(gram: Array) -> Array:
    """A matrix R with R Rᵀ a generalised inverse of ``gram``; redundant directions are dropped."""
    lengths = np.sqrt(np.maximum(np.diag(gram), 0.0))
    lengths = np.where(lengths > 0, lengths, np.inf)
    values, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
    kept = values > 1e-12 * values.max(initial=0.0)
    return vectors[:, kept] / np.sqrt(values[kept]) / lengths[:, None]


def _pair_average(first: Array, second: Array) -> Array:
    """Average two designs, so that an odd function gives 0 rather than its round-off."""
    average = (first + second) / 2
    average[:, np.abs(average).max(axis=0) <= 1e-9 * np.abs(first).max(axis=0)] = 0.0
    return average
