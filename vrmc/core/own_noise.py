"""A direct test for an f that reseeds its generator, where a few evaluations can be spared.

`echo` looks for the same fault at no cost, but sees only noise that is a large part of f.
See chapter 16.
"""

import numpy as np

from vrmc.core.echo import REPLAYED_NOISE
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.types import Array

POINTS_IN_NOISE_CHECK = 6  # two calls of three, so that one chance gap raises no alarm
# Vectorised arithmetic may round a row differently in another place, even in single precision.
_ROUNDING = 1e-5


def check_noise_is_fresh(problem: Problem, runner: Runner, point: Array | None = None) -> None:
    """Evaluate one point, random by default, three times in one call; then repeat that call.

    A deterministic f gives one value throughout, and fresh noise differs between the calls.
    Only noise that is replayed differs within a call and not between them.
    """
    point = problem.dist.sample(1, runner.rng) if point is None else point
    x = np.repeat(point, POINTS_IN_NOISE_CHECK // 2, axis=0)
    first = _returned(problem, runner, x)
    # Whole numbers, such as coin tosses and counts, would too often repeat by chance.
    gaps = np.diff(np.sort(first, axis=0), axis=0)
    varies = (gaps > _ROUNDING * np.abs(first).max(axis=0)) & (gaps != gaps.round())
    if varies.all(axis=0).any() and np.array_equal(first, _returned(problem, runner, x)):
        runner.warn(REPLAYED_NOISE.kind, REPLAYED_NOISE)


def _returned(problem: Problem, runner: Runner, x: Array) -> Array:
    """Weighted, since an f that returns its logarithm has its noise in the weights."""
    return runner.evaluate(problem, x).columns().data
