"""The directions that matter, from gradients at trial points. See chapter 15.

The leading eigenvectors of E[∇f ∇fᵀ] span the active subspace of f, and its diagonal ranks the
inputs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vrmc.core.types import Array
from vrmc.methods.adaptive.transform import Ordering, Rotation
from vrmc.methods.auto.trial import Trial
from vrmc.methods.pilot import Pilot

_STEP = 2.0**-14  # coarse enough for a function computed in single precision
_OUTLIER = 4  # times the upper quartile of the lengths; a longer gradient straddled a jump
_CONCENTRATED = 0.85  # of their energy; from here on a rotation nearly always pays
_NO_ENERGY = 1e-7  # of the first axis's: the error of the differences


@dataclass(frozen=True)
class Gradients:
    """Gradients at some points: `values` has shape (points, d, outputs)."""

    points: Array
    values: Array

    def of_output(self, output: int) -> "Gradients":
        if self.values.shape[2] == 1:
            return self
        return Gradients(self.points, self.values[:, :, output, None])

    @cached_property
    def _rows(self) -> Array:
        rows = np.concatenate(self.values.transpose(2, 0, 1))
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        limit = _OUTLIER * np.sort(lengths)[3 * (len(lengths) - 1) // 4] or np.inf
        return rows / np.maximum(lengths / limit, 1)[:, None]

    @cached_property
    def principal_axes(self) -> tuple[Array, Array]:
        """Orthonormal columns in order of the gradients' energy along them, and its shares."""
        rows = self._rows
        if len(rows) >= rows.shape[1]:
            energies, axes = np.linalg.eigh(rows.T @ rows)
            energies, axes = energies[::-1], axes[:, ::-1]
        else:
            axes, singular, _ = np.linalg.svd(rows.T, full_matrices=False)
            energies = singular**2
        # A library may return either sign, which would change the result for a seed.
        largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
        return axes * np.sign(largest), energies / (energies.sum() or 1.0)

    @property
    def are_isotropic(self) -> bool:
        """Whether their effective rank is near that of as many gradients in random directions."""
        (count, dim), shares = self._rows.shape, self.principal_axes[1]
        return bool(count > 1 and shares @ shares * 0.8 < (count + dim) / (count * dim))

    @property
    def are_concentrated(self) -> bool:
        """Whether several of them nearly share one axis, as those of a ridge do."""
        return bool(len(self.points) > 1 and self.principal_axes[1][0] > _CONCENTRATED)

    @property
    def radial_share(self) -> float:
        """The share of their energy that points straight towards or away from the origin."""
        rays = self.points / np.linalg.norm(self.points, axis=1, keepdims=True)
        outward = np.einsum("ij,ijk->ik", rays, self.values)
        return float(np.square(outward).sum() / (np.square(self.values).sum() or 1.0))

    def rotation(self) -> Rotation:
        axes, shares = self.principal_axes
        count = max(1, np.count_nonzero(shares > _NO_ENERGY * shares[0]))
        return Rotation.starting_with(axes[:, :count])

    def ordering(self) -> Ordering | None:
        """The inputs by importance, or None if that would move their centre by under a fifth."""
        energies = np.einsum("ij,ij->j", self._rows, self._rows)
        # Inputs within a factor e of each other keep the user's order.
        grades = np.floor(-np.log(energies / energies.max() + 1e-6) + 0.01)
        order, places = np.argsort(grades, kind="stable"), np.arange(1, len(energies) + 1)
        helps = energies[order] @ places < 0.8 * energies @ places
        return Ordering(np.argsort(order)) if helps else None


def measure_gradients(pilot: Pilot, trial: Trial) -> Gradients | None:
    """As many gradients as are worth their points; None if f has none, or fails beside a point."""
    if trial.is_step:
        return by_regression(pilot, trial) if pilot.is_normal else None
    # A rotation gains from every gradient; on the cube they mostly just screen shapes.
    d = pilot.dim
    wanted = 12 if pilot.is_on_cube and d > 32 else 2 * d + 8
    share = max(pilot.left // (5 if pilot.is_on_cube else 2), d * pilot.is_normal)
    return by_differences(pilot, trial, min(wanted, min(share, pilot.left) // d))


def by_differences(pilot: Pilot, trial: Trial, count: int) -> Gradients | None:
    """Up to `count` gradients, at points where f is not flat; under a proposal, its likeliest."""
    d = pilot.dim
    chosen = trial.untied[np.argsort(trial.weights[trial.untied], kind="stable")[:count]]
    if len(chosen) == 0:
        return by_regression(pilot, trial)
    bases = trial.points[chosen]
    steps = np.where(bases > pilot.middle, -_STEP, _STEP)
    moved = np.repeat(bases.T[:, :, None], d, axis=2)
    moved[np.arange(d), :, np.arange(d)] += steps.T
    outputs = pilot.probe(moved.reshape(d, -1).T)
    if outputs is None:
        return None
    rises = outputs.reshape(len(bases), d, -1) - trial.outputs[chosen, None]
    if not rises.any():
        return by_regression(pilot, trial)
    return Gradients(bases, rises / steps[:, :, None])


def by_regression(pilot: Pilot, trial: Trial) -> Gradients:
    """The mean gradient, which for normals is E[Z f(Z)]: noisy, but free."""
    offsets = (trial.points - pilot.middle).T * trial.weights
    return Gradients(trial.points[:1], (offsets @ trial.outputs)[None] / len(trial))
