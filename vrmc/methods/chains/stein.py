"""Stein control variates: functions of mean zero that need only the score s = ∇ log p.

Integration by parts gives E[Δu + s·∇u] = 0 for any polynomial u, if p falls smoothly to zero at
the edge of its support. So each monomial gives a control, and the controls are a basis as in
chapter 9. For a normal p, those up to degree q span every centred polynomial of that degree.
The degree stops at 2: cubics leave residuals whose variance lies in tails that no chain sees.
See chapter 20.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import comb

import numpy as np
from scipy import linalg, special

from vrmc.core.limits import MAX_CONTROLS, MAX_STORED_VALUES
from vrmc.core.types import Array
from vrmc.methods.chains.autocorrelation import ChainMean
from vrmc.methods.chains.convergence import FALSE_ALARM
from vrmc.methods.control_variates import FOLDS

# Effective draws for each control. Fewer would make the folds' errors depend on each other.
_DRAWS_PER_CONTROL = 5
_COLLINEAR = 1e-12  # an eigenvalue of a correlation matrix that is only rounding


@dataclass(frozen=True)
class SteinFit:
    """What the controls leave of each output, and the degree that was used for it."""

    residuals: Array  # (chains, draws, k), with the same expectation as the outputs
    degrees: list[int]


def whitened(x: Array, score: Array) -> tuple[Array, Array]:
    """The same draws and scores, in coordinates that are centred and uncorrelated."""
    centred = x - x.mean(axis=(0, 1))
    rows = centred.reshape(-1, x.shape[2])
    spread = np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), np.inf)
    variances, axes = linalg.eigh((rows / spread).T @ (rows / spread) / len(rows))
    lengths, axes = np.sqrt(variances[variances > _COLLINEAR]), axes[:, variances > _COLLINEAR]
    moving = np.where(np.isfinite(spread), spread, 0.0)
    # Turn back: a sample's principal axes follow its noise, and a test along them would fail.
    back = np.linalg.qr(axes.T)[0]
    return centred / spread @ (axes / lengths @ back), score * moving @ (axes * lengths @ back)


def stein_controls(x: Array | None, score: Array) -> Array:
    """Δu + s·∇u for each u = xᵢ, and then, given x, for each u = xᵢxⱼ. Draws are rows."""
    if x is None:
        return score
    i, j = np.triu_indices(x.shape[1])
    return np.hstack([score, x[:, i] * score[:, j] + x[:, j] * score[:, i] + 2 * (i == j)])


def count_controls(d: int, degree: int) -> int:
    """The monomials in d variables, of degrees from 1 to `degree`."""
    return comb(d + degree, d) - 1


def affordable_degree(score: Array, effective: float, *, has_points: bool) -> int:
    """The highest degree that so many effective draws can fit, and that memory can hold."""
    size, d = score[..., 0].size, score.shape[2]
    most = min(effective / _DRAWS_PER_CONTROL, MAX_CONTROLS)
    if has_points and count_controls(d, 2) <= min(most, MAX_STORED_VALUES / size):
        return 2
    return int(d <= most)


def fit(y: Array, x: Array | None, score: Array) -> SteinFit:
    """Subtract the controls, with coefficients fitted on other stretches of the chains.

    A fit on the same draws would flatter the residuals. These are honest, so they also choose each
    output's degree, which without `x` is at most 1.
    """
    chains, draws, d = score.shape
    controls = stein_controls(None if x is None else x.reshape(-1, d), score.reshape(-1, d))
    controls = controls / np.where((sizes := np.abs(controls).max(axis=0)) > 0, sizes, 1.0)
    # A constant stands first, so that each degree's columns are a leading block.
    design = np.concatenate([np.ones((1, len(controls))), controls.T]).T
    outputs = y.reshape(chains * draws, -1)
    centred = outputs - outputs.mean(axis=0)
    unit = np.abs(outputs).max(axis=0) + np.finfo(float).tiny  # so that no square overflows
    edges = np.linspace(0, len(design), FOLDS + 1).astype(int)
    folds = [slice(start, stop) for start, stop in pairwise(edges)]
    grams = np.array([design[fold].T @ design[fold] for fold in folds])
    products = np.array([design[fold].T @ centred[fold] for fold in folds])
    best, degrees = outputs.copy(), np.zeros(outputs.shape[1], dtype=int)
    for order in (1,) if x is None else (1, 2):
        size, residuals = count_controls(d, order) + 1, outputs.copy()
        for index, fold in enumerate(folds):
            others = np.arange(FOLDS) != index
            gram = grams[others, :size, :size].sum(axis=0)
            slopes = _solve(gram, products[others, :size].sum(axis=0))
            residuals[fold] -= design[fold, 1:size] @ slopes[1:]
        better = (residuals / unit).std(axis=0) < (best / unit).std(axis=0)
        best[:, better], degrees[better] = residuals[:, better], order
    return SteinFit(best.reshape(y.shape), degrees.tolist())


def _solve(gram: Array, products: Array) -> Array:
    """Least squares from the normal equations, with just enough ridge for collinear controls."""
    ridged = gram + np.diag(_COLLINEAR * np.diag(gram) + (np.diag(gram) == 0))
    factor = linalg.cho_factor(ridged)
    slopes = linalg.cho_solve(factor, products)
    return slopes + linalg.cho_solve(factor, products - gram @ slopes)


def scores_fit_draws(x: Array | None, score: Array) -> bool:
    """Test E s = 0 and E x s = −1, which fail for a wrong sign, scale, Jacobian or boundary."""
    identities = score if x is None else np.concatenate([score, x * score + 1], axis=2)
    means = [ChainMean.of(series) for series in np.moveaxis(identities, 2, 0)]
    level = FALSE_ALARM / (2 * len(means))
    return all(
        abs(m.value) <= -special.stdtrit(m.degrees_of_freedom, level) * m.error for m in means
    )
