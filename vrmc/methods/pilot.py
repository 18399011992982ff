"""The integrand as a method that learns it sees it. See chapters 15 and 17.

Every problem becomes a function of independent uniforms on (0, 1) or of standard normals.
Normals serve for any law that is not uniform, because they stretch its tails into a range
that a grid can cover.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vrmc.core.batches import rows_in_memory, split
from vrmc.core.columns import LOG_2, rescale
from vrmc.core.distributions import Distribution, Uniform
from vrmc.core.nets import ScrambledNets
from vrmc.core.normal_quantile import quick_normal_quantile
from vrmc.core.own_noise import check_noise_is_fresh
from vrmc.core.problem import Problem, Values
from vrmc.core.runner import Runner
from vrmc.core.scipy_distributions import Product
from vrmc.core.types import Array, IntArray

MOST_OUTPUTS = 256  # that a pilot stores
MOST_STORED = 2**23  # coordinates in a pilot; a few copies of them must fit in memory
_ROWS_WORTH_SHARING = 2048  # among workers; each further batch costs as much as a small call
_MEAN_CHECK = 5.0  # standard errors; a false alarm only costs a control
_ROUNDING = 1e-13  # relative; a smaller difference between values means nothing
_FLAT = 0.01  # Values whose quartiles agree this closely stand on a constant background.


def averages_to(values: Array, mean: float) -> bool:
    """Whether a sample of a control bears out its stated mean.

    An exact mean fails too if it rests on a region that the sample, and so perhaps the run,
    does not meet.
    """
    count, average = len(values), values.sum() / len(values)
    offsets = values - average
    return bool((count * (average - mean)) ** 2 <= _MEAN_CHECK**2 * (offsets @ offsets))


@dataclass(frozen=True)
class Units:
    """Each output, less any given controls, as ``(value / 2**exponent - centre) / scale``."""

    exponent: IntArray  # of the outputs, then of the controls
    slopes: Array  # of the outputs on the controls
    centre: Array
    scale: Array
    varies: NDArray[np.bool_]
    background: Array  # the constant on which any peak stands, as a plain float

    @classmethod
    def of(
        cls, values: Values, weights: Array | None = None, background: Array | None = None
    ) -> Self:
        """Units in which these values have a standard deviation of 1.

        With `weights`, that is true of their weighted distances from the `background`.
        """
        columns = values.columns()
        k = columns.n_outputs
        outputs, controls = columns.data[:, :k], columns.data[:, k:]
        slopes = np.zeros((controls.shape[1], k))
        if controls.size and weights is None:  # Slopes within a peak would not hold outside it.
            centred = controls - controls.mean(axis=0)
            sizes = np.maximum(columns.magnitude[k:], np.finfo(float).tiny)
            fit = np.linalg.lstsq(centred / sizes, outputs - outputs.mean(axis=0), rcond=1e-9)
            slopes = fit[0] / sizes[:, None]
            outputs = outputs - controls @ slopes
        if background is None:
            places = (len(outputs) - 1) * np.arange(5) // 4
            least, low, middle, high, most = np.sort(values.outputs, axis=0)[places]
            is_flat = (high - low <= _FLAT * np.abs(middle)) & (values.log_weights is None)
            background = is_flat * np.where(middle - least < most - middle, least, most)
        if weights is None:
            centre = outputs.mean(axis=0)
            offsets = outputs - centre
        else:
            centre = rescale(background, -columns.exponent[:k])
            offsets = (outputs - centre) * weights[:, None]
        deviation = np.sqrt(np.einsum("ij,ij->j", offsets, offsets) / len(offsets))
        varies = deviation > _ROUNDING * (
            columns.magnitude[:k] if weights is None else np.abs(centre)
        )
        if values.log_weights is not None:  # Then the weights would multiply a centre too.
            centre = np.zeros(k)
        scale = np.where(varies, deviation, 1.0)
        return cls(columns.exponent, slopes, centre, scale, varies, background)

    def __call__(self, values: Values) -> Array:
        """The outputs, shape (n, k), in these units."""
        if values.log_weights is None and not len(self.slopes):
            outputs = rescale(values.outputs, -self.exponent)
        else:
            table, k = values.columns().in_units(self.exponent).data, len(self.scale)
            outputs = table[:, :k] - table[:, k:] @ self.slopes
        return (outputs - self.centre) * (self.varies / self.scale)

    def typical(self, ratios: Array) -> float:
        """The geometric mean over the outputs that vary."""
        return float(np.exp(np.log(ratios[self.varies]).mean()))

    def plain(self, amounts: Array) -> Array:
        """Convert an amount for each output from these units to those of the function."""
        return rescale(amounts * self.scale, self.exponent[: len(self.scale)])


class Pilot:
    """Evaluates a problem at points of a method's choosing, within an allowance.

    Attributes
    ----------
    problem : Problem
        The problem as a function of the uniforms or normals.
    work : float
        A guess at the nanoseconds that one point takes, were the function as cheap as can be.
    planned : int
        The points that the whole run is expected to take.
    units : Units
        Known once `first_values` has been called.
    range : ndarray or None
        The least and the largest of each output that `first_values` has met.
    """

    units: Units

    def __init__(self, problem: Problem, runner: Runner) -> None:
        self.is_on_cube = _is_uniform(problem.dist)
        self.is_normal = not self.is_on_cube
        self.problem = problem.on_standard_normal() if self.is_normal else problem.on_unit_cube()
        self.dim = problem.dist.dim
        self.work = _work(problem)
        self.rng = runner.rng
        self.planned = runner.planned // problem.cost
        self.allowance = self.used = 0
        self.range: Array | None = None
        self._runner = runner

    @property
    def left(self) -> int:
        """The points left in the allowance."""
        return self.allowance - self.used

    @property
    def middle(self) -> float:
        """The mean of every input."""
        return 0.0 if self.is_normal else 0.5

    def turn_to_normals(self) -> None:
        """From now on, see a problem on the cube as a function of normals."""
        self.problem, self.is_normal = self.problem.on_standard_normal(), True

    @contextlib.contextmanager
    def extended_to(self, most: int) -> Iterator[None]:
        """Allow `most` points in all for a while. What was left stays so, up to a quarter more."""
        left, self.allowance = self.left, max(most, self.allowance)
        yield
        self.allowance = min(self.used + left, self.allowance + most // 4)

    def nets(self, count: int, size: int, dim: int, *, normal: bool | None = None) -> Array:
        """Fresh scrambled nets, one after another, as inputs unless `normal` says otherwise."""
        u = ScrambledNets.draw(dim, size.bit_length() - 1, count, self.rng).points(0, size)
        return quick_normal_quantile(u) if (self.is_normal if normal is None else normal) else u

    def far_normals(self, count: int, dim: int) -> Array:
        """Normals with twice the usual spread, but none so far out that it could never matter."""
        normals = 2.0 * self.rng.standard_normal((dim, count)).T
        radii = np.linalg.norm(normals, axis=1, keepdims=True)
        return np.clip(normals * np.minimum((dim**0.5 + 4.5) / radii, 1), -5.5, 5.5)

    def first_values(self, points: Array) -> Values | None:
        """The problem at random points, which fix the units; None if there are too many outputs."""
        if not self.used:
            before = self._runner.spent
            check_noise_is_fresh(self.problem, self._runner)
            self.used += (self._runner.spent - before) // self.problem.cost
        if (self.problem.n_outputs or 1) > MOST_OUTPUTS:
            return None
        values = self._values(points)
        self.units = Units.of(values)
        if values.log_weights is None:
            seen = np.vstack([values.outputs, *(() if self.range is None else self.range)])
            self.range = np.array([seen.min(axis=0), seen.max(axis=0)])
        return values

    def reweigh(self, values: Values, weights: Array | None = None) -> None:
        """Take the units from a later sample, which may have found far larger values."""
        self.units = Units.of(values, weights, self.units.background)

    def try_values(self, points: Array) -> Values | None:
        """The problem at chosen points, or None if they are unaffordable or f fails at one.

        They may lie where no random point would go, so a failure there is not the user's error.
        """
        if len(points) > self.left:
            return None
        try:
            return self._values(points)
        except (ValueError, ArithmeticError):
            return None

    def probe(self, points: Array) -> Array | None:
        """The same in the pilot's units, and None too if their squares could overflow."""
        values = self.try_values(points)
        outputs = None if values is None else self.units(values)
        return outputs if outputs is not None and np.abs(outputs).max() < 1e100 else None

    def log_sizes(self, values: Values) -> Array:
        """The log of how far the outputs stand from their background, in the pilot's units."""
        units = self.units
        sizes = np.abs(values.outputs - units.background)
        logs = np.log(sizes * (sizes > _ROUNDING * np.abs(units.background)))
        logs -= np.log(units.scale) + LOG_2 * units.exponent[: len(units.scale)]
        logs = np.logaddexp.reduce(2 * logs[:, units.varies], axis=1) / 2
        return logs if values.log_weights is None else logs + values.log_weights

    def _values(self, points: Array) -> Values:
        rows, problem = len(points), self.problem
        self.used += rows
        if problem.costly or rows > 2 * rows_in_memory(problem.width):
            sizes = list(split(rows, problem.width, costly=problem.costly))
        else:
            sizes = [rows] if rows < _ROWS_WORTH_SHARING else [rows // 2, rows - rows // 2]
        return Values.join(self._runner.evaluate_in(sizes, problem, points))


def _work(problem: Problem) -> float:
    dist = problem.dist
    # SciPy's quantile functions are slow, and a loop in Python is slower.
    each_input = 4 if _is_uniform(dist) else 20 if dist.latent == "normal" else 100
    return (100 + 2000 * problem.costly + each_input * dist.dim) * problem.cost


def _is_uniform(dist: Distribution) -> bool:
    if isinstance(dist, Product):
        return all(map(_is_uniform, dist.blocks))
    return isinstance(dist, Uniform)
