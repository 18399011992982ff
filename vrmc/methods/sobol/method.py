"""The Sobol' method, and the order in which it works through its nets. See chapter 14."""

from collections.abc import Iterator

import numpy as np

from vrmc.core.arguments import as_count
from vrmc.core.batches import PROBE_POINTS, Batch, rows_in_memory, split
from vrmc.core.estimate import Estimate
from vrmc.core.nets import ScrambledNets
from vrmc.core.problem import Problem
from vrmc.core.runner import Runner
from vrmc.core.sampler import Method, Sampler
from vrmc.methods.sobol.error_bar import summarise_nets
from vrmc.methods.sobol.layout import Layout, Replicates, level_of
from vrmc.methods.sobol.sums import NetSums

MAX_REPLICATES = 1024  # Each keeps its own block sums.
# A batch costs as much to tally as 2,048 points of a cheap f do to evaluate. A fixed budget pays
# that only a few times, so it is cut finer, for workers and checkpoints.
_LEAST_ROWS_WITH_TOLERANCE, _LEAST_ROWS = 2048, 256


class Sobol(Method, name="sobol"):
    """Randomised quasi-Monte Carlo: the mean over independently scrambled Sobol' nets.

    Points have 52 random bits and lie strictly inside the unit cube. Put the inputs that
    matter most first. Under a tolerance the nets are doubled, so no point is wasted. Given
    `controls` get the coefficients that are best for nets, which differ from those for
    independent points; each net is corrected with coefficients from the others, so the
    estimate stays unbiased. See chapter 14.

    Parameters
    ----------
    replicates : int
        The fewest nets to use. Their size is the largest power of two that leaves room for so
        many, and the budget buys as many of that size as it can. Fewer and larger nets are
        more accurate, but say less about their error. 2 asks for the most accuracy: two or three
        nets, of unequal sizes if that fills the budget better. Under a tolerance up to twice as
        many are used.

    Notes
    -----
    ``diagnostics`` holds ``"replicates"`` and ``"net_size"``, that of the largest. The interval
    is Student's on the replicates or, if there are fewer than seven, on equal pieces of them.
    Smaller blocks show when the replicates agree by luck, which brings the margin
    ``"few nets"``, and when they are skewed.

    References
    ----------
    Matoušek, "On the L2-discrepancy for anchored boxes".
    Owen, "Scrambled net variance for integrals of smooth functions".
    Joe and Kuo, "Constructing Sobol sequences with better two-dimensional projections".

    Examples
    --------
    >>> import numpy as np, vrmc
    >>> f = lambda x: np.exp(x.mean(axis=1))
    >>> est = vrmc.integrate(f, vrmc.Uniform(4), method=vrmc.Sobol(replicates=16), rng=1)
    >>> print(f"{est.value:.4f}", est.diagnostics["net_size"], est.standard_error < 1e-5)
    1.6660 4096 True
    """

    def __init__(self, *, replicates: int = 8) -> None:
        self.replicates = as_count(replicates, "replicates", least=2, most=MAX_REPLICATES)

    def prepare(self, problem: Problem, runner: Runner) -> Sampler:
        return SobolSampler(problem, runner, self.replicates)


class SobolSampler(Sampler):
    """A unit is one point of a net. `nets` is their layout, or just the fewest to use."""

    def __init__(self, problem: Problem, runner: Runner, nets: Layout | int) -> None:
        super().__init__(problem.on_unit_cube())
        if isinstance(nets, int):
            points = runner.remaining // problem.cost
            nets = Replicates.of(points, nets, has_tolerance=bool(runner.tolerance))
        self.layout = nets
        self.least_units = self.layout.least_points
        self._least_rows = _LEAST_ROWS_WITH_TOLERANCE if runner.tolerance else _LEAST_ROWS
        self._seed = runner.rng.integers(2**32, size=4, dtype=np.uint32)
        self._scrambled: ScrambledNets | None = None

    def draw(self, batch: Batch) -> NetSums:
        place = self.layout.place(batch.start, batch.start + batch.size, batch.total)
        nets = self._nets(self.layout.level(batch.total))
        points = nets.part(place.net, place.position, place.position + batch.size)
        return NetSums.of(self.problem.evaluate(points), place, self.layout.n_pieces, batch.total)

    def summarise(self, tally: NetSums) -> Estimate:
        return summarise_nets(tally, self.problem.coefficients)

    def usable_units(self, affordable: int) -> int:
        return self.layout.usable(affordable)

    def units_wanted(self, done: int, error_ratio: float) -> int:
        return self.layout.wanted(done, error_ratio)

    def probe_units(self) -> int:
        return self.layout.next_batch(0, PROBE_POINTS, PROBE_POINTS)

    def batch_sizes(self, start: int, stop: int) -> Iterator[int]:
        usual = next(split(stop - start, self.problem.width, costly=self.problem.costly))
        if not self.problem.costly:
            usual = max(usual, self._least_rows)
        # Rounding up to a power of two keeps the batches aligned with the nets.
        rows = 1 << min((usual - 1).bit_length(), level_of(rows_in_memory(self.problem.width)))
        while start < stop:
            size = self.layout.next_batch(start, stop, rows)
            yield size
            start += size

    def _nets(self, level: int) -> ScrambledNets:
        # The nets depend on the seed alone, so it does not matter which worker makes them.
        nets = self._scrambled
        if nets is None or len(nets.directions) < level:
            rng = np.random.default_rng(self._seed)
            nets = ScrambledNets.draw(self.problem.dist.dim, level, self.layout.n_nets, rng)
            self._scrambled = nets
        return nets
