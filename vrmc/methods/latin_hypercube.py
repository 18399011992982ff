"""Latin hypercube sampling: stratify every coordinate at once.

A hypercube of m points has exactly one in each of m equally likely slices of every coordinate;
independent shuffles decide which slices share a point. That removes the variance of the additive
part of f, in any dimension. The points of one hypercube are dependent, so an observation is the
mean of a whole hypercube and the error bar comes from several. See chapter 5.
"""

import math

import numpy as np

from vrmc.core.arguments import as_count
from vrmc.core.batches import Batch, rows_in_memory
from vrmc.core.estimate import Estimate
from vrmc.core.findings import Finding, Kind
from vrmc.core.limits import MAX_STORED_VALUES
from vrmc.core.margins import with_tail_margin
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method, Sampler
from vrmc.core.tally import PointRecord, Tally
from vrmc.core.types import Array
from vrmc.methods.design_size import learn_outputs, points_to_design_for

_HYPERCUBES = 64  # fewer and larger ones are more accurate, but skewed f then undercovers
_FEWEST_DIFFERENT = 5  # means that differ from the rest, to show a variance at all


class LatinHypercube(Method, name="lhs"):
    """Independent Latin hypercubes, each one an observation.

    ``diagnostics["n_observations"]`` is the number of hypercubes. See chapter 5.

    Parameters
    ----------
    size : int, optional
        The points in each hypercube. By default the budget is shared among 64 hypercubes (fewer
        on a small budget, more when memory or controls call for it), whose sizes vary a little
        so that a jump of f cannot hide in the same place in all of them.

    References
    ----------
    McKay, Beckman and Conover, "A comparison of three methods for selecting values of input
    variables in the analysis of output from a computer code".
    Stein, "Large sample properties of simulations using Latin hypercube sampling".

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> f = lambda u: np.exp(u).sum(axis=1)
    >>> est = vrmc.integrate(f, vrmc.Uniform(20), method=vrmc.LatinHypercube(size=500), rng=1)
    >>> round(est.value / 20, 3), est.diagnostics["n_observations"]
    (1.718, 131)
    """

    def __init__(self, *, size: int | None = None) -> None:
        self._size = None if size is None else as_count(size, "size", most=MAX_STORED_VALUES)

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        if self._size is not None:
            as_count(self._size, "size", most=MAX_STORED_VALUES // problem.dist.width)
            runner.require(2 * self._size * problem.cost, "a second hypercube of this `size`")
            sampler = HypercubeSampler(problem, self._size)
            # A tolerance must not be judged on two or three observations.
            sampler.least_units = min(runner.remaining // sampler.cost, _HYPERCUBES // 2)
            return sampler
        learn_outputs(problem, runner)
        points = points_to_design_for(problem, runner)
        fitted = problem.n_controls if problem.coefficients is None else 0
        pairs = max(min(math.isqrt(points), _HYPERCUBES // 2), 2 * fitted)
        size = max(2, min(points // pairs, rows_in_memory(problem.width)))
        sampler = UnevenPairSampler(problem, size)
        sampler.least_units = max(1, min(pairs, points // size))
        return sampler


def hypercubes(count: int, size: int, dim: int, rng: np.random.Generator) -> Array:
    """`count` independent Latin hypercubes of `size` points, as a (dim, count × size) array."""
    u = rng.random((dim, count, size))
    u += np.arange(size)
    u /= size
    # The order of the points does not matter, so the first coordinate needs no shuffle.
    rng.permuted(u[1:], axis=2, out=u[1:])
    return u.reshape(dim, -1)


class HypercubeSampler(Sampler):
    """A unit is one hypercube."""

    def __init__(self, problem: Problem, points_per_unit: int) -> None:
        super().__init__(problem)
        self.points_per_unit = points_per_unit

    def sizes(self, rng: np.random.Generator) -> list[int]:
        """The sizes of the hypercubes that make a unit."""
        return [self.points_per_unit]

    def draw(self, batch: Batch) -> Tally:
        dist, sizes = self.problem.dist, self.sizes(batch.rng)
        u = np.hstack([hypercubes(batch.size, size, dist.dim, batch.rng) for size in sizes])
        values = self.evaluate(dist._from_random_uniform(u.T))
        columns = values.columns()
        counts = np.repeat(sizes, batch.size)
        # Measuring from the first value makes the mean of a constant exact.
        first = columns.data[0]
        sums = np.add.reduceat(columns.data - first, np.cumsum(counts) - counts, axis=0)
        points = PointRecord.of(values, columns, batch.total * self.points_per_unit)
        return Tally.of(columns.with_rows(first + sums / counts[:, None]), points, batch.total)

    def summarise(self, tally: Tally) -> Estimate:
        estimate = with_tail_margin(super().summarise(tally), tally.points.values, tally.moments)
        if not _nearly_all_agree(tally):
            return estimate
        message = (
            "Nearly all the hypercubes gave the same mean, as happens when f jumps close to the "
            "edge of a slice, so the error bar may be too small. Leave `size` unset, or raise `n`."
        )
        return estimate.with_diagnostics(Finding(Kind.FEW_HITS, message))


class UnevenPairSampler(HypercubeSampler):
    """A unit is two hypercubes that share its points unevenly, and so two observations."""

    def sizes(self, rng: np.random.Generator) -> list[int]:
        half = self.points_per_unit // 2
        smaller = half - int(rng.integers(min(max(half // 8, 2), half // 3) + 1))
        return [smaller, self.points_per_unit - smaller]


def _nearly_all_agree(tally: Tally) -> bool:
    """Whether some output varies from point to point, but hardly ever between hypercubes."""
    assert tally.residuals is not None
    if tally.moments.n_controls:
        return False
    highest, lowest = tally.points.values.sorted_ends()
    means = np.hstack(tally.residuals.sorted_ends())
    gaps = np.abs(means - np.median(means, axis=1, keepdims=True))
    different = (gaps > 1e-13 * tally.moments.magnitude[: len(means), None]).sum(axis=1)
    varies = highest[:, 0] - lowest[:, 0] > 1e-6 * tally.moments.magnitude[: len(means)]
    return bool(np.any(varies & (different < min(_FEWEST_DIFFERENT, means.shape[1] / 4))))
