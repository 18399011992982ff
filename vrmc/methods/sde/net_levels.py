"""The levels of an equation on scrambled nets, with antithetic paths if they pay (chapter 12).

A payoff that looks at the whole path, such as an average, feels the wiggle that a fine path adds
within each coarse step. The twin with those half-steps swapped wiggles the other way, so the mean
of the two is much closer to the coarse payoff. A payoff of the last state gains nothing. Where
twins pay, the first coordinates of the nets are also aimed at the average.

References
----------
Giles and Szpruch, "Antithetic multilevel Monte Carlo estimation for multi-dimensional SDEs
without Lévy area simulation".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vrmc.core.batches import Batch
from vrmc.core.echo import Echo
from vrmc.core.runner import Runner
from vrmc.methods.multilevel.hierarchy import Hierarchy
from vrmc.methods.multilevel.rounds import least_batch
from vrmc.methods.multilevel.tallies import Corrections, LevelTally, standard_deviations
from vrmc.methods.sde.bridge import NET_DIMENSIONS, NETS, average_first, net_normals
from vrmc.methods.sde.levels import PathLevels

# With so many paths, the arithmetic of a time step takes about as long as Python's part in it.
_FREE_PATHS = 512
_CHEAP_STEPS = 32  # a batch of such paths takes less time than a round of planning
# Twins are tried on a few short paths, if that takes no more than this share of the budget.
_TRIAL_LEVEL, _TRIAL_PATHS, _TRIAL_SHARE = 3, 32, 1 / 32
# They must divide the variance by this: they cost double, and nets would do part of their job.
_LEAST_GAIN = 4


class NetLevels(Hierarchy):
    """The levels of `paths`, with each one's samples shared among scrambled nets."""

    nets = NETS
    must_converge = True
    advice = (
        "Check that `payoff` converges as the time step shrinks, which a sum over the steps does "
        "not unless it is weighted by their length; otherwise raise `n` or `steps`."
    )

    def __init__(
        self, paths: PathLevels, cost: Callable[[int], int], max_level: int, runner: Runner
    ) -> None:
        self._paths, self._cost = paths, cost
        self.max_level = min(max_level, paths.max_level)
        self.cheap_levels = (_CHEAP_STEPS // paths.steps).bit_length()
        # A tolerance alone can force paths so long that Python's loop takes most of the time.
        self.centres_bias = runner.tolerance is not None
        self._seed = tuple(runner.rng.integers(2**32, size=4).tolist())
        self._is_average = False
        if self.max_level >= _TRIAL_LEVEL and paths.most_paths(_TRIAL_LEVEL) >= 2 * _TRIAL_PATHS:
            work = 2 * _TRIAL_PATHS * cost(_TRIAL_LEVEL)
            if work <= _TRIAL_SHARE * runner.remaining:
                trial = runner.collect(partial(_try_twins, paths, work), [_TRIAL_PATHS])
                self._is_average = trial.pays

    def cost(self, level: int) -> int:
        return self._cost(level) * _fine_paths(level, self._is_average)

    def free_samples(self, level: int) -> int:
        paths = max(_FREE_PATHS, 1 << (least_batch(self._paths.cost(level)).bit_length() - 1))
        paths = min(paths, self._paths.most_paths(level))
        return paths // _fine_paths(level, self._is_average) or 1

    def source(self, level: int) -> "_NetLevel":
        return _NetLevel(self._paths, level, self.cost(level), self._seed, self._is_average)


def _fine_paths(level: int, is_average: bool) -> int:
    return 2 if is_average and level else 1


class _Trial(NamedTuple):
    pays: bool
    n_evals: int


def _try_twins(paths: PathLevels, work: int, batch: Batch) -> _Trial:
    shape = paths.cost(_TRIAL_LEVEL), paths.equation.motions, batch.size
    twins, coarse = paths.payoffs(_TRIAL_LEVEL, batch.rng.standard_normal(shape), twins=True)
    assert coarse is not None
    alone, paired = (
        standard_deviations(Corrections.of(fine, coarse).moments)
        for fine in (twins[0], twins.mean(axis=0))
    )
    return _Trial(bool(np.any(alone > _LEAST_GAIN**0.5 * paired)), work)


@dataclass(frozen=True)
class _NetLevel:
    paths: PathLevels
    level: int
    cost: int
    seed: tuple[int, ...]
    is_average: bool

    def batch_sizes(self, start: int, stop: int) -> Iterator[int]:
        most = self.paths.most_paths(self.level) // _fine_paths(self.level, self.is_average) or 1
        edges = [start, *range(start - start % most + most, stop, most), stop]
        return (end - begin for begin, end in pairwise(edges))

    def draw(self, batch: Batch) -> LevelTally:
        z = np.empty((self.paths.cost(self.level), self.paths.equation.motions, batch.size))
        rows = z.reshape(-1, batch.size)
        dim = min(len(rows), NET_DIMENSIONS)
        leading, which = net_normals(self.seed, self.level, dim, batch.start, batch.size)
        rows[:dim] = leading.reshape(dim, -1)
        batch.rng.standard_normal(out=rows[dim:])
        if self.is_average:
            average_first(z)
        twins, coarse = self.paths.payoffs(self.level, z, twins=self.is_average and self.level > 0)
        fine = twins.mean(axis=0)
        tally = LevelTally.of(fine, coarse, batch, self.cost)
        sums = np.zeros((2, NETS, fine.shape[1]))
        for total, values in zip(
            sums, [fine, fine if coarse is None else fine - coarse], strict=True
        ):
            total[which] = values.T.reshape(-1, *leading.shape[1:]).sum(axis=2).T
        # Batches of one net resemble each other by design, which is no sign of replayed noise.
        return replace(tally, values=replace(tally.values, echo=Echo()), net_sums=sums)
