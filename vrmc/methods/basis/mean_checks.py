"""Checks that what is subtracted from f has mean zero (chapter 9).

A wrong mean shifts every residual alike, so nothing in the main run could reveal it. So does a
right mean that rests on a region too rare for the run to meet. The checks draw points of their
own, which cost no evaluation of f.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from vrmc.core.bases.basis import Basis
from vrmc.core.batches import split
from vrmc.core.diagnostics import MOST_REPORTED
from vrmc.core.distributions import Distribution
from vrmc.core.findings import Kind
from vrmc.core.runner import Runner
from vrmc.core.types import Array
from vrmc.methods.declarations import CHECKED_POINTS, allowed_gap


def check_declared_means(basis: Basis, dist: Distribution, runner: Runner) -> bool:
    """Warn of any declared mean of a dictionary that a sample disputes, and say if one was."""
    count = min(max(runner.planned, CHECKED_POINTS), 2**18)
    mean, error, allowed = _sample_means(basis, len(basis), dist, count, runner.rng)
    disputed = np.flatnonzero(np.abs(mean) > allowed)
    for index in disputed[:MOST_REPORTED]:
        runner.warn(
            Kind.DECLARATION,
            f"The declared mean of {basis.labels[index]} in `basis` disagrees with a sample, whose "
            f"mean differs from it by {mean[index]:+.2g} ± {error[index]:.2g}. A wrong mean biases "
            "the estimate without widening its error bar. Check the mean, or drop the function.",
        )
    return len(disputed) > 0


def averages_to_zero(
    basis: Basis, coefficients: Array, dist: Distribution, rng: np.random.Generator
) -> bool:
    """Whether fresh points bear out that the fitted expansion has mean zero.

    It fails when a term that barely varied over the pilot has earned a huge coefficient.
    """
    if len(basis) == 0:
        return True
    columns = coefficients.reshape(len(basis), -1)
    columns = columns / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)
    expansion = partial(basis.combine, coefficients=columns)
    mean, _, allowed = _sample_means(expansion, max(columns.shape), dist, CHECKED_POINTS, rng)
    return bool((np.abs(mean) <= allowed).all())


def _sample_means(
    functions: Callable[[Array], Array],
    width: int,
    dist: Distribution,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Each function's sample mean, its standard error, and how far from 0 chance could take it."""
    total = squares = largest = np.zeros(1)
    for size in split(count, max(width, dist.width)):
        values = functions(dist.sample(size, rng))
        total, squares = total + values.sum(axis=0), squares + (values**2).sum(axis=0)
        largest = np.maximum(largest, np.abs(values).max(axis=0))
    mean = total / count
    error = np.sqrt(np.maximum(squares / count - mean**2, 0.0) / (count - 1))
    return mean, error, allowed_gap(error, largest / count, len(mean)) + 1e-12
