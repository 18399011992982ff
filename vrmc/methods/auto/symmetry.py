"""Order statistics, for a function that treats its inputs alike. See chapter 15.

A maximum, a median or a k-out-of-n system has a kink wherever two inputs change places, and all
its inputs matter equally. Nets dislike both. But the sorted values can be drawn directly: the
largest of k uniforms is U^(1/k), and the others are uniform below it. In those coordinates the
kinks are gone, and the first few matter most.

The sorted values are then shuffled, which makes them independent uniforms again. So the estimate
is unbiased even if f only seemed symmetric.
"""

from dataclasses import dataclass, replace

import numpy as np

from vrmc.core.normal_quantile import inside_unit_interval, quick_normal_quantile
from vrmc.core.types import Array
from vrmc.methods.auto.trial import Trial
from vrmc.methods.pilot import Pilot

_MOST_SHUFFLED = 16  # points; half may keep their values by chance, as under a barrier
_ROUNDING = 1e-5  # of f's standard deviation, which allows for single precision
_PLAIN_LOSS = 0.5  # A trial is good to about a factor of two.
_MOST_SHARED = 3  # inputs at one end that may differ from the rest, as a common factor does


@dataclass(frozen=True)
class OrderStatistics:
    """A map from a larger cube onto that of `dim` inputs, of which those in `alike` are sorted.

    Its coordinates are the other inputs, then one for each rank, then as many for the shuffle.
    """

    dim: int
    alike: range
    from_below: bool = False

    @property
    def coordinates(self) -> int:
        return self.dim + len(self.alike)

    def __call__(self, u: Array) -> Array:
        count, start, n = len(self.alike), self.alike.start, len(u)
        others, steps, keys = np.split(u.T, [self.dim - count, self.dim])
        x = np.empty((self.dim, n))
        x[:start], x[self.alike.stop :] = others[:start], others[start:]
        shuffled, log_value, columns = x[start : self.alike.stop].ravel(), np.zeros(n), np.arange(n)
        for rank in range(count):
            log_value += np.log(steps[rank]) / (count - rank)
            value = -np.expm1(log_value) if self.from_below else np.exp(log_value)
            # Fisher and Yates: take a random place among those so far, whose holder moves up.
            places = (keys[rank] * (rank + 1)).astype(np.intp) * n + columns
            x[start + rank] = shuffled[places]
            shuffled[places] = inside_unit_interval(value)
        return x.T


def best_sorting(pilot: Pilot, trial: Trial) -> tuple[OrderStatistics | None, float]:
    """The better of sorting from above and from below, and its gain over the plain `trial`."""
    if not (alike := _inputs_alike(pilot, trial)):
        return None, 0.0
    above, below = (OrderStatistics(pilot.dim, alike, from_below) for from_below in (False, True))
    gain = _gain(pilot, trial, above)
    # Either way removes the kinks, so if one is a plain loss, f has none.
    if gain > _PLAIN_LOSS and (other := _gain(pilot, trial, below)) > gain:
        return below, other
    return above, gain


def _inputs_alike(pilot: Pilot, trial: Trial) -> range | None:
    """The longest run of inputs, with at most a few left at one end, whose order f ignores."""
    d = pilot.dim
    shared = range(1, min(_MOST_SHARED, d // 4, len(trial) // 32 - 1) + 1)
    runs = [range(d), *(run for k in shared for run in (range(k, d), range(d - k)))]
    # The most unusual values, since the commonest may be those of a flat region.
    order = np.argsort(-np.abs(trial.outputs).sum(axis=1), kind="stable")
    chosen = order[: min(len(trial) // 4, _MOST_SHUFFLED)]
    points = np.array([trial.points[chosen]] * len(runs))
    for rows, run in zip(points, runs, strict=True):
        rows[:, run] = pilot.rng.permuted(rows[:, run], axis=1)
    if (outputs := pilot.probe(points.reshape(-1, d))) is None:
        return None
    changes = np.abs(outputs.reshape(len(runs), len(chosen), -1) - trial.outputs[chosen])
    is_ignored = changes.max(axis=(1, 2)) < _ROUNDING
    return runs[is_ignored.argmax()] if is_ignored.any() else None


def _gain(pilot: Pilot, trial: Trial, sorting: OrderStatistics) -> float:
    nets = trial.sample.nets
    u = sorting(pilot.nets(nets, len(trial) // nets, sorting.coordinates, normal=False))
    points = quick_normal_quantile(u) if pilot.is_normal else u
    if (values := pilot.try_values(points)) is None:
        return 0.0
    challenger = Trial(pilot, replace(trial.sample, points=points, values=values))
    # Nets that saw no variation at all have only missed a rare event.
    if not np.ptp(challenger.outputs, axis=0)[pilot.units.varies].all():
        return 0.0
    return pilot.units.typical(trial.variances / challenger.variances)
